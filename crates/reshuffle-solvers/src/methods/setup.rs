//! What a method is given to start from.

use rand::SeedableRng;
use reshuffle_kernels::prefetch;

use super::carry::Carry;
use crate::base::error::{Error, Result};
use crate::base::meter::Meter;
use crate::base::random::Random;
use crate::base::vector::Vector;
use crate::certificate::certify::Provable;
use crate::design::visit::Visit;
use crate::problem::linear::Linear;
use crate::regulariser::whole::Outline;
use crate::stepping::choose::new_iterate;
use crate::stepping::iterate::Iterate;
use crate::stepping::order::{Order, Sampler};
use crate::stepping::settings::{Settings, Step};

/// A budget below this many passes finds the smoothness from a sample.
const PASSES_TO_READ_ALL: usize = 4;
const MOST_SAMPLED_ROWS: usize = 2048;

/// What step rules are made of.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Constants {
    /// `L`, the largest smoothness of a component.
    pub(crate) smoothness: f64,
    /// `μ`, the strong convexity.
    pub(crate) convexity: f64,
    /// `n`.
    pub(crate) rows: f64,
}

impl Constants {
    /// A step for the variance-reduced methods. When rows are plentiful (`nμ > L`) their rate is set
    /// by `n` alone, and a shorter step leaves less noise. With `l2 = 1/n` and unit rows this is 0.18/L;
    /// the best measured steps there are in docs/papers.md.
    pub(crate) fn usual_step(self) -> f64 {
        1.0 / (2.5 * self.smoothness + 0.75 * self.convexity * self.rows)
    }
}

/// Where a run starts.
pub(crate) struct Start {
    pub(crate) point: Vector,
    /// Whether the point is a guess at the answer.
    pub(crate) warm: bool,
    pub(crate) carry: Carry,
    /// The objective at a caller's own point, which the run must not end above.
    pub(crate) objective: Option<f64>,
}

impl Start {
    pub(crate) fn new(point: Vector, warm: bool) -> Self {
        Self { point, warm, carry: Carry::default(), objective: None }
    }
}

/// Everything that a method starts from.
pub(crate) struct Setup<'a> {
    pub(crate) name: &'static str,
    pub(crate) settings: Settings,
    pub(crate) sum: &'a dyn Provable,
    pub(crate) meter: &'a Meter,
    pub(crate) start: Vector,
    /// Whether the start is a guess at the answer.
    pub(crate) warm: bool,
    /// What a step from a rule is divided by, after earlier tries diverged.
    pub(crate) caution: f64,
    pub(crate) carry: Carry,
    constants: Option<Constants>,
}

impl<'a> Setup<'a> {
    pub(crate) fn new(settings: Settings, sum: &'a dyn Provable, start: Start) -> Self {
        let (Start { point, warm, carry, .. }, meter) = (start, &sum.resources().meter);
        Self {
            name: "",
            settings,
            sum,
            meter,
            start: point,
            warm,
            caution: 1.0,
            carry,
            constants: None,
        }
    }

    pub(crate) fn refuse<T>(&self, why: &str) -> Result<T> {
        Err(Error::Unsupported(format!("{} {why}", self.name)))
    }

    pub(crate) fn linear(&self) -> Result<&'a Linear<'a>> {
        self.sum.linear().map_or_else(|| self.refuse("needs a linear model; use saga or svrg"), Ok)
    }

    pub(crate) fn require_smooth_loss(&self) -> Result<()> {
        match self.sum.linear() {
            Some(linear) if linear.properties.is_kinked() => self.refuse(
                "needs a smooth loss, and this one has a kink; use auto, shrinking, interior or sgd",
            ),
            _ => Ok(()),
        }
    }

    pub(crate) fn require_pieces(&self, linear: &Linear<'_>) -> Result<()> {
        match linear.properties.has_pieces {
            true => Ok(()),
            false => self.refuse(
                "needs a loss of lines and parabolas, such as hinge, quantile or Huber; use auto",
            ),
        }
    }

    pub(crate) fn require_no_groups(&self) -> Result<()> {
        match self.sum.linear() {
            Some(linear) if linear.regulariser.outline.grouped => {
                self.refuse("does not take groups; use auto, coordinate, saga or svrg")
            }
            _ => Ok(()),
        }
    }

    /// For methods whose weights follow from their duals.
    pub(crate) fn require_even_ridge(&self, linear: &Linear<'_>) -> Result<()> {
        self.require_no_groups()?;
        match linear.regulariser.outline {
            outline if outline.suits_dual_methods() => Ok(()),
            Outline { curvature: 0.0, .. } => {
                self.refuse("needs an l2 penalty on a linear model; add one, or use saga")
            }
            _ => self.refuse("needs the same l2 penalty on every feature; use auto, saga or svrg"),
        }
    }

    pub(crate) fn require_no_step(&self) -> Result<()> {
        match self.settings.step {
            Step::Fixed(_) => self.refuse("has no step size to set; leave the step out"),
            _ => Ok(()),
        }
    }

    /// For methods that read rows in no order of their own.
    pub(crate) fn require_no_order(&self) -> Result<()> {
        match self.settings.order {
            None | Some(Order::Reshuffle | Order::ShuffleOnce) => Ok(()),
            Some(order) => {
                self.refuse(&format!("is not defined for the order {order}; leave the order out"))
            }
        }
    }

    pub(crate) fn order(&self, default: Order) -> Order {
        self.settings.order.unwrap_or(default)
    }

    pub(crate) fn sampler(&self, default: Order) -> Sampler {
        Sampler::new(
            self.order(default),
            self.sum.indices(),
            self.settings.seed,
            self.sum.locality(),
        )
    }

    /// A generator that is independent of the sampler's.
    pub(crate) fn random(&self) -> Random {
        let mut random = Random::seed_from_u64(self.settings.seed);
        random.jump();
        random
    }

    /// Whole epochs of one pass that the budget still allows.
    pub(crate) fn epochs_left(&self) -> usize {
        self.meter.left() / self.sum.len()
    }

    /// Rows for an estimate that must cost little of a small budget.
    pub(crate) fn sample_rows(&self) -> usize {
        (self.meter.left().min(self.sum.len()) / 32)
            .clamp(16, MOST_SAMPLED_ROWS)
            .min(self.meter.left())
    }

    /// Finds the constants from a sample of rows, however large the budget.
    pub(crate) fn estimate_constants(&mut self) -> Constants {
        self.constants_from(self.sample_rows())
    }

    pub(crate) fn constants(&mut self) -> Constants {
        let all = self.epochs_left() >= PASSES_TO_READ_ALL;
        self.constants_from(if all { self.sum.len() } else { self.sample_rows() })
    }

    fn constants_from(&mut self, rows: usize) -> Constants {
        *self.constants.get_or_insert_with(|| Constants {
            smoothness: self.sum.smoothness(&self.start, rows),
            convexity: self.sum.strong_convexity(),
            rows: self.sum.len() as f64,
        })
    }

    /// Whether a step came from a rule, so that more caution would change it.
    pub(crate) fn has_step(&self) -> bool {
        self.constants.is_some()
    }

    /// The caller's step, or that of one of the two rules.
    pub(crate) fn step_size(
        &mut self,
        derived: impl Fn(Constants) -> f64,
        theory: impl Fn(Constants) -> f64,
    ) -> Result<f64> {
        let step = match self.settings.step {
            Step::Fixed(step) => return Ok(step),
            Step::Derived => derived(self.constants()),
            Step::Theory => theory(self.constants()),
        };
        match self.constants().smoothness.is_infinite().then(|| self.sum.fault()).flatten() {
            Some(fault) => Err(fault),
            None if step > 0.0 && step.is_finite() => Ok(step / self.caution),
            None => self.refuse(
                "has no such step without strong convexity; add an l2 penalty, or give a step",
            ),
        }
    }

    pub(crate) fn iterate(&self, step_size: f64) -> Result<Box<dyn Iterate + 'a>> {
        new_iterate(self.sum, &self.start, step_size, None)
    }

    /// Room for one residual.
    pub(crate) fn residual(&self) -> Vec<f64> {
        vec![0.0; self.sum.width()]
    }

    /// A residual of 0 for each component.
    pub(crate) fn table(&self) -> Table {
        Table {
            values: Vector::zeros(self.sum.table_rows() * self.sum.width()),
            width: self.sum.width(),
        }
    }
}

/// One remembered residual for each component.
pub(crate) struct Table {
    values: Vector,
    width: usize,
}

impl Table {
    #[inline]
    pub(crate) fn get(&mut self, visit: Visit) -> &mut [f64] {
        prefetch(&self.values, visit.ahead() * self.width);
        &mut self.values[visit.row() * self.width..][..self.width]
    }

    /// Stores `residual`, and leaves in its place its difference from what was stored.
    #[inline]
    pub(crate) fn exchange(&mut self, visit: Visit, residual: &mut [f64]) {
        for (stored, fresh) in self.get(visit).iter_mut().zip(residual) {
            *fresh -= std::mem::replace(stored, *fresh);
        }
    }
}

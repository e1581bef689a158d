//! Plain stochastic steps. By its order this is SGD (`replacement`), random reshuffling
//! (`reshuffle`) or the incremental gradient method (`cyclic`, `shuffle-once`).
//!
//! ```text
//! w ← Π(w − R/(k+1)^s · ∇fᵢ(w))
//! ```
//!
//! Gürbüzbalaban, Ozdaglar and Parrilo let `k` count cycles, and average the first iterates of the last
//! share `q` of them. Shamir lets it count steps, with `R = 1/μ` and `s = 1`, projects onto a ball, and
//! averages all iterates: uniformly, over a suffix, or with weights that grow as `k + 1`.

use serde::Deserialize;

use crate::base::error::{Result, positive, require};
use crate::base::vector::Vector;
use crate::design::sweep::Subset;
use crate::design::visit::Visit;
use crate::methods::algorithm::Algorithm;
use crate::methods::setup::Setup;
use crate::methods::stepper::{Flow, Stepper};
use crate::problem::sum::Sum;
use crate::stepping::choose::new_iterate;
use crate::stepping::iterate::Iterate;
use crate::stepping::order::{Order, Sampler};
use crate::stepping::settings::Step;

#[derive(Clone, Copy, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub(crate) struct Sgd {
    pub(crate) decay: f64,
    pub(crate) clock: Unit,
    pub(crate) average: Average,
    pub(crate) over: Unit,
    pub(crate) suffix: f64,
    pub(crate) cycles: Option<usize>,
    pub(crate) radius: Option<f64>,
    pub(crate) batch: usize,
}

impl Default for Sgd {
    fn default() -> Self {
        let (clock, average, over) = (Unit::Cycle, Average::Weighted, Unit::Step);
        Self {
            decay: 0.75,
            clock,
            average,
            over,
            suffix: 0.5,
            cycles: None,
            radius: None,
            batch: 1,
        }
    }
}

#[derive(Clone, Copy, Deserialize, PartialEq)]
#[serde(rename_all = "kebab-case")]
pub(crate) enum Unit {
    Cycle,
    Step,
}

#[derive(Clone, Copy, Deserialize, PartialEq)]
#[serde(rename_all = "kebab-case")]
pub(crate) enum Average {
    None,
    Uniform,
    Suffix,
    Weighted,
}

impl Algorithm for Sgd {
    fn start<'a>(&self, setup: &mut Setup<'a>) -> Result<Box<dyn Stepper + 'a>> {
        let first_step = setup.step_size(|c| c.usual_step(), |c| c.convexity.recip())?;
        let theory = Self { decay: 1.0, clock: Unit::Step, ..*self };
        let options = if setup.settings.step == Step::Theory { theory } else { *self };
        Ok(Box::new(SgdEpochs::new(options, first_step, setup)?))
    }
}

pub(crate) struct SgdEpochs<'a> {
    options: Sgd,
    pub(crate) sum: &'a dyn Sum,
    pub(crate) iterate: Box<dyn Iterate + 'a>,
    sampler: Sampler,
    first_step: f64,
    /// The cycles, and the steps, that are done and that are planned.
    pub(crate) cycles: (usize, usize),
    steps: (usize, usize),
}

impl<'a> SgdEpochs<'a> {
    pub(crate) fn new(options: Sgd, first_step: f64, setup: &Setup<'a>) -> Result<Self> {
        require((0.0..=1.0).contains(&options.decay), "the decay", options.decay, "from 0 to 1")?;
        require(
            options.suffix > 0.0 && options.suffix <= 1.0,
            "the suffix",
            options.suffix,
            "above 0, and at most 1",
        )?;
        positive("the batch", options.batch as f64)?;
        positive("the number of cycles", options.cycles.unwrap_or(1) as f64)?;
        positive("the radius", options.radius.unwrap_or(1.0))?;
        let (rows, left) = (setup.sum.len(), setup.meter.left());
        let cycles = options.cycles.unwrap_or(usize::MAX).min(left.div_ceil(rows));
        Ok(Self {
            options,
            sum: setup.sum,
            iterate: new_iterate(setup.sum, &setup.start, first_step, options.radius)?,
            sampler: setup.sampler(Order::Reshuffle),
            first_step,
            cycles: (0, cycles),
            steps: (
                0,
                cycles
                    .saturating_mul(rows.div_ceil(options.batch))
                    .min(left.div_ceil(options.batch)),
            ),
        })
    }

    pub(crate) fn step_size(&self, count: usize) -> f64 {
        self.first_step / (count as f64 + 1.0).powf(self.options.decay)
    }

    /// The weight in the average of the iterate after `done` of `planned` cycles or steps.
    pub(crate) fn weight(&self, (done, planned): (usize, usize)) -> f64 {
        match self.options.average {
            Average::None => 0.0,
            Average::Uniform => 1.0,
            Average::Suffix => {
                f64::from(done >= ((1.0 - self.options.suffix) * planned as f64 + 1e-9) as usize)
            }
            Average::Weighted => done as f64 + 1.0,
        }
    }

    /// Sets the step size and tallies the iterate, for whichever of the two goes by this unit.
    fn begin(&mut self, unit: Unit, progress: (usize, usize)) {
        if self.options.clock == unit {
            self.iterate.set_step_size(self.step_size(progress.0));
        }
        if self.options.over == unit && self.weight(progress) > 0.0 {
            self.iterate.tally(self.weight(progress));
        }
    }

    /// One cycle, which shows `inspect` each row and its residual before the step.
    pub(crate) fn cycle(
        &mut self,
        mut inspect: impl FnMut(Visit, &[f64], &mut dyn Iterate),
    ) -> Flow {
        let (sum, meter) = (self.sum, &self.sum.resources().meter);
        let (mut residual, mut left) = (vec![0.0; sum.width()], sum.len().min(meter.left()));
        self.begin(Unit::Cycle, self.cycles);
        if self.options.batch == 1 {
            meter.charge(left, 1);
        }
        while left > 0 && !meter.cancelled() {
            self.begin(Unit::Step, self.steps);
            let (visit, size) = (self.sampler.next(), self.options.batch.min(left));
            self.iterate.residual(visit, &mut residual);
            inspect(visit, &residual, self.iterate.as_mut());
            if self.options.batch > 1 {
                // The batch's gradient goes in as the drift.
                let mut batch = vec![visit.row() as u32];
                batch.extend((1..size).map(|_| self.sampler.next().row() as u32));
                batch.sort_unstable();
                let state = self.iterate.settle();
                state.drift = sum.gradient(&state.point, Subset::Rows(&batch));
            }
            self.iterate.step(visit, &residual, f64::from(self.options.batch == 1), 0.0);
            (left, self.steps.0) = (left - size, self.steps.0 + 1);
        }
        self.cycles.0 += 1;
        if self.cycles.0 < self.cycles.1 { Flow::Continue } else { Flow::Spent }
    }
}

impl Stepper for SgdEpochs<'_> {
    fn epoch(&mut self) -> Flow {
        self.cycle(|_, _, _| {})
    }

    fn point(&mut self) -> Vector {
        self.iterate.settle().average()
    }

    fn has_horizon(&self) -> bool {
        self.options.cycles.is_some() || self.options.average == Average::Suffix
    }
}

//! A preconditioned quasi-Newton method on growing prefixes of one shuffle.
//!
//! As SCSG grows its batch, each stage takes four times the rows of the last, and is only solved as far
//! as those rows can tell. Each iteration is one pass over the stage's rows:
//!
//! ```text
//! p ← the minimiser of a quadratic model: a sampled Hessian, corrected by BFGS
//! w ← w + t p,  with t = 1 unless that fails to lower the objective
//! ```
//!
//! Only the last few iterations read every row, and their gradient is also the proof. The units of the
//! features do not matter.

mod renewal;
mod stages;
mod trail;

use serde::Deserialize;

pub(super) use self::renewal::{FIRST_COLUMNS, ROWS_PER_COLUMN};
use self::renewal::{Place, Renewal};
use self::stages::Stages;
use self::trail::Trail;
use super::stall::Stall;
use super::{Algorithm, Carry, Flow, Outlook, Setup, Stepper};
use crate::certificate::{self, Measurement, Patch};
use crate::curvature::Curvatures;
use crate::error::Result;
use crate::linear::{Duals, Linear, Record, Totals};
use crate::sum::Sum;
use crate::vector::{Vector, add, combine, is_finite, scale};

const MOST_STAGE_ITERATIONS: usize = 12;
/// Iterations without a better objective or decrement before the run counts as stalled.
const PATIENCE: usize = 40;
const MOST_TRIALS: usize = 30;
const FIRST_DAMPING: f64 = 0.1;
/// A stage ends when its error is this share of what more rows would change; a fifth of it saved no pass.
const STAGE_RESOLUTION: f64 = 0.5;

#[derive(Deserialize)]
#[serde(default, deny_unknown_fields)]
pub(super) struct Newton {
    columns: usize,
}

impl Default for Newton {
    fn default() -> Self {
        Self { columns: FIRST_COLUMNS }
    }
}

impl Algorithm for Newton {
    fn start<'a>(&self, setup: &mut Setup<'a>) -> Result<Box<dyn Stepper + 'a>> {
        let whole = setup.linear()?;
        setup.require_smooth_loss()?;
        setup.require_no_step()?;
        setup.require_no_order()?;
        whole.resources.expect(2.0 * whole.pass_cycles());
        let carried = setup.carry::<Kept>();
        let fresh = || Kept {
            renewal: Renewal::new(self.columns, setup.solver.seed),
            curvatures: Vector::zeros(whole.matrix.rows() * whole.stride),
            trail: Trail::default(),
        };
        let Kept { renewal, curvatures, trail } = carried.unwrap_or_else(fresh);
        let mut run = Run {
            whole,
            tolerance: setup.solver.tolerance,
            stages: if setup.warm {
                Stages::last(whole)
            } else {
                Stages::new(whole, &mut setup.random())
            },
            point: setup.start.clone(),
            here: None,
            curvatures,
            damping: if trail.is_empty() { FIRST_DAMPING } else { 0.0 },
            renewal,
            trail,
            direction: Vector::default(),
            decrement: f64::INFINITY,
            rate: 0.0,
            iterations: 0,
            stall: Stall::new(PATIENCE, setup.solver.tolerance),
            outlook: Outlook::Unknown,
        };
        run.step_from_prediction();
        Ok(Box::new(run))
    }
}

/// What one fit of a path leaves for the next.
struct Kept {
    renewal: Renewal,
    curvatures: Vector,
    trail: Trail,
}

/// What a pass found at a point.
struct Evaluation {
    totals: Totals,
    objective: f64,
    /// With the l2 term.
    gradient: Vector,
}

impl Evaluation {
    fn new(linear: &Linear<'_>, point: &[f64], totals: Totals) -> Self {
        let gradient =
            combine(&totals.gradient, linear.penalty.l2, &point[..linear.weight_count()]);
        let objective =
            if is_finite(&gradient) { totals.loss + linear.penalty_value(point) } else { f64::NAN };
        Self { totals, objective, gradient }
    }
}

struct Run<'a> {
    whole: &'a Linear<'a>,
    tolerance: f64,
    stages: Stages<'a>,
    point: Vector,
    /// None at the start of a stage.
    here: Option<Evaluation>,
    curvatures: Vector,
    /// Raised when steps are too long, for losses whose curvature vanishes far from the fit.
    damping: f64,
    renewal: Renewal,
    trail: Trail,
    direction: Vector,
    /// Half of what the direction would gain if the objective were linear: about the error.
    decrement: f64,
    /// The decrement over the one before; 1 after a step that had to be shortened.
    rate: f64,
    /// Of this stage.
    iterations: usize,
    stall: Stall,
    outlook: Outlook,
}

impl Run<'_> {
    /// On a path, earlier fits predict the gradient as well as the point, so one step needs no pass.
    fn step_from_prediction(&mut self) {
        let Some((point, totals)) = self.trail.predict(self.whole) else { return };
        self.here = Some(Evaluation::new(self.whole, &point, totals));
        let plain = std::mem::replace(&mut self.point, point);
        self.point = match self.aim() {
            None => self.whole.admit(combine(&self.point, 1.0, &self.direction)),
            Some(_) => plain,
        };
        (self.here, self.decrement, self.outlook) = (None, f64::INFINITY, Outlook::Unknown);
    }

    fn evaluate(&mut self, point: &[f64]) -> Option<Evaluation> {
        let ((linear, subset), rows) = (self.stages.current(), self.stages.rows());
        if !linear.resources.meter.affords(rows) {
            return None;
        }
        self.renewal.spent += linear.row_cycles() * rows as f64;
        let record = Record::Curvatures { into: &mut self.curvatures, damping: self.damping };
        let totals = linear.pass(point, subset, Duals::Slopes, record);
        Some(Evaluation::new(linear, point, totals))
    }

    /// The objective's slope along the direction, with the l1 term's change over all of it.
    fn slope(&self, gradient: &[f64]) -> f64 {
        let pairs = self.point[..self.whole.weight_count()].iter().zip(self.direction.iter());
        let l1 = self.whole.penalty.l1;
        let change = |(w, p): (&f64, &f64)| {
            if (w + p) * w > 0.0 { p * w.signum() } else { (w + p).abs() - w.abs() }
        };
        self.whole.isa.dot(gradient, &self.direction)
            + if l1 > 0.0 { l1 * pairs.map(change).sum::<f64>() } else { 0.0 }
    }

    /// Moves along the direction. Returns the share of it that was taken, or none if out of budget.
    fn search(&mut self, from: Evaluation) -> Option<f64> {
        let (slope, mut length) = (-2.0 * self.decrement, 1.0);
        for _ in 0..MOST_TRIALS {
            let trial = combine(&self.point, length, &self.direction);
            let Some(there) = self.evaluate(&trial) else {
                self.here = Some(from);
                return None;
            };
            // Near the end, rounding hides the fall of the objective, but not the flatter slope.
            let rise = there.objective - from.objective;
            let flatter =
                rise <= 1e-11 * from.objective && self.slope(&there.gradient) <= -0.8 * slope;
            if rise <= 1e-4 * length * slope || flatter {
                let (step, change) = (
                    combine(&trial, -1.0, &self.point),
                    combine(&there.gradient, -1.0, &from.gradient),
                );
                if let Some(model) = &mut self.renewal.model {
                    model.learn(self.stages.current().0, step, change);
                }
                (self.point, self.here) = (trial, Some(there));
                return Some(length);
            }
            let parabola = -0.5 * slope * length / (rise - length * slope);
            length *= if parabola.is_nan() { 0.01 } else { parabola.clamp(0.01, 0.5) };
            if -slope * length < 1e-30 * from.objective {
                break;
            }
        }
        self.here = Some(from);
        Some(0.0)
    }

    /// Sets the next direction, from a new model if one is due. Returns why the run cannot go on.
    fn aim(&mut self) -> Option<Flow> {
        let (here, (linear, subset)) = (self.here.as_ref()?, self.stages.current());
        let curvatures =
            Curvatures { values: &self.curvatures, subset, weight: here.totals.weight };
        let place = Place {
            point: &self.point,
            gradient: &here.gradient,
            objective: here.objective,
            curvatures,
        };
        let affordable = linear.resources.meter.affords((2 + linear.outputs) * self.stages.rows());
        // What is left for the last iterations gains too little from a new model, unless they drag on.
        let excess = self.decrement * self.rate / (0.1 * self.tolerance * here.objective);
        let confident = self.stages.is_last() && self.rate < 0.5 && excess > 0.01;
        let passes = if confident { excess.ln() / -self.rate.ln() } else { f64::INFINITY };
        if affordable && self.renewal.is_due(linear, &place, self.rate, passes) {
            self.renewal.build(linear, &place);
        }
        let Some(model) = &mut self.renewal.model else {
            self.outlook = if affordable { Outlook::TooManyWeights } else { Outlook::Unknown };
            return Some(if affordable { Flow::Stalled } else { Flow::Spent });
        };
        self.direction = model.direction(linear, &self.point, &here.gradient);
        let promised = -0.5 * self.slope(&here.gradient);
        if !(promised > 0.0 && promised.is_finite()) {
            self.direction.fill(0.0);
        } else if promised > here.objective {
            // No loss is negative, so the model promises more than there is.
            scale(here.objective / promised, &mut self.direction);
        }
        let decrement = -0.5 * self.slope(&here.gradient);
        (self.rate, self.decrement) =
            (if decrement > 0.0 { decrement / self.decrement } else { 1.0 }, decrement);
        None
    }

    /// Goes on to more rows once these can tell no more.
    fn advance_stage(&mut self, objective: f64, trusted: bool) {
        // A fit to m rows misses the fit to all by about one part in m for each weight.
        let in_use = self.point.iter().filter(|&&weight| weight != 0.0).count();
        let resolution = STAGE_RESOLUTION * (in_use as f64 / self.stages.rows() as f64).min(0.1);
        let resolved = self.decrement <= resolution * objective;
        if resolved && trusted {
            add(1.0, &self.direction, &mut self.point);
        }
        if resolved || self.iterations >= MOST_STAGE_ITERATIONS {
            (self.here, self.iterations, self.decrement) = (None, 0, f64::INFINITY);
            self.renewal.outdate();
            self.stages.advance();
        }
    }
}

impl Stepper for Run<'_> {
    fn epoch(&mut self) -> Flow {
        let mut length = 1.0;
        match self.here.take() {
            Some(here) => {
                let Some(taken) = self.search(here) else { return Flow::Spent };
                length = taken;
                self.damping = if length < 1.0 {
                    (100.0 * self.damping).clamp(1e-6, 1.0)
                } else {
                    0.2 * self.damping
                };
                self.rate = if length < 1.0 { 1.0 } else { self.rate };
            }
            None => (self.here, self.rate) = (self.evaluate(&self.point.clone()), 0.0),
        }
        let Some(here) = &self.here else { return Flow::Spent };
        let objective = here.objective;
        if certificate::is_separated(self.whole, &here.totals)
            || certificate::has_one_class(self.whole)
            || !objective.is_finite()
        {
            if self.stages.is_last() {
                return Flow::Stalled;
            }
            // What was learned from fewer rows misleads here.
            (self.point, self.here, self.stages) =
                (self.whole.origin(), None, Stages::last(self.whole));
            self.renewal.outdate();
            return Flow::Continue;
        }
        if let Some(end) = self.aim() {
            return end;
        }
        self.iterations += 1;
        if self.stages.is_last() {
            return self.stall.judge(objective, self.decrement);
        }
        self.advance_stage(objective, length == 1.0);
        Flow::Continue
    }

    fn point(&mut self) -> Vector {
        self.point.clone()
    }

    fn wants_proof(&self) -> Option<bool> {
        let near = |here: &Evaluation| {
            self.decrement <= self.tolerance * here.objective
                || self.stall.is_near_end(here.objective)
        };
        Some(self.stages.is_last() && self.here.as_ref().is_some_and(near))
    }

    fn outlook(&self) -> Outlook {
        self.outlook
    }

    fn measure(&mut self, sum: &dyn Sum, target: f64) -> Option<Measurement> {
        let (linear, point) = (self.whole, &self.point);
        let Some(here) = self.here.as_ref().filter(|_| self.stages.is_last()) else {
            return linear
                .resources
                .meter
                .affords(linear.active)
                .then(|| sum.measure(point, target));
        };
        let mut polished = None;
        if let Some(model) = self.renewal.current()
            && let Some(sample) = model.sample()
            && !linear.penalty.is_none()
            && self.decrement * sample.inflation <= 1.5 * target * here.objective
            && certificate::unbalanced_gap(linear, point, &here.totals)
                > if linear.intercept { 0.25 } else { 0.99 } * target
            && linear.resources.meter.affords(sample.rows.len())
        {
            let mut patch = Patch::new(linear, point, &sample.rows, Duals::Slopes, &here.totals);
            polished =
                Some(patch.polish(sample, |residual| model.solve(linear, point, residual), target));
        }
        let plain = || certificate::certify(linear, point, &here.totals, Duals::Slopes, target);
        Some(match polished {
            Some(polished) if polished.error <= target => polished,
            Some(polished) => polished.better(plain()),
            None => plain(),
        })
    }

    fn into_carry(self: Box<Self>) -> Option<Carry> {
        let Self { whole, point, here, renewal, curvatures, mut trail, stages, .. } = *self;
        trail.push(whole, point, here.filter(|_| stages.is_last())?.totals);
        Some(Box::new(Kept { renewal: renewal.carried(), curvatures, trail }))
    }
}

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

use serde::Deserialize;

use super::stages::Stages;
use super::table::{TableSteps, exact_expense};
use crate::base::error::Result;
use crate::base::vector::{Vector, add, combine, scale};
use crate::certificate::certify::{Provable, certify, has_one_class};
use crate::certificate::gap::unbalanced_gap;
use crate::certificate::measurement::Measurement;
use crate::certificate::patch::Patch;
use crate::certificate::unpenalised::is_separated;
use crate::curvature::recorded::Curvatures;
use crate::curvature::renewal::{FIRST_COLUMNS, Place, Renewal};
use crate::curvature::table_classes::TableClasses;
use crate::methods::algorithm::{Algorithm, Footprint, Reading};
use crate::methods::carry::{Carry, NewtonCarry};
use crate::methods::setup::Setup;
use crate::methods::stepper::{Flow, Outlook, Stepper};
use crate::problem::evaluation::Evaluation;
use crate::problem::linear::Linear;
use crate::problem::pass::{Duals, Record};
use crate::problem::profile::Profile;
use crate::regulariser::whole::Regulariser;
use crate::stepping::line_search::{Damping, Search};
use crate::stepping::newton_trail::GradientTrail;
use crate::stepping::settings::Settings;
use crate::stepping::stall::Stall;

const MOST_STAGE_ITERATIONS: usize = 12;
/// Iterations without a better objective or decrement before the run counts as stalled.
const PATIENCE: usize = 40;
/// A stage ends when its error is this share of what more rows would change; a fifth of it saved no pass.
const STAGE_RESOLUTION: f64 = 0.5;

#[derive(Deserialize)]
#[serde(default, deny_unknown_fields)]
pub(crate) struct Newton {
    columns: usize,
}

impl Default for Newton {
    fn default() -> Self {
        Self { columns: FIRST_COLUMNS }
    }
}

impl Newton {
    /// Whether X is a table that it reads in place.
    pub(crate) fn reads_table(profile: &Profile) -> bool {
        exact_expense(profile).is_some() || TableClasses::suits(profile)
    }
}

impl Algorithm for Newton {
    fn reading(&self, linear: &Linear<'_>, _: &Settings, _: usize) -> Reading {
        let in_place = linear.size.table.is_some() && Self::reads_table(&Profile::of(linear));
        if in_place { Reading::Table } else { Reading::ByRows }
    }

    fn finishes(&self, regulariser: &Regulariser, _: &Settings) -> bool {
        regulariser.is_none()
    }

    fn footprint(&self) -> Footprint {
        // Eight of the points are the fewest pairs of L-BFGS.
        Footprint { points: 18.0, tables: 1.25, row_bytes: 16.0 }
    }

    fn start<'a>(&self, setup: &mut Setup<'a>) -> Result<Box<dyn Stepper + 'a>> {
        let whole = setup.linear()?;
        setup.require_smooth_loss()?;
        setup.require_no_step()?;
        setup.require_no_order()?;
        if let Some(table) = whole.storage.table()
            && let Some(expense) = exact_expense(&Profile::of(whole))
        {
            return Ok(Box::new(TableSteps::new(setup, table, expense)?));
        }
        setup.require_no_groups()?;
        whole.resources.expect(2.0 * whole.size.pass_cycles());
        let carried = setup.carry.newton.take();
        let fresh = || NewtonCarry {
            renewal: Renewal::new(self.columns, setup.settings.seed),
            curvatures: Vector::zeros(whole.row_count * whole.stride),
            trail: GradientTrail::default(),
        };
        let NewtonCarry { renewal, curvatures, trail } = carried.unwrap_or_else(fresh);
        let mut run = NewtonSteps {
            whole,
            tolerance: setup.settings.tolerance,
            // A sample of a table's rows would miss the rare levels.
            stages: if setup.warm || TableClasses::is_due(whole) {
                Stages::last(whole)
            } else {
                Stages::new(whole, &mut setup.random())
            },
            point: setup.start.clone(),
            here: None,
            curvatures,
            damping: if trail.is_empty() { Damping::FIRST } else { Damping::NONE },
            renewal,
            trail,
            direction: Vector::default(),
            decrement: f64::INFINITY,
            rate: 0.0,
            iterations: 0,
            stall: Stall::new(),
            outlook: Outlook::Unknown,
        };
        run.step_from_prediction();
        Ok(Box::new(run))
    }
}

struct NewtonSteps<'a> {
    whole: &'a Linear<'a>,
    tolerance: f64,
    stages: Stages<'a>,
    point: Vector,
    /// None at the start of a stage.
    here: Option<Evaluation>,
    curvatures: Vector,
    damping: Damping,
    renewal: Renewal,
    trail: GradientTrail,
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

impl NewtonSteps<'_> {
    /// On a path, earlier fits predict the gradient as well as the point, so one step needs no pass.
    fn step_from_prediction(&mut self) {
        let Some((point, totals)) = self.trail.predict(self.whole) else { return };
        self.here = Some(Evaluation::new(&self.whole.regulariser, point.clone(), totals));
        let plain = std::mem::replace(&mut self.point, point);
        self.point = match self.aim() {
            None => self.whole.admit(combine(&self.point, 1.0, &self.direction)),
            Some(_) => plain,
        };
        (self.here, self.decrement, self.outlook) = (None, f64::INFINITY, Outlook::Unknown);
    }

    fn evaluate(&mut self, point: Vector) -> Option<Evaluation> {
        let ((linear, subset), rows) = (self.stages.current(), self.stages.rows());
        if !linear.resources.meter.affords(rows) {
            return None;
        }
        self.renewal.spent += linear.size.row_cycles() * rows as f64;
        let record = Record::Curvatures { into: &mut self.curvatures, damping: self.damping.0 };
        let totals = linear.pass(&point, subset, Duals::Slopes, record);
        Some(Evaluation::new(&linear.regulariser, point, totals))
    }

    /// Moves along the direction. Returns the share of it that was taken, or none if out of budget.
    fn search(&mut self, from: Evaluation) -> Option<f64> {
        let mut search = Search::new(std::mem::take(&mut self.direction), false);
        while let Some(trial) = search.trial(&self.stages.current().0.regulariser, &from) {
            let Some(there) = self.evaluate(trial) else {
                self.here = Some(from);
                return None;
            };
            let linear = self.stages.current().0;
            if search.accepts(&linear.regulariser, &from, &there) {
                let step = combine(&there.point, -1.0, &from.point);
                if let Some(model) = &mut self.renewal.model {
                    model.learn(linear, step, combine(&there.gradient, -1.0, &from.gradient));
                }
                (self.point, self.here) = (there.point.clone(), Some(there));
                return Some(search.length);
            }
        }
        // The last trial's curvatures are recorded, so this point's must be again.
        let again = self.evaluate(from.point.clone());
        let length = again.is_some().then_some(0.0);
        self.here = again.or(Some(from));
        length
    }

    /// Sets the next direction, from a new model if one is due. Returns why the run cannot go on.
    fn aim(&mut self) -> Option<Flow> {
        let (here, (linear, subset)) = (self.here.as_ref()?, self.stages.current());
        let curvatures = Curvatures {
            values: &self.curvatures,
            subset,
            weight: here.totals.weight,
            coupled: linear.properties.coupled,
        };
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
        let promise = |direction: &[f64]| {
            let ahead = if linear.regulariser.outline.sparse {
                combine(&here.point, 1.0, direction)
            } else {
                Vector::default()
            };
            -0.5 * (linear.isa.dot(&here.gradient, direction)
                + linear.regulariser.norm_change(&here.point, &ahead))
        };
        let promised = promise(&self.direction);
        if !(promised > 0.0 && promised.is_finite()) {
            self.direction.fill(0.0);
        } else if promised > here.objective {
            // No loss is negative, so the model promises more than there is.
            scale(here.objective / promised, &mut self.direction);
        }
        let decrement = promise(&self.direction);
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
            self.whole.regulariser.clamp(&mut self.point);
        }
        if resolved || self.iterations >= MOST_STAGE_ITERATIONS {
            (self.here, self.iterations, self.decrement) = (None, 0, f64::INFINITY);
            self.renewal.outdate();
            self.stages.advance();
        }
    }
}

impl Stepper for NewtonSteps<'_> {
    fn epoch(&mut self) -> Flow {
        let mut length = 1.0;
        match self.here.take() {
            Some(here) => {
                let Some(taken) = self.search(here) else { return Flow::Spent };
                length = taken;
                self.damping.follow(length);
                self.rate = if length < 1.0 { 1.0 } else { self.rate };
            }
            None => (self.here, self.rate) = (self.evaluate(self.point.clone()), 0.0),
        }
        let Some(here) = &self.here else { return Flow::Spent };
        let objective = here.objective;
        if is_separated(self.whole, &here.totals)
            || has_one_class(self.whole)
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
            self.stall.note(objective, self.decrement);
            return Flow::unless_stalled(self.stall.ends(PATIENCE, self.tolerance));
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

    fn measure(&mut self, sum: &dyn Provable, target: f64) -> Option<Measurement> {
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
            && !linear.regulariser.outline.exempt
            && self.decrement * sample.inflation <= 1.5 * target * here.objective
            && unbalanced_gap(&linear.regulariser, point, &here.totals)
                > if linear.intercept { 0.25 } else { 0.99 } * target
            && linear.resources.meter.affords(sample.rows.len())
        {
            let mut patch = Patch::new(linear, point, &sample.rows, Duals::Slopes, &here.totals);
            polished =
                Some(patch.polish(sample, |residual| model.solve(linear, point, residual), target));
        }
        let plain = || certify(linear, point, &here.totals, Duals::Slopes, target);
        Some(match polished {
            Some(polished) if polished.error <= target => polished,
            Some(polished) => polished.better(plain()),
            None => plain(),
        })
    }

    fn into_carry(self: Box<Self>) -> Carry {
        let Self { whole, point, here, renewal, curvatures, mut trail, stages, .. } = *self;
        let Some(here) = here.filter(|_| stages.is_last()) else { return Carry::default() };
        trail.push(whole, point, here.totals);
        Carry {
            newton: Some(NewtonCarry { renewal: renewal.carried(), curvatures, trail }),
            ..Carry::default()
        }
    }
}

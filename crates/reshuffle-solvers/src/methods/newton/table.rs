//! Newton's method on a table, with the Hessian of all rows.
//!
//! ```text
//! p ← the minimiser of the quadratic model plus the regulariser
//! w ← w + t p,  with t = 1 unless that fails to lower the objective
//! ```
//!
//! A table's Hessian costs about one pass however many levels it has, and a sample of rows would miss the
//! rare ones. So there are no stages, and the steps go on until the weights are exact.

use std::sync::Arc;

use reshuffle_kernels::Table;

use super::runaways::Runaways;
use crate::base::budget::{ALWAYS_ALLOWED, Claim};
use crate::base::costs;
use crate::base::error::Result;
use crate::base::vector::{Vector, combine, scale};
use crate::certificate::certify::{Provable, certify, has_one_class};
use crate::certificate::measurement::Measurement;
use crate::certificate::newton_step::{exact_decrement, measure_by_step, polish_by_step};
use crate::certificate::unpenalised::is_separated;
use crate::curvature::schur::Schur;
use crate::design::partition::Expense;
use crate::design::sweep::Subset;
use crate::design::table_square::{Blocks, TableSquare};
use crate::methods::carry::Carry;
use crate::methods::setup::Setup;
use crate::methods::stepper::{Flow, Stepper};
use crate::problem::evaluation::Evaluation;
use crate::problem::linear::Linear;
use crate::problem::pass::{Duals, Record};
use crate::problem::profile::Profile;
use crate::stepping::line_search::{Damping, Search};
use crate::stepping::stall::Stall;
use crate::stepping::subproblem::coupled::Coupled;
use crate::stepping::subproblem::table::{Eliminated, table_step};

/// The passes that a Hessian may cost, with a penalty and without. Beyond that, a copy by rows is quicker.
const DEAREST_HESSIAN: (f64, f64) = (30.0, 300.0);
/// Under l1 or bounds, a step with several large columns takes about this many solves.
const COUPLED_SOLVES: f64 = 4.0;
/// Iterations without a better objective or decrement before the run counts as stalled.
const PATIENCE: usize = 5;
/// A Hessian that costs one pass is used again while each step leaves less than this share of the
/// decrement. A dearer one may leave more, up to the second share.
const STILL_GOOD: (f64, f64) = (1e-3, 0.05);
/// Fits of a path end at a decrement of this share of the tolerance.
const PATH_SHARE: f64 = 1e-3;
/// The share of the decrement that an iterative solve may miss.
const ACCURACY: f64 = 1e-5;
/// Keeps the Hessian from being singular where rows have no curvature.
const LEAST_DAMPING: f64 = 1e-9;

/// The cost of an exact Hessian, if X is a table and this method suits the problem.
pub(crate) fn exact_expense(profile: &Profile) -> Option<Expense> {
    let Profile { size, outline, properties, spare, .. } = *profile;
    let expenses = size.table?;
    let (one, any) = (expenses.one_large, expenses.any_large);
    let expense =
        if outline.is_smooth() || COUPLED_SOLVES * any.cycles < one.cycles { any } else { one };
    let passes = if outline.is_none() { DEAREST_HESSIAN.1 } else { DEAREST_HESSIAN.0 };
    let suits = size.outputs == 1 && !properties.is_kinked() && !profile.has_crossing_groups;
    let is_cheap = expense.cycles <= passes * size.pass_cycles() + costs::BRIEF;
    (suits && is_cheap && expense.bytes <= (0.5 * spare).max(ALWAYS_ALLOWED)).then_some(expense)
}

pub(super) struct TableSteps<'a> {
    linear: &'a Linear<'a>,
    table: &'a Table<'a>,
    tolerance: f64,
    on_path: bool,
    still_good: f64,
    point: Vector,
    here: Option<Evaluation>,
    curvatures: Vector,
    damping: Damping,
    blocks: Arc<Blocks>,
    square: Option<TableSquare>,
    /// What has been made of the square: for a smooth regulariser, and for any other.
    schur: Option<Schur>,
    eliminated: Eliminated,
    coupled: Coupled,
    runaways: Runaways,
    direction: Vector,
    /// Half of what the direction would gain if the objective were linear: about the error.
    decrement: f64,
    /// Whether rounding has stopped the decrement from falling.
    is_rounded: bool,
    stall: Stall,
    _memory: Claim<'a>,
}

impl<'a> TableSteps<'a> {
    pub(super) fn new(
        setup: &mut Setup<'a>,
        table: &'a Table<'a>,
        expense: Expense,
    ) -> Result<Self> {
        let linear = setup.linear()?;
        let purpose = || format!("the Hessian of a table of {} features", linear.features);
        let memory =
            linear.resources.budget.claim(expense.bytes, purpose, "use the method sdca")?;
        linear.resources.expect(4.0 * linear.size.pass_cycles());
        let square = setup.carry.table.take();
        let blocks = square.as_ref().map(|square| square.blocks.clone());
        let dearness = (expense.cycles / linear.size.pass_cycles()).max(1.0);
        Ok(Self {
            linear,
            table,
            tolerance: setup.settings.tolerance,
            on_path: square.is_some() || setup.carry.more > 0,
            still_good: (STILL_GOOD.0 * dearness * dearness).min(STILL_GOOD.1),
            point: setup.start.clone(),
            here: None,
            curvatures: Vector::zeros(linear.row_count),
            damping: if setup.warm { Damping::NONE } else { Damping::FIRST },
            blocks: blocks.unwrap_or_else(|| Blocks::of(linear, table, expense.large)),
            square,
            schur: None,
            eliminated: Eliminated::default(),
            coupled: Coupled::default(),
            runaways: Runaways::default(),
            direction: Vector::default(),
            decrement: f64::INFINITY,
            is_rounded: false,
            stall: Stall::new(),
            _memory: memory,
        })
    }

    fn evaluate(&mut self, point: Vector) -> Option<Evaluation> {
        let linear = self.linear;
        linear.resources.meter.affords(linear.active).then_some(())?;
        let damping = self.damping.0.max(LEAST_DAMPING);
        let record = Record::Curvatures { into: &mut self.curvatures, damping };
        let totals = linear.pass(&point, Subset::All, Duals::Slopes, record);
        Some(Evaluation::new(&linear.regulariser, point, totals))
    }

    /// Moves along the direction. Returns the share of it that was taken, or none if out of budget.
    fn search(&mut self, from: Evaluation) -> Option<f64> {
        let (linear, mut direction) = (self.linear, self.direction.clone());
        if self.decrement > from.objective {
            // No loss is negative, so the model promises more than there is.
            scale(from.objective / self.decrement, &mut direction);
        }
        self.runaways.hasten(linear, self.table, &from, &mut direction);
        let (mut search, mut tried) = (Search::new(direction, false), false);
        while let Some(trial) = search.trial(&linear.regulariser, &from) {
            let Some(there) = self.evaluate(trial) else {
                self.here = Some(from);
                return None;
            };
            if search.accepts(&linear.regulariser, &from, &there) {
                (self.point, self.here) = (there.point.clone(), Some(there));
                return Some(search.length);
            }
            tried = true;
            if self.decrement <= f64::EPSILON * from.objective {
                break;
            }
        }
        // The last trial's curvatures are recorded, so this point's must be again.
        let again = if tried { self.evaluate(from.point.clone()) } else { None };
        let length = (again.is_some() || !tried).then_some(0.0);
        self.here = again.or(Some(from));
        length
    }

    /// The direction and the decrement that the square at hand gives.
    fn propose(&mut self, here: &Evaluation) -> Option<(Vector, f64)> {
        let (linear, square) = (self.linear, self.square.as_ref()?);
        let direction = if linear.regulariser.is_smooth() {
            let schur = self.schur.get_or_insert_with(|| Schur::new(linear, square, |_| true));
            let mut step = schur.solve(linear, square, &here.gradient, ACCURACY);
            scale(-1.0, &mut step);
            step
        } else if self.blocks.ends.len() + usize::from(linear.regulariser.outline.grouped) > 1 {
            self.coupled.step(linear, square, here)
        } else {
            table_step(linear, square, here, &mut self.eliminated)
        };
        let ahead = combine(&here.point, 1.0, &direction);
        let change = linear.isa.dot(&here.gradient, &direction)
            + linear.regulariser.norm_change(&here.point, &ahead);
        Some((direction, (0.5 * change).abs()))
    }

    /// Sets the next direction, from a new Hessian unless the last will do. `length` is that of the last step.
    fn aim(&mut self, here: &Evaluation, length: f64) -> Option<()> {
        let (linear, last) = (self.linear, self.decrement);
        let is_fixed = linear.properties.is_quadratic();
        // Far from the end, a step changes the curvature too much for a try to be worth its cost.
        let is_near =
            length == 1.0 && !(last > self.still_good * here.objective && last.is_finite());
        let enough = self.enough(here.objective);
        let mut found = if is_fixed || is_near { self.propose(here) } else { None };
        found.take_if(|&mut (_, decrement)| {
            let rate = decrement / last;
            let ends = rate <= STILL_GOOD.1 && decrement * rate <= enough;
            !(is_fixed || rate <= self.still_good || ends)
        });
        if found.is_none() {
            linear.resources.meter.affords(linear.active).then_some(())?;
            (self.square, self.schur, self.eliminated) = (None, None, Eliminated::default());
            let (curvatures, share) = (&self.curvatures[..], linear.total_weight.recip());
            let weight = |row: usize| share * linear.weight(row) * curvatures[row];
            self.square = Some(TableSquare::of(linear, self.table, self.blocks.clone(), weight));
            found = self.propose(here);
        }
        (self.direction, self.decrement) = found?;
        self.is_rounded =
            self.decrement <= f64::EPSILON * here.objective && self.decrement > 0.7 * last;
        Some(())
    }

    /// The decrement at which the steps end.
    fn enough(&self, objective: f64) -> f64 {
        match self.on_path && !self.linear.regulariser.is_none() {
            true => PATH_SHARE * self.tolerance * objective,
            false => exact_decrement(self.linear, objective),
        }
    }
}

impl Stepper for TableSteps<'_> {
    fn epoch(&mut self) -> Flow {
        let mut length = 1.0;
        match self.here.take() {
            Some(here) => {
                let Some(taken) = self.search(here) else { return Flow::Spent };
                length = taken;
                self.damping.follow(length);
            }
            None => self.here = self.evaluate(self.point.clone()),
        }
        let Some(here) = self.here.take() else { return Flow::Spent };
        let (linear, objective) = (self.linear, here.objective);
        let is_endless = is_separated(linear, &here.totals) || has_one_class(linear);
        let flow = if is_endless || !objective.is_finite() {
            Flow::Stalled
        } else if self.aim(&here, length).is_none() {
            self.direction = Vector::default();
            Flow::Spent
        } else {
            self.stall.note(objective, self.decrement);
            Flow::unless_stalled(
                self.stall.ends(PATIENCE, self.tolerance) || self.decrement.is_nan(),
            )
        };
        self.here = Some(here);
        flow
    }

    fn point(&mut self) -> Vector {
        self.point.clone()
    }

    fn wants_proof(&self) -> Option<bool> {
        let is_done = |here: &Evaluation| {
            self.decrement <= self.enough(here.objective)
                || self.is_rounded
                || self.stall.is_near_end(here.objective)
        };
        Some(self.here.as_ref().is_some_and(is_done))
    }

    fn measure(&mut self, sum: &dyn Provable, target: f64) -> Option<Measurement> {
        let (linear, point) = (self.linear, &self.point);
        let Some(here) = &self.here else {
            return linear.resources.meter.affords(linear.active).then(|| sum.measure(point, 0.0));
        };
        if linear.regulariser.is_none() {
            // With a target of 0 it only looks for what needs no Hessian.
            let plain = certify(linear, point, &here.totals, Duals::Slopes, 0.0);
            if plain.note.is_some() || plain.error == 0.0 || self.direction.is_empty() {
                return Some(plain);
            }
            let collinear = self.schur.as_ref().and_then(|schur| schur.collinear);
            let found = (self.decrement, self.runaways.exist(), collinear);
            return Some(measure_by_step(linear, here, &self.direction, found, target));
        }
        let plain = certify(linear, point, &here.totals, Duals::Slopes, target);
        let is_stuck = self.is_rounded || self.decrement <= exact_decrement(linear, here.objective);
        Some(match &self.square {
            Some(square) if plain.error > target && is_stuck => {
                polish_by_step(linear, here, square, &self.curvatures, plain, target)
            }
            _ if linear.regulariser.convexity() == 0.0 && !self.direction.is_empty() => {
                let weights = &self.direction[..linear.features];
                Measurement { step: Some(linear.isa.dot(weights, weights).sqrt()), ..plain }
            }
            _ => plain,
        })
    }

    fn is_exact(&self) -> bool {
        true
    }

    fn into_carry(self: Box<Self>) -> Carry {
        Carry { table: self.square, ..Carry::default() }
    }
}

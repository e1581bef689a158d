//! Picks the method that a few rows say will be fastest, and changes its mind if it is not.
//!
//! | Problem | First choice | If that falls short |
//! |---|---|---|
//! | l2, and `sdca` is expected to cost less | `sdca` | `newton`, once the rest would cost more than that |
//! | any other smooth objective | `newton` | |
//! | l1 or positive weights | `newton` | `coordinate`, once too many weights are in use |
//! | hinge or absolute loss | `sdca`, or `sgd` without l2 | |
//! | a user's own sum, or a step or an order was given | `saga`, or `svrg` in a fixed order | |
//!
//! It starts each by the name that it reports, so a user can run the same by hand.

use serde::Deserialize;

use super::newton::{FIRST_COLUMNS, ROWS_PER_COLUMN};
use super::{Algorithm, Carry, Flow, Method, Outlook, Setup, Stepper, coordinate};
use crate::certificate::Measurement;
use crate::curvature::{factor_cycles, gram_cycles};
use crate::driver::Start;
use crate::error::Result;
use crate::iterate::Shape;
use crate::linear::{Linear, SparseCopy, Statistics};
use crate::sum::Sum;
use crate::vector::Vector;
use crate::{Order, Solver, Step};

/// For each byte of the rows: the cycles to make a narrow copy, and those that an epoch without one
/// waits for memory.
const COPY_CYCLES: f64 = 0.5;
const WAIT_CYCLES: f64 = 0.25;
/// Less data than this is fitted in a few milliseconds either way.
const SMALL_BYTES: f64 = 1e6;
/// Narrow rows still saved time near this hardness; at a hundred times more, their rounding cost it.
const NARROW_BELOW: f64 = 3000.0;
/// With this many rounds an epoch, two lanes cost a tenth more epochs. Long runs are worth that.
const LANE_ROUNDS: usize = 8;
/// Data smaller than this is read from the cache, where blocks gain nothing.
const CACHED_BYTES: f64 = 16e6;
/// Below this density, a sparse copy takes at most about half of the dense rows' bytes.
const COPY_DENSITY: f64 = 0.3;
/// From this hardness on, acceleration saves more epochs than it adds to their cost.
const ACCELERATE_ABOVE: f64 = 2.0;
/// After this many epochs, the rate of `sdca` can be believed, and its point is worth keeping. From an
/// earlier one, `newton` took ten times as long as from its own stages.
const SETTLED_EPOCHS: f64 = 150.0;
const MOST_EPOCHS: f64 = 400.0;
/// A smaller budget does not cover a Hessian and a step, and goes to a stochastic method.
const FEWEST_NEWTON_PASSES: f64 = 7.0;

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
pub(super) struct Auto {}

/// Whether the caller asked for something that only a plain stochastic method has.
fn is_steered(solver: &Solver) -> bool {
    solver.step != Step::Derived || solver.order.is_some_and(|order| order != Order::Reshuffle)
}

impl Algorithm for Auto {
    fn start<'a>(&self, setup: &mut Setup<'a>) -> Result<Box<dyn Stepper + 'a>> {
        let (strategy, patience) = choose(setup);
        let stepper = strategy.parse::<Method>()?.start(setup)?;
        Ok(Box::new(Run { solver: setup.solver, sum: setup.sum, stepper, strategy, patience }))
    }

    fn working_copy(
        &self,
        linear: &Linear<'_>,
        solver: &Solver,
        fits: usize,
    ) -> Option<SparseCopy> {
        if !linear.is_dense()
            || (linear.stride == 1 && fits == 1)
            || is_steered(solver)
            || solver.max_passes < 10.0
        {
            return None;
        }
        let entries = 1.15 * Statistics::new(linear).non_zeros * linear.active as f64;
        let small = entries < COPY_DENSITY * linear.matrix.values().len() as f64;
        let fits = 12.0 * entries < (0.6 * linear.data_bytes()).min(0.5 * linear.resources.memory);
        (small && fits).then(|| SparseCopy::new(linear, entries as usize)).flatten()
    }
}

/// The first method, and the epochs of it that would cost as much as `newton`.
fn choose(setup: &Setup<'_>) -> (String, f64) {
    let only = |name: &str| (name.to_owned(), f64::INFINITY);
    // A table of gradients that are always equally old makes SAGA oscillate in a fixed order.
    let fixed = matches!(setup.solver.order, Some(Order::ShuffleOnce | Order::Cyclic));
    let plain = if fixed { "svrg" } else { "saga" };
    let Some(linear) = setup.sum.linear() else { return only(plain) };
    match (linear.traits.kinked, is_steered(setup.solver)) {
        (true, false) if linear.penalty.l2 > 0.0 => return only("sdca"),
        (true, _) => return only("sgd"),
        (false, true) => return only(plain),
        _ if setup.carries::<coordinate::Kept>() => return only("coordinate"),
        _ if setup.solver.max_passes < FEWEST_NEWTON_PASSES => {
            return only(if linear.penalty.l2 > 0.0 { "sdca" } else { "sgd" });
        }
        _ if linear.penalty.l2 == 0.0 || !linear.penalty.is_smooth() => return only("newton"),
        // Only full passes read the rows in order.
        _ if linear.data_bytes() > linear.resources.memory => return only("newton"),
        _ => {}
    }
    let statistics = Statistics::new(linear);
    let (strategy, epochs, epoch_cycles) = plan_sdca(linear, statistics);
    let patience = newton_cycles(linear, statistics) / epoch_cycles;
    if epochs < patience { (strategy, patience) } else { only("newton") }
}

/// The best options for `sdca`, its whole cost in epochs, and the cycles of one.
fn plan_sdca(linear: &Linear<'_>, statistics: Statistics) -> (String, f64, f64) {
    let (hardness, rows) = (statistics.hardness(linear), linear.active as f64);
    let accelerate = hardness > ACCELERATE_ABOVE;
    let epochs = if accelerate { 12.0 + 2.0 * hardness.ln() } else { 7.0 + 4.0 * hardness };
    // An epoch reads rows at random, and solves for each dual in turn.
    let original = if accelerate { 1.5 } else { 1.2 } * linear.row_cycles()
        + 120.0
        + 40.0 * linear.stride as f64;
    let copy = COPY_CYCLES * linear.row_bytes();
    let narrow = Shape::new(linear, statistics).filter(|shape| {
        let saving = original + WAIT_CYCLES * linear.row_bytes() - shape.visit_cycles;
        hardness < NARROW_BELOW && linear.data_bytes() > SMALL_BYTES && copy < epochs * saving
    });
    let options = [
        (accelerate, ",accelerate=true"),
        (narrow.is_some(), ",narrow=true"),
        (
            accelerate && narrow.is_some_and(|shape| shape.rounds(linear, 2) >= LANE_ROUNDS),
            ",lanes=2",
        ),
        (narrow.is_none() && linear.data_bytes() > CACHED_BYTES, ",blocks=true"),
    ];
    let options: String = options.iter().filter(|option| option.0).map(|option| option.1).collect();
    let (epochs, visit) = narrow.map_or((epochs, original), |shape| {
        (epochs + copy / shape.visit_cycles, shape.visit_cycles)
    });
    (format!("sdca:visits=curvature{options}"), epochs, visit * rows)
}

fn has_whole_hessian(linear: &Linear<'_>) -> bool {
    linear.features * linear.outputs <= FIRST_COLUMNS
}

fn newton_cycles(linear: &Linear<'_>, statistics: Statistics) -> f64 {
    let columns = linear.features.min(FIRST_COLUMNS) as f64;
    let rows = (ROWS_PER_COLUMN * columns).min(linear.active as f64);
    let hessian =
        gram_cycles(rows, statistics.non_zeros.min(columns), columns) + factor_cycles(columns);
    let whole = has_whole_hessian(linear);
    // Without the whole Hessian, some of the ill conditioning stays, and the proof is looser.
    let passes = if whole { 8.0 } else { 25.0 + 5.0 * statistics.hardness(linear).min(1e4).sqrt() };
    let vectors = 60.0 * linear.dimension() as f64;
    passes * (linear.pass_cycles() + vectors) + 4.0 * hessian * linear.outputs as f64
}

struct Run<'a> {
    solver: &'a Solver,
    sum: &'a dyn Sum,
    stepper: Box<dyn Stepper + 'a>,
    strategy: String,
    /// Epochs of the current method that would cost as much as `newton`.
    patience: f64,
}

impl Run<'_> {
    /// Goes on with a better method, if there is one.
    fn reconsider(&mut self) -> Option<()> {
        let linear = self.sum.linear()?;
        let mut warm = true;
        let name = match self.stepper.outlook() {
            // Early rates are rough, so the expected epochs only count as the spent ones grow.
            Outlook::Epochs { done, ahead } => {
                let done = done as f64;
                warm = done > SETTLED_EPOCHS;
                let ahead = ahead.clamp(0.5 * done, 4.0 * done);
                // Without the whole Hessian, `newton` can be far slower than expected too.
                let slow = match has_whole_hessian(linear) {
                    true => done > 8.0 && ahead > 1.5 * self.patience,
                    false => warm && ahead > (4.0 * self.patience).max(MOST_EPOCHS),
                };
                let slow = slow || (done > MOST_EPOCHS && self.patience.is_finite());
                (slow && linear.resources.meter.affords(20 * linear.active)).then_some("newton")?
            }
            Outlook::TooManyWeights if 1.5 * linear.data_bytes() <= linear.resources.memory => {
                "coordinate"
            }
            Outlook::TooManyWeights => "saga",
            Outlook::Unknown => return None,
        };
        let point = linear.admit(self.stepper.point());
        let is_better = |baseline| self.sum.measure(&point, 0.0).objective < baseline;
        let warm = warm && (name != "newton" || self.sum.baseline().is_some_and(is_better));
        let start = Start { point: if warm { point } else { linear.origin() }, warm, carry: None };
        self.stepper = name
            .parse::<Method>()
            .ok()?
            .start(&mut Setup::new(self.solver, self.sum, start))
            .ok()?;
        self.strategy = format!("{}, then {name}", self.strategy);
        Some(())
    }
}

impl Stepper for Run<'_> {
    fn epoch(&mut self) -> Flow {
        self.reconsider();
        match self.stepper.epoch() {
            Flow::Stalled if self.reconsider().is_some() => self.stepper.epoch(),
            flow => flow,
        }
    }

    fn point(&mut self) -> Vector {
        self.stepper.point()
    }

    fn wants_proof(&self) -> Option<bool> {
        self.stepper.wants_proof()
    }

    fn measure(&mut self, sum: &dyn Sum, target: f64) -> Option<Measurement> {
        self.stepper.measure(sum, target)
    }

    fn strategy(&self) -> Option<String> {
        Some(self.strategy.clone())
    }

    fn into_carry(self: Box<Self>) -> Option<Carry> {
        self.stepper.into_carry()
    }
}

//! Picks the method that a few rows say will be fastest, and changes its mind if it is not.
//!
//! | Problem | First choice | If that falls short |
//! |---|---|---|
//! | l2, and `sdca` is expected to cost less | `sdca` | `newton`, once the rest would cost more than that |
//! | any other smooth objective | `newton` | |
//! | l1 or positive weights | `newton` | `coordinate`, once too many weights are in use |
//! | hinge or absolute loss | `sdca`, or `sgd` without l2 | |
//! | a budget of under 7 passes | `sdca`, or `sgd` without l2 | |
//! | a user's own sum, a step, or an order other than `reshuffle` | `saga`, or `svrg` in a fixed order | |
//!
//! It starts each by the name that it reports, so a user can run the same by hand.

mod costs;
mod run;

use serde::Deserialize;

use self::run::Run;
use super::{Algorithm, Setup, Stepper, coordinate};
use crate::error::Result;
use crate::linear::{Linear, SparseCopy, Statistics};
use crate::{Order, Solver, Step};

/// Below this density, a sparse copy takes at most about half of the dense rows' bytes.
const COPY_DENSITY: f64 = 0.3;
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
        Ok(Box::new(Run::new(setup, strategy, patience)?))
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
    let (strategy, epochs, epoch_cycles) = costs::plan_sdca(linear, statistics);
    let patience = costs::newton_cycles(linear, statistics) / epoch_cycles;
    if epochs < patience { (strategy, patience) } else { only("newton") }
}

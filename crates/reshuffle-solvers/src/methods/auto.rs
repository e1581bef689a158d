//! Picks the method that a few rows say will be fastest, and changes its mind if it is not.
//!
//! | Problem | First choice | If that falls short |
//! |---|---|---|
//! | l2, and `sdca` is expected to cost less | `sdca` | `newton`, once the rest would cost more than that |
//! | any other smooth objective | `newton` | |
//! | l1 or positive weights | `newton` | `coordinate`, once too many weights are in use |
//! | hinge or absolute loss | `sdca`, or `sgd` without l2 | |
//! | a user's own sum, or a step or an order was given | `saga` | |

use serde::Deserialize;

use super::coordinate::{self, Coordinate};
use super::newton::{self, FIRST_COLUMNS, Newton, ROWS_PER_COLUMN};
use super::sdca::{self, Sdca, Visits};
use super::{Algorithm, Carry, Flow, Method, Setup, Stepper};
use crate::certificate::Measurement;
use crate::curvature::{factor_cycles, gram_cycles};
use crate::driver::Start;
use crate::error::Result;
use crate::linear::{Linear, SparseCopy, Statistics};
use crate::sum::Sum;
use crate::vector::Vector;
use crate::{Order, Solver, Step};

/// Data smaller than this is read from the cache, where narrower rows gain nothing.
const CACHED_BYTES: f64 = 16e6;
/// Below this density, a sparse copy takes at most about half of the dense rows' bytes.
const COPY_DENSITY: f64 = 0.3;

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
pub(super) struct Auto {}

/// Whether the caller asked for something that only a plain stochastic method has.
fn is_steered(solver: &Solver) -> bool {
    solver.step != Step::Derived || solver.order.is_some_and(|order| order != Order::Reshuffle)
}

impl Algorithm for Auto {
    fn start<'a>(&self, setup: &mut Setup<'a>) -> Result<Box<dyn Stepper + 'a>> {
        let named = |name: &str, setup: &mut Setup<'a>| {
            let stepper = name.parse::<Method>()?.start(setup)?;
            Ok(Box::new(Run::new(setup, Current::Other(stepper), name, 0.0)) as Box<dyn Stepper>)
        };
        let Some(linear) = setup.sum.linear() else { return named("saga", setup) };
        match (linear.traits.kinked, is_steered(setup.solver)) {
            (true, false) if linear.penalty.l2 > 0.0 => return named("sdca", setup),
            (true, _) => return named("sgd", setup),
            (false, true) => return named("saga", setup),
            _ if setup.carries::<coordinate::Kept>() => return named("coordinate", setup),
            _ => {}
        }
        let statistics = Statistics::new(linear);
        let newton_cycles = newton_cycles(linear, statistics);
        let fits = linear.data_bytes() <= linear.resources.memory;
        let sdca_cycles = sdca_epochs(linear, statistics) * epoch_cycles(linear);
        if linear.penalty.l2 > 0.0
            && linear.penalty.is_smooth()
            && fits
            && sdca_cycles < newton_cycles
        {
            let narrow =
                linear.is_dense() && linear.stride == 1 && linear.data_bytes() > CACHED_BYTES;
            let run = Sdca { visits: Visits::Curvature, narrow }.run(setup)?;
            let name =
                if narrow { "sdca:visits=curvature,narrow=true" } else { "sdca:visits=curvature" };
            return Ok(Box::new(Run::new(setup, Current::Sdca(run), name, newton_cycles)));
        }
        let run = Newton::default().run(setup)?;
        Ok(Box::new(Run::new(setup, Current::Newton(run), "newton", 0.0)))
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

/// An epoch reads rows at random, and solves for each dual in turn.
fn epoch_cycles(linear: &Linear<'_>) -> f64 {
    linear.active as f64 * (1.2 * linear.row_cycles() + 120.0 + 40.0 * linear.stride as f64)
}

fn sdca_epochs(linear: &Linear<'_>, statistics: Statistics) -> f64 {
    7.0 + 3.0 * statistics.hardness(linear)
}

fn newton_cycles(linear: &Linear<'_>, statistics: Statistics) -> f64 {
    let columns = linear.features.min(FIRST_COLUMNS) as f64;
    let rows = (ROWS_PER_COLUMN * columns).min(linear.active as f64);
    let hessian =
        gram_cycles(rows, statistics.non_zeros.min(columns), columns) + factor_cycles(columns);
    let whole = (linear.features * linear.outputs) <= FIRST_COLUMNS;
    // Without the whole Hessian, some of the ill conditioning stays, and the proof is looser.
    let passes = if whole { 8.0 } else { 25.0 + 2.0 * statistics.hardness(linear).min(1e4).sqrt() };
    let vectors = 60.0 * linear.dimension() as f64;
    passes * (linear.pass_cycles() + vectors) + 4.0 * hessian * linear.outputs as f64
}

enum Current<'a> {
    Sdca(sdca::Run<'a>),
    Newton(newton::Run<'a>),
    Other(Box<dyn Stepper + 'a>),
}

struct Run<'a> {
    solver: &'a Solver,
    sum: &'a dyn Sum,
    current: Current<'a>,
    strategy: String,
    /// What `newton` is expected to cost.
    newton_cycles: f64,
}

impl<'a> Run<'a> {
    fn new(setup: &Setup<'a>, current: Current<'a>, name: &str, newton_cycles: f64) -> Self {
        Self {
            solver: setup.solver,
            sum: setup.sum,
            current,
            strategy: name.to_owned(),
            newton_cycles,
        }
    }

    fn stepper(&self) -> &dyn Stepper {
        match &self.current {
            Current::Sdca(run) => run,
            Current::Newton(run) => run,
            Current::Other(run) => run.as_ref(),
        }
    }

    fn stepper_mut(&mut self) -> &mut dyn Stepper {
        match &mut self.current {
            Current::Sdca(run) => run,
            Current::Newton(run) => run,
            Current::Other(run) => run.as_mut(),
        }
    }

    /// Goes on with a better method, if there is one.
    fn reconsider(&mut self) -> Result<bool> {
        let Some(linear) = self.sum.linear() else { return Ok(false) };
        let (name, warm) = match &self.current {
            Current::Sdca(run) if run.epochs() >= 4 => {
                let digits = (run.expected_gap() / self.solver.tolerance.max(1e-15)).ln().max(0.0);
                let ahead = (digits / -run.rate().ln()).max(0.5 * run.epochs() as f64);
                if ahead * epoch_cycles(linear) < 1.5 * self.newton_cycles && run.epochs() < 200
                    || run.epochs() < 12 && ahead < 12.0
                {
                    return Ok(false);
                }
                ("newton", run.expected_gap() < 0.1)
            }
            Current::Newton(run) if run.has_overflowed() => (
                if 1.5 * linear.data_bytes() <= linear.resources.memory {
                    "coordinate"
                } else {
                    "saga"
                },
                true,
            ),
            _ => return Ok(false),
        };
        let point = if warm { linear.admit(self.point()) } else { linear.origin() };
        let mut setup = Setup::new(self.solver, self.sum, Start { point, warm, carry: None });
        self.current = match name {
            "newton" => Current::Newton(Newton::default().run(&mut setup)?),
            "coordinate" => Current::Other(Coordinate {}.start(&mut setup)?),
            _ => Current::Other(name.parse::<Method>()?.start(&mut setup)?),
        };
        self.strategy = format!("{}, then {name}", self.strategy);
        Ok(true)
    }
}

impl Stepper for Run<'_> {
    fn epoch(&mut self) -> Flow {
        if matches!(self.current, Current::Sdca(_))
            && self.sum.resources().meter.affords(20 * self.sum.len())
        {
            let _ = self.reconsider();
        }
        match self.stepper_mut().epoch() {
            Flow::Stalled if self.reconsider() == Ok(true) => Flow::Continue,
            flow => flow,
        }
    }

    fn point(&mut self) -> Vector {
        self.stepper_mut().point()
    }

    fn wants_proof(&self) -> Option<bool> {
        self.stepper().wants_proof()
    }

    fn measure(&mut self, sum: &dyn Sum, target: f64) -> Option<Measurement> {
        self.stepper_mut().measure(sum, target)
    }

    fn strategy(&self) -> Option<String> {
        Some(self.strategy.clone())
    }

    fn into_carry(self: Box<Self>) -> Option<Carry> {
        match self.current {
            Current::Sdca(run) => Box::new(run).into_carry(),
            Current::Newton(run) => Box::new(run).into_carry(),
            Current::Other(run) => run.into_carry(),
        }
    }
}

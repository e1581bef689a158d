//! How to find the minimum.

use std::str::FromStr;

use clap::Args;
use reshuffle::{Method, Order, Solver, Step};

use super::{Input, Prepared, values, with};
use crate::console::Console;

const ORDERS: &str = "reshuffle|shuffle-once|cyclic|replacement";

/// A method, with its options as the user wrote them.
#[derive(Clone)]
pub(crate) struct NamedMethod {
    pub(crate) text: String,
    pub(crate) method: Method,
}

impl FromStr for NamedMethod {
    type Err = <Method as FromStr>::Err;

    fn from_str(text: &str) -> Result<Self, Self::Err> {
        Ok(Self { text: text.to_owned(), method: text.parse()? })
    }
}

fn solver_help() -> String {
    let names: Vec<_> = Method::names().collect();
    format!("The method: {}. Options follow a colon, as in svrg:anchor=average", names.join(", "))
}

#[derive(Args)]
#[command(next_help_heading = "The solver")]
pub(crate) struct MethodOptions {
    #[arg(long, value_name = "METHOD", default_value = "auto", help = solver_help())]
    pub(crate) solver: NamedMethod,
    /// The order in which rows are visited [default: reshuffle]
    #[arg(long, value_name = ORDERS)]
    order: Option<Order>,
}

impl MethodOptions {
    pub(crate) fn apply(&self, solver: Solver) -> Solver {
        with(solver.method(self.solver.method.clone()), self.order, Solver::order)
    }
}

#[derive(Args)]
#[command(next_help_heading = "The solver")]
pub(crate) struct StopOptions {
    /// The step size: a number, auto (derived from the data) or theory (the paper's)
    #[arg(long, value_name = "X", default_value = "auto")]
    step: Step,
    /// Stop once (F - F*)/F is proved to be this small; 0 runs to the limit
    #[arg(long, value_name = "X", default_value = "1e-6", value_parser = values::not_negative)]
    pub(crate) tol: f64,
    /// Stop after reading this many times the data's rows; fractions are allowed [default: 2000]
    #[arg(long, value_name = "X", value_parser = values::positive)]
    pub(crate) max_passes: Option<f64>,
    /// Seeds every random choice
    #[arg(long, value_name = "N", default_value_t = 0)]
    pub(crate) seed: u64,
}

impl StopOptions {
    pub(crate) fn solver(&self, input: &Input, prepared: &Prepared, console: &Console) -> Solver {
        let solver = Solver::new()
            .step(self.step)
            .tolerance(self.tol)
            .seed(self.seed)
            .threads(input.threads())
            .memory(prepared.memory)
            .cancel(console.cancel_flag());
        with(solver, self.max_passes, Solver::max_passes)
    }
}

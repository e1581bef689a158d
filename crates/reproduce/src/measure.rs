//! What the experiments measure with. None of the arithmetic is the solver's.

use std::ops::ControlFlow;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};

use reshuffle::{Coefficients, Order, Problem, Progress, Solver, SolverError, Step};

use crate::common::Result;

/// Points `(x, y)`, with `x` rising.
#[derive(Clone, Debug, Default)]
pub(crate) struct Curve(pub(crate) Vec<(f64, f64)>);

impl Curve {
    /// At each `x`, the mean of `y(x, seed)` over some seeds.
    pub(crate) fn of_means(
        xs: &[usize],
        seeds: u64,
        y: impl Fn(usize, u64) -> Result<f64>,
    ) -> Result<Self> {
        let point = |&x: &usize| Ok((x as f64, mean(seeds, |seed| y(x, seed))?));
        xs.iter().map(point).collect::<Result<_>>().map(Self)
    }

    pub(crate) fn last(&self) -> f64 {
        self.0.last().map_or(f64::INFINITY, |point| point.1)
    }

    /// The `p` of `y = c·xᵖ`, by least squares on the logarithms.
    pub(crate) fn exponent(&self) -> f64 {
        let (x, y): (Vec<_>, Vec<_>) = self.0.iter().map(|(x, y)| (x.ln(), y.ln())).unzip();
        let centre = x.iter().sum::<f64>() / x.len() as f64;
        let x: Vec<_> = x.iter().map(|x| x - centre).collect();
        dot(&x, &y) / dot(&x, &x)
    }
}

pub(crate) fn mean(seeds: u64, mut value: impl FnMut(u64) -> Result<f64>) -> Result<f64> {
    (0..seeds).map(|seed| Ok(value(seed)? / seeds as f64)).sum()
}

/// Works on each of a few items on a thread of its own.
pub(crate) fn in_parallel<T: Send, U: Send, const N: usize>(
    items: [T; N],
    work: impl Fn(T) -> Result<U> + Sync,
) -> Result<Vec<U>> {
    std::thread::scope(|scope| {
        let threads = items.map(|item| scope.spawn(|| work(item)));
        threads.into_iter().map(|thread| thread.join().map_err(|_| "a thread panicked")?).collect()
    })
}

pub(crate) fn dot(a: &[f64], b: &[f64]) -> f64 {
    a.iter().zip(b).map(|(a, b)| a * b).sum()
}

pub(crate) fn squared_distance(a: &[f64], b: &[f64]) -> f64 {
    a.iter().zip(b).map(|(a, b)| (a - b).powi(2)).sum()
}

/// A method as its paper runs it: with a given step, and with no proof to stop it.
pub(crate) fn listing(method: &str, order: Order, step: f64) -> Result<Solver> {
    let solver = Solver::new().method(method.parse()?).order(order).step(Step::Fixed(step));
    Ok(solver.tolerance(0.0).max_passes(f64::INFINITY).threads(1))
}

/// Runs until `observer` has seen enough, or the run diverges.
pub(crate) fn watch(
    solver: &Solver,
    problem: &Problem<'_>,
    mut observer: impl FnMut(&Progress, &Coefficients) -> ControlFlow<()>,
) -> Result {
    let stop = Arc::new(AtomicBool::new(false));
    let outcome = solver.clone().cancel(stop.clone()).watch(problem, &mut |progress, point| {
        stop.store(observer(progress, &point).is_break(), Ordering::Relaxed);
    });
    match outcome {
        Ok(_) | Err(SolverError::Cancelled | SolverError::Diverged { .. }) => Ok(()),
        Err(error) => Err(error.into()),
    }
}

pub(crate) fn stop_if(done: bool) -> ControlFlow<()> {
    if done { ControlFlow::Break(()) } else { ControlFlow::Continue(()) }
}

//! The settings of a run.

use std::str::FromStr;
use std::sync::Arc;
use std::sync::atomic::AtomicBool;

use crate::driver::{self, Start};
use crate::error::{Error, Result, non_negative, positive};
use crate::finite_sum::General;
use crate::linear::Linear;
use crate::resources::Resources;
use crate::vector::Vector;
use crate::{Coefficients, FiniteSum, Method, Order, Problem, Progress, Solution};

type Current<'a> = &'a mut dyn FnMut() -> Coefficients;

/// Where a method's step size comes from.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
#[non_exhaustive]
pub enum Step {
    /// From the data, by a rule that works without tuning. It is cut if the run diverges.
    #[default]
    Derived,
    /// From the theorem in the method's paper: safe, and usually far smaller.
    Theory,
    /// The `η` of the paper's listing.
    Fixed(f64),
}

impl FromStr for Step {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self> {
        match (text, text.parse()) {
            ("auto", _) => Ok(Self::Derived),
            ("theory", _) => Ok(Self::Theory),
            (_, Ok(step)) => positive("the step", step).map(Self::Fixed),
            _ => Err(Error::Invalid(format!(
                "{text:?} is not a step; give a number, auto or theory"
            ))),
        }
    }
}

/// Minimises a [`Problem`] or a [`FiniteSum`]. The defaults need no tuning.
#[derive(Clone, Debug)]
#[must_use]
pub struct Solver {
    pub(crate) method: Method,
    pub(crate) order: Option<Order>,
    pub(crate) step: Step,
    pub(crate) tolerance: f64,
    pub(crate) max_passes: f64,
    pub(crate) seed: u64,
    pub(crate) trace: bool,
    pub(crate) threads: usize,
    pub(crate) memory: Option<u64>,
    cancel: Option<Arc<AtomicBool>>,
}

impl Default for Solver {
    fn default() -> Self {
        Self::new()
    }
}

impl Solver {
    /// The method `auto`, a tolerance of 1e-6, at most 2,000 passes, seed 0, and all cores.
    pub fn new() -> Self {
        Self {
            method: Method::default(),
            order: None,
            step: Step::Derived,
            tolerance: 1e-6,
            max_passes: 2000.0,
            seed: 0,
            trace: false,
            threads: 0,
            memory: None,
            cancel: None,
        }
    }

    /// Sets the method.
    pub fn method(self, method: Method) -> Self {
        Self { method, ..self }
    }

    /// Sets the sampling order, in place of the one that suits the method.
    pub fn order(self, order: Order) -> Self {
        Self { order: Some(order), ..self }
    }

    /// Sets the step size, or its rule.
    pub fn step(self, step: Step) -> Self {
        Self { step, ..self }
    }

    /// Stops once `(F − F*)/F` is proved to be at most this. With 0, runs to the limit of passes.
    pub fn tolerance(self, tolerance: f64) -> Self {
        Self { tolerance, ..self }
    }

    /// Limits the rows read to this many times the number of rows. Fractions are allowed.
    pub fn max_passes(self, max_passes: f64) -> Self {
        Self { max_passes, ..self }
    }

    /// One seed gives the same bits on one instruction set, with any number of threads.
    pub fn seed(self, seed: u64) -> Self {
        Self { seed, ..self }
    }

    /// Sets the number of threads; 0 means one for each core. They end when the call returns.
    pub fn threads(self, threads: usize) -> Self {
        Self { threads, ..self }
    }

    /// Keeps working copies and preconditioners within this many bytes, and reads data that is larger
    /// than this in long runs. Vectors of the size of the rows or the weights are always allowed.
    pub fn memory(self, bytes: u64) -> Self {
        Self { memory: Some(bytes), ..self }
    }

    /// Ends the run with [`Error::Cancelled`] soon after `flag` is raised.
    pub fn cancel(self, flag: Arc<AtomicBool>) -> Self {
        Self { cancel: Some(flag), ..self }
    }

    /// Measures the objective after every epoch. That changes no iterate, and counts in neither the
    /// passes nor the seconds.
    pub fn trace(self, trace: bool) -> Self {
        Self { trace, ..self }
    }

    /// Fits a linear model.
    pub fn solve(&self, problem: &Problem<'_>) -> Result<Solution> {
        self.solve_from(problem, None, &mut |_| {})
    }

    /// Fits a linear model from a warm start, if one is given, and reports after each epoch.
    pub fn solve_from(
        &self,
        problem: &Problem<'_>,
        start: Option<&Coefficients>,
        observer: &mut (dyn FnMut(&Progress) + Send),
    ) -> Result<Solution> {
        self.fit(problem, start, &mut |progress, _| observer(progress))
    }

    /// Fits a linear model, and shows `observer` the coefficients after each epoch. To stop from
    /// there, raise the flag given to [`Solver::cancel`].
    pub fn watch(
        &self,
        problem: &Problem<'_>,
        observer: &mut dyn FnMut(&Progress, Coefficients),
    ) -> Result<Solution> {
        self.fit(problem, None, &mut |progress, current| observer(progress, current()))
    }

    /// The observer's second argument fetches the current coefficients, which costs a copy.
    fn fit(
        &self,
        problem: &Problem<'_>,
        start: Option<&Coefficients>,
        observer: &mut dyn FnMut(&Progress, Current<'_>),
    ) -> Result<Solution> {
        let resources = self.resources()?;
        let linear = Linear::new(problem.clone(), &resources);
        let point = match start {
            Some(start) => linear.admit(start.to_point(linear.features, linear.outputs)?),
            None => linear.origin(),
        };
        let copy = self.method.working_copy(&linear, self, 1);
        let linear = copy.as_ref().and_then(|copy| copy.bind(&linear)).unwrap_or(linear);
        let start = Start { point, warm: start.is_some(), carry: None };
        let (solution, _) = driver::run(self, &linear, start, &mut |progress, stepper| {
            observer(progress, &mut || linear.coefficients(stepper.point()));
        })?;
        Ok(solution.map(|point| linear.coefficients(point)))
    }

    /// Minimises a user's own finite sum from `start`.
    pub fn minimize(&self, sum: &dyn FiniteSum, start: &[f64]) -> Result<Solution<Vec<f64>>> {
        let resources = self.resources()?;
        let sum = General::new(sum, start, &resources)?;
        let start = Start { point: Vector::from(start), warm: false, carry: None };
        Ok(driver::run(self, &sum, start, &mut |_, _| {})?.0.map(|point| point.to_vec()))
    }

    /// Checks the settings.
    pub(crate) fn resources(&self) -> Result<Resources> {
        non_negative("the tolerance", self.tolerance)?;
        if self.max_passes != f64::INFINITY {
            positive("the limit of passes", self.max_passes)?;
        }
        if let Step::Fixed(step) = self.step {
            positive("the step", step)?;
        }
        Ok(Resources::new(self.threads, self.memory, self.cancel.clone()))
    }
}

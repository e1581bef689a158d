//! The settings of a run.

use std::sync::Arc;
use std::sync::atomic::AtomicBool;

use reshuffle_data::available_memory;

use super::coded::Coded;
use super::driver::drive;
use super::prepare::{WorkingCopy, bind, claim_footprint, starting_point};
use crate::base::budget::ALWAYS_ALLOWED;
use crate::base::error::Result;
use crate::base::resources::Resources;
use crate::base::vector::Vector;
use crate::methods::algorithm::Algorithm;
use crate::methods::newton::steps::Newton;
use crate::methods::setup::Start;
use crate::plan::method::Method;
use crate::problem::coefficients::Coefficients;
use crate::problem::finite_sum::FiniteSum;
use crate::problem::own_sum::OwnSum;
use crate::problem::solution::{Progress, Solution};
use crate::problem::statement::Problem;
use crate::stepping::order::Order;
use crate::stepping::settings::{Settings, Step};

type Current<'a> = &'a mut dyn FnMut() -> Coefficients;

/// Minimises a [`Problem`] or a [`FiniteSum`]. The defaults need no tuning.
#[derive(Clone, Debug)]
#[must_use]
pub struct Solver {
    pub(crate) method: Method,
    pub(crate) settings: Settings,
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
            settings: Settings::default(),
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
        Self { settings: Settings { order: Some(order), ..self.settings }, ..self }
    }

    /// Sets the step size, or its rule.
    pub fn step(self, step: Step) -> Self {
        Self { settings: Settings { step, ..self.settings }, ..self }
    }

    /// Stops once `(F − F*)/F` is proved to be at most this. With 0, runs to the limit of passes.
    pub fn tolerance(self, tolerance: f64) -> Self {
        Self { settings: Settings { tolerance, ..self.settings }, ..self }
    }

    /// Limits the rows read to this many times the number of rows. Fractions are allowed.
    pub fn max_passes(self, max_passes: f64) -> Self {
        Self { settings: Settings { max_passes, ..self.settings }, ..self }
    }

    /// One seed gives the same bits on one instruction set, with any number of threads.
    pub fn seed(self, seed: u64) -> Self {
        Self { settings: Settings { seed, ..self.settings }, ..self }
    }

    /// Sets the number of threads; 0 means one for each core. They end when the call returns.
    pub fn threads(self, threads: usize) -> Self {
        Self { threads, ..self }
    }

    /// Keeps what a run allocates within this many bytes, and reads data that is larger than this in long
    /// runs. `auto` picks a method that fits; where none does, the error is [`Memory`](crate::Error::Memory). The first
    /// 16 MB are always allowed. The default is the memory that the process can still get.
    pub fn memory(self, bytes: u64) -> Self {
        Self { memory: Some(bytes), ..self }
    }

    /// Ends the run with [`Cancelled`](crate::Error::Cancelled) soon after `flag` is raised.
    pub fn cancel(self, flag: Arc<AtomicBool>) -> Self {
        Self { cancel: Some(flag), ..self }
    }

    /// Whether the flag given to [`Solver::cancel`] is raised.
    #[doc(hidden)]
    pub fn is_cancelled(&self) -> bool {
        self.cancel.as_ref().is_some_and(|flag| flag.load(std::sync::atomic::Ordering::Relaxed))
    }

    /// The tolerance, and the limit on passes.
    #[doc(hidden)]
    pub fn limits(&self) -> (f64, f64) {
        (self.settings.tolerance, self.settings.max_passes)
    }

    /// Measures the objective after every epoch. That changes no iterate, and counts in neither the
    /// passes nor the seconds.
    pub fn trace(self, trace: bool) -> Self {
        Self { settings: Settings { trace, ..self.settings }, ..self }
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
        let resources = self.resources_for(&[problem], 0)?;
        let stored = bind(problem, &self.settings, &resources)?;
        let coded = Coded::of(&self.method, &self.settings, &stored, 1);
        let table = coded.as_ref().map(Coded::table);
        let stored = Coded::rebind(stored, table.as_ref());
        let copy = WorkingCopy::new(
            self.method.algorithm().reading(&stored, &self.settings, 1),
            &stored,
            true,
        )?;
        let copied = copy.as_ref().map(|copy| stored.stored_as(copy.storage()));
        let linear = copied.as_ref().unwrap_or(&stored);
        let _memory = claim_footprint(&self.method, linear, 0.0)?;
        let start = starting_point(linear, start)?;
        let (solution, _) =
            drive(&self.method, self.settings, linear, start, &mut |progress, stepper| {
                observer(progress, &mut || linear.coefficients(stepper.point()));
            })?;
        Ok(solution.map(|point| linear.coefficients(point)))
    }

    /// Minimises a user's own finite sum from `start`.
    pub fn minimize(&self, sum: &dyn FiniteSum, start: &[f64]) -> Result<Solution<Vec<f64>>> {
        let resources = self.resources()?;
        let sum = OwnSum::new(sum, start, &resources)?;
        let start = Start::new(Vector::from(start), false);
        Ok(drive(&self.method, self.settings, &sum, start, &mut |_, _| {})?
            .0
            .map(|point| point.to_vec()))
    }

    /// Checks the settings.
    pub(crate) fn resources(&self) -> Result<Resources> {
        self.settings.check()?;
        Ok(Resources::new(self.threads, self.memory, self.cancel.clone()))
    }

    /// Asks the system for its memory, unless the problems are too small for that to matter, with
    /// as many `copies` of their targets.
    pub(crate) fn resources_for(
        &self,
        problems: &[&Problem<'_>],
        copies: usize,
    ) -> Result<Resources> {
        self.settings.check()?;
        let is_large = |problem: &&Problem<'_>| {
            let size = problem.size();
            size.data_bytes()
                + Newton::default().footprint().bytes(size)
                + (copies * problems.len()) as f64 * size.table_bytes()
                > 0.1 * ALWAYS_ALLOWED
        };
        let memory = self.memory.or_else(|| problems.iter().any(is_large).then(available_memory));
        Ok(Resources::new(self.threads, memory, self.cancel.clone()))
    }
}

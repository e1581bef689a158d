//! From examples to a model.

use reshuffle_solvers::{Penalty, Progress, Solution, Solver};

use crate::class_weights::ClassWeights;
use crate::error::Result;
use crate::examples::Examples;
use crate::family::Family;
use crate::model::{Model, Training};
use crate::task::Task;

/// The settings of a fit.
#[derive(Clone)]
pub struct Trainer {
    pub(crate) family: Family,
    pub(crate) intercept: bool,
    pub(crate) positive: bool,
    pub(crate) reference_class: bool,
    pub(crate) class_weights: Option<ClassWeights>,
    pub(crate) solver: Solver,
    penalty: Option<Penalty>,
    start: Option<Model>,
}

/// A model, and the account of the run that found it.
#[non_exhaustive]
pub struct Fit {
    /// The model.
    pub model: Model,
    /// The status, the proof and the cost. For one class against the rest, the objective and the
    /// costs are sums over the classes, and the gap is the largest.
    pub solution: Solution,
    /// The penalty that was used.
    pub penalty: Penalty,
}

impl Trainer {
    /// Fits with an intercept and the default solver. The penalty is l2 = 1/S, where S is the
    /// rows' total weight: scikit-learn's C = 1.
    pub fn new(family: Family) -> Self {
        Self {
            family,
            intercept: true,
            positive: false,
            reference_class: false,
            class_weights: None,
            solver: Solver::new(),
            penalty: None,
            start: None,
        }
    }

    /// Replaces the default penalty.
    pub fn penalty(self, penalty: Penalty) -> Self {
        Self { penalty: Some(penalty), ..self }
    }

    /// Whether to fit an intercept. It is never penalised.
    pub fn intercept(self, intercept: bool) -> Self {
        Self { intercept, ..self }
    }

    /// Whether to keep every weight at 0 or above, whatever the penalty.
    pub fn positive(self, positive: bool) -> Self {
        Self { positive, ..self }
    }

    /// Whether softmax fits K − 1 rows of weights, against a first class whose row stays 0.
    pub fn reference_class(self, reference_class: bool) -> Self {
        Self { reference_class, ..self }
    }

    /// Multiplies each row's weight by that of its class.
    pub fn class_weights(self, class_weights: ClassWeights) -> Self {
        Self { class_weights: Some(class_weights), ..self }
    }

    /// Sets the method, the tolerance and the rest of how the minimum is found.
    pub fn solver(self, solver: Solver) -> Self {
        Self { solver, ..self }
    }

    /// Starts [`Trainer::fit`] from a model with the same classes. Features match by name.
    pub fn start(self, model: Model) -> Self {
        Self { start: Some(model), ..self }
    }

    /// Fits a model. A run that does not converge says so in its status, and is no error.
    pub fn fit(&self, examples: &Examples<'_>) -> Result<Fit> {
        self.fit_observed(examples, &mut |_| {})
    }

    /// As [`Trainer::fit`], and calls `observer` after each epoch.
    pub fn fit_observed(
        &self,
        examples: &Examples<'_>,
        observer: &mut (dyn FnMut(&Progress) + Send),
    ) -> Result<Fit> {
        let task = Task::new(self, examples)?;
        let penalty = match self.penalty {
            Some(penalty) => penalty,
            None => Penalty::new(1.0 / task.total_weight()?, 0.0)?,
        };
        let start = self.start.as_ref().map(|model| task.start_from(model)).transpose()?;
        let solution =
            task.solve(&self.solver, task.weights(), penalty, start.as_ref(), observer)?;
        self.finish(&task, penalty, solution)
    }

    /// The weakest strength s at which l1 = s · `l1_ratio` makes every weight 0. For a ratio of 0,
    /// an l2 that nearly does.
    pub fn largest_penalty(&self, examples: &Examples<'_>, l1_ratio: f64) -> Result<f64> {
        Task::new(self, examples)?.largest_penalty(l1_ratio)
    }

    /// Fits a model for each penalty, each starting from the one before: put the strongest first.
    pub fn path(&self, examples: &Examples<'_>, penalties: &[Penalty]) -> Result<Vec<Fit>> {
        let task = Task::new(self, examples)?;
        let mut fits = Vec::with_capacity(penalties.len());
        task.path(&self.solver, task.weights(), penalties, &mut |index, solution| {
            fits.push(self.finish(&task, penalties[index], solution));
        })?;
        fits.into_iter().collect()
    }

    fn finish(&self, task: &Task<'_>, penalty: Penalty, solution: Solution) -> Result<Fit> {
        let examples = task.examples;
        let (classes, schema) = (task.targets.classes.clone(), examples.schema()?.into_owned());
        let mut model = Model::new(self.family, classes, schema, solution.coefficients.clone())?
            .scaled_by(examples.scaling.cloned().unwrap_or_default())?
            .with_offsets(examples.offsets.is_some());
        model.training = Some(Training {
            rows: examples.matrix.rows(),
            l2: penalty.l2(),
            l1: penalty.l1(),
            status: solution.status.to_string(),
            objective: solution.objective,
            gap: solution.gap,
        });
        Ok(Fit { model, solution, penalty })
    }
}

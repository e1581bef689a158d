//! From examples to a model.

use std::borrow::Cow;
use std::sync::OnceLock;

use reshuffle_solvers::{Penalty, Progress, Solution, Solver};

use crate::budget::Budget;
use crate::class_weights::ClassWeights;
use crate::error::{Error, Result};
use crate::examples::Examples;
use crate::family::Family;
use crate::inference::table::Covariance;
use crate::model::{Model, Training, check_size};
use crate::scale::search::ScaleRule;
use crate::solving::{FEWER_WEIGHTS, stack};
use crate::specification::Specification;
use crate::task::Task;
use crate::{standard_errors, warm_start};

/// A fit's weights are held by its solution, by its model, and by that again in the data's units.
const COPIES_IN_A_FIT: usize = 3;

/// The settings of a fit.
#[derive(Clone)]
pub struct Trainer {
    pub(crate) specification: Specification,
    pub(crate) solver: Solver,
    pub(crate) budget: Budget,
    penalty: Option<Penalty>,
    start: Option<Model>,
    errors: Option<Covariance>,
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
            specification: Specification::new(family),
            solver: Solver::new(),
            budget: Budget::default(),
            penalty: None,
            start: None,
            errors: None,
        }
    }

    /// Replaces the default penalty.
    pub fn penalty(self, penalty: Penalty) -> Self {
        Self { penalty: Some(penalty), ..self }
    }

    /// Whether to fit an intercept. It is never penalised.
    pub fn intercept(mut self, intercept: bool) -> Self {
        self.specification.intercept = intercept;
        self
    }

    /// Whether to keep every weight at 0 or above: a lower bound, beside any others.
    pub fn positive(mut self, positive: bool) -> Self {
        self.specification.positive = positive;
        self
    }

    /// Whether softmax fits K − 1 rows of weights, against a first class whose row stays 0.
    pub fn reference_class(mut self, reference_class: bool) -> Self {
        self.specification.reference_class = reference_class;
        self
    }

    /// Multiplies each row's weight by that of its class.
    pub fn class_weights(mut self, class_weights: ClassWeights) -> Self {
        self.specification.class_weights = Some(class_weights);
        self
    }

    /// Multiplies each feature's penalty by its factor. A factor of 0 leaves it unpenalised.
    pub fn penalty_factors(mut self, factors: Vec<f64>) -> Self {
        self.specification.penalty_factors = Some(factors);
        self
    }

    /// Keeps each feature's weights between its two bounds, which may be infinite. They are in the
    /// data's own units, also for examples that are [scaled](Examples::scaled_by).
    pub fn bounds(mut self, lower: Vec<f64>, upper: Vec<f64>) -> Self {
        self.specification.bounds = Some((lower, upper));
        self
    }

    /// Makes the l1 penalty the group lasso, which keeps or drops whole groups. There is a label
    /// for each feature, and those that share one form a group.
    pub fn groups(mut self, labels: Vec<u32>) -> Self {
        self.specification.groups = Some(labels);
        self
    }

    /// Whether to penalise each weight as if its feature had a standard deviation of 1 over the
    /// weighted rows of that fit, or fold. The weights stay in the data's units.
    pub fn standardize(mut self, standardize: bool) -> Self {
        self.specification.standardize = standardize;
        self
    }

    /// The bytes that a fit may allocate. The solver gets what the model and the targets leave, in
    /// place of its own limit. Without this, those two are checked against the available memory.
    pub fn memory(self, bytes: u64) -> Self {
        Self { budget: Budget::of(bytes), ..self }
    }

    /// Sets the method, the tolerance and the rest of how the minimum is found.
    pub fn solver(self, solver: Solver) -> Self {
        Self { solver, ..self }
    }

    /// Starts [`Trainer::fit`] from a model with the same classes. Features match by name.
    pub fn start(self, model: Model) -> Self {
        Self { start: Some(model), ..self }
    }

    /// Has [`Trainer::fit`] estimate standard errors, which [`Model::inference`] then holds. The default
    /// penalty becomes none, and the first level of a table's category that has none is held at 0. A fit
    /// under l1, at a bound, or with a loss that is no likelihood is then an error.
    pub fn errors(self, covariance: Covariance) -> Self {
        Self {
            errors: Some(covariance),
            penalty: self.penalty.or(Some(Penalty::default())),
            ..self
        }
    }

    /// Replaces the θ of [`Family::NegativeBinomial`] by the likeliest for these examples, under the
    /// settings so far. Counts that vary no more than Poisson's get 1e8.
    pub fn with_estimated_theta(mut self, examples: &Examples<'_>) -> Result<Self> {
        let task = self.task(examples)?;
        let (theta, _) =
            task.estimate_theta(&self.solver, self.budget, self.penalty_for(&task)?)?;
        self.specification.family = Family::NegativeBinomial { theta };
        self.specification.theta_is_estimated = true;
        Ok(self)
    }

    /// Replaces the threshold of [`Family::Huber`] by 1.35 times the scale of its own fit's residuals,
    /// under the settings so far. On normal errors that is 95% as efficient as least squares.
    pub fn with_estimated_delta(mut self, examples: &Examples<'_>) -> Result<Self> {
        let (task, rule) = (self.task(examples)?, ScaleRule { epsilon: 1.35, is_joint: false });
        let (means, penalty) = ((&self.solver, self.budget), self.penalty_for(&task)?);
        let (scale, _) = task.fit_with_scale(rule, means, penalty, None, &mut |_| {})?;
        self.specification.family = Family::Huber { delta: rule.epsilon * scale };
        Ok(self)
    }

    /// The share of the rows that a Huber fit leaves in the linear part of its loss; 0 for other losses.
    #[doc(hidden)]
    pub fn linear_share(&self, examples: &Examples<'_>, fit: &Fit) -> Result<f64> {
        let Family::Huber { delta } = self.family() else { return Ok(0.0) };
        self.task(examples)?.share_beyond(&fit.solution.coefficients, delta)
    }

    /// The loss that it fits.
    pub fn family(&self) -> Family {
        self.specification.family
    }

    /// Fits a model. A run that does not converge says so in its status, and is no error.
    pub fn fit(&self, examples: &Examples<'_>) -> Result<Fit> {
        self.fit_observed(examples, &mut |_| {})
    }

    /// As [`Trainer::fit`], and calls `observer` after each epoch. Classes that are fitted against
    /// the rest run side by side, and each reports its epochs when it is done.
    pub fn fit_observed(
        &self,
        examples: &Examples<'_>,
        observer: &mut (dyn FnMut(&Progress) + Send),
    ) -> Result<Fit> {
        let mut specification = Cow::Borrowed(&self.specification);
        if let (Some(_), Some(penalty)) = (self.errors, self.penalty) {
            standard_errors::hold_references(specification.to_mut(), &*examples.schema()?, penalty);
        }
        let task = checked_task(&specification, examples)?;
        let penalty = self.penalty_for(&task)?;
        let outline = self
            .errors
            .map(|kind| standard_errors::outline(&task, examples, kind, penalty))
            .transpose()?;
        // The model is built once the solver has freed its memory, so it only has to fit by itself.
        let shape = |copies| [copies, task.outputs(), task.features()];
        let mut budget = self.budget;
        budget.take(&shape(COPIES_IN_A_FIT), "the model's weights", FEWER_WEIGHTS)?;
        let mut starts = Vec::new();
        if let Some(model) = &self.start {
            budget = budget.take(&shape(1), "the weights to start from", FEWER_WEIGHTS)?;
            starts = warm_start::starts(model, &task, examples)?;
        }
        let penalties = vec![penalty; task.parts()];
        let parts = task.fit_parts(&self.solver, budget, &penalties, &starts, observer)?;
        drop(starts);
        let mut solution = stack(parts)?;
        let analyse = |outline| {
            standard_errors::analyse(
                outline,
                (&task, examples),
                (&self.solver, budget),
                &mut solution,
            )
        };
        let inference = outline.map(analyse).transpose()?;
        let fit = finish(&task, examples, penalty, solution)?;
        Ok(Fit { model: fit.model.with_inference(inference)?, ..fit })
    }

    /// The weakest strength s at which l1 = s · `l1_ratio` makes every penalised weight 0. For a
    /// ratio of 0, an l2 that nearly does.
    pub fn largest_penalty(&self, examples: &Examples<'_>, l1_ratio: f64) -> Result<f64> {
        self.task(examples)?.largest_penalty(l1_ratio)
    }

    /// Fits a model for each penalty, in any order. Each fit starts from a neighbour's.
    pub fn path(&self, examples: &Examples<'_>, penalties: &[Penalty]) -> Result<Vec<Fit>> {
        let task = self.task(examples)?;
        let shape = [COPIES_IN_A_FIT, penalties.len(), task.outputs(), task.features()];
        let budget = self.budget.take(&shape, "the path's models", "use fewer penalties")?;
        let found = vec![OnceLock::new(); penalties.len()];
        task.model_paths(&self.solver, budget, &[task.weights()], penalties, &|_, index, fit| {
            found[index].get_or_init(|| fit);
            Ok(())
        })?;
        let solutions = found.into_iter().filter_map(OnceLock::into_inner).zip(penalties);
        solutions.map(|(solution, &penalty)| finish(&task, examples, penalty, solution)).collect()
    }

    fn penalty_for(&self, task: &Task<'_>) -> Result<Penalty> {
        match self.penalty {
            Some(penalty) => Ok(penalty),
            None => Ok(Penalty::new(1.0 / task.total_weight(task.weights())?, 0.0)?),
        }
    }

    pub(crate) fn task<'a>(&'a self, examples: &Examples<'a>) -> Result<Task<'a>> {
        checked_task(&self.specification, examples)
    }
}

fn checked_task<'a>(specification: &'a Specification, examples: &Examples<'a>) -> Result<Task<'a>> {
    let task = Task::of(specification, examples)?;
    check_size(task.outputs(), task.features()).map_err(Error::Invalid)?;
    Ok(task)
}

fn finish(
    task: &Task<'_>,
    examples: &Examples<'_>,
    penalty: Penalty,
    solution: Solution,
) -> Result<Fit> {
    let (family, rows) = (task.specification.family, task.rows);
    let (classes, schema) = (task.targets.classes.clone(), examples.schema()?.into_owned());
    let mut model = Model::new(family, classes, schema, solution.coefficients.clone())?
        .scaled_by(rows.scaling.cloned().unwrap_or_default())?
        .with_offsets(rows.offsets.is_some());
    model.training = Some(Training {
        rows: rows.storage.rows(),
        l2: penalty.l2(),
        l1: penalty.l1(),
        status: solution.status.to_string(),
        objective: solution.objective,
        gap: solution.gap,
    });
    Ok(Fit { model, solution, penalty })
}

//! A trainer's examples as the solver's problems: one, or one for each class against the rest.

use std::borrow::Cow;

use reshuffle_solvers::{Coefficients, Loss, Penalty, Problem, Progress, Solution, Solver, Status};

use crate::error::{Error, Result};
use crate::examples::Examples;
use crate::family::Family;
use crate::model::{Model, check_size, weight_rows};
use crate::predict::check_offsets_apply;
use crate::targets::Targets;
use crate::train::Trainer;
use crate::warm_start::aligned_weights;

/// Coefficients enter and leave in the model's shape: K rows for three or more classes.
pub(crate) struct Task<'a> {
    trainer: &'a Trainer,
    pub(crate) examples: &'a Examples<'a>,
    pub(crate) targets: Targets<'a>,
    weights: Option<Cow<'a, [f64]>>,
    loss: Loss,
}

impl<'a> Task<'a> {
    pub(crate) fn new(trainer: &'a Trainer, examples: &'a Examples<'a>) -> Result<Self> {
        let targets = Targets::new(examples, trainer.family)?;
        let classes = targets.class_count();
        check_size(weight_rows(classes), examples.matrix.columns()).map_err(Error::Invalid)?;
        if examples.offsets.is_some() {
            check_offsets_apply(weight_rows(classes))?;
        }
        let weights = match &trainer.class_weights {
            Some(class_weights) => Some(class_weights.apply(examples, &targets)?.into()),
            None => examples.weights.map(Cow::Borrowed),
        };
        let loss = match trainer.family {
            Family::Logistic if classes == 2 => Loss::Logistic,
            Family::Logistic if trainer.reference_class => Loss::ReferenceSoftmax { classes },
            Family::Logistic => Loss::Softmax { classes },
            Family::Squared => Loss::Squared,
            Family::Huber { delta } => Loss::Huber { delta },
            Family::SquaredHinge => Loss::SquaredHinge,
            Family::Poisson => Loss::Poisson,
            Family::Hinge => Loss::Hinge,
            Family::Absolute => Loss::Absolute,
        };
        Ok(Self { trainer, examples, targets, weights, loss })
    }

    /// The rows' weights, class weights included.
    pub(crate) fn weights(&self) -> Option<&[f64]> {
        self.weights.as_deref()
    }

    pub(crate) fn total_weight(&self) -> Result<f64> {
        let total = self.weights().map_or(self.targets.values.len() as f64, |w| w.iter().sum());
        match total {
            0.0 => Err(Error::Labels("no row has a weight above 0".into())),
            total => Ok(total),
        }
    }

    pub(crate) fn outputs(&self) -> usize {
        weight_rows(self.targets.class_count())
    }

    fn is_one_against_rest(&self) -> bool {
        self.outputs() > 1 && self.trainer.family != Family::Logistic
    }

    fn against_rest(&self, class: usize) -> Vec<f64> {
        self.targets.values.iter().map(|&t| if t == class as f64 { 1.0 } else { -1.0 }).collect()
    }

    fn problem<'b>(
        &'b self,
        targets: &'b [f64],
        weights: Option<&'b [f64]>,
    ) -> Result<Problem<'b>> {
        let mut problem = Problem::new(self.examples.matrix, targets, self.loss)?
            .intercept(self.trainer.intercept)
            .penalty(self.constrained(Penalty::default()));
        if let Some(weights) = weights {
            problem = problem.weights(weights)?;
        }
        if let Some(offsets) = self.examples.offsets {
            problem = problem.offsets(offsets)?;
        }
        Ok(problem)
    }

    fn constrained(&self, penalty: Penalty) -> Penalty {
        if self.trainer.positive { penalty.positive(true) } else { penalty }
    }

    pub(crate) fn largest_penalty(&self, l1_ratio: f64) -> Result<f64> {
        let largest = |targets: &[f64]| -> Result<f64> {
            Ok(self.problem(targets, self.weights())?.largest_penalty(l1_ratio)?)
        };
        if !self.is_one_against_rest() {
            return largest(&self.targets.values);
        }
        (0..self.outputs()).try_fold(0.0, |most, k| Ok(largest(&self.against_rest(k))?.max(most)))
    }

    pub(crate) fn start_from(&self, model: &Model) -> Result<Coefficients> {
        if model.classes() != self.targets.classes.as_ref() {
            return Err(Error::Labels(
                "the model to start from has other classes than these rows".into(),
            ));
        }
        let mut intercepts = model.coefficients().intercepts().to_vec();
        if !self.trainer.intercept {
            intercepts.fill(0.0);
        }
        Ok(Coefficients::new(aligned_weights(model, self.examples)?, intercepts)?)
    }

    pub(crate) fn solve(
        &self,
        solver: &Solver,
        weights: Option<&[f64]>,
        penalty: Penalty,
        start: Option<&Coefficients>,
        observer: &mut (dyn FnMut(&Progress) + Send),
    ) -> Result<Solution> {
        let mut solve = |targets: &[f64], start: Option<Coefficients>| -> Result<Solution> {
            let problem = self.problem(targets, weights)?.penalty(self.constrained(penalty));
            Ok(solver.solve_from(&problem, start.as_ref(), observer)?)
        };
        if !self.is_one_against_rest() {
            let start = start.map(|start| self.to_solver_rows(start)).transpose()?;
            return self.to_model_rows(solve(&self.targets.values, start)?);
        }
        let features = self.examples.matrix.columns();
        let parts = (0..self.outputs()).map(|class| {
            let row = start.map(|start| {
                let weights = start.weights()[class * features..][..features].to_vec();
                Coefficients::new(weights, vec![start.intercepts()[class]])
            });
            solve(&self.against_rest(class), row.transpose()?)
        });
        stack(parts.collect::<Result<_>>()?)
    }

    pub(crate) fn path(
        &self,
        solver: &Solver,
        weights: Option<&[f64]>,
        penalties: &[Penalty],
        each: &mut (dyn FnMut(usize, Solution) + Send),
    ) -> Result<()> {
        if self.is_one_against_rest() {
            let mut start = None;
            for (index, &penalty) in penalties.iter().enumerate() {
                let solution = self.solve(solver, weights, penalty, start.as_ref(), &mut |_| {})?;
                start = Some(solution.coefficients.clone());
                each(index, solution);
            }
            return Ok(());
        }
        let penalties: Vec<_> =
            penalties.iter().map(|&penalty| self.constrained(penalty)).collect();
        let mut outcome = Ok(());
        let problem = self.problem(&self.targets.values, weights)?;
        solver.path(
            &problem,
            &penalties,
            &mut |index, solution| match self.to_model_rows(solution) {
                Ok(solution) => each(index, solution),
                Err(error) => outcome = Err(error),
            },
        )?;
        outcome
    }

    /// Under a reference class, scores every other class against the first.
    fn to_solver_rows(&self, rows: &Coefficients) -> Result<Coefficients> {
        let Loss::ReferenceSoftmax { .. } = self.loss else { return Ok(rows.clone()) };
        let relative = |values: &[f64], width: usize| {
            let (first, rest) = values.split_at(width);
            rest.iter().zip(first.iter().cycle()).map(|(value, first)| value - first).collect()
        };
        let weights = relative(rows.weights(), self.examples.matrix.columns());
        Ok(Coefficients::new(weights, relative(rows.intercepts(), 1))?)
    }

    fn to_model_rows(&self, mut solution: Solution) -> Result<Solution> {
        let (weights, intercepts) =
            (solution.coefficients.weights(), solution.coefficients.intercepts());
        solution.coefficients = match self.loss {
            Loss::ReferenceSoftmax { .. } => {
                let zeros = vec![0.0; self.examples.matrix.columns()];
                Coefficients::new([&zeros, weights].concat(), [&[0.0], intercepts].concat())?
            }
            // A shift of all intercepts changes nothing, so one optimum is picked: that of mean 0.
            Loss::Softmax { classes } => {
                let mean = intercepts.iter().sum::<f64>() / classes as f64;
                Coefficients::new(weights.to_vec(), intercepts.iter().map(|b| b - mean).collect())?
            }
            _ => return Ok(solution),
        };
        Ok(solution)
    }
}

/// The solutions for each class against the rest, as one run on the sum of their objectives.
fn stack(mut parts: Vec<Solution>) -> Result<Solution> {
    let weights = parts.iter().flat_map(|part| part.coefficients.weights()).copied().collect();
    let intercepts = parts.iter().map(|part| part.coefficients.intercepts()[0]).collect();
    let mut whole = parts.remove(0);
    whole.coefficients = Coefficients::new(weights, intercepts)?;
    for part in parts {
        if whole.status == Status::Converged {
            whole.status = part.status;
        }
        whole.objective = whole.objective.zip(part.objective).map(|(a, b)| a + b);
        whole.gap = whole.gap.zip(part.gap).map(|(a, b)| a.max(b));
        let (gradients, seconds) =
            whole.history.last().map_or((0.0, 0.0), |p| (p.gradients, p.seconds));
        for mut point in part.history {
            point.epoch += whole.epochs;
            point.passes += whole.passes;
            point.gradients += gradients;
            point.seconds += seconds;
            whole.history.push(point);
        }
        whole.passes += part.passes;
        whole.epochs += part.epochs;
        for note in part.notes {
            if !whole.notes.contains(&note) {
                whole.notes.push(note);
            }
        }
    }
    Ok(whole)
}

//! The rows that each fold holds out, and a fit's score on them.

use reshuffle_solvers::{Solution, Status};

use crate::blocks::{block_rows, each_block_of};
use crate::budget::Budget;
use crate::error::{Error, Result};
use crate::metrics::{Metric, Tally};
use crate::predict::Predictions;
use crate::solving::FEWER_WEIGHTS;
use crate::task::Task;

/// A task whose rows are shared out among folds.
pub(crate) struct HeldOut<'a> {
    pub(crate) task: &'a Task<'a>,
    pub(crate) fold_of: &'a [Option<u32>],
    pub(crate) metric: Metric,
}

/// One fold's result for one penalty.
#[derive(Clone, Copy)]
pub(crate) struct Trial {
    pub(crate) score: f64,
    pub(crate) nonzero_weights: usize,
    pub(crate) converged: bool,
}

impl HeldOut<'_> {
    pub(crate) fn holds(&self, fold: usize, row: usize) -> bool {
        self.fold_of[row] == Some(fold as u32)
    }

    /// The rows' weights, with 0 for those that `fold` holds out.
    pub(crate) fn training_weights(&self, fold: usize) -> Result<Vec<f64>> {
        let kept = |row| if self.holds(fold, row) { 0.0 } else { self.task.weight(row) };
        let weights: Vec<f64> = (0..self.fold_of.len()).map(kept).collect();
        if let Some(classes) = &self.task.targets.classes {
            let totals = self.task.targets.class_totals(Some(&weights));
            if let Some(lost) = totals.iter().position(|&total| total == 0.0) {
                return Err(Error::Labels(format!(
                    "fold {} holds out every row of the class {:?}, so its fit cannot learn it; \
                     use shuffled folds of single rows, or leave that class out",
                    fold + 1,
                    classes.name(lost)
                )));
            }
        }
        Ok(weights)
    }

    /// What is left of `budget` while `threads` each judge a fit.
    pub(crate) fn reserve(&self, budget: Budget, threads: usize) -> Result<Budget> {
        let (storage, outputs) = (self.task.rows.storage, self.task.outputs());
        // One vector as long as the rows or the weights is always allowed.
        let shape = [threads, outputs - 1, block_rows(storage, outputs) + 2 * storage.columns()];
        budget.take(&shape, "the held-out rows' scores", FEWER_WEIGHTS)
    }

    pub(crate) fn judge(&self, solution: &Solution, fold: usize) -> Result<Trial> {
        let Task { rows, targets, specification, .. } = self.task;
        let (family, outputs) = (specification.family, self.task.outputs());
        let mut tally = Tally::new(family, targets.class_count());
        each_block_of(rows.storage, outputs, |span, block| {
            let scores = solution.coefficients.scores_of(block)?;
            let offsets = rows.offsets.map(|offsets| &offsets[span.clone()]);
            let predictions = Predictions::new(family, outputs, scores, offsets)?;
            for (place, row) in span.enumerate().filter(|&(_, row)| self.holds(fold, row)) {
                let weight = self.task.weight(row);
                match targets.classes {
                    Some(_) => tally.add_class(&predictions, place, targets.class(row), weight),
                    None => tally.add_amount(&predictions, place, targets.values[row], weight),
                }
            }
            Ok(())
        })?;
        let score = tally.score(self.metric).ok_or_else(|| {
            Error::Labels(format!(
                "{} is not defined on fold {}; use fewer folds or another metric",
                self.metric,
                fold + 1
            ))
        })?;
        let nonzero_weights = solution.coefficients.weights().iter().filter(|&&w| w != 0.0).count();
        Ok(Trial { score, nonzero_weights, converged: solution.status == Status::Converged })
    }
}

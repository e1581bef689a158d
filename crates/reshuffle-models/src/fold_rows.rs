//! Keeping held-out rows out of a fold's scaling, and out of the means that fill its gaps.
//!
//! Scaling the columns only changes their penalties, so the solver can do it again on the shared
//! rows. Other means or row lengths change the rows themselves, and the fold needs a copy.

use std::borrow::Cow;

use reshuffle_data::{Dataset, Matrix, Preparation, Scaling};
use reshuffle_solvers::Storage;

use crate::budget::Budget;
use crate::error::Result;
use crate::examples::{Examples, Rows};
use crate::held_out::HeldOut;
use crate::task::Task;
use crate::train::Trainer;

/// Rows that each fold must prepare again, in a copy.
pub(crate) struct Copier<'a> {
    matrix: Matrix<'a>,
    preparation: Preparation<'a>,
}

/// The trainer for the folds of `examples`, and their copier if they need one.
pub(crate) fn plan<'a>(
    trainer: &'a Trainer,
    examples: &Examples<'a>,
) -> (Cow<'a, Trainer>, Option<Copier<'a>>) {
    let scaling = examples.rows.scaling;
    let standardized = scaling.and_then(Scaling::factors).is_some();
    let normalised = scaling.is_some_and(Scaling::normalizes_rows);
    if let (Storage::Rows(matrix), Some(preparation)) =
        (examples.rows.storage, examples.preparation())
    {
        // The solver's deviations count class weights, and those of a `Scaling` do not.
        let solver_differs = normalised || trainer.specification.class_weights.is_some();
        if preparation.fills_gaps() || (standardized && solver_differs) {
            return (Cow::Borrowed(trainer), Some(Copier { matrix, preparation }));
        }
    }
    if standardized && !normalised {
        return (Cow::Owned(trainer.clone().standardize(true)), None);
    }
    (Cow::Borrowed(trainer), None)
}

/// All rows, prepared by what one fold's training rows tell.
pub(crate) struct FoldRows {
    data: Dataset,
    scaling: Scaling,
}

impl Copier<'_> {
    pub(crate) fn copy(
        &self,
        held_out: &HeldOut<'_>,
        fold: usize,
        budget: Budget,
    ) -> Result<FoldRows> {
        let own = |row: usize| held_out.task.rows.weights.map_or(1.0, |weights| weights[row]);
        let kept = |row| if held_out.holds(fold, row) { 0.0 } else { own(row) };
        let weights: Vec<_> = (0..self.matrix.rows()).map(kept).collect();
        let (data, scaling) = self.preparation.learn_again(self.matrix, &weights, budget.left())?;
        Ok(FoldRows { data, scaling })
    }
}

impl FoldRows {
    /// `whole` on these rows, and what they leave of `budget`.
    pub(crate) fn task<'a>(
        &'a self,
        whole: &Task<'a>,
        budget: Budget,
    ) -> Result<(Task<'a>, Budget)> {
        let matrix = self.data.matrix();
        let values = if self.data.is_mapped() { 0 } else { matrix.values().len() };
        let doubles = values + matrix.pattern().map_or(0, |_| values / 2);
        let budget = budget.take(&[doubles], "a fold's own rows", "use fewer rows")?;
        let rows = Rows { storage: matrix.into(), scaling: Some(&self.scaling), ..whole.rows };
        Ok((Task::on_shard(whole.specification, rows, whole.targets.clone())?, budget))
    }
}

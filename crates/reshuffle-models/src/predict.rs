//! Scores, and what they mean.

use reshuffle_data::{Indices, Matrix, Values};
use reshuffle_solvers::{Coefficients, Storage};

use crate::budget::Budget;
use crate::distribution::Distribution;
use crate::error::{Error, Result};
use crate::examples::one_for_each_row;
use crate::family::Family;
use crate::inference::table::Interval;
use crate::model::Model;
use crate::outputs::check_offsets_apply;

/// A model's scores for some rows. Its methods panic on a row that is out of range.
#[derive(Clone, Debug)]
pub struct Predictions {
    family: Family,
    outputs: usize,
    scores: Vec<f64>,
}

impl Model {
    /// Scores rows whose columns are the model's features, in their own units: the model applies
    /// its scaling itself.
    pub fn predict(&self, matrix: Matrix<'_>, offsets: Option<&[f64]>) -> Result<Predictions> {
        self.predict_stored(matrix.into(), offsets)
    }

    /// For each row, the ends of an interval that holds the truth with this chance, such as 0.95. That
    /// of a logistic model is for the probability of its second class. It is `None` for a row whose
    /// prediction rests on a separated or aliased term. The model needs its [`Model::inference`].
    pub fn intervals(
        &self,
        matrix: Matrix<'_>,
        offsets: Option<&[f64]>,
        kind: Interval,
        level: f64,
    ) -> Result<Vec<Option<(f64, f64)>>> {
        let lacking = || Error::Invalid("the model was fitted without standard errors".into());
        let (inference, predictions) =
            (self.inference().ok_or_else(lacking)?, self.predict(matrix, offsets)?);
        inference.intervals(
            self.family(),
            matrix.into(),
            |row| predictions.scores(row)[0],
            (kind, level),
        )
    }

    pub(crate) fn predict_stored(
        &self,
        storage: Storage<'_>,
        offsets: Option<&[f64]>,
    ) -> Result<Predictions> {
        let (columns, features) = (storage.columns(), self.schema().len());
        if columns != features {
            return Err(Error::Invalid(format!(
                "the rows have {columns} columns, but the model has {features} features"
            )));
        }
        if let Some(offsets) = offsets {
            one_for_each_row("offsets", offsets.len(), storage)?;
        }
        // The weights are copied once or twice on their way to the kernels.
        let shape = [storage.rows() + 2 * features, self.outputs()];
        Budget::default().take(&shape, "the rows' scores", "predict fewer rows at a time")?;
        let scores = match (self.scaling().normalizes_rows(), storage) {
            (false, _) => self.unscaled_coefficients().scores_of(storage)?,
            (true, Storage::Rows(matrix)) => self.unit_row_scores(matrix)?,
            (true, _) => {
                let problem = "the model normalises rows, so store its data by rows";
                return Err(Error::Invalid(problem.into()));
            }
        };
        if let Some(at) = scores.iter().position(|score| !score.is_finite()) {
            let problem = "the score is not finite; check the size of the row's values".into();
            return Err(Error::Row { row: at / self.outputs(), problem });
        }
        Predictions::new(self.family(), self.outputs(), scores, offsets)
    }

    fn unit_row_scores(&self, matrix: Matrix<'_>) -> Result<Vec<f64>> {
        let weights = self.unscaled_coefficients().weights().to_vec();
        let mut scores = Coefficients::new(weights, vec![0.0; self.outputs()])?.scores(matrix)?;
        for (row, scores) in scores.chunks_mut(self.outputs()).enumerate() {
            let length = row_length(matrix, row, self.scaling().factors());
            for (score, intercept) in scores.iter_mut().zip(self.coefficients().intercepts()) {
                *score = if length == 0.0 { 0.0 } else { *score / length } + intercept;
            }
        }
        Ok(scores)
    }
}

/// The length of a row after each column is multiplied by its factor.
fn row_length(matrix: Matrix<'_>, row: usize, factors: Option<&[f64]>) -> f64 {
    let span = match matrix.pattern() {
        Some((offsets, _)) => offsets[row] as usize..offsets[row + 1] as usize,
        None => row * matrix.columns()..(row + 1) * matrix.columns(),
    };
    let entries = span.clone().map(|at| {
        let value = match matrix.values() {
            Values::F64(values) => values[at],
            Values::F32(values) => values[at].into(),
        };
        let column = match matrix.pattern() {
            Some((_, Indices::U32(columns))) => columns[at] as usize,
            Some((_, Indices::U64(columns))) => columns[at] as usize,
            None => at - span.start,
        };
        value * factors.map_or(1.0, |factors| factors[column])
    });
    match entries.clone().map(|entry| entry * entry).sum::<f64>() {
        squares if squares.is_normal() => squares.sqrt(),
        _ => entries.fold(0.0, f64::hypot),
    }
}

impl Predictions {
    pub(crate) fn new(
        family: Family,
        outputs: usize,
        mut scores: Vec<f64>,
        offsets: Option<&[f64]>,
    ) -> Result<Self> {
        if let Some(offsets) = offsets {
            check_offsets_apply(outputs)?;
            if let Some(row) = offsets.iter().position(|offset| !offset.is_finite()) {
                return Err(Error::Row { row, problem: format!("the offset is {}", offsets[row]) });
            }
            scores.iter_mut().zip(offsets).for_each(|(score, offset)| *score += offset);
        }
        Ok(Self { family, outputs, scores })
    }

    /// The number of rows.
    pub fn rows(&self) -> usize {
        self.scores.len() / self.outputs
    }

    /// x·w + b + offset, for each row of weights.
    pub fn scores(&self, row: usize) -> &[f64] {
        &self.scores[row * self.outputs..][..self.outputs]
    }

    /// A classifier's choice, as a place in its [`Classes`](crate::Classes). Ties go to the first.
    pub fn class(&self, row: usize) -> usize {
        match self.scores(row) {
            [score] => usize::from(*score > 0.0),
            scores => {
                (1..scores.len()).fold(0, |best, k| if scores[k] > scores[best] { k } else { best })
            }
        }
    }

    /// A regression's prediction: the score, or the mean that the loss's link makes of it.
    pub fn amount(&self, row: usize) -> f64 {
        let score = self.scores(row)[0];
        Distribution::of(self.family)
            .filter(|_| !self.family.classifies())
            .map_or(score, |it| it.mean(score))
    }

    /// The probability of each class; `None` unless the loss is logistic.
    pub fn probabilities(&self, row: usize) -> Option<impl Iterator<Item = f64>> {
        (self.family == Family::Logistic).then(|| self.surprises(row).map(|nats| (-nats).exp()))
    }

    /// −log of each class's probability, accurate for probabilities near 0 and near 1.
    pub(crate) fn surprises(&self, row: usize) -> impl Iterator<Item = f64> {
        // With two classes, the first scores 0.
        let first = (self.outputs == 1).then_some(0.0);
        let scores = first.into_iter().chain(self.scores(row).iter().copied());
        let best = self.class(row);
        let top = scores.clone().fold(f64::MIN, f64::max);
        let others = scores.clone().enumerate().filter(|&(class, _)| class != best);
        let excess = others.map(|(_, score)| (score - top).exp()).sum::<f64>().ln_1p();
        scores.map(move |score| top - score + excess)
    }
}

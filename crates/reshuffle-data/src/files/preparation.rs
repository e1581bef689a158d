//! Learning the filling of gaps and the scaling again, from one fold's training rows alone.

use super::{
    array::{Allowance, Array},
    dataset::{Dataset, Numbers, Pattern, Places},
    error::Result,
    options::{Monitor, Precision},
    scaling::Scaling,
    schema::Schema,
    table::{Role, Table},
};
use crate::matrix::{Indices, Matrix, Values};

/// Undoing a row's length in single precision makes a constant column vary by less than this share.
const SINGLE_ROUNDING: f64 = 1e-6;

/// What was done to a matrix with the knowledge of all its rows.
#[derive(Clone, Copy)]
pub struct Preparation<'a> {
    /// Tells which features flag a gap that was filled with a mean.
    pub schema: &'a Schema,
    /// The scaling that was applied then, if any.
    pub scaling: Option<&'a Scaling>,
    /// What each row was divided by, if the scaling normalises rows.
    pub row_lengths: Option<&'a [f64]>,
}

impl Preparation<'_> {
    /// Whether any gap was filled.
    pub fn fills_gaps(&self) -> bool {
        self.filled_features().next().is_some()
    }

    /// A copy of `matrix`, prepared as if the rows of weight 0 had been unknown, and its scaling.
    /// The copy moves to a temporary file if it would take more than half of `memory`.
    pub fn learn_again(
        &self,
        matrix: Matrix<'_>,
        weights: &[f64],
        memory: u64,
    ) -> Result<(Dataset, Scaling)> {
        let allowance = Allowance::of(memory.try_into().unwrap_or(usize::MAX));
        let is_single = matches!(matrix.values(), Values::F32(_));
        let precision = if is_single { Precision::F32 } else { Precision::F64 };
        let mut values = Numbers::new(precision, allowance.values);
        let (mut offsets, mut indices) =
            (Array::new(allowance.per_row), Array::new(allowance.indices));
        offsets.grow(1)?;

        let (means, mut entries) = (self.means(matrix, weights), Vec::new());
        for row in 0..matrix.rows() {
            self.unscaled_row(matrix, row, &mut entries);
            fill(&mut entries, &means);
            values.extend(entries.iter().map(|entry| entry.1))?;
            if matrix.pattern().is_some() {
                indices.extend(entries.iter().map(|entry| entry.0 as u32))?;
                offsets.extend_from_slice(&[indices.len() as u64])?;
            }
        }
        let mut own_weights = Array::new(allowance.per_row);
        own_weights.extend_from_slice(weights)?;
        let mut copy = Dataset {
            rows: matrix.rows(),
            values,
            pattern: matrix.pattern().map(|_| Pattern { offsets, indices }),
            labels: None,
            weights: Some(own_weights),
            offsets: None,
            row_lengths: None,
            schema: self.schema.clone(),
            places: Places::Store { name: "a fold".into(), ranks: None, skipped: Array::new(0) },
            notes: Vec::new(),
            monitor: Monitor::default(),
        };
        let noise = if is_single && self.row_lengths.is_some() { SINGLE_ROUNDING } else { 0.0 };
        let scaling = self.scaling.map(|scaling| scaling.fit_again(&copy, noise));
        let scaling = scaling.transpose()?.unwrap_or_default();
        copy.scale(&scaling)?;
        Ok((copy, scaling))
    }

    /// The features that had gaps. The one after each is its flag.
    fn filled_features(&self) -> impl Iterator<Item = usize> {
        let columns = self.schema.table().into_iter().flat_map(Table::numbered);
        columns
            .filter(|(_, column)| matches!(column.role, Role::Number { flag_missing: true, .. }))
            .map(|(feature, _)| feature as usize)
    }

    /// For each feature that had gaps, the weighted mean of its other cells; 0 if it has none.
    fn means(&self, matrix: Matrix<'_>, weights: &[f64]) -> Vec<Option<f64>> {
        let mut means = vec![None; matrix.columns()];
        self.filled_features().for_each(|feature| means[feature] = Some(0.0));
        if !self.fills_gaps() {
            return means;
        }
        let (mut total, mut lacking, mut entries) = (0.0, vec![0.0; means.len()], Vec::new());
        for (row, &weight) in weights.iter().enumerate().filter(|(_, weight)| **weight > 0.0) {
            total += weight;
            self.unscaled_row(matrix, row, &mut entries);
            for (at, &(feature, value)) in entries.iter().enumerate() {
                if is_flag(&means, feature, value) {
                    lacking[feature - 1] += weight;
                }
                let is_gap =
                    entries.get(at + 1).is_some_and(|it| it.0 == feature + 1 && it.1 != 0.0);
                if let Some(sum) = means[feature].as_mut().filter(|_| !is_gap) {
                    *sum += weight * value;
                }
            }
        }
        let mean = |(sum, lacking): (&Option<f64>, f64)| {
            sum.map(|sum| if total > lacking { sum / (total - lacking) } else { 0.0 })
        };
        means.iter().zip(lacking).map(mean).collect()
    }

    /// Makes `entries` the features and values that `row` stores, in the data's own units.
    fn unscaled_row(&self, matrix: Matrix<'_>, row: usize, entries: &mut Vec<(usize, f64)>) {
        let (pattern, columns) = (matrix.pattern(), matrix.columns());
        let span = match pattern {
            Some((offsets, _)) => offsets[row] as usize..offsets[row + 1] as usize,
            None => row * columns..(row + 1) * columns,
        };
        let length = self.row_lengths.map_or(1.0, |lengths| lengths[row]);
        let factors = self.scaling.and_then(Scaling::factors);
        let entry = |at: usize| {
            let feature = match pattern {
                Some((_, Indices::U32(indices))) => indices[at] as usize,
                Some((_, Indices::U64(indices))) => indices[at] as usize,
                None => at - row * columns,
            };
            let value = match matrix.values() {
                Values::F64(values) => values[at],
                Values::F32(values) => values[at].into(),
            };
            (feature, value * length / factors.map_or(1.0, |it| it[feature]))
        };
        entries.clear();
        entries.extend(span.map(entry));
    }
}

/// Whether this entry says that the feature before it is a gap.
fn is_flag(means: &[Option<f64>], feature: usize, value: f64) -> bool {
    value != 0.0 && feature.checked_sub(1).is_some_and(|before| means[before].is_some())
}

/// Puts `means` in the gaps of one row.
fn fill(entries: &mut Vec<(usize, f64)>, means: &[Option<f64>]) {
    for at in (0..entries.len()).rev() {
        let (flag, value) = entries[at];
        if is_flag(means, flag, value) {
            let filled = (flag - 1, means[flag - 1].unwrap_or_default());
            match at.checked_sub(1).filter(|&before| entries[before].0 == filled.0) {
                Some(before) => entries[before] = filled,
                // A sparse row stores nothing where the mean of all rows was 0.
                None => entries.insert(at, filled),
            }
        }
    }
}

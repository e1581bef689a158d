//! Scaling columns to unit variance and rows to unit length. Zeros stay zeros.

use serde::{Deserialize, Serialize};

use super::{
    array::Array,
    dataset::{Dataset, Numbers, Real, span, with_numbers},
    error::{Error, Result},
};

/// A column whose deviation is below this share of its size varies by rounding alone.
const CONSTANT: f64 = 1e-14;

/// A factor for each column, then optionally a division of each row by its length.
///
/// Columns are not centred: that would fill a sparse matrix, and a free intercept absorbs it.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Scaling {
    #[serde(default, skip_serializing_if = "Option::is_none")]
    factors: Option<Vec<f64>>,
    #[serde(default)]
    normalize_rows: bool,
}

impl Scaling {
    /// With `standardize`, each factor is one over the column's standard deviation under the
    /// rows' weights, or 1 for a constant column.
    pub fn fit(data: &Dataset, standardize: bool, normalize_rows: bool) -> Result<Self, Error> {
        Ok(Self {
            factors: standardize.then(|| factors(data, CONSTANT)).transpose()?,
            normalize_rows,
        })
    }

    /// The same kind of scaling for `data`, whose values may be off by the share `noise`.
    pub(crate) fn fit_again(&self, data: &Dataset, noise: f64) -> Result<Self> {
        let factors = self.factors.as_ref().map(|_| factors(data, noise.max(CONSTANT)));
        Ok(Self { factors: factors.transpose()?, ..*self })
    }

    /// What each column is multiplied by.
    pub fn factors(&self) -> Option<&[f64]> {
        self.factors.as_deref()
    }

    /// Whether each row is then divided by its Euclidean length.
    pub fn normalizes_rows(&self) -> bool {
        self.normalize_rows
    }

    /// Whether this changes nothing.
    pub fn is_identity(&self) -> bool {
        self.factors.is_none() && !self.normalize_rows
    }
}

/// West's weighted update over the stored numbers, in units of the column's largest so that
/// squares neither overflow nor vanish.
#[derive(Clone, Copy, Default)]
struct Moments {
    unit: f64,
    weight: f64,
    mean: f64,
    squares: f64,
}

fn factors(data: &Dataset, constant: f64) -> Result<Vec<f64>> {
    let mut columns = vec![Moments::default(); data.schema.len()];
    let weight_of = |row: usize| data.weights().map_or(1.0, |weights| weights[row]);
    let rows = (0..data.rows).filter(|&row| weight_of(row) > 0.0);
    for row in rows.clone() {
        data.monitor.check()?;
        data.visit(row, |column, value| {
            columns[column].unit = columns[column].unit.max(value.abs())
        });
    }
    let mut total = 0.0;
    for row in rows {
        data.monitor.check()?;
        let weight = weight_of(row);
        total += weight;
        data.visit(row, |column, value| {
            let moments = &mut columns[column];
            let value = value / moments.unit;
            let step = value - moments.mean;
            moments.weight += weight;
            moments.mean += step * (weight / moments.weight);
            moments.squares += weight * step * (value - moments.mean);
        });
    }
    let factor = |moments: &Moments| {
        let stored = moments.weight / total;
        let variance = moments.squares / total + moments.mean.powi(2) * stored * (1.0 - stored);
        let factor = (variance.sqrt() * moments.unit).recip();
        if variance.sqrt() > constant && factor.is_finite() { factor } else { 1.0 }
    };
    Ok(columns.iter().map(factor).collect())
}

impl Dataset {
    /// Scales the matrix. A store is not changed: its values are copied, to a mapped temporary
    /// file if they do not fit in memory.
    pub fn scale(&mut self, scaling: &Scaling) -> Result<(), Error> {
        if scaling.is_identity() {
            return Ok(());
        }
        let columns = self.schema.len();
        if let Some(factors) = scaling.factors().filter(|factors| factors.len() != columns) {
            let problem = format!("there are {} factors for {columns} features", factors.len());
            return Err(Error::invalid("scaling", problem));
        }
        let mut scaled = Vec::new();
        let mut lengths = Array::new(with_numbers!(&self.values, array => array.allowance()));
        for row in 0..self.rows {
            self.monitor.check()?;
            scaled.clear();
            self.visit(row, |column, value| {
                scaled.push(scaling.factors().map_or(value, |factors| value * factors[column]));
            });
            if scaling.normalize_rows {
                lengths.extend_from_slice(&[normalize(&mut scaled)])?;
            }
            let span = span(self.pattern.as_ref(), columns, row);
            if !with_numbers!(&mut self.values, array => store(&scaled, &mut array.make_mut()?[span]))
            {
                let problem = "a value overflows when it is standardized; check the row's units";
                return Err(Error::invalid(self.locate(row), problem));
            }
        }
        self.row_lengths = scaling.normalize_rows.then_some(lengths);
        Ok(())
    }
}

/// Returns the length that the row had.
fn normalize(row: &mut [f64]) -> f64 {
    let unit = row.iter().fold(0.0, |largest, value| value.abs().max(largest));
    if unit == 0.0 {
        return 0.0;
    }
    row.iter_mut().for_each(|value| *value /= unit);
    let length = row.iter().map(|value| value * value).sum::<f64>().sqrt();
    row.iter_mut().for_each(|value| *value /= length);
    unit * length
}

/// Returns whether all that it stored is finite.
fn store<T: Real>(values: &[f64], slots: &mut [T]) -> bool {
    slots.iter_mut().zip(values).fold(true, |finite, (slot, &value)| {
        *slot = T::round_from(value);
        finite & slot.widen().is_finite()
    })
}

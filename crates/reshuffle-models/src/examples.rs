//! Labelled rows, borrowed.

use std::borrow::Cow;

use reshuffle_data::{Dataset, Labels, Matrix, Preparation, Scaling, Schema};
use reshuffle_solvers::Storage;

use crate::error::{Error, Result};

/// Rows with their labels, and optionally a weight and an offset for each.
#[derive(Clone, Copy)]
pub struct Examples<'a> {
    pub(crate) rows: Rows<'a>,
    pub(crate) labels: Labels<'a>,
    pub(crate) clusters: Option<&'a [u32]>,
    schema: Option<&'a Schema>,
    row_lengths: Option<&'a [f64]>,
}

/// What a fit reads of each row, its label aside.
#[derive(Clone, Copy)]
pub struct Rows<'a> {
    /// The features.
    pub storage: Storage<'a>,
    /// One for each row.
    pub weights: Option<&'a [f64]>,
    /// One for each row.
    pub offsets: Option<&'a [f64]>,
    /// What has been done to the features.
    pub scaling: Option<&'a Scaling>,
}

impl<'a> Examples<'a> {
    /// Pairs each row with a label. A model fitted to these numbers its features from 0.
    pub fn new(matrix: Matrix<'a>, labels: Labels<'a>) -> Result<Self> {
        Self::from_storage(matrix.into(), labels)
    }

    /// As [`Examples::new`], for features that may be stored by columns.
    pub fn from_storage(storage: Storage<'a>, labels: Labels<'a>) -> Result<Self> {
        match labels {
            Labels::Numbers(numbers) => one_for_each_row("labels", numbers.len(), storage)?,
            Labels::Text { names, codes } => {
                one_for_each_row("labels", codes.len(), storage)?;
                if let Some(row) = codes.iter().position(|&code| code as usize >= names.len()) {
                    let problem = format!("the label's code, {}, has no name", codes[row]);
                    return Err(Error::Row { row, problem });
                }
            }
        }
        let rows = Rows { storage, weights: None, offsets: None, scaling: None };
        Ok(Self { rows, labels, clusters: None, schema: None, row_lengths: None })
    }

    /// Weights the rows. A weight of 2 repeats a row, and one of 0 leaves it out.
    pub fn weights(self, weights: &'a [f64]) -> Result<Self> {
        one_for_each_row("weights", weights.len(), self.rows.storage)?;
        if let Some(row) = weights.iter().position(|weight| !(0.0..=f64::MAX).contains(weight)) {
            let problem =
                format!("the weight is {}; it must be finite and 0 or more", weights[row]);
            return Err(Error::Row { row, problem });
        }
        Ok(Self { rows: Rows { weights: Some(weights), ..self.rows }, ..self })
    }

    /// Adds a known number to each row's score.
    pub fn offsets(self, offsets: &'a [f64]) -> Result<Self> {
        one_for_each_row("offsets", offsets.len(), self.rows.storage)?;
        Ok(Self { rows: Rows { offsets: Some(offsets), ..self.rows }, ..self })
    }

    /// Says which rows may depend on each other, for [`Covariance::Cluster`](crate::Covariance::Cluster):
    /// those that share a label.
    pub fn clusters(self, labels: &'a [u32]) -> Result<Self> {
        one_for_each_row("clusters", labels.len(), self.rows.storage)?;
        Ok(Self { clusters: Some(labels), ..self })
    }

    /// Records that `scaling` has been applied to these rows, so that a model fitted to them
    /// applies it to the rows that it predicts.
    pub fn scaled_by(self, scaling: &'a Scaling) -> Self {
        Self { rows: Rows { scaling: Some(scaling), ..self.rows }, ..self }
    }

    pub(crate) fn weight(&self, row: usize) -> f64 {
        self.rows.weights.map_or(1.0, |weights| weights[row])
    }

    /// What was done to the rows of a data set, if it can be undone.
    pub(crate) fn preparation(&self) -> Option<Preparation<'a>> {
        let (scaling, row_lengths) = (self.rows.scaling, self.row_lengths);
        let is_known = scaling.is_some_and(Scaling::normalizes_rows) == row_lengths.is_some();
        is_known.then_some(Preparation { schema: self.schema?, scaling, row_lengths })
    }

    pub(crate) fn schema(&self) -> Result<Cow<'a, Schema>> {
        Ok(match self.schema {
            Some(schema) => Cow::Borrowed(schema),
            None => {
                Cow::Owned(Schema::from_indices((0..self.rows.storage.columns() as u64).collect())?)
            }
        })
    }
}

impl<'a> TryFrom<&'a Dataset> for Examples<'a> {
    type Error = Error;

    /// Fails if the data set was read without its labels.
    fn try_from(data: &'a Dataset) -> Result<Self> {
        let labels =
            data.labels().ok_or_else(|| Error::Labels("the rows have no labels".into()))?;
        let (storage, weights, offsets) = (data.matrix().into(), data.weights(), data.offsets());
        let rows = Rows { storage, weights, offsets, scaling: None };
        Ok(Self {
            rows,
            labels,
            clusters: None,
            schema: Some(data.schema()),
            row_lengths: data.row_lengths(),
        })
    }
}

pub(crate) fn one_for_each_row(what: &str, count: usize, storage: Storage<'_>) -> Result<()> {
    match storage.rows() {
        rows if rows == count => Ok(()),
        rows => Err(Error::Invalid(format!("{rows} rows have {count} {what}; give one for each"))),
    }
}

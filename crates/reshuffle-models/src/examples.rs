//! Labelled rows, borrowed.

use std::borrow::Cow;

use reshuffle_data::{Dataset, Labels, Matrix, Scaling, Schema};

use crate::error::{Error, Result};

/// Rows with their labels, and optionally a weight and an offset for each.
#[derive(Clone, Copy)]
pub struct Examples<'a> {
    pub(crate) matrix: Matrix<'a>,
    pub(crate) labels: Labels<'a>,
    pub(crate) weights: Option<&'a [f64]>,
    pub(crate) offsets: Option<&'a [f64]>,
    pub(crate) scaling: Option<&'a Scaling>,
    schema: Option<&'a Schema>,
}

impl<'a> Examples<'a> {
    /// Pairs each row with a label. A model fitted to these numbers its features from 0.
    pub fn new(matrix: Matrix<'a>, labels: Labels<'a>) -> Result<Self> {
        match labels {
            Labels::Numbers(numbers) => one_for_each_row("labels", numbers.len(), matrix)?,
            Labels::Text { names, codes } => {
                one_for_each_row("labels", codes.len(), matrix)?;
                if let Some(row) = codes.iter().position(|&code| code as usize >= names.len()) {
                    let problem = format!("the label's code, {}, has no name", codes[row]);
                    return Err(Error::Row { row, problem });
                }
            }
        }
        Ok(Self { matrix, labels, weights: None, offsets: None, scaling: None, schema: None })
    }

    /// Weights the rows. A weight of 2 repeats a row, and one of 0 leaves it out.
    pub fn weights(self, weights: &'a [f64]) -> Result<Self> {
        one_for_each_row("weights", weights.len(), self.matrix)?;
        if let Some(row) = weights.iter().position(|weight| !(0.0..=f64::MAX).contains(weight)) {
            let problem =
                format!("the weight is {}; it must be finite and 0 or more", weights[row]);
            return Err(Error::Row { row, problem });
        }
        Ok(Self { weights: Some(weights), ..self })
    }

    /// Adds a known number to each row's score.
    pub fn offsets(self, offsets: &'a [f64]) -> Result<Self> {
        one_for_each_row("offsets", offsets.len(), self.matrix)?;
        Ok(Self { offsets: Some(offsets), ..self })
    }

    /// Records that `scaling` has been applied to these rows, so that a model fitted to them
    /// applies it to the rows that it predicts.
    pub fn scaled_by(self, scaling: &'a Scaling) -> Self {
        Self { scaling: Some(scaling), ..self }
    }

    pub(crate) fn weight(&self, row: usize) -> f64 {
        self.weights.map_or(1.0, |weights| weights[row])
    }

    pub(crate) fn schema(&self) -> Result<Cow<'a, Schema>> {
        Ok(match self.schema {
            Some(schema) => Cow::Borrowed(schema),
            None => Cow::Owned(Schema::from_indices((0..self.matrix.columns() as u64).collect())?),
        })
    }
}

impl<'a> TryFrom<&'a Dataset> for Examples<'a> {
    type Error = Error;

    /// Fails if the data set was read without its labels.
    fn try_from(data: &'a Dataset) -> Result<Self> {
        Ok(Self {
            matrix: data.matrix(),
            labels: data.labels().ok_or_else(|| Error::Labels("the rows have no labels".into()))?,
            weights: data.weights(),
            offsets: data.offsets(),
            scaling: None,
            schema: Some(data.schema()),
        })
    }
}

pub(crate) fn one_for_each_row(what: &str, count: usize, matrix: Matrix<'_>) -> Result<()> {
    match matrix.rows() {
        rows if rows == count => Ok(()),
        rows => Err(Error::Invalid(format!("{rows} rows have {count} {what}; give one for each"))),
    }
}

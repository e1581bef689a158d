//! Dense rows rounded to 16 bits. An epoch on them moves a quarter of the bytes.

use reshuffle_data::Values;
use reshuffle_kernels::{Buffer, Rows};

use crate::linear::Linear;

/// Filled in as the first epoch reads the rows.
pub(super) struct Narrow {
    values: Buffer<i16>,
    units: Vec<f64>,
    filled: usize,
}

impl Narrow {
    pub(super) fn new(linear: &Linear<'_>) -> Self {
        let rows = linear.matrix.rows();
        Self { values: Buffer::zeros(rows * linear.features), units: vec![-1.0; rows], filled: 0 }
    }
}

/// Where an epoch reads its rows.
pub(super) enum Source<'e> {
    Original,
    Filling(&'e mut Narrow),
    Narrow(Rows<'e>, &'e [f64]),
}

impl<'e> Source<'e> {
    pub(super) fn new(linear: &Linear<'_>, narrow: Option<&'e mut Narrow>) -> Self {
        match narrow {
            None => Self::Original,
            Some(narrow) if narrow.filled < linear.active => Self::Filling(narrow),
            Some(Narrow { values, units, .. }) => {
                Self::Narrow(Rows::dense(linear.isa, values, linear.features), units)
            }
        }
    }

    /// The rows to read, and the unit of one of them.
    #[inline]
    pub(super) fn rows<'s>(&'s self, linear: &'s Linear<'_>, row: usize) -> (&'s Rows<'s>, f64) {
        match self {
            Self::Narrow(rows, units) => (rows, units[row]),
            _ => (&linear.rows, 1.0),
        }
    }

    /// Copies a row that is in the cache now, if that is still to do.
    #[inline]
    pub(super) fn keep(&mut self, linear: &Linear<'_>, row: usize) {
        if let Self::Filling(narrow) = self
            && narrow.units[row] < 0.0
        {
            let span = row * linear.features..(row + 1) * linear.features;
            let into = &mut narrow.values[span.clone()];
            narrow.units[row] = match linear.matrix.values() {
                Values::F64(values) => linear.isa.narrow(&values[span], into),
                Values::F32(values) => linear.isa.narrow(&values[span], into),
            };
            narrow.filled += 1;
        }
    }
}

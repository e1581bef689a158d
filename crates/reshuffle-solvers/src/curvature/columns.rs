//! The columns of a working set.

use reshuffle_kernels::{Batch, Rows};

use crate::problem::linear::Linear;
use crate::problem::pass::Totals;

/// What does not depend on the penalty, and so serves the next fit of a path too.
#[derive(Default)]
pub(crate) struct Kept {
    pub(crate) columns: Vec<Column>,
    /// Of the last pass, which in a new fit was near the current point.
    pub(crate) totals: Option<Totals>,
}

#[derive(Default)]
pub(crate) struct Column {
    pub(crate) feature: usize,
    pub(crate) rows: Vec<u32>,
    pub(crate) values: Vec<f64>,
}

impl Column {
    pub(crate) fn entries(&self) -> impl Iterator<Item = (usize, f64)> {
        self.rows.iter().zip(&self.values).map(|(&row, &value)| (row as usize, value))
    }

    pub(crate) fn dot(&self, linear: &Linear<'_>, vector: &[f64]) -> f64 {
        let (mut product, offsets) = ([0.0], [0, self.rows.len() as u64]);
        Rows::sparse(linear.isa, &self.values, &self.rows, &offsets).scores(
            Batch::new(&[0]),
            vector,
            1,
            &mut product,
        );
        product[0]
    }
}

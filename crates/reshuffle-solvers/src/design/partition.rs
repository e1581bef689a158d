//! Which of a table's columns of categories are *large*, and what its XᵀWX then costs.
//!
//! No row has two levels of one column, so that column's own block of XᵀWX is diagonal. A large column
//! keeps only that diagonal and its products with the others. All the rest is *narrow*, and is dense.

use std::cmp::Reverse;

use reshuffle_kernels::{Field, Table};

use crate::base::costs;

/// A column with fewer levels is always narrow.
const FEWEST_LARGE: usize = 32;
/// Each pair of large columns keeps an index for each row, and at most one entry for each.
const COUPLING_BYTES: f64 = 20.0;

/// The cycles to add up and factor XᵀWX, and the bytes that this takes.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Expense {
    pub(crate) cycles: f64,
    pub(crate) bytes: f64,
    /// How many columns are large.
    pub(crate) large: usize,
}

/// The *variables* are the large columns' levels, then the small columns' levels, the numbers, and a constant.
pub(crate) struct Partition<'a> {
    /// These two have the most levels first.
    pub(crate) large: Vec<Field<'a>>,
    pub(crate) small: Vec<Field<'a>>,
    pub(crate) numbers: Vec<Field<'a>>,
    pub(crate) expense: Expense,
}

pub(crate) fn levels(fields: &[Field<'_>]) -> usize {
    fields.iter().map(|field| field.features().len()).sum()
}

/// Whether the features come from several columns, of which one may be large.
pub(crate) fn crosses_large(table: &Table<'_>, features: &[u32]) -> bool {
    let mut fields = features.iter().map(|&feature| table.field_of(feature as usize));
    let first = fields.clone().next().map(|field| field.first);
    fields.clone().any(|field| Some(field.first) != first)
        && fields.any(|field| field.levels >= Some(FEWEST_LARGE))
}

impl<'a> Partition<'a> {
    /// The cheapest with up to `most_large` large columns.
    pub(crate) fn new(table: &Table<'a>, most_large: usize) -> Self {
        let used = table.fields().iter().filter(|field| field.levels != Some(0));
        let (mut large, numbers): (Vec<Field<'a>>, Vec<_>) =
            used.partition(|field| field.levels.is_some());
        large.sort_by_key(|field| Reverse(field.levels));
        let eligible = large.partition_point(|field| field.levels >= Some(FEWEST_LARGE));
        let expenses = (0..=eligible.min(most_large))
            .map(|count| expense(table.rows() as f64, &large, count, numbers.len() as f64));
        let expense = expenses.min_by(|a, b| a.cycles.total_cmp(&b.cycles)).expect("0 is a count");
        Self { small: large.split_off(expense.large), large, numbers, expense }
    }

    /// The number of narrow variables, the constant included.
    pub(crate) fn width(&self) -> usize {
        levels(&self.small) + self.numbers.len() + 1
    }

    /// Each variable's feature. The constant is the one after the last.
    pub(crate) fn features(&self) -> Vec<u32> {
        let fields = [&self.large, &self.small, &self.numbers].into_iter().flatten();
        let mut features: Vec<u32> = fields.flat_map(Field::features).map(|at| at as u32).collect();
        features.push(features.len() as u32);
        features
    }
}

fn expense(rows: f64, categories: &[Field<'_>], count: usize, numbers: f64) -> Expense {
    let (large, small) = categories.split_at(count);
    let (tall, width) = (levels(large) as f64, levels(small) as f64 + numbers + 1.0);
    let (first, pairs) =
        (levels(&large[..count.min(1)]) as f64, count * count.saturating_sub(1) / 2);
    // A rare level meets few of the narrow ones.
    let met = width.min(numbers + 1.0 + small.len() as f64 * rows / first.max(1.0));
    let cells = width * (width + tall);
    let iterations = if count > 1 { costs::coupled_solve(rows * pairs as f64, cells) } else { 0.0 };
    Expense {
        cycles: rows * costs::table_gram_row(numbers, small.len() as f64, count as f64)
            + 2.0 * costs::MERGE * cells
            + costs::sparse_gram(first, met, width)
            + costs::factor(width)
            + iterations,
        bytes: 8.0 * width * (5.0 * width + 2.0 * tall) + COUPLING_BYTES * rows * pairs as f64,
        large: count,
    }
}

//! XᵀWX of a table, with a constant column, in the blocks of a [`Partition`].
//!
//! ```text
//! ⎡ G   C ⎤    G: the large levels with each other, diagonal but for the couplings
//! ⎣ Cᵀ  N ⎦    C: the large levels by the narrow variables        N: the narrow variables
//! ```

use std::ops::Range;
use std::sync::Arc;

use faer::Mat;
use reshuffle_kernels::{Isa, Table};

use super::couplings::Couplings;
use super::partition::{Partition, levels};
use super::products::Design;
use super::table_sums::{Arrangement, CHUNK, Sums};
use crate::base::costs;
use crate::base::resources::{Resources, part_count};
use crate::base::vector::{Vector, dot};

/// Rows whose median stands for a column's.
const MEDIAN_ROWS: usize = 31;

/// Lists the rows at some positions that count, and their weights.
pub(crate) type Lister<'l> = &'l (dyn Fn(Range<usize>, &mut Vec<u32>, &mut Vec<f64>) + Sync);

/// What all squares of one table share.
pub(crate) struct Blocks {
    /// Each variable's feature.
    pub(crate) features: Vec<u32>,
    /// What is taken from each feature, which the intercept absorbs, so that its spread survives being squared.
    pub(crate) shifts: Vec<f64>,
    /// The levels of the first large column and of all of them, and the narrow variables.
    pub(crate) first: usize,
    pub(crate) tall: usize,
    pub(crate) width: usize,
    pub(super) couplings: Couplings,
    /// Where each large column's levels end.
    pub(crate) ends: Vec<usize>,
    most_large: usize,
}

impl Blocks {
    /// With up to `most_large` large columns.
    pub(crate) fn new(
        table: &Table<'_>,
        most_large: usize,
        shifts: Vec<f64>,
        resources: &Resources,
    ) -> Arc<Self> {
        let partition = Partition::new(table, most_large);
        Arc::new(Self {
            features: partition.features(),
            shifts,
            first: partition.large.first().map_or(0, |field| field.features().len()),
            tall: levels(&partition.large),
            width: partition.width(),
            couplings: Couplings::new(&partition.large, table.rows(), resources),
            ends: (1..=partition.large.len())
                .map(|count| levels(&partition.large[..count]))
                .collect(),
            most_large,
        })
    }

    /// With each column of numbers shifted by about its median, if there is an intercept.
    pub(crate) fn of(design: &Design<'_>, table: &Table<'_>, most_large: usize) -> Arc<Self> {
        let (rows, mut shifts) = (design.spread_rows(MEDIAN_ROWS), vec![0.0; design.features]);
        for field in table.fields().iter().filter(|it| design.intercept && it.levels.is_none()) {
            let mut values: Vec<f64> =
                rows.iter().map(|&row| field.entry(row as usize).1).collect();
            shifts[field.first] = *values.select_nth_unstable_by(rows.len() / 2, f64::total_cmp).1;
        }
        Self::new(table, most_large, shifts, design.resources)
    }

    /// A gradient in the variables.
    pub(crate) fn gather(&self, gradient: &[f64]) -> Vec<f64> {
        let (constant, shift) =
            (gradient[self.shifts.len()], |at| self.shifts.get(at).unwrap_or(&0.0));
        self.features
            .iter()
            .map(|&at| gradient[at as usize] - constant * shift(at as usize))
            .collect()
    }

    /// A step in the variables, as a step of the point.
    pub(crate) fn scatter(&self, variables: &[f64]) -> Vector {
        let mut step = Vector::zeros(self.features.len());
        self.features.iter().zip(variables).for_each(|(&at, &value)| step[at as usize] = value);
        step[self.shifts.len()] -= dot(&self.shifts, &step[..self.shifts.len()]);
        step
    }
}

pub(crate) struct TableSquare {
    pub(crate) blocks: Arc<Blocks>,
    pub(crate) narrow: Mat<f64>,
    cross: Vec<f64>,
    /// The value of each of the couplings.
    pub(super) coupled: Vec<f64>,
    pub(super) isa: Isa,
}

impl TableSquare {
    /// Of the rows that `list` gives for the positions up to `len`.
    pub(crate) fn new(
        table: &Table<'_>,
        blocks: Arc<Blocks>,
        resources: &Resources,
        len: usize,
        list: Lister<'_>,
    ) -> Self {
        let for_chunks = |part: Range<usize>, visit: &mut dyn FnMut(&[u32], &[f64])| {
            let (mut rows, mut weights) = (Vec::with_capacity(CHUNK), Vec::with_capacity(CHUNK));
            for first in part.clone().step_by(CHUNK).take_while(|_| !resources.meter.cancelled()) {
                rows.clear();
                weights.clear();
                list(first..part.end.min(first + CHUNK), &mut rows, &mut weights);
                if !rows.is_empty() {
                    visit(&rows, &weights);
                }
            }
        };
        let partition = Partition::new(table, blocks.most_large);
        let arrangement = Arrangement::new(&partition, &blocks.shifts, len);
        let add_up = |part| {
            let (mut sums, mut scratch) = (arrangement.zeros(), arrangement.scratch());
            for_chunks(part, &mut |rows, weights| {
                arrangement.add(rows, weights, &mut scratch, &mut sums)
            });
            sums
        };
        let [numbers, small, large] =
            [&partition.numbers, &partition.small, &partition.large].map(|it| it.len() as f64);
        let cycles = len as f64 * costs::table_gram_row(numbers, small, large);
        let parts = part_count(cycles, costs::MERGE * arrangement.len() as f64);
        let size = len.div_ceil(parts).next_multiple_of(CHUNK).max(1);
        let parts = (0..len).step_by(size).map(|first| first..len.min(first + size));
        let mut total: Option<Sums> = None;
        resources.in_order(parts, cycles, 8 * arrangement.len(), add_up, |sums| match &mut total {
            Some(total) => total.include(&sums),
            None => total = Some(sums),
        });
        let sums = total.unwrap_or_else(|| arrangement.zeros());
        let mut coupled = Vec::new();
        if !blocks.couplings.others.is_empty() {
            let mut all = vec![0.0; table.rows()];
            for_chunks(0..len, &mut |rows, weights| {
                rows.iter().zip(weights).for_each(|(&row, weight)| all[row as usize] += weight);
            });
            coupled = blocks.couplings.values(&all, resources);
        }
        let narrow = arrangement.narrow(&sums);
        Self { narrow, cross: sums.cross, coupled, blocks, isa: Isa::current() }
    }

    /// Of the design's active rows, each with this whole weight.
    pub(crate) fn of(
        design: &Design<'_>,
        table: &Table<'_>,
        blocks: Arc<Blocks>,
        weight: impl Fn(usize) -> f64 + Sync,
    ) -> Self {
        design.resources.meter.charge(design.active, 0);
        let list = |span: Range<usize>, rows: &mut Vec<u32>, weights: &mut Vec<f64>| {
            rows.extend(span.start as u32..span.end as u32);
            if design.active < design.row_count {
                rows.retain(|&row| design.weight(row as usize) > 0.0);
            }
            weights.extend(rows.iter().map(|&row| weight(row as usize)));
        };
        Self::new(table, blocks, design.resources, design.row_count, &list)
    }

    /// A large level's products with the narrow variables.
    #[inline]
    pub(crate) fn cross(&self, level: usize) -> &[f64] {
        &self.cross[level * self.blocks.width..][..self.blocks.width]
    }

    /// A large level's product with itself, which is that with the constant.
    #[inline]
    pub(crate) fn diagonal(&self, level: usize) -> f64 {
        self.cross[(level + 1) * self.blocks.width - 1]
    }

    /// Any variable's product with itself.
    pub(crate) fn own(&self, variable: usize) -> f64 {
        variable
            .checked_sub(self.blocks.tall)
            .map_or_else(|| self.diagonal(variable), |at| self.narrow[(at, at)])
    }

    /// All of it, in the order of the features, with the constant last.
    pub(crate) fn to_dense(&self) -> Mat<f64> {
        let Blocks { features, first, tall, .. } = &*self.blocks;
        let mut matrix = Mat::zeros(features.len(), features.len());
        let mut put = |a: usize, b: usize, sum: f64| {
            let (a, b) = (features[a] as usize, features[b] as usize);
            (matrix[(a, b)], matrix[(b, a)]) = (sum, sum);
        };
        for level in 0..*tall {
            put(level, level, self.diagonal(level));
            (*tall..).zip(self.cross(level)).for_each(|(other, &sum)| put(level, other, sum));
            let (span, others) = (self.blocks.couplings.of(level), &self.blocks.couplings.others);
            span.for_each(|at| put(level, first + others[at] as usize, self.coupled[at]));
        }
        for a in 0..self.blocks.width {
            (0..=a).for_each(|b| put(tall + a, tall + b, self.narrow[(b, a)]));
        }
        matrix
    }
}

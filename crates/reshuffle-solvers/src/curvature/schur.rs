//! Solves with a table's Hessian, by eliminating its largest column of categories.
//!
//! That column's own block is a diagonal `D`. With `B` its products with the other variables, and `R` theirs,
//!
//! ```text
//! (R − Bᵀ D⁻¹ B) y = g_rest − Bᵀ D⁻¹ g_first        x = D⁻¹ (g_first − B y)
//! ```
//!
//! The first matrix, the Schur complement, is small and is factored. If other columns are large too, it is
//! solved by conjugate gradients, preconditioned by its narrow block and the rest of its diagonal.

use reshuffle_kernels::{Cholesky, Gram, Isa, Symmetric};

use crate::base::costs;
use crate::base::resources::{Resources, part_count};
use crate::base::vector::{Vector, add, dot, scale};
use crate::design::table_square::{Blocks, TableSquare};
use crate::problem::linear::Linear;

/// The share of a diagonal entry that elimination leaves at the least: a little above its rounding error.
const JITTER: f64 = 1e-13;
/// A column is collinear if others explain all but this share of it.
const COLLINEAR_BELOW: f64 = 1e-11;
const MOST_ITERATIONS: usize = 1000;

pub(crate) struct Schur {
    /// For each variable, the regulariser's curvature, or none if it is held.
    ridges: Vec<Option<f64>>,
    /// For each large level, one over its diagonal entry: in the Hessian for the first column, and in the
    /// complement for the others. It is 0 for a level that does not move.
    inverses: Vec<f64>,
    factor: Cholesky,
    /// A feature that depends on others.
    pub(crate) collinear: Option<usize>,
}

/// Adds `share · c cᵀ` to `sum` for each level and its share, where `c` is the level's narrow products.
pub(crate) fn add_levels(
    resources: &Resources,
    square: &TableSquare,
    shares: impl Iterator<Item = f64>,
    mut sum: Symmetric,
) -> Symmetric {
    let (levels, width) = (Vec::from_iter(shares.enumerate().filter(|it| it.1 != 0.0)), sum.size());
    let add_up = |levels: &[(usize, f64)]| {
        let mut gram = Gram::new(Isa::current(), Symmetric::zeros(width));
        let mut entries = vec![(0, 0.0); width + 1];
        for &(level, share) in levels {
            let mut len = 0;
            for (at, &sum) in square.cross(level).iter().enumerate() {
                entries[len] = (at, sum);
                len += usize::from(sum != 0.0);
            }
            gram.add(share, entries[..len].iter().copied());
        }
        gram.finish()
    };
    let cycles = costs::sparse_gram(levels.len() as f64, 0.5 * width as f64, width as f64);
    let parts = part_count(cycles, costs::MERGE * (width * (width + 128)) as f64);
    let parts = levels.chunks(levels.len().div_ceil(parts).max(1));
    resources.in_order(parts, cycles, 8 * width * width, add_up, |own| {
        (0..width).for_each(|at| add(1.0, own.upper(at), sum.upper_mut(at)));
    });
    sum
}

impl Schur {
    /// `is_free` says which features may move. The intercept may, if there is one.
    pub(crate) fn new(
        linear: &Linear<'_>,
        square: &TableSquare,
        is_free: impl Fn(usize) -> bool,
    ) -> Self {
        let ridge = |&feature: &u32| {
            let feature = feature as usize;
            let moves = if feature < linear.features { is_free(feature) } else { linear.intercept };
            moves.then(|| linear.regulariser.terms.of(feature).curvature())
        };
        Self::with_ridges(
            linear.resources,
            square,
            square.blocks.features.iter().map(ridge).collect(),
        )
    }

    /// `ridges` has what is added to each variable's diagonal entry, or none if it is held.
    pub(crate) fn with_ridges(
        resources: &Resources,
        square: &TableSquare,
        ridges: Vec<Option<f64>>,
    ) -> Self {
        let Blocks { ref features, first, tall, width, .. } = *square.blocks;
        let own = |level: usize| ridges[level].map_or(0.0, |ridge| ridge + square.diagonal(level));
        let invert = |entry: f64| if entry.is_normal() { entry.recip() } else { 0.0 };
        let mut inverses: Vec<f64> = (0..first).map(|level| invert(own(level))).collect();

        let mut left: Vec<f64> = (first..tall).map(own).collect();
        if tall > first {
            square.sweep(resources, first, &mut left, |row, sums| {
                for (&other, sum) in row.others.iter().zip(row.coupled) {
                    sums[other as usize] -= sum * sum * inverses[row.level];
                }
            });
        }
        let mut collinear = None;
        for (level, left) in (first..).zip(left) {
            // The first column's levels can do all that a level does which only joins some of them.
            let is_nested = left < COLLINEAR_BELOW * own(level) && own(level) > 0.0;
            collinear = collinear.or(is_nested.then_some(features[level] as usize));
            inverses.push(if is_nested || own(level) == 0.0 { 0.0 } else { invert(left) });
        }

        let shares = inverses[..first].iter().map(|inverse| -inverse);
        let mut complement = add_levels(resources, square, shares, Symmetric::zeros(width));
        let mut kept = vec![1.0; width];
        for (at, ridge) in ridges[tall..].iter().enumerate() {
            let (upper, whole) = (complement.upper_mut(at), square.narrow[(at, at)]);
            add(1.0, &square.narrow.col_as_slice(at)[at..], upper);
            let left = ridge.map_or(0.0, |ridge| upper[0].max(0.0) + ridge);
            if left < JITTER * whole {
                upper.fill(0.0);
            }
            upper[0] = if ridge.is_some() { left + JITTER * whole } else { 0.0 };
            kept[at] = if ridge.is_some() && whole > 0.0 { left / whole } else { f64::NAN };
        }
        let factor = Cholesky::new(Isa::current(), complement);
        let dependent =
            (0..width).find(|&at| kept[at] * factor.independence()[at] < COLLINEAR_BELOW);
        // Where the constant depends on the others, it is the levels of a column that add up to it.
        let named =
            dependent.map(|at| features[if at + 1 < width { tall + at } else { 0 }] as usize);
        Self { ridges, inverses, factor, collinear: named.or(collinear) }
    }

    /// `H⁻¹ gradient` in the free variables, and 0 in the others. Where that takes iterations, they cut the
    /// squared error to the share `accuracy`.
    pub(crate) fn solve(
        &self,
        linear: &Linear<'_>,
        square: &TableSquare,
        gradient: &[f64],
        accuracy: f64,
    ) -> Vector {
        let mut variables = square.blocks.gather(gradient);
        self.solve_variables(linear.resources, square, &mut variables, accuracy);
        square.blocks.scatter(&variables)
    }

    /// The same in place, in the square's own variables.
    pub(crate) fn solve_variables(
        &self,
        resources: &Resources,
        square: &TableSquare,
        variables: &mut [f64],
        accuracy: f64,
    ) {
        let Blocks { first, tall, .. } = *square.blocks;
        let (own, rest) = variables.split_at_mut(first);
        own.iter_mut().zip(&self.inverses).for_each(|(pull, inverse)| *pull *= inverse);
        square.sweep(resources, first, rest, |row, sums| {
            row.add(-own[row.level], sums);
        });
        if tall == first {
            self.factor.solve(rest);
        } else {
            let solved = self.iterate(resources, square, rest.to_vec(), accuracy);
            rest.copy_from_slice(&solved);
        }
        let eliminated = square
            .sweep(resources, first, &mut [], |row, _| self.inverses[row.level] * row.dot(rest));
        add(-1.0, &eliminated, own);
    }

    /// The complement times `rest`.
    fn times(&self, resources: &Resources, square: &TableSquare, rest: &[f64]) -> Vec<f64> {
        let Blocks { first, tall, .. } = *square.blocks;
        let ridges = self.ridges[first..].iter().zip(rest);
        let mut product: Vec<f64> = ridges.map(|(ridge, x)| ridge.unwrap_or(0.0) * x).collect();
        square.sweep(resources, tall, &mut product, |row, sums| {
            let pull = row.dot(rest);
            match row.level.checked_sub(first) {
                None => row.add(-self.inverses[row.level] * pull, sums),
                Some(at) => {
                    sums[at] += pull + square.diagonal(row.level) * rest[at];
                    row.add(rest[at], sums);
                }
            }
        });
        square.add_narrow(rest, &mut product);
        product
    }

    fn iterate(
        &self,
        resources: &Resources,
        square: &TableSquare,
        mut residual: Vec<f64>,
        accuracy: f64,
    ) -> Vec<f64> {
        let inverses = &self.inverses[square.blocks.first..];
        let precondition = |residual: &[f64]| {
            let mut step = residual.to_vec();
            step.iter_mut().zip(inverses).for_each(|(value, inverse)| *value *= inverse);
            self.factor.solve(&mut step[inverses.len()..]);
            step
        };
        let (mut step, mut direction) = (vec![0.0; residual.len()], precondition(&residual));
        let (mut size, mut gained) = (dot(&direction, &residual), 0.0);
        for _ in (0..MOST_ITERATIONS).take_while(|_| !resources.meter.cancelled()) {
            let product = self.times(resources, square, &direction);
            let length = size / dot(&direction, &product);
            // So long a step is along a direction that only rounding bends.
            if !(length > 0.0 && length < JITTER.recip()) {
                break;
            }
            add(length, &direction, &mut step);
            add(-length, &product, &mut residual);
            gained += length * size;
            let next = precondition(&residual);
            let last = std::mem::replace(&mut size, dot(&next, &residual));
            if size <= accuracy * gained {
                break;
            }
            scale(size / last, &mut direction);
            add(1.0, &next, &mut direction);
        }
        step
    }
}

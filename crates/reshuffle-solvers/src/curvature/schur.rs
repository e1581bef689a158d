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

/// Adds `share · c cᵀ` to `sum` for each of these levels and shares, where `c` is the level's narrow products.
pub(crate) fn add_levels(
    square: &TableSquare,
    levels: impl Iterator<Item = (usize, f64)>,
    sum: Symmetric,
) -> Symmetric {
    let (mut gram, mut entries) =
        (Gram::new(Isa::current(), sum), vec![(0, 0.0); square.blocks.width + 1]);
    for (level, share) in levels.filter(|level| level.1 != 0.0) {
        let mut len = 0;
        for (at, &sum) in square.cross(level).iter().enumerate() {
            entries[len] = (at, sum);
            len += usize::from(sum != 0.0);
        }
        gram.add(share, entries[..len].iter().copied());
    }
    gram.finish()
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
        Self::with_ridges(square, square.blocks.features.iter().map(ridge).collect())
    }

    /// `ridges` has what is added to each variable's diagonal entry, or none if it is held.
    pub(crate) fn with_ridges(square: &TableSquare, ridges: Vec<Option<f64>>) -> Self {
        let Blocks { ref features, ref couplings, first, tall, width, .. } = *square.blocks;
        let own = |level: usize| ridges[level].map_or(0.0, |ridge| ridge + square.diagonal(level));
        let invert = |entry: f64| if entry.is_normal() { entry.recip() } else { 0.0 };
        let mut inverses: Vec<f64> = (0..first).map(|level| invert(own(level))).collect();

        let mut left: Vec<f64> = (first..tall).map(own).collect();
        for (&(a, b), sum) in couplings.ends[..couplings.of_first].iter().zip(&square.coupled) {
            left[b as usize - first] -= sum * sum * inverses[a as usize];
        }
        let mut collinear = None;
        for (level, left) in (first..).zip(left) {
            // The first column's levels can do all that a level does which only joins some of them.
            let is_nested = left < COLLINEAR_BELOW * own(level) && own(level) > 0.0;
            collinear = collinear.or(is_nested.then_some(features[level] as usize));
            inverses.push(if is_nested || own(level) == 0.0 { 0.0 } else { invert(left) });
        }

        let shares = inverses[..first].iter().map(|inverse| -inverse).enumerate();
        let mut complement = add_levels(square, shares, Symmetric::zeros(width));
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
        self.solve_variables(linear, square, &mut variables, accuracy);
        square.blocks.scatter(&variables)
    }

    /// The same in place, in the square's own variables.
    pub(crate) fn solve_variables(
        &self,
        linear: &Linear<'_>,
        square: &TableSquare,
        variables: &mut [f64],
        accuracy: f64,
    ) {
        let Blocks { first, tall, .. } = *square.blocks;
        let (own, rest) = variables.split_at_mut(first);
        own.iter_mut().zip(&self.inverses).for_each(|(pull, inverse)| *pull *= inverse);
        self.take_first(square, own, rest);
        if tall == first {
            self.factor.solve(rest);
        } else {
            let solved = self.iterate(linear, square, rest.to_vec(), accuracy);
            rest.copy_from_slice(&solved);
        }
        add(-1.0, &self.eliminated(square, rest), own);
    }

    /// `D⁻¹ B rest`.
    fn eliminated(&self, square: &TableSquare, rest: &[f64]) -> Vec<f64> {
        let (Blocks { couplings, first, tall, .. }, isa) = (&*square.blocks, Isa::current());
        let narrow = &rest[tall - first..];
        let mut own: Vec<f64> =
            (0..*first).map(|level| isa.dot(square.cross(level), narrow)).collect();
        for (&(a, b), sum) in couplings.ends[..couplings.of_first].iter().zip(&square.coupled) {
            own[a as usize] += sum * rest[b as usize - first];
        }
        own.iter_mut().zip(&self.inverses).for_each(|(value, inverse)| *value *= inverse);
        own
    }

    /// `rest −= Bᵀ own`.
    fn take_first(&self, square: &TableSquare, own: &[f64], rest: &mut [f64]) {
        let (Blocks { couplings, first, tall, .. }, isa) = (&*square.blocks, Isa::current());
        for (level, &value) in own.iter().enumerate().filter(|entry| *entry.1 != 0.0) {
            isa.axpy(-value, square.cross(level), &mut rest[tall - first..]);
        }
        for (&(a, b), sum) in couplings.ends[..couplings.of_first].iter().zip(&square.coupled) {
            rest[b as usize - first] -= sum * own[a as usize];
        }
    }

    /// The complement times `rest`.
    fn times(&self, square: &TableSquare, rest: &[f64]) -> Vec<f64> {
        let (Blocks { couplings, first, tall, .. }, isa) = (&*square.blocks, Isa::current());
        let ridges = self.ridges[*first..].iter().zip(rest);
        let mut product: Vec<f64> = ridges.map(|(ridge, x)| ridge.unwrap_or(0.0) * x).collect();
        let ((levels, narrow), (to_levels, to_narrow)) =
            (rest.split_at(tall - first), product.split_at_mut(tall - first));
        for ((level, &value), to) in (*first..).zip(levels).zip(&mut *to_levels) {
            *to += square.diagonal(level) * value + isa.dot(square.cross(level), narrow);
            isa.axpy(value, square.cross(level), to_narrow);
        }
        for (at, &value) in narrow.iter().enumerate() {
            isa.axpy(value, square.narrow.col_as_slice(at), to_narrow);
        }
        for (&(a, b), sum) in couplings.ends.iter().zip(&square.coupled).skip(couplings.of_first) {
            let (a, b) = (a as usize - first, b as usize - first);
            to_levels[a] += sum * levels[b];
            to_levels[b] += sum * levels[a];
        }
        self.take_first(square, &self.eliminated(square, rest), &mut product);
        product
    }

    fn iterate(
        &self,
        linear: &Linear<'_>,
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
        for _ in (0..MOST_ITERATIONS).take_while(|_| !linear.resources.meter.cancelled()) {
            let product = self.times(square, &direction);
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

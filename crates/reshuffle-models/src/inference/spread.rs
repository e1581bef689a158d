//! The covariance of the weights, in a form that takes a few numbers for each level.
//!
//! The variance of the score of a row `x`, which has at most one level, is
//!
//! ```text
//! Σ xⱼ² ownⱼ + 2 Σ xⱼ crossⱼ·u + uᵀ K u        u = Σ xⱼ loadⱼ
//! ```
//!
//! For the inverse of the information, `K` is the identity and there is no cross term. The loads are a
//! square root, so that the variance of a row stays accurate where those of the weights are huge.

use reshuffle_kernels::{Gram, Isa, Symmetric};
use serde::{Deserialize, Serialize};

use super::basis::{Basis, Coordinates};
use super::factor::Factor;
use super::sums::{Arrow, Clusters};

/// A row lies along a direction that the data do not fix if this share of its product is left.
const UNDETERMINED: f64 = 1e-6;

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub(crate) struct Spread {
    /// A factor on every variance.
    pub(super) scale: f64,
    own: Vec<f64>,
    loads: Vec<Vec<f64>>,
    /// For each variable, empty unless it is a level under a sandwich.
    cross: Vec<Vec<f64>>,
    /// `K`, or empty for the identity.
    middle: Vec<Vec<f64>>,
    /// Changes of the weights that change the score of no row that counts, each as its entries.
    pub(super) directions: Vec<Vec<(usize, f64)>>,
}

/// The sum of the squared gradients, with the columns measured from their level's mean.
pub(super) struct Scatter {
    diagonal: Vec<f64>,
    border: Vec<Vec<f64>>,
    corner: Symmetric,
}

fn entries(values: &[f64]) -> impl Iterator<Item = (usize, f64)> {
    values.iter().copied().enumerate().filter(|entry| entry.1 != 0.0)
}

impl Scatter {
    pub(super) fn of_rows(factor: &Factor, products: Arrow) -> Self {
        let (isa, width) = (Isa::current(), factor.width());
        let (mut corner, mut border) = (Gram::new(isa, products.corner_matrix()), Vec::new());
        for (level, &square) in products.diagonal.iter().enumerate() {
            let mut own = products.border[level * width..][..width].to_vec();
            if square > 0.0 {
                corner.add(-square.recip(), entries(&own));
                isa.axpy(-square, factor.mean(level), &mut own);
                corner.add(square.recip(), entries(&own));
            }
            border.push(own);
        }
        Self { diagonal: products.diagonal, border, corner: corner.finish() }
    }

    pub(super) fn of_clusters(factor: &Factor, clusters: Clusters) -> Self {
        let (isa, width, levels) = (Isa::current(), factor.width(), factor.inverse_diagonal.len());
        let (mut diagonal, mut border) = (vec![0.0; levels], vec![vec![0.0; width]; levels]);
        let mut corner = Gram::new(isa, Symmetric::zeros(width));
        for mut cluster in clusters.each {
            for (&level, sum) in &cluster.levels {
                isa.axpy(-sum, factor.mean(level as usize), &mut cluster.columns);
            }
            for (&level, &sum) in &cluster.levels {
                diagonal[level as usize] += sum * sum;
                isa.axpy(sum, &cluster.columns, &mut border[level as usize]);
            }
            corner.add(1.0, entries(&cluster.columns));
        }
        Self { diagonal, border, corner: corner.finish() }
    }
}

impl Spread {
    /// The inverse of the information.
    pub(super) fn new(basis: &Basis, factor: &Factor) -> Self {
        let (variables, mut row) = (basis.variables(), Coordinates::default());
        let (mut own, mut loads) = (vec![0.0; variables], Vec::with_capacity(variables));
        for (variable, own) in own.iter_mut().enumerate() {
            basis.place(&[(variable, 1.0)], &mut row);
            let mut load = factor.whiten_entries(&row.columns);
            if let Some((level, _)) = row.level {
                Isa::current().axpy(-1.0, &factor.whiten(factor.mean(level)), &mut load);
                *own = factor.inverse_diagonal[level];
            }
            loads.push(load);
        }
        let cross = vec![Vec::new(); variables];
        Self { scale: 1.0, own, loads, cross, middle: Vec::new(), directions: Vec::new() }
    }

    /// Puts `scatter` between two copies of the inverse.
    pub(super) fn sandwich(&mut self, basis: &Basis, factor: &Factor, scatter: &Scatter) {
        for (level, &variable) in basis.levels.iter().enumerate() {
            let inverse = factor.inverse_diagonal[level];
            self.own[variable] = scatter.diagonal[level] * inverse * inverse;
            self.cross[variable] =
                factor.whiten(&scatter.border[level]).iter().map(|c| c * inverse).collect();
        }
        let whiten_each = |entry: &dyn Fn(usize, usize) -> f64| -> Vec<Vec<f64>> {
            let line =
                |i| factor.whiten(&(0..factor.width()).map(|j| entry(i, j)).collect::<Vec<_>>());
            (0..factor.width()).map(line).collect()
        };
        let half = whiten_each(&|i, j| scatter.corner.get(i, j));
        self.middle = whiten_each(&|i, j| half[j][i]);
    }

    /// Makes it that of weights for the features before they were multiplied by `factors`.
    pub(super) fn unscale(&mut self, factors: &[f64]) {
        for (feature, factor) in factors.iter().enumerate() {
            self.own[feature] *= factor * factor;
            self.loads[feature]
                .iter_mut()
                .chain(&mut self.cross[feature])
                .for_each(|it| *it *= factor);
        }
        let entries = self.directions.iter_mut().flatten();
        entries.for_each(|(at, entry)| *entry *= factors.get(*at).unwrap_or(&1.0));
    }

    /// The variance of the score of a row of variables.
    pub(super) fn variance(&self, row: &[(usize, f64)]) -> f64 {
        let (isa, mut sum) = (Isa::current(), vec![0.0; self.width()]);
        row.iter().for_each(|&(at, x)| isa.axpy(x, &self.loads[at], &mut sum));
        let apart =
            |&(at, x): &(usize, f64)| x * x * self.own[at] + 2.0 * x * self.cross_with(at, &sum);
        self.scale * (row.iter().map(apart).sum::<f64>() + isa.dot(&sum, &self.middle_times(&sum)))
    }

    /// The covariance of every two of these variables, row after row. What two levels share through
    /// clusters is not in it.
    pub(super) fn matrix(&self, variables: &[usize]) -> Vec<f64> {
        let (isa, mut matrix) = (Isa::current(), Vec::with_capacity(variables.len().pow(2)));
        for &one in variables {
            let through = self.middle_times(&self.loads[one]);
            matrix.extend(variables.iter().map(|&other| {
                let cross = self.cross_with(one, &self.loads[other])
                    + self.cross_with(other, &self.loads[one]);
                let own = if one == other { self.own[one] } else { 0.0 };
                self.scale * (own + cross + isa.dot(&through, &self.loads[other]))
            }));
        }
        matrix
    }

    /// Whether a variable is a level under a sandwich.
    pub(super) fn is_level(&self, variable: usize) -> bool {
        !self.cross[variable].is_empty()
    }

    /// A test of whether the data fix the score of a row of variables.
    pub(super) fn determines(&self) -> impl FnMut(&[(usize, f64)]) -> bool {
        let mut along = vec![Vec::new(); self.own.len()];
        for (direction, entries) in self.directions.iter().enumerate() {
            entries.iter().for_each(|&(at, entry)| along[at].push((direction, entry)));
        }
        let mut terms = Vec::new();
        move |row| {
            terms.clear();
            terms.extend(
                row.iter().flat_map(|&(at, x)| along[at].iter().map(move |it| (it.0, it.1 * x))),
            );
            terms.sort_by_key(|term| term.0);
            terms.chunk_by(|a, b| a.0 == b.0).all(|terms| {
                let (sum, size) = terms
                    .iter()
                    .fold((0.0, 0.0), |(sum, size), it| (sum + it.1, size + it.1.abs()));
                f64::abs(sum) <= UNDETERMINED * size
            })
        }
    }

    /// How many numbers it holds, about.
    pub(crate) fn size(&self) -> usize {
        self.loads.len() * self.width()
    }

    /// Whether its parts fit each other and this many variables, and are all numbers.
    pub(super) fn fits(&self, variables: usize) -> bool {
        let width = self.width();
        let numbers = self.loads.iter().chain(&self.cross).chain(&self.middle).flatten();
        [self.own.len(), self.loads.len(), self.cross.len()] == [variables; 3]
            && self.loads.iter().chain(&self.middle).all(|row| row.len() == width)
            && self
                .cross
                .iter()
                .map(Vec::len)
                .chain([self.middle.len()])
                .all(|len| len == 0 || len == width)
            && self
                .directions
                .iter()
                .flatten()
                .all(|entry| entry.0 < variables && entry.1.is_finite())
            && numbers.chain(&self.own).chain([&self.scale]).all(|number| number.is_finite())
    }

    fn width(&self) -> usize {
        self.loads.first().map_or(0, Vec::len)
    }

    fn cross_with(&self, variable: usize, vector: &[f64]) -> f64 {
        if self.is_level(variable) {
            Isa::current().dot(&self.cross[variable], vector)
        } else {
            0.0
        }
    }

    fn middle_times(&self, vector: &[f64]) -> Vec<f64> {
        if self.middle.is_empty() {
            return vector.to_vec();
        }
        self.middle.iter().map(|row| Isa::current().dot(row, vector)).collect()
    }
}

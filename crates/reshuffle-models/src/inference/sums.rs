//! What a pass adds up. The sums of shards add up too.

use std::collections::{BTreeMap, HashMap};

use reshuffle_kernels::{Gram, Isa, Symmetric};
use serde::{Deserialize, Serialize};

use super::basis::{Basis, Coordinates};

/// `Σ c x xᵀ` in a basis: a diagonal among the levels, and full elsewhere.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub(super) struct Arrow {
    pub(super) diagonal: Vec<f64>,
    /// For each level, its products with the columns.
    pub(super) border: Vec<f64>,
    /// For each column, its products with itself and the later ones.
    pub(super) corner: Vec<Vec<f64>>,
}

/// An [`Arrow`] that takes rows.
pub(super) struct ArrowSum {
    arrow: Arrow,
    gram: Gram,
    width: usize,
}

impl Arrow {
    pub(super) fn corner_matrix(&self) -> Symmetric {
        let mut matrix = Symmetric::zeros(self.corner.len());
        self.corner
            .iter()
            .enumerate()
            .for_each(|(at, row)| matrix.upper_mut(at).copy_from_slice(row));
        matrix
    }

    pub(super) fn merge(&mut self, other: &Self) {
        add(&mut self.diagonal, &other.diagonal);
        add(&mut self.border, &other.border);
        self.corner.resize(self.corner.len().max(other.corner.len()), Vec::new());
        self.corner.iter_mut().zip(&other.corner).for_each(|(row, other)| add(row, other));
    }
}

impl ArrowSum {
    pub(super) fn new(basis: &Basis) -> Self {
        let (levels, width) = (basis.levels.len(), basis.columns.len());
        let (diagonal, border) = (vec![0.0; levels], vec![0.0; levels * width]);
        let gram = Gram::new(Isa::current(), Symmetric::zeros(width));
        Self { arrow: Arrow { diagonal, border, corner: Vec::new() }, gram, width }
    }

    #[inline]
    pub(super) fn add(&mut self, weight: f64, row: &Coordinates) {
        self.gram.add(weight, row.columns.iter().copied());
        if let Some((level, value)) = row.level {
            self.arrow.diagonal[level] += weight * value * value;
            let border = &mut self.arrow.border[level * self.width..][..self.width];
            row.columns.iter().for_each(|&(column, x)| border[column] += weight * value * x);
        }
    }

    pub(super) fn finish(self) -> Arrow {
        let corner = self.gram.finish();
        Arrow {
            corner: (0..self.width).map(|at| corner.upper(at).to_vec()).collect(),
            ..self.arrow
        }
    }
}

/// One cluster's sum of slopes times rows.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub(super) struct Cluster {
    label: u64,
    pub(super) levels: BTreeMap<u32, f64>,
    pub(super) columns: Vec<f64>,
}

/// Clusters in the order in which they were met.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub(super) struct Clusters {
    pub(super) each: Vec<Cluster>,
    #[serde(skip)]
    places: HashMap<u64, usize>,
}

impl Clusters {
    pub(super) fn entry(&mut self, label: u64, width: usize) -> &mut Cluster {
        if self.places.is_empty() {
            self.places.extend(self.each.iter().zip(0..).map(|(cluster, at)| (cluster.label, at)));
        }
        let place = *self.places.entry(label).or_insert(self.each.len());
        if place == self.each.len() {
            self.each.push(Cluster { label, levels: BTreeMap::new(), columns: vec![0.0; width] });
        }
        &mut self.each[place]
    }

    fn merge(&mut self, other: &Self) {
        for theirs in &other.each {
            let own = self.entry(theirs.label, theirs.columns.len());
            add(&mut own.columns, &theirs.columns);
            theirs
                .levels
                .iter()
                .for_each(|(&level, sum)| *own.levels.entry(level).or_default() += sum);
        }
    }
}

/// The answer to a [`Request`](super::pass::Request). What was not asked for is empty.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct Sums {
    /// Those whose weight is above 0.
    pub(super) rows: u64,
    pub(super) weight: f64,
    /// The weighted sum of the labels that are above 0.
    pub(super) labels: f64,
    /// The share of a value that may be rounding error.
    pub(super) precision: f64,
    pub(super) deviance: f64,
    pub(super) pearson: f64,
    /// The Newton decrement that rounding in the scores could cause.
    pub(super) noise: f64,
    /// Rows whose label is at an end of its range, and whose mean has all but reached it.
    pub(super) reached: u64,
    /// The reciprocal of the least weighted slope among the other rows with such a label.
    pub(super) nearest: f64,
    /// The information, or the squares of the rows' gradients.
    pub(super) products: Arrow,
    /// The information's diagonal in the variables themselves.
    pub(super) squares: Vec<f64>,
    /// The gradient of half the deviance: in the levels, and then in the columns.
    pub(super) gradient: Vec<f64>,
    pub(super) clusters: Clusters,
    /// The log-likelihood of a perfect fit, under each way to read the weights.
    pub(super) saturated: [f64; 2],
}

impl Sums {
    /// Adds another shard's.
    pub fn merge(&mut self, other: &Self) {
        self.rows += other.rows;
        self.weight += other.weight;
        self.labels += other.labels;
        self.precision = self.precision.max(other.precision);
        self.deviance += other.deviance;
        self.pearson += other.pearson;
        self.noise += other.noise;
        self.reached += other.reached;
        self.nearest = self.nearest.max(other.nearest);
        self.products.merge(&other.products);
        add(&mut self.squares, &other.squares);
        add(&mut self.gradient, &other.gradient);
        self.clusters.merge(&other.clusters);
        self.saturated = [0, 1].map(|way| self.saturated[way] + other.saturated[way]);
    }

    /// Adds `slope` times a row to the gradient.
    #[inline]
    pub(super) fn pull(&mut self, slope: f64, row: &Coordinates, levels: usize) {
        row.columns.iter().for_each(|&(column, x)| self.gradient[levels + column] += slope * x);
        row.level.iter().for_each(|&(level, x)| self.gradient[level] += slope * x);
    }
}

fn add(sums: &mut Vec<f64>, others: &[f64]) {
    sums.resize(sums.len().max(others.len()), 0.0);
    sums.iter_mut().zip(others).for_each(|(sum, other)| *sum += other);
}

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

/// The information and the gradient of some rows, as they are added up.
pub(super) struct InformationSum {
    sums: Sums,
    products: ArrowSum,
    levels: usize,
}

impl InformationSum {
    pub(super) fn new(basis: &Basis) -> Self {
        let levels = basis.levels.len();
        let squares = vec![0.0; basis.variables()];
        let gradient = vec![0.0; levels + basis.columns.len()];
        let sums = Sums { squares, gradient, ..Sums::default() };
        Self { sums, products: ArrowSum::new(basis), levels }
    }

    /// The slope and the curvature include the row's weight. `size` is that of its score's terms.
    #[inline]
    pub(super) fn add(
        &mut self,
        (slope, curvature): (f64, f64),
        size: f64,
        variables: &[(usize, f64)],
        row: &Coordinates,
    ) {
        let (sums, weight) = (&mut self.sums, curvature.abs());
        sums.noise += weight * (4.0 * f64::EPSILON * size).powi(2);
        let squares = &mut sums.squares[..];
        variables.iter().for_each(|&(at, x)| squares[at] += weight * x * x);
        sums.pull(slope, row, self.levels);
        self.products.add(curvature, row);
    }

    pub(super) fn finish(self) -> Sums {
        Sums { products: self.products.finish(), ..self.sums }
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

    /// For each variable, the clusters that have it.
    pub(super) fn uses(&self, basis: &Basis) -> Vec<f64> {
        let mut counts = vec![0.0; basis.variables()];
        for cluster in &self.each {
            let levels = cluster.levels.keys().map(|&level| basis.levels[level as usize]);
            let columns = cluster.columns.iter().zip(&basis.columns).filter(|it| *it.0 != 0.0);
            levels.chain(columns.filter_map(|it| *it.1)).for_each(|at| counts[at] += 1.0);
        }
        counts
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
    /// For each variable, the rows that have it among those whose gradients were squared.
    pub(super) uses: Vec<f64>,
    /// The log-likelihood of a perfect fit, under each way to read the weights.
    pub(super) saturated: [f64; 2],
    /// What the rows that have reached their labels add to the information and the gradient.
    pub(super) of_reached: Option<Box<Sums>>,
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
        add(&mut self.uses, &other.uses);
        self.saturated = [0, 1].map(|way| self.saturated[way] + other.saturated[way]);
        if let Some(theirs) = &other.of_reached {
            self.of_reached.get_or_insert_default().merge(theirs);
        }
    }

    /// Takes in the rows that have reached their labels, if there are any, and returns the sums without them.
    pub(super) fn include_reached(&mut self) -> Option<Self> {
        let reached = self.of_reached.take()?;
        let without = self.clone();
        self.merge(&reached);
        Some(without)
    }

    /// Adds `slope` times a row to the gradient.
    #[inline]
    pub(super) fn pull(&mut self, slope: f64, row: &Coordinates, levels: usize) {
        let (of_levels, of_columns) = self.gradient.split_at_mut(levels);
        row.columns.iter().for_each(|&(column, x)| of_columns[column] += slope * x);
        row.level.iter().for_each(|&(level, x)| of_levels[level] += slope * x);
    }
}

fn add(sums: &mut Vec<f64>, others: &[f64]) {
    sums.resize(sums.len().max(others.len()), 0.0);
    sums.iter_mut().zip(others).for_each(|(sum, other)| *sum += other);
}

//! Synthetic problems that own their data.

use std::fmt;

use rand::{RngExt, SeedableRng};
use rand_xoshiro::Xoshiro256PlusPlus;
use reshuffle_solvers::{
    Coefficients, Error, Loss, Matrix, Penalty, Problem, Solution, Solver, Storage as Stored,
};

pub(crate) const SMOOTH_LOSSES: [Loss; 7] = [
    Loss::Logistic,
    Loss::Squared,
    Loss::Softmax { classes: 3 },
    Loss::ReferenceSoftmax { classes: 3 },
    Loss::Huber { delta: 0.5 },
    Loss::SquaredHinge,
    Loss::Poisson,
];

pub(crate) const KINKED_LOSSES: [Loss; 4] = [
    Loss::Hinge,
    Loss::Absolute,
    Loss::Quantile { quantile: 0.9 },
    Loss::EpsilonInsensitive { epsilon: 0.3 },
];

pub(crate) const DEVIANCES: [Loss; 7] = [
    Loss::Gamma,
    Loss::Tweedie { power: 1.05 },
    Loss::Tweedie { power: 1.5 },
    Loss::Tweedie { power: 1.8 },
    Loss::Binomial,
    Loss::NegativeBinomial { theta: 0.7 },
    Loss::NegativeBinomial { theta: 50.0 },
];

pub(crate) const STORAGES: [Storage; 4] =
    [Storage::Dense, Storage::Sparse, Storage::DenseF32, Storage::SparseF32];
pub(crate) const LAYOUTS: [Storage; 4] =
    [Storage::Dense, Storage::Sparse, Storage::Columns, Storage::SparseColumns];

#[derive(Clone, Copy, Debug)]
pub(crate) enum Storage {
    Dense,
    Sparse,
    DenseF32,
    /// With 64-bit indices.
    SparseF32,
    Columns,
    SparseColumns,
}

pub(crate) struct Random(Xoshiro256PlusPlus);

impl Random {
    pub(crate) fn new(seed: u64) -> Self {
        Self(Xoshiro256PlusPlus::seed_from_u64(seed))
    }

    pub(crate) fn between(&mut self, low: f64, high: f64) -> f64 {
        low + (high - low) * self.0.random::<f64>()
    }

    pub(crate) fn power_of_ten(&mut self, low: f64, high: f64) -> f64 {
        10f64.powf(self.between(low, high))
    }

    pub(crate) fn chance(&mut self, chance: f64) -> bool {
        self.between(0.0, 1.0) < chance
    }

    pub(crate) fn pick<T: Copy>(&mut self, from: &[T]) -> T {
        from[self.between(0.0, from.len() as f64) as usize]
    }

    /// Bell-shaped, with mean 0 and variance 1.
    pub(crate) fn noise(&mut self) -> f64 {
        (0..3).map(|_| self.between(-1.0, 1.0)).sum()
    }
}

/// A point of a case holds each output's weights, and then the intercepts.
#[derive(Clone)]
pub(crate) struct Case {
    /// Each row's entries. Every value is exact in `f32`, so all storages hold the same problem.
    pub(crate) rows: Vec<Vec<(usize, f64)>>,
    pub(crate) columns: usize,
    pub(crate) targets: Vec<f64>,
    pub(crate) weights: Option<Vec<f64>>,
    pub(crate) offsets: Option<Vec<f64>>,
    pub(crate) loss: Loss,
    pub(crate) intercept: bool,
    pub(crate) l2: f64,
    pub(crate) l1: f64,
    pub(crate) positive: bool,
    pub(crate) storage: Storage,
    pub(crate) factors: Option<Vec<f64>>,
    pub(crate) bounds: Option<(Vec<f64>, Vec<f64>)>,
    pub(crate) groups: Option<Vec<u32>>,
}

impl Case {
    /// Noisy targets from a linear model of rows of about unit norm, with an intercept and
    /// `l2 = 1/n`. The first rows cover all classes.
    pub(crate) fn new(
        loss: Loss,
        (count, columns): (usize, usize),
        density: f64,
        seed: u64,
    ) -> Self {
        let mut random = Random::new(seed);
        let classes = match loss {
            Loss::Softmax { classes } | Loss::ReferenceSoftmax { classes } => classes,
            Loss::MultiSquared { targets } => targets,
            _ => 2,
        };
        let truth: Vec<f64> = (0..classes * columns).map(|_| 1.5 * random.noise()).collect();
        let size = (density * columns as f64).max(1.0).sqrt().recip();
        let (mut rows, mut targets) = (vec![], vec![]);
        for at in 0..count {
            let entry = |j| random.chance(density).then(|| (j, rounded(size * random.noise())));
            let row: Vec<(usize, f64)> = (0..columns).filter_map(entry).collect();
            let signal =
                |k: usize| row.iter().map(|(j, x)| x * truth[k * columns + j]).sum::<f64>();
            let scores: Vec<f64> = (0..classes).map(|k| signal(k) + random.noise()).collect();
            let best = (0..classes).max_by(|&a, &b| scores[a].total_cmp(&scores[b])).unwrap();
            let class = if at < classes { at } else { best } as f64;
            if let Loss::MultiSquared { .. } = loss {
                targets.extend(&scores[1..]);
            }
            targets.push(match loss {
                Loss::Softmax { .. } | Loss::ReferenceSoftmax { .. } => class,
                Loss::Logistic | Loss::SquaredHinge | Loss::Hinge => 2.0 * class - 1.0,
                Loss::Gamma => (0.4 * scores[0]).exp(),
                Loss::Binomial if at == 0 => 0.5,
                Loss::Binomial => (0.5 + 0.3 * scores[0]).clamp(0.0, 1.0),
                Loss::Poisson | Loss::Tweedie { .. } | Loss::NegativeBinomial { .. } => {
                    (0.4 * scores[0]).exp().floor() + f64::from(at == 0)
                }
                _ => scores[0] + 1.0,
            });
            rows.push(row);
        }
        Self {
            rows,
            columns,
            targets,
            weights: None,
            offsets: None,
            loss,
            intercept: true,
            l2: 1.0 / count as f64,
            l1: 0.0,
            positive: false,
            storage: Storage::Dense,
            factors: None,
            bounds: None,
            groups: None,
        }
    }

    /// Uneven row weights, some of them 0.
    pub(crate) fn weighted(self, decades: f64, random: &mut Random) -> Self {
        let weight = |at| f64::from(at % 7 != 6) * random.power_of_ten(0.0, decades);
        Self { weights: Some((0..self.rows.len()).map(weight).collect()), ..self }
    }

    /// Offsets, if the loss takes them.
    pub(crate) fn offset(self, random: &mut Random) -> Self {
        let offsets = self.rows.iter().map(|_| 0.3 + 0.5 * random.noise()).collect();
        Self { offsets: (self.loss.outputs() == 1).then_some(offsets), ..self }
    }

    /// Replaces a column, which may be a new last one, by a function of the row's index and value.
    pub(crate) fn set_column(&mut self, column: usize, mut value: impl FnMut(usize, f64) -> f64) {
        self.columns = self.columns.max(column + 1);
        for (at, row) in self.rows.iter_mut().enumerate() {
            let place = row.partition_point(|entry| entry.0 < column);
            let stored = row.get(place).is_some_and(|entry| entry.0 == column);
            let new = rounded(value(at, if stored { row.remove(place).1 } else { 0.0 }));
            if new != 0.0 {
                row.insert(place, (column, new));
            }
        }
    }

    pub(crate) fn with_problem<T>(&self, work: impl FnOnce(Problem<'_>) -> T) -> T {
        let by_columns = matches!(self.storage, Storage::Columns | Storage::SparseColumns);
        let mut transpose = vec![vec![]; self.columns];
        for (at, row) in self.rows.iter().enumerate().filter(|_| by_columns) {
            row.iter().for_each(|&(j, x)| transpose[j].push((at, x)));
        }
        let (lines, columns) =
            if by_columns { (&transpose, self.rows.len()) } else { (&self.rows, self.columns) };
        let count = lines.len();
        let (mut values, mut indices, mut starts) = (vec![], vec![], vec![0]);
        for (at, row) in lines.iter().enumerate() {
            if let Storage::Dense | Storage::DenseF32 | Storage::Columns = self.storage {
                values.resize((at + 1) * columns, 0.0);
                row.iter().for_each(|&(j, x)| values[at * columns + j] = x);
            } else {
                values.extend(row.iter().map(|entry| entry.1));
                indices.extend(row.iter().map(|entry| entry.0 as u32));
                starts.push(values.len() as u64);
            }
        }
        let singles: Vec<f32> = values.iter().map(|&x| x as f32).collect();
        let wide: Vec<u64> = indices.iter().map(|&j| j.into()).collect();
        let matrix = match self.storage {
            Storage::Dense | Storage::Columns => Matrix::dense(&values[..], count, columns),
            Storage::DenseF32 => Matrix::dense(&singles[..], count, columns),
            Storage::Sparse | Storage::SparseColumns => {
                Matrix::csr(&values[..], &indices[..], &starts, columns)
            }
            Storage::SparseF32 => Matrix::csr(&singles[..], &wide[..], &starts, columns),
        };
        let stored = if by_columns { Stored::Columns } else { Stored::Rows }(matrix.unwrap());
        let mut problem = Problem::from_storage(stored, &self.targets, self.loss).unwrap();
        if let Some(factors) = &self.factors {
            problem = problem.penalty_factors(factors).unwrap();
        }
        if let Some((lower, upper)) = &self.bounds {
            problem = problem.bounds(lower, upper).unwrap();
        }
        if let Some(groups) = &self.groups {
            problem = problem.groups(groups).unwrap();
        }
        if let Some(weights) = &self.weights {
            problem = problem.weights(weights).unwrap();
        }
        if let Some(offsets) = &self.offsets {
            problem = problem.offsets(offsets).unwrap();
        }
        work(problem.intercept(self.intercept).penalty(self.penalty()))
    }

    pub(crate) fn factor(&self, column: usize) -> f64 {
        self.factors.as_ref().map_or(1.0, |factors| factors[column])
    }

    /// The bounds of the weight at this place in a point.
    pub(crate) fn limits(&self, at: usize) -> (f64, f64) {
        let (column, floor) =
            (at % self.columns, if self.positive { 0.0 } else { f64::NEG_INFINITY });
        self.bounds.as_ref().map_or((floor, f64::INFINITY), |(lower, upper)| {
            (lower[column].max(floor), upper[column])
        })
    }

    /// The places whose weights share one norm, and the norm's strength.
    pub(crate) fn blocks(&self) -> Vec<(Vec<usize>, f64)> {
        let places = 0..self.weight_count();
        let Some(groups) = &self.groups else {
            return places.map(|at| (vec![at], self.l1 * self.factor(at % self.columns))).collect();
        };
        let block = |first: usize| {
            let block: Vec<usize> =
                places.clone().filter(|at| groups[at % self.columns] == groups[first]).collect();
            let size = (block.len() / self.loss.outputs()) as f64;
            (block[0] == first).then_some((block, self.l1 * self.factor(first) * size.sqrt()))
        };
        (0..self.columns).filter_map(block).collect()
    }

    pub(crate) fn penalty(&self) -> Penalty {
        Penalty::new(self.l2, self.l1).unwrap().positive(self.positive)
    }

    pub(crate) fn solve(&self, solver: &Solver) -> Result<Solution, Error> {
        self.with_problem(|problem| solver.solve(&problem))
    }

    pub(crate) fn solve_from(&self, solver: &Solver, start: &[f64]) -> Result<Solution, Error> {
        let (weights, intercepts) = start.split_at(self.weight_count());
        let start = Coefficients::new(weights.to_vec(), intercepts.to_vec()).unwrap();
        self.with_problem(|problem| solver.solve_from(&problem, Some(&start), &mut |_| {}))
    }

    pub(crate) fn weight_count(&self) -> usize {
        self.columns * self.loss.outputs()
    }

    pub(crate) fn zeros(&self) -> Vec<f64> {
        vec![0.0; self.weight_count() + self.loss.outputs()]
    }

    /// Each row's `sᵢ/S`.
    pub(crate) fn masses(&self) -> Vec<f64> {
        let weights = self.weights.clone().unwrap_or_else(|| vec![1.0; self.rows.len()]);
        let total: f64 = weights.iter().sum();
        weights.iter().map(|weight| weight / total).collect()
    }
}

impl fmt::Display for Case {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Self { loss, storage, columns, l2, l1, .. } = self;
        write!(
            f,
            "{loss:?}, {storage:?} {} × {columns}, l2 {l2:.1e}, l1 {l1:.1e}",
            self.rows.len()
        )?;
        let parts = [
            (self.intercept, "intercept"),
            (self.positive, "positive"),
            (self.weights.is_some(), "weights"),
            (self.offsets.is_some(), "offsets"),
            (self.factors.is_some(), "factors"),
            (self.bounds.is_some(), "bounds"),
            (self.groups.is_some(), "groups"),
        ];
        parts.iter().filter(|part| part.0).try_for_each(|part| write!(f, ", {}", part.1))
    }
}

pub(crate) fn point(solution: &Solution) -> Vec<f64> {
    [solution.coefficients.weights(), solution.coefficients.intercepts()].concat()
}

fn rounded(value: f64) -> f64 {
    f64::from(value as f32)
}

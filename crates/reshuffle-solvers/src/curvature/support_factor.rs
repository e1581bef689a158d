//! A Cholesky factor of the Hessian on the weights in use, updated as they come and go.

use faer::Mat;
use reshuffle_kernels::Isa;

use crate::base::dense::lower_factor;
use crate::base::vector::dot;

/// A pivot below this share of its diagonal entry marks a variable that depends on the others. It gets at
/// least `LEAST_PIVOT`, so the next step runs far along the dependence, until one of them is held.
const WEAK_PIVOT: f64 = 1e-10;
const LEAST_PIVOT: f64 = 1e-14;
/// From this size on, a new factor is faer's.
const BLOCKED_FROM: usize = 96;

#[derive(Default)]
pub(crate) struct SupportFactor {
    pub(crate) variables: Vec<usize>,
    /// The rows of `L`, each up to its diagonal.
    rows: Vec<Vec<f64>>,
    /// The largest curvature of the regulariser that it was made for.
    pub(crate) curvature: f64,
    /// Cycles of sweeps since there was last a factor.
    pub(crate) swept: f64,
    /// The weak pivots that were raised to `WEAK_PIVOT`, so that the factor is not the matrix's own.
    pub(crate) raised: usize,
}

impl SupportFactor {
    pub(crate) fn after_sweeps(swept: f64) -> Self {
        Self { swept, ..Self::default() }
    }

    /// Factors the matrix with these `entries` on some variables.
    pub(crate) fn reset(
        &mut self,
        variables: Vec<usize>,
        faer: bool,
        entry: impl Fn(usize, usize) -> f64,
    ) {
        *self = Self { curvature: self.curvature, ..Self::default() };
        let size = variables.len();
        let lower = |row: usize, column: usize| {
            if row < column { 0.0 } else { entry(variables[row], variables[column]) }
        };
        let is_firm = |factor: &Mat<f64>| {
            (0..size).all(|at| factor[(at, at)].powi(2) >= WEAK_PIVOT * lower(at, at))
        };
        match (faer && size >= BLOCKED_FROM)
            .then(|| lower_factor(Mat::from_fn(size, size, lower)))
            .flatten()
            .filter(is_firm)
        {
            Some(factor) => {
                self.rows = (0..size)
                    .map(|row| (0..=row).map(|column| factor[(row, column)]).collect())
                    .collect();
                self.variables = variables;
            }
            None => self.extend(variables, entry),
        }
    }

    /// Adds variables of which many may be dependent. Rounding errors would grow from each tiny pivot to the
    /// next, so those are raised.
    pub(crate) fn extend(&mut self, variables: Vec<usize>, entry: impl Fn(usize, usize) -> f64) {
        for variable in variables {
            self.raised +=
                usize::from(!self.append(variable, WEAK_PIVOT, |other| entry(other, variable)));
        }
    }

    /// Adds a variable, whose entry against another, or against itself, is `entry`. Returns whether its
    /// pivot is firm; if not, add no more before the next step.
    pub(crate) fn push(&mut self, variable: usize, entry: impl Fn(usize) -> f64) -> bool {
        self.append(variable, LEAST_PIVOT, entry)
    }

    fn append(&mut self, variable: usize, least: f64, entry: impl Fn(usize) -> f64) -> bool {
        let (mut row, diagonal): (Vec<f64>, _) =
            (self.variables.iter().map(|&other| entry(other)).collect(), entry(variable));
        self.forward(&mut row);
        let pivot = diagonal - dot(&row, &row);
        row.push(pivot.max(least * diagonal).max(1e-200).sqrt());
        self.rows.push(row);
        self.variables.push(variable);
        pivot > WEAK_PIVOT * diagonal
    }

    /// Each later row has one entry too many, which rotations of neighbouring columns take out.
    pub(crate) fn remove(&mut self, position: usize) {
        self.variables.remove(position);
        self.rows.remove(position);
        let mut rotations: Vec<(f64, f64)> = Vec::new();
        for row in &mut self.rows[position..] {
            let (tail, mut carried) = (&mut row[position..], 0.0);
            std::mem::swap(&mut carried, &mut tail[0]);
            for (at, &(cosine, sine)) in rotations.iter().enumerate() {
                let next = tail[at + 1];
                (tail[at], carried) =
                    (cosine * carried + sine * next, cosine * next - sine * carried);
            }
            let last = tail[rotations.len() + 1];
            let length = carried.hypot(last);
            tail[rotations.len()] = length;
            rotations.push((carried / length, last / length));
            row.pop();
        }
    }

    /// Keeps the variables that have a new name.
    pub(crate) fn rename(&mut self, name: impl Fn(usize) -> Option<usize>) {
        for position in (0..self.variables.len()).rev() {
            match name(self.variables[position]) {
                Some(new) => self.variables[position] = new,
                None => self.remove(position),
            }
        }
    }

    fn forward(&self, vector: &mut [f64]) {
        let isa = Isa::current();
        for (at, row) in self.rows.iter().enumerate() {
            vector[at] = (vector[at] - isa.dot(&row[..at], &vector[..at])) / row[at];
        }
    }

    pub(crate) fn solve(&self, vector: &mut [f64]) {
        self.forward(vector);
        let isa = Isa::current();
        for (at, row) in self.rows.iter().enumerate().rev() {
            vector[at] /= row[at];
            isa.axpy(-vector[at], &row[..at], &mut vector[..at]);
        }
    }
}

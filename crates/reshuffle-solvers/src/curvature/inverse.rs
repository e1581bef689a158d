//! The inverse, or the pseudo-inverse, of `M = AᵀA + diag(ridge)`, by as much work as its conditioning needs.
//!
//! Every form first scales `M` to a unit diagonal, so the columns' units play no part.

use std::sync::Arc;

use faer::{Mat, MatRef};
use reshuffle_kernels::{Cholesky, Isa, Symmetric};

use crate::base::dense::{
    add_square, eigen, lower_factor, orthonormalise, product, project_out, singular, solve_lower,
    solve_transposed, times, triangulate,
};
use crate::base::vector::{dot, scale};

/// Eigenvalues of the scaled matrix below this share of the largest may be rounding error.
const DOUBTFUL: f64 = 1e-10;
/// Steps of the power method behind each end of a condition number.
const POWER_STEPS: usize = 4;

pub(crate) struct Inverse {
    /// One over the root of each diagonal entry; 0 for a variable that plays no part.
    units: Vec<f64>,
    form: Form,
    /// An orthonormal basis of the directions that were left out.
    null: Mat<f64>,
    /// About the factor by which a solve magnifies the relative error of what was factored.
    pub(crate) condition: f64,
}

enum Form {
    Lower(Mat<f64>),
    /// For a budget without room for faer.
    Lean(Cholesky),
    /// `V diag(values) Vᵀ`.
    Spectral(Arc<Mat<f64>>, Vec<f64>),
}

/// `M`, and how large a direction's image must be to count.
#[derive(Clone, Copy)]
pub(crate) struct Regularised<'a> {
    pub(crate) square: &'a Mat<f64>,
    pub(crate) ridge: &'a [f64],
    /// The rounding error of each column of `A` as it is stored.
    pub(crate) noise: &'a [f64],
}

impl Regularised<'_> {
    fn units(&self) -> Vec<f64> {
        let unit = |at: usize| match self.square[(at, at)] + self.ridge[at] {
            entry if entry > self.noise[at].powi(2) || self.ridge[at] > 0.0 => entry.sqrt().recip(),
            _ => 0.0,
        };
        (0..self.ridge.len()).map(unit).collect()
    }

    fn scaled(&self, units: &[f64]) -> Mat<f64> {
        let mut matrix = self.square.clone();
        for (at, &unit) in units.iter().enumerate() {
            let column = matrix.col_as_slice_mut(at);
            column.iter_mut().zip(units).for_each(|(entry, other)| *entry *= unit * other);
            column[at] = 1.0;
        }
        matrix
    }

    /// Whether an image of this `size` is only rounding error, for a direction in the scaled variables.
    fn is_null(&self, units: &[f64], direction: &[f64], size: f64) -> bool {
        let errors = direction
            .iter()
            .zip(units)
            .zip(self.noise)
            .map(|((v, unit), noise)| (v * unit * noise).powi(2));
        self.ridge.contains(&0.0) && size * size <= errors.sum::<f64>()
    }
}

/// The largest eigenvalue of a positive definite map, roughly.
fn largest(size: usize, apply: impl Fn(&[f64]) -> Vec<f64>) -> f64 {
    let (mut vector, mut value): (Vec<f64>, _) =
        ((1..=size).map(|at| 1.0 + 2.0 * ((at * at) as f64).sin()).collect(), 1.0);
    for _ in (0..POWER_STEPS).filter(|_| size > 0) {
        scale(dot(&vector, &vector).sqrt().recip(), &mut vector);
        vector = apply(&vector);
        value = dot(&vector, &vector).sqrt();
    }
    value
}

impl Inverse {
    /// By a Cholesky factor. None if `M` is singular to rounding.
    pub(crate) fn factored(matrix: Regularised<'_>, faer: bool) -> Option<Self> {
        let (units, size) = (matrix.units(), matrix.ridge.len());
        let scaled = matrix.scaled(&units);
        let top = largest(size, |vector| times(&scaled, vector));
        let form = if faer {
            Form::Lower(lower_factor(scaled)?)
        } else {
            let mut upper = Symmetric::zeros(size);
            (0..size)
                .for_each(|at| upper.upper_mut(at).copy_from_slice(&scaled.col_as_slice(at)[at..]));
            Form::Lean(Cholesky::new(Isa::current(), upper))
        };
        let solve = |vector: &[f64]| {
            let mut sides = Mat::from_fn(size, 1, |at, _| vector[at]);
            form.solve(&mut sides);
            sides.col_as_slice(0).to_vec()
        };
        // The lean factor's diagonal is raised by as much as a thousand roundings.
        let condition = top * largest(size, solve) * if faer { 1.0 } else { 1e3 };
        condition.is_finite().then(|| Self { units, form, null: Mat::zeros(size, 0), condition })
    }

    /// By eigenvalues, for an `M` that is well conditioned but for exact dependences. `image` gives `AᵀA N`
    /// and each column's `‖A N‖²` from the rows themselves. None if a weak direction proves to be real.
    pub(crate) fn deficient(
        matrix: Regularised<'_>,
        image: impl Fn(&Mat<f64>) -> Option<(Mat<f64>, Vec<f64>)>,
    ) -> Option<Self> {
        let (units, size) = (matrix.units(), matrix.ridge.len());
        let (values, vectors) = eigen(matrix.scaled(&units).as_ref())?;
        let count = values.partition_point(|&value| value < DOUBTFUL * values[size - 1]);
        let inverses =
            (0..size).map(|at| if at < count { 0.0 } else { values[at].recip() }).collect();
        let (mut null, form) =
            (vectors.subcols(0, count).to_owned(), Form::Spectral(vectors.into(), inverses));
        // The eigenvectors' own error has an image, which two corrections take out.
        for _ in 0..3 {
            let directions = Mat::from_fn(size, count, |at, k| units[at] * null[(at, k)]);
            let (products, squares) = image(&directions)?;
            let is_null = |k: usize| {
                let ridge: f64 = directions
                    .col_as_slice(k)
                    .iter()
                    .zip(matrix.ridge)
                    .map(|(v, ridge)| ridge * v * v)
                    .sum();
                matrix.is_null(&units, null.col_as_slice(k), (squares[k] + ridge).sqrt())
            };
            if (0..count).all(is_null) {
                return Some(Self::truncated(
                    units,
                    form,
                    directions,
                    values[size - 1] / values[count],
                ));
            }
            let mut change = Mat::from_fn(size, count, |at, k| {
                units[at] * (products[(at, k)] + matrix.ridge[at] * directions[(at, k)])
            });
            form.solve(&mut change);
            null -= change;
        }
        None
    }

    /// By the singular values of `triangle`, the `R` of a QR factorisation of `A` over the ridge's roots.
    pub(crate) fn orthogonal(matrix: Regularised<'_>, triangle: MatRef<'_, f64>) -> Option<Self> {
        let (units, size) = (matrix.units(), matrix.ridge.len());
        let mut vectors = Mat::zeros(size, size);
        // A variable that plays no part must not be mistaken for a dependence.
        let mut scaled = Mat::from_fn(2 * size, size, |row, at| match row.checked_sub(size) {
            None => triangle[(row, at)] * units[at],
            Some(row) => f64::from(row == at && units[at] == 0.0),
        });
        if units.contains(&0.0) {
            triangulate(scaled.as_mut());
        }
        let values = singular(scaled.subrows(0, size), Some(vectors.as_mut()))?;
        let is_null = |&k: &usize| {
            values[k] == 0.0 || matrix.is_null(&units, vectors.col_as_slice(k), values[k])
        };
        let (null, kept): (Vec<usize>, Vec<usize>) = (0..size).partition(is_null);
        let mut inverses = vec![0.0; size];
        kept.iter().for_each(|&k| inverses[k] = values[k].powi(-2));
        let directions = Mat::from_fn(size, null.len(), |at, k| units[at] * vectors[(at, null[k])]);
        let condition = kept.last().map_or(1.0, |&k| values[0] / values[k]);
        Some(Self::truncated(
            units,
            Form::Spectral(vectors.into(), inverses),
            directions,
            condition,
        ))
    }

    fn truncated(units: Vec<f64>, form: Form, mut null: Mat<f64>, condition: f64) -> Self {
        orthonormalise(&mut null);
        Self { units, form, null, condition }
    }

    /// Replaces each column by the solution of least norm.
    pub(crate) fn solve(&self, sides: &mut Mat<f64>) {
        let rescale =
            |side: &mut [f64]| side.iter_mut().zip(&self.units).for_each(|(x, unit)| *x *= unit);
        for column in 0..sides.ncols() {
            project_out(&self.null, self.null.ncols(), sides.col_as_slice_mut(column));
            rescale(sides.col_as_slice_mut(column));
        }
        self.form.solve(sides);
        for column in 0..sides.ncols() {
            rescale(sides.col_as_slice_mut(column));
            project_out(&self.null, self.null.ncols(), sides.col_as_slice_mut(column));
        }
    }

    pub(crate) fn rank(&self) -> usize {
        self.units.iter().filter(|&&unit| unit > 0.0).count() - self.null.ncols()
    }

    /// A variable that is a combination of earlier ones, if a direction was left out.
    pub(crate) fn dependent(&self) -> Option<usize> {
        const NOTICED: f64 = 1e-6;
        let direction = (self.null.ncols() > 0).then(|| self.null.col_as_slice(0))?;
        let parts = || {
            direction
                .iter()
                .zip(&self.units)
                .map(|(part, unit)| if *unit > 0.0 { (part / unit).abs() } else { 0.0 })
        };
        let largest = parts().fold(0.0, f64::max);
        parts().rposition(|part| part > NOTICED * largest)
    }

    pub(crate) fn plays_no_part(&self, variable: usize) -> bool {
        self.units[variable] == 0.0
    }

    /// The roots of `M`'s eigenvalues, falling.
    pub(crate) fn roots(&self) -> Option<Vec<f64>> {
        let (size, unscaled) =
            (
                self.units.len(),
                |at: usize| if self.units[at] > 0.0 { self.units[at].recip() } else { 0.0 },
            );
        let root = match &self.form {
            Form::Lower(lower) => Mat::from_fn(size, size, |at, k| unscaled(at) * lower[(at, k)]),
            Form::Spectral(vectors, inverses) => Mat::from_fn(size, size, |at, k| {
                if inverses[k] > 0.0 {
                    unscaled(at) * vectors[(at, k)] / inverses[k].sqrt()
                } else {
                    0.0
                }
            }),
            Form::Lean(_) => return None,
        };
        singular(root.as_ref(), None)
    }

    /// What gives the inverse under any multiple of this ridge. None unless this is faer's Cholesky factor.
    pub(crate) fn pencil(&self, ridge: &[f64]) -> Option<Pencil> {
        let (Form::Lower(lower), size) = (&self.form, ridge.len()) else { return None };
        let mut whitened = Mat::from_fn(size, size, |row, at| {
            if row == at { ridge[at].sqrt() * self.units[at] } else { 0.0 }
        });
        solve_lower(lower.as_ref(), whitened.as_mut());
        let mut square = Mat::zeros(size, size);
        add_square(square.as_mut(), whitened.transpose());
        let (shares, mut vectors) = eigen(square.as_ref())?;
        solve_transposed(lower.as_ref(), vectors.as_mut());
        Some(Pencil {
            units: self.units.clone(),
            vectors: vectors.into(),
            shares,
            condition: self.condition,
        })
    }
}

impl Form {
    fn solve(&self, sides: &mut Mat<f64>) {
        match self {
            Self::Lower(lower) => {
                solve_lower(lower.as_ref(), sides.as_mut());
                solve_transposed(lower.as_ref(), sides.as_mut());
            }
            Self::Lean(factor) => {
                (0..sides.ncols()).for_each(|at| factor.solve(sides.col_as_slice_mut(at)))
            }
            Self::Spectral(vectors, values) => {
                let mut along = product(vectors.transpose(), sides.as_ref());
                for at in 0..along.ncols() {
                    along
                        .col_as_slice_mut(at)
                        .iter_mut()
                        .zip(values)
                        .for_each(|(x, value)| *x *= value);
                }
                *sides = product(Mat::as_ref(vectors), along.as_ref());
            }
        }
    }
}

/// One decomposition for all strengths: in the scaled variables, `(AᵀA + t · ridge)⁻¹` is
/// `V diag(1/(1 + (t − 1) shares)) Vᵀ`. Unlike the eigenvalues of `AᵀA`, it is as exact in any units.
pub(crate) struct Pencil {
    pub(crate) units: Vec<f64>,
    pub(crate) vectors: Arc<Mat<f64>>,
    shares: Vec<f64>,
    condition: f64,
}

impl Pencil {
    pub(crate) fn values(&self, multiple: f64) -> Vec<f64> {
        self.shares
            .iter()
            .map(|share| (1.0 + (multiple - 1.0) * share.clamp(0.0, 1.0)).recip())
            .collect()
    }

    pub(crate) fn inverse(&self, multiple: f64) -> Inverse {
        Inverse {
            units: self.units.clone(),
            form: Form::Spectral(self.vectors.clone(), self.values(multiple)),
            null: Mat::zeros(self.units.len(), 0),
            condition: self.condition * multiple.max(multiple.recip()),
        }
    }
}

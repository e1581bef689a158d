//! The matrix of a direct solve: XᵀWX for tall data, or XDXᵀ for wide, centred if there is an intercept.
//!
//! Over the features it is the Hessian. Over the rows, with masses `m` and `D = l2/l2ⱼ`, the weights are
//! `w = D Xᵀ(√m ∘ a)` where `(√m X D Xᵀ √m + l2) a = √m y`.

use std::sync::Arc;

use faer::{Mat, MatRef};

use super::inverse::{Inverse, Pencil, Regularised};
use crate::base::costs;
use crate::base::dense::{add_product, product, times, triangulate};
use crate::base::vector::{add, dot, is_finite, scale};
use crate::design::moments::Moments;
use crate::design::operator::{Operator, Over, Summation};
use crate::design::products::Design;
use crate::design::size::Size;
use crate::problem::linear::Linear;
use crate::problem::profile::Profile;
use crate::problem::residuals::Residuals;
use crate::regulariser::whole::{Outline, Regulariser};

/// A factor is refined from if a solve with it leaves at most this share of the error.
const CONTRACTION: f64 = 1e-5;
const SINGLE_CONTRACTION: f64 = 0.03;

pub(crate) struct System {
    pub(crate) over: Over,
    pub(crate) moments: Arc<Moments>,
    pub(crate) single: bool,
    noise: Vec<f64>,
    /// Over the rows with an intercept: the eigenvalue given to `√m`, which centring leaves without one.
    pub(crate) filler: f64,
    /// The decomposition for all strengths, and the strength of its own ridge.
    pencil: Option<(Pencil, f64)>,
}

/// Whether the rows are the smaller side, and can be used: a feature without a penalty cannot, unless none has one.
/// Of a square, the rows are better: centring makes its columns dependent.
pub(crate) fn side_of(size: Size, outline: Outline) -> Over {
    if size.rows <= size.features && (outline.is_none() || !outline.exempt) {
        Over::Rows
    } else {
        Over::Features
    }
}

/// Each feature's `D`.
pub(crate) fn freedom(regulariser: &Regulariser, feature: usize) -> f64 {
    if regulariser.is_none() {
        1.0
    } else {
        regulariser.outline.curvature / regulariser.terms.of(feature).curvature()
    }
}

fn operator<'a>(linear: &Linear<'a>, over: Over) -> Operator<'a> {
    let mut operator = Operator::new(linear, over, linear.intercept);
    scale(linear.total_weight.sqrt().recip(), &mut operator.rows.scales);
    if over == Over::Rows {
        operator.features.scales =
            (0..linear.features).map(|at| freedom(&linear.regulariser, at).sqrt()).collect();
    }
    operator
}

impl System {
    /// Reads the rows once. With `single`, a dense product is in single precision.
    pub(crate) fn new(linear: &Linear<'_>, single: bool) -> Self {
        linear.resources.meter.charge(linear.active, 0);
        if side_of(linear.size, linear.regulariser.outline) == Over::Features {
            let operator = Operator::new(linear, Over::Features, true);
            let single = operator.summation(single).0 == Summation::Dense { single: true };
            let moments = Moments::new(linear, operator.square(single), &operator.features.shifts);
            return Self { single, ..Self::on(linear, moments.into()) };
        }
        let operator = operator(linear, Over::Rows);
        let single = operator.summation(single).0 == Summation::Dense { single: true };
        let (mut matrix, roots) = (operator.square(single).matrix, &operator.rows.scales);
        let (size, mut filler) = (roots.len(), 0.0);
        let shifts = operator
            .features
            .shifts
            .iter()
            .zip(&operator.features.scales)
            .map(|(shift, scale)| (shift * scale).powi(2))
            .sum::<f64>();
        let noise = (0..size)
            .map(|at| {
                linear.storage.rounding() * (matrix[(at, at)] + roots[at].powi(2) * shifts).sqrt()
            })
            .collect();
        if linear.intercept {
            let along = times(&matrix, roots);
            let both = dot(&along, roots);
            filler =
                ((0..size).map(|at| matrix[(at, at)]).sum::<f64>() - both).max(0.0) / size as f64;
            for at in 0..size {
                add(-roots[at], &along, matrix.col_as_slice_mut(at));
                add((both + filler) * roots[at] - along[at], roots, matrix.col_as_slice_mut(at));
            }
        }
        let row = linear.statistics().row;
        let tiny = (row.non_zeros > 0.0 && row.squared_norm < f64::MIN_POSITIVE).then_some(0);
        let moments = Moments { matrix, means: Vec::new(), tiny }.into();
        Self { over: Over::Rows, moments, single, noise, filler, pencil: None }
    }

    /// Over the features, from their moments in double precision.
    pub(crate) fn on(design: &Design<'_>, moments: Arc<Moments>) -> Self {
        let size = |at: usize| (moments.matrix[(at, at)] + moments.means[at].powi(2)).sqrt();
        let noise = (0..design.features).map(|at| design.storage.rounding() * size(at)).collect();
        Self { over: Over::Features, moments, single: false, noise, filler: 0.0, pencil: None }
    }

    pub(crate) fn is_finite(&self) -> bool {
        is_finite(&self.noise)
            && (0..self.noise.len()).all(|at| self.moments.matrix[(at, at)].is_finite())
    }

    /// The relative error of the matrix's entries.
    pub(crate) fn precision(&self) -> f64 {
        if self.single { f32::EPSILON.into() } else { f64::EPSILON }
    }

    pub(crate) fn ridge(&self, regulariser: &Regulariser) -> Vec<f64> {
        let entry = |at| {
            if self.over == Over::Rows {
                regulariser.outline.curvature
            } else {
                regulariser.terms.of(at).curvature()
            }
        };
        (0..self.noise.len()).map(entry).collect()
    }

    fn regularised<'r>(&'r self, ridge: &'r [f64]) -> Regularised<'r> {
        Regularised { square: &self.moments.matrix, ridge, noise: &self.noise }
    }

    /// A Cholesky factor, or the decomposition for all strengths if `more` fits are to come. None if the
    /// conditioning is too bad for those.
    pub(crate) fn factor(&mut self, linear: &Linear<'_>, more: usize) -> Option<Inverse> {
        let (ridge, strength) =
            (self.ridge(&linear.regulariser), linear.regulariser.outline.curvature);
        let limit = if self.single { SINGLE_CONTRACTION } else { CONTRACTION } / self.precision();
        let from_pencil =
            self.pencil.as_ref().map(|(pencil, base)| pencil.inverse(strength / base));
        if let Some(inverse) = from_pencil.filter(|inverse| inverse.condition <= limit) {
            return Some(inverse);
        }
        let inverse =
            Inverse::factored(self.regularised(&ridge), linear.resources.budget.allows_faer())?;
        if more as f64 > costs::EIGEN_IN_FACTORS && strength > 0.0 && self.pencil.is_none() {
            self.pencil = inverse.pencil(&ridge).map(|pencil| (pencil, strength));
        }
        (inverse.condition <= limit).then_some(inverse)
    }

    /// For a matrix with exact dependences, at a few passes.
    pub(crate) fn deficient(&self, linear: &Linear<'_>) -> Option<Inverse> {
        let (ridge, resources) = (self.ridge(&linear.regulariser), linear.resources);
        let image = |directions: &Mat<f64>| {
            let count = directions.ncols();
            if count == 0 {
                return Some((directions.clone(), Vec::new()));
            }
            resources.meter.affords(3 * linear.active).then_some(())?;
            let design = Design::new(
                linear.storage,
                linear.problem.weighting,
                linear.intercept,
                count,
                resources,
            );
            let mut point = design.zeros();
            for (k, direction) in (0..count).map(|k| (k, directions.col_as_slice(k))) {
                point
                    .iter_mut()
                    .skip(k)
                    .step_by(design.stride)
                    .zip(direction)
                    .for_each(|(to, &v)| *to = v);
                point[design.weight_count() + k] = -dot(direction, &self.moments.means);
            }
            let Residuals { gradient, losses } =
                design.residual_pass(&point, &self.moments.means, |_, _| {});
            let products =
                Mat::from_fn(design.features, count, |at, k| gradient[at * design.stride + k]);
            Some((products, losses.iter().map(|loss| 2.0 * loss).collect()))
        };
        (self.over == Over::Features && ridge.contains(&0.0))
            .then(|| Inverse::deficient(self.regularised(&ridge), image))
            .flatten()
    }

    /// By a QR factorisation of the rows themselves, a block at a time. It takes one pass.
    pub(crate) fn orthogonal(&self, linear: &Linear<'_>) -> Option<Inverse> {
        let (mut operator, ridge) = (operator(linear, self.over), self.ridge(&linear.regulariser));
        linear.resources.meter.charge(linear.active, 0);
        if self.over == Over::Features {
            operator.features.shifts.clone_from(&self.moments.means);
        }
        let (size, roots) = (operator.width(), &operator.rows.scales);
        let block = (2 * size).max(256);
        let (mut stack, mut room) = (Mat::zeros(size + block + 1, size), Vec::new());
        (0..size).for_each(|at| stack[(at, at)] = ridge[at].sqrt());
        let centres_lines = self.over == Over::Rows && linear.intercept;
        if centres_lines {
            (0..size).for_each(|at| stack[(size + block, at)] = self.filler.sqrt() * roots[at]);
        }
        for first in
            (0..operator.lines()).step_by(block).take_while(|_| !linear.resources.meter.cancelled())
        {
            let lines = operator.tile::<f64>(first..operator.lines().min(first + block), &mut room);
            stack.subrows_mut(size, lines.nrows()).copy_from(lines);
            if centres_lines {
                let roots = MatRef::from_column_major_slice(roots, size, 1);
                add_product(
                    stack.subrows_mut(size, lines.nrows()),
                    (-product(lines, roots)).as_ref(),
                    roots.transpose(),
                );
            }
            triangulate(stack.as_mut());
        }
        Inverse::orthogonal(self.regularised(&ridge), stack.subrows(0, size))
    }
}

/// The cycles of the product, in double precision or in single.
pub(crate) fn product_cycles(profile: &Profile, over: Over, single: bool) -> f64 {
    if let Some(table) = profile.size.table.filter(|_| over == Over::Features) {
        return table.one_large.cycles + costs::MERGE * (profile.size.features as f64).powi(2);
    }
    let (size, density) =
        (profile.size, profile.statistics.row.non_zeros / profile.size.features.max(1) as f64);
    let (lines, width) =
        if over == Over::Rows { (size.features, size.rows) } else { (size.rows, size.features) };
    Summation::choose(lines as f64, width as f64, density * width as f64, size.dense, Some(single))
        .1
}

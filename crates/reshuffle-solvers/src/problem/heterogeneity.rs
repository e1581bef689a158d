//! Bounds on Lei and Jordan's `H`, the mean of `‖∇fᵢ‖²` at the optimum, which says how far the
//! components disagree, and so how large a batch a given accuracy needs.

use super::finite_sum::FiniteSum;
use super::linear::Linear;
use super::statement::Problem;
use crate::base::resources::Resources;
use crate::base::vector::dot;
use crate::design::owned::OwnedMatrix;

/// Bounds on `H` for a linear model without a penalty.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct Heterogeneity {
    /// From the mean of `‖xᵢ‖²`.
    pub bound: f64,
    /// From the largest `‖xᵢ‖²`. For a loss with a bounded slope it holds at every point, and is the
    /// `H*` on which the rate of SGD depends.
    pub uniform_bound: f64,
}

impl Problem<'_> {
    /// Reads the rows once. The intercept counts as a feature of 1.
    pub fn heterogeneity(&self) -> Heterogeneity {
        let resources = Resources::unlimited();
        let stored = Linear::new(self.clone(), &resources);
        let copy = stored
            .size
            .by_columns
            .then(|| OwnedMatrix::transposed(self.storage.lines(), &resources));
        let linear =
            stored.stored_as(copy.as_ref().map_or(self.storage, |copy| copy.view().into()));
        of_rows(&linear, &Vec::from_iter(linear.active_rows()))
    }
}

/// Proposition 4.2: `H ≤ 2 mean ‖∇fᵢ(x)‖² + 4 L (F(x) − F*)` at any `x`. `least` is at most `F*`.
pub fn heterogeneity_bound(sum: &dyn FiniteSum, x: &[f64], least: f64) -> f64 {
    of_components(sum, x, least, sum.components())
}

/// [`heterogeneity_bound`], estimated from `count` components.
pub(crate) fn of_components(sum: &dyn FiniteSum, x: &[f64], least: f64, count: usize) -> f64 {
    let mut gradient = vec![0.0; sum.dimension()];
    let terms = (0..count).map(|k| k * sum.components() / count).map(|i| {
        sum.gradient(i, x, &mut gradient);
        2.0 * dot(&gradient, &gradient) + 4.0 * sum.smoothness() * (sum.value(i, x) - least)
    });
    terms.sum::<f64>() / count as f64
}

/// Section 4.2: `‖∇fᵢ‖²` is the squared slope times `‖xᵢ‖²`. A smooth loss that is never negative
/// has a squared slope of at most twice its curvature times its value.
pub(crate) fn of_rows(linear: &Linear<'_>, rows: &[u32]) -> Heterogeneity {
    let zeros = vec![0.0; linear.stride];
    let (mut mean, mut largest, mut smoothness) = (0.0, 0.0f64, 0.0f64);
    for row in rows.iter().map(|&row| row as usize) {
        let (importance, norm) = (linear.importance(row), linear.extended_norm(row));
        mean += importance * importance * norm / rows.len() as f64;
        largest = largest.max(importance * importance * norm);
        smoothness = smoothness
            .max(importance * norm * linear.row_loss.curvature_bound(&zeros, linear.target(row)));
    }
    match linear.properties.squared_slope {
        Some(slope) => Heterogeneity { bound: slope * mean, uniform_bound: slope * largest },
        None => Heterogeneity {
            bound: 2.0 * smoothness * linear.constant_loss(&zeros),
            uniform_bound: f64::INFINITY,
        },
    }
}

//! Where a path of penalties starts.

use reshuffle_data::available_memory;

use super::solver::Solver;
use crate::base::budget::ALWAYS_ALLOWED;
use crate::base::error::{Error, Result, require};
use crate::base::resources::Resources;
use crate::base::vector::Vector;
use crate::design::owned::{OwnedMatrix, SPARSE_ENTRY_BYTES};
use crate::design::sweep::Subset;
use crate::problem::linear::Linear;
use crate::problem::statement::Problem;
use crate::regulariser::features::PerFeature;
use crate::regulariser::penalty::Penalty;

/// At this multiple of `‖∇‖²/loss`, an l2 penalty lets the weights explain about a hundredth of the loss.
const RIDGE_FACTOR: f64 = 50.0;

impl Problem<'_> {
    /// Where a path of penalties should start: the least strength `s` at which
    /// `l1 = s · l1_ratio` makes every penalised weight 0, or as near 0 as its bounds allow.
    ///
    /// No l2 penalty does that, so for a ratio of 0 it is the `l2` at which the weights can explain
    /// at most about a hundredth of the loss.
    pub fn largest_penalty(&self, l1_ratio: f64) -> Result<f64> {
        require((0.0..=1.0).contains(&l1_ratio), "the l1 ratio", l1_ratio, "from 0 to 1")?;
        self.per_feature.check(self.penalty)?;
        let (size, memory) = (
            self.size(),
            self.size().point_bytes() + self.size().data_bytes() > 0.1 * ALWAYS_ALLOWED,
        );
        let resources = Resources::new(1, memory.then(available_memory), None);
        let purpose = || format!("a gradient of {} × {} weights", size.outputs, size.features);
        let _memory = resources.budget.claim(
            3.0 * size.point_bytes(),
            purpose,
            "use fewer features or classes",
        )?;
        let linear =
            Linear::new(self.clone().penalty(self.penalty.with_strengths(1.0, 1.0)), &resources);
        let point = null_point(&linear)?;
        let totals = linear.evaluate(&point, Subset::All);
        let mut squared_norm = 0.0;
        linear.regulariser.terms.for_each(|at, term| {
            let slope = totals.gradient[at];
            squared_norm +=
                slope * slope * if term.is_unpenalised() { 0.0 } else { term.curvature().recip() };
        });
        if !squared_norm.is_finite() {
            let overflow = || {
                Error::Invalid("the gradient is not finite; rescale the features or targets".into())
            };
            return Err(linear.bad_value().unwrap_or_else(overflow));
        }
        let strength = match l1_ratio {
            0.0 => RIDGE_FACTOR * squared_norm / totals.loss,
            _ => linear.regulariser.dual_norm(&point, &totals.gradient) / l1_ratio,
        };
        // With no pull on any weight, every penalty gives the same model.
        Ok(if strength.is_normal() { strength * (1.0 + 1e-12) } else { 1.0 })
    }
}

/// The best model in the intercept and the features without a penalty.
fn null_point(linear: &Linear<'_>) -> Result<Vector> {
    let (mut point, terms) = (linear.origin(), &linear.regulariser.terms);
    // A feature that its bounds keep from 0 takes part too, with no room to move.
    let is_needed = |&feature: &u32| {
        terms.of(feature as usize).is_unpenalised()
            || point[feature as usize * linear.stride] != 0.0
    };
    let features: Vec<u32> = (0..linear.features as u32).filter(is_needed).collect();
    if features.is_empty() && !linear.intercept {
        return Ok(point);
    }
    let limits = |&feature: &u32| match terms.of(feature as usize) {
        term if term.is_unpenalised() => term.bounds(),
        term => (term.clamp(0.0), term.clamp(0.0)),
    };
    let (lower, upper): (Vec<f64>, Vec<f64>) = features.iter().map(limits).unzip();
    let entries = linear.size.row_entries.min(features.len() as f64) * linear.row_count as f64;
    let purpose = || format!("a copy of the {} columns without a penalty", features.len());
    let _memory = linear.resources.budget.claim(
        3.0 * SPARSE_ENTRY_BYTES * entries,
        purpose,
        "give the penalties yourself",
    )?;
    let rows = OwnedMatrix::transposed(linear.select(&features).view(), linear.resources);
    let problem = Problem {
        storage: rows.view().into(),
        // Without a weight any strength gives the same fit, and one above 0 gives it a proof.
        penalty: Penalty::default().with_strengths(f64::from(features.is_empty()), 0.0),
        per_feature: PerFeature { bounds: Some((&lower, &upper)), ..PerFeature::default() },
        standardize: false,
        ..linear.problem.clone()
    };
    let solution = Solver::new().threads(1).tolerance(1e-14).max_passes(200.0).solve(&problem)?;
    let fitted = solution.coefficients.to_point(features.len(), linear.outputs)?;
    let places = features.iter().map(|&feature| feature as usize).chain([linear.features]);
    for (feature, weights) in places.zip(fitted.chunks_exact(linear.stride)) {
        point[feature * linear.stride..][..linear.stride].copy_from_slice(weights);
    }
    Ok(point)
}

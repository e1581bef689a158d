//! Least squares from XᵀWX and one pass over the rows, at the *anchor*.
//!
//! The gradient anywhere else is the anchor's plus `XᵀWX (w − anchor)`, and so is the loss. The rounding
//! error of that grows with the distance, and a new pass starts it afresh.

use std::sync::Arc;

use crate::base::dense::times;
use crate::base::vector::{Vector, combine, dot};
use crate::curvature::support_factor::SupportFactor;
use crate::design::moments::Moments;
use crate::design::products::Design;
use crate::problem::linear::Linear;
use crate::problem::pass::Totals;
use crate::problem::residuals::Residuals;

/// A sum's rounding error, over the size of its terms.
const ROUNDING: f64 = 16.0 * f64::EPSILON;

pub(crate) struct Anchored {
    pub(crate) moments: Arc<Moments>,
    pub(crate) factor: SupportFactor,
    /// With the best intercept, which its loss and gradient are for.
    anchor: Vector,
    loss: f64,
    gradient: Vec<f64>,
}

/// What the moments say of one point.
pub(crate) struct Forecast {
    pub(crate) totals: Totals,
    /// The size of the scores' change since the anchor, and each sum's rounding error.
    pub(crate) distance: f64,
    pub(crate) errors: Vec<f64>,
}

impl Anchored {
    /// Reads the rows once.
    pub(crate) fn new(linear: &Linear<'_>, moments: Arc<Moments>, point: &[f64]) -> Self {
        let mut anchored = Self {
            moments,
            factor: SupportFactor::default(),
            anchor: point.into(),
            loss: 0.0,
            gradient: Vec::new(),
        };
        anchored.move_to(linear, point);
        anchored
    }

    /// Reads the rows once.
    pub(crate) fn move_to(&mut self, linear: &Linear<'_>, point: &[f64]) {
        let Residuals { gradient, losses } = linear.residuals(point, &self.moments.means);
        let mean = gradient[linear.features];
        self.anchor.copy_from_slice(point);
        self.anchor[linear.features] -= mean;
        (self.loss, self.gradient) =
            (losses[0] - 0.5 * mean * mean, gradient[..linear.features].to_vec());
    }

    /// Gives `point` its best intercept.
    pub(crate) fn forecast(&self, design: &Design<'_>, point: &mut [f64]) -> Forecast {
        let (count, matrix) = (design.features, &self.moments.matrix);
        let step = combine(&point[..count], -1.0, &self.anchor);
        point[count] = self.anchor[count] - dot(&step, &self.moments.means);
        let (moved, mut gradient) = (times(matrix, &step), design.zeros());
        gradient[..count].copy_from_slice(&combine(&self.gradient, 1.0, &moved));
        let loss = (self.loss + dot(&step, &self.gradient) + 0.5 * dot(&step, &moved)).max(0.0);
        let spreads: Vec<f64> = (0..count).map(|at| matrix[(at, at)].max(0.0).sqrt()).collect();
        let distance =
            step.iter().zip(&spreads).map(|(step, spread)| step.abs() * spread).sum::<f64>();
        let errors = spreads
            .iter()
            .map(|spread| ROUNDING * spread * (distance + (2.0 * self.loss).sqrt()))
            .collect();
        let totals = Totals {
            loss,
            slack: 0.0,
            gradient,
            magnitude: 0.0,
            worst: 0.0,
            weight: design.total_weight,
        };
        Forecast { totals, distance, errors }
    }

    /// The rounding error of a forecast's loss.
    pub(crate) fn loss_error(&self, forecast: &Forecast) -> f64 {
        ROUNDING * forecast.distance * (forecast.distance + (2.0 * self.loss).sqrt())
    }
}

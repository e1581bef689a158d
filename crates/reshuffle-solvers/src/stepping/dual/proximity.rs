//! Acceleration of a dual method: a stiffer penalty around a centre that moves with momentum.
//!
//! Each epoch works on `F + ½ Σ κⱼ (wⱼ − cⱼ)²`, which a dual method solves about as fast as a well
//! conditioned problem; then `c ← w + βⱼ (w − last w)`. It is the accelerated proximal point method,
//! with a stiffness for each column: `κⱼ = t √(l2 · Hⱼⱼ)`, halfway between one for all columns and one
//! in proportion to each column's curvature. On word counts those needed 30 epochs each, and this 15.

use crate::base::vector::Vector;
use crate::design::sweep::Subset;
use crate::problem::linear::Linear;

/// `t` is the least that brings the rows' mean of reach times curvature down to this. From 0.5 to 1
/// the epochs differ by a fifth, on word counts and on pixels.
pub(crate) const STIFFNESS: f64 = 0.6;
/// Of the momentum that is best when each epoch solves its problem exactly.
const MOMENTUM_SHARE: f64 = 0.85;
/// One row in this many estimates the columns' curvatures.
const SAMPLE_SHARE: usize = 8;

pub(crate) struct Proximity {
    /// `1/(l2 + κⱼ)` for each feature.
    pub(crate) metric: Vector,
    centre: Vector,
    last: Vector,
}

impl Proximity {
    /// No stiffness yet.
    pub(crate) fn new(linear: &Linear<'_>, weights: &[f64]) -> Self {
        let mut metric = Vector::zeros(linear.features);
        metric.fill(linear.regulariser.convexity().recip());
        Self { metric, centre: weights.into(), last: weights.into() }
    }

    /// Moves the centre, and the weights that the duals imply with it. `columns` gives new stiffness.
    pub(crate) fn advance(
        &mut self,
        linear: &Linear<'_>,
        weights: &mut [f64],
        columns: Option<&[f64]>,
        epoch: usize,
    ) {
        let (l2, stride) = (linear.regulariser.convexity(), linear.stride);
        let level = columns.map(|columns| stiffness_level(linear, columns));
        let share = if epoch > 1 { MOMENTUM_SHARE } else { 0.0 };
        let (centres, lasts) =
            (self.centre.chunks_exact_mut(stride), self.last.chunks_exact_mut(stride));
        let features =
            weights.chunks_exact_mut(stride).zip(centres.zip(lasts)).zip(self.metric.iter_mut());
        for (feature, ((weights, (centres, lasts)), metric)) in features.enumerate() {
            let old = *metric;
            if let (Some(columns), Some(level)) = (columns, level) {
                *metric = (l2 + level * (l2 * columns[feature]).sqrt()).recip();
            }
            let root = (l2 * *metric).sqrt();
            let (momentum, ratio) = (share * (1.0 - root) / (1.0 + root), *metric / old);
            for ((weight, centre), last) in weights.iter_mut().zip(centres).zip(lasts) {
                // The duals' part of a weight is what its centre does not explain.
                let from_duals = *weight - (1.0 - l2 * old) * *centre;
                if epoch > 0 {
                    *centre = *weight + momentum * (*weight - std::mem::replace(last, *weight));
                }
                *weight = ratio * from_duals + (1.0 - l2 * *metric) * *centre;
            }
        }
    }

    /// The weights that the duals imply, given their weighted sum of rows.
    pub(crate) fn imply(&self, linear: &Linear<'_>, gradient: &[f64], weights: &mut [f64]) {
        for (at, weight) in weights.iter_mut().enumerate() {
            let metric = self.metric[at / linear.stride];
            *weight = (1.0 - linear.regulariser.convexity() * metric) * self.centre[at]
                - metric * gradient[at];
        }
    }

    /// What the distance from the centre adds to the duality gap: `‖κ (w − c)‖² / (2 l2)`.
    pub(crate) fn gap(&self, linear: &Linear<'_>, weights: &[f64]) -> f64 {
        let (l2, stride) = (linear.regulariser.convexity(), linear.stride);
        let features = weights
            .chunks_exact(stride)
            .zip(self.centre.chunks_exact(stride))
            .zip(self.metric.iter());
        let terms = features.map(|((weights, centres), metric)| {
            (metric.recip() - l2).powi(2)
                * weights.iter().zip(centres).map(|(w, c)| (w - c).powi(2)).sum::<f64>()
        });
        terms.sum::<f64>() / (2.0 * l2)
    }
}

/// `Hⱼⱼ` of each column from a sample of rows with these curvatures, and their mean.
pub(crate) fn column_curvatures(linear: &Linear<'_>, curvatures: &[f64]) -> (Vec<f64>, f64) {
    let meter = &linear.resources.meter;
    let rows = linear.spread_rows((linear.active / SAMPLE_SHARE).max(1024).min(meter.left()));
    meter.charge(rows.len(), 0);
    let total: f64 = rows.iter().map(|&row| linear.weight(row as usize)).sum();
    let (mut columns, mut mean, mut scales) = (vec![0.0; linear.features], 0.0, Vec::new());
    linear.for_blocks(Subset::Rows(&rows), 0..rows.len(), |batch| {
        scales.clear();
        scales.extend(
            batch
                .rows()
                .iter()
                .map(|&row| linear.weight(row as usize) / total * curvatures[row as usize]),
        );
        mean += scales.iter().sum::<f64>();
        linear.rows().add_squares(batch, &scales, 1, &mut columns);
    });
    (columns, mean)
}

/// The `t` at which `Σ Hⱼⱼ / (l2 + κⱼ)` is `STIFFNESS` times the rows. Its inverse is concave in `t`,
/// so Newton's method rises to it from 0.
fn stiffness_level(linear: &Linear<'_>, columns: &[f64]) -> f64 {
    let roots: Vec<f64> = columns
        .iter()
        .filter(|&&h| h > 0.0)
        .map(|h| (h / linear.regulariser.convexity()).sqrt())
        .collect();
    let (wanted, mut level) = (STIFFNESS * linear.active as f64, 0.0);
    for _ in 0..30 {
        let (sum, slope) = roots.iter().fold((0.0, 0.0), |(sum, slope), root| {
            let share = root / (1.0 + level * root);
            (sum + root * share, slope + root * share * share)
        });
        if !(sum > 1.02 * wanted && slope.is_finite()) {
            break;
        }
        level += sum * (sum / wanted - 1.0) / slope;
    }
    level
}

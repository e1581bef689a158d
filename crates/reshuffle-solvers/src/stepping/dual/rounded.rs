//! Visits to any one row of a 16-bit copy, for a model with one output, in single precision.

use std::sync::Arc;

use reshuffle_kernels::{Buffer, NarrowRows, prefetch};

use super::iterate::DualIterate;
use super::narrow_copy::narrow_copy;
use super::narrow_shape::NarrowShape;
use crate::design::visit::Visit;
use crate::problem::linear::Linear;

/// A copy that several fits to the same rows may share.
pub(crate) struct RoundedRows {
    pub(super) rows: NarrowRows,
    pub(super) squared_norms: Vec<f32>,
    pub(super) shape: NarrowShape,
}

impl RoundedRows {
    /// The rows that any of the `fits` weighs. None if they cannot be copied.
    pub(super) fn new(fits: &[&Linear<'_>], shape: NarrowShape) -> Option<Self> {
        let is_wanted = |row| fits.iter().any(|fit| fit.weight(row) > 0.0);
        let (rows, slots) = narrow_copy(fits[0], shape, &is_wanted)?;
        Some(Self {
            rows,
            squared_norms: slots.iter().map(|slot| slot.squared_norm).collect(),
            shape,
        })
    }
}

/// Stands in for an iterate's rows and weights. The duals and the intercept stay the iterate's.
pub(crate) struct Rounded {
    pub(super) copy: Arc<RoundedRows>,
    pub(super) weights: Buffer<f32>,
}

impl Rounded {
    /// Copies the rows, and starts from the iterate's weights.
    pub(crate) fn new(iterate: &DualIterate<'_>, shape: NarrowShape) -> Option<Self> {
        let copy = Arc::new(RoundedRows::new(&[iterate.linear], shape)?);
        let mut weights = Buffer::zeros(copy.rows.weight_count());
        copy.rows.narrow_weights(&iterate.point, &mut weights);
        Some(Self { copy, weights })
    }

    pub(crate) fn shape(&self) -> NarrowShape {
        self.copy.shape
    }

    /// A row's score, and how far that moves against its own dual.
    #[inline]
    pub(crate) fn score(&self, iterate: &DualIterate<'_>, visit: Visit) -> (f64, f64) {
        let (RoundedRows { rows, squared_norms, .. }, linear) = (&*self.copy, iterate.linear);
        let (row, mut score) = (visit.row(), [0.0]);
        rows.prefetch_place(visit.far());
        linear.prefetch_labels(visit);
        prefetch(squared_norms, visit.ahead());
        prefetch(&iterate.duals, visit.ahead());
        rows.scores(row, visit.ahead(), &self.weights, &mut score);
        rows.skip_add(visit.ahead());
        let shift = iterate.point[linear.features] + linear.offsets.map_or(0.0, |all| all[row]);
        let norm = f64::from(squared_norms[row]) / linear.regulariser.convexity();
        (score[0] + shift, linear.mass(row) * (norm + iterate.slackness))
    }

    /// Replaces a row's dual, and moves the weights to match.
    #[inline]
    pub(crate) fn replace(&mut self, iterate: &mut DualIterate<'_>, row: usize, new: f64) {
        let linear = iterate.linear;
        let moved = linear.mass(row) * (std::mem::replace(&mut iterate.duals[row], new) - new);
        iterate.point[linear.features] += iterate.slackness * moved;
        let change = [moved / linear.regulariser.convexity()];
        self.copy.rows.add(row, row, &change, None, &mut self.weights);
    }

    /// Hands the weights back.
    pub(crate) fn publish(&self, iterate: &mut DualIterate<'_>) {
        self.copy.rows.widen_weights(&self.weights, &mut iterate.point);
        iterate.rounded = true;
    }
}

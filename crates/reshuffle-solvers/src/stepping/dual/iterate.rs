//! The iterate of the dual methods: one dual `θᵢ` a row, and the weights that they imply,
//!
//! ```text
//! w = prox(−(1/l2) Σ (sᵢ/S) θᵢ xᵢ)
//! ```
//!
//! A free intercept implies no such formula. It is given a penalty around a centre, as if it were the
//! weight of a constant feature, and the centre moves to the intercept after each epoch.

use reshuffle_kernels::{Entries, prefetch};

use super::lane::{EpochTerms, Shortcuts};
use super::narrow::Narrow;
use super::proximity::{Proximity, STIFFNESS, column_curvatures};
use crate::base::vector::{Vector, add};
use crate::certificate::certify::certify;
use crate::certificate::gap::unbalanced_gap;
use crate::certificate::measurement::Measurement;
use crate::design::sweep::Subset;
use crate::design::visit::Visit;
use crate::problem::linear::Linear;
use crate::problem::pass::{Duals, Record, Totals};

/// The constant feature's part of a row's reach, over the other features' mean part. More slows
/// every step, and less slows the centre.
const INTERCEPT_SHARE: f64 = 0.25;

pub(crate) struct DualIterate<'a> {
    pub(super) linear: &'a Linear<'a>,
    pub(super) duals: Vector,
    pub(super) point: Vector,
    /// The weights before the proximal step, where there is one.
    unclipped: Option<Vector>,
    proximity: Option<Proximity>,
    /// The intercepts' centre, and the inverse of their penalty around it.
    centre: Vec<f64>,
    pub(super) slackness: f64,
    /// How far each row's score moves against its own dual; negative until the row is next read.
    reaches: Vec<f64>,
    /// Whether rounded rows went into the weights.
    pub(super) rounded: bool,
    entries: Entries,
    change: Vec<f64>,
}

impl<'a> DualIterate<'a> {
    /// Duals of 0, with the intercepts of `start`.
    pub(crate) fn new(linear: &'a Linear<'a>, start: &[f64]) -> Self {
        let mut point = linear.zeros();
        let centre = start[linear.weight_count()..].to_vec();
        point[linear.weight_count()..].copy_from_slice(&centre);
        let slackness = if linear.intercept {
            let statistics = linear.statistics();
            let least = 0.25 * linear.active as f64 / statistics.curvature.max(1e-100);
            INTERCEPT_SHARE
                * (statistics.row.squared_norm / linear.regulariser.convexity()).max(least)
        } else {
            0.0
        };
        let unclipped = (!linear.regulariser.is_smooth()).then(|| point.clone());
        linear.regulariser.clamp(&mut point);
        Self {
            linear,
            duals: Vector::zeros(linear.row_count * linear.stride),
            unclipped,
            proximity: None,
            point,
            centre,
            slackness,
            reaches: vec![-1.0; linear.row_count],
            rounded: false,
            entries: Entries::default(),
            change: vec![0.0; linear.stride],
        }
    }

    /// Prepares for acceleration, with the weights of `start` as the first centre.
    pub(crate) fn centre_on(&mut self, start: &[f64]) {
        self.proximity = Some(Proximity::new(self.linear, &start[..self.linear.weight_count()]));
    }

    /// Takes the slopes at `start` as the duals, if they are better than none, and measures `start`.
    pub(crate) fn warm(&mut self, start: &[f64], target: f64) -> Measurement {
        let Self { linear, duals, .. } = self;
        let totals = linear.pass(start, Subset::All, Duals::Slopes, Record::Slopes(duals));
        let measurement = certify(linear, start, &totals, Duals::Slopes, target);
        if unbalanced_gap(&linear.regulariser, start, &totals) < 1.0 {
            self.imply(&totals.gradient);
        } else {
            duals.fill(0.0);
        }
        measurement
    }

    /// Starts from these duals, whose weighted sum of rows is `gradient`.
    pub(crate) fn set_duals(&mut self, duals: Vector, gradient: &[f64]) {
        self.duals = duals;
        self.imply(gradient);
    }

    pub(crate) fn point(&self) -> &Vector {
        &self.point
    }

    pub(crate) fn duals(&self) -> &Vector {
        &self.duals
    }

    pub(crate) fn into_duals(self) -> Vector {
        self.duals
    }

    /// Negative for a row that was not read since the stiffness changed.
    pub(crate) fn reach(&self, row: usize) -> f64 {
        self.reaches[row]
    }

    /// Moves the intercept's centre to the intercept, which takes the intercept as far again.
    pub(crate) fn begin_epoch(&mut self) {
        let intercepts = &mut self.point[self.linear.weight_count()..];
        for (intercept, centre) in intercepts.iter_mut().zip(&mut self.centre) {
            *intercept += *intercept - std::mem::replace(centre, *intercept);
        }
    }

    /// Visits the rows of a narrow copy, and returns what the dual objective gains.
    pub(crate) fn ascend_narrow(&mut self, narrow: &mut Narrow, shortcuts: Shortcuts) -> f64 {
        let Self { linear, point, duals, proximity, slackness, .. } = self;
        let (weights, intercepts) = point.split_at_mut(linear.weight_count());
        let metric = proximity.as_ref().map(|proximity| narrow.metric(&proximity.metric));
        let (metric, slackness) = (metric.as_deref(), *slackness);
        // Otherwise the copy still has the weights that it left.
        if !self.rounded || proximity.is_some() {
            narrow.set_weights(weights);
        }
        let (gain, shifts) =
            narrow.epoch(&EpochTerms { linear, metric, intercepts, slackness, shortcuts }, duals);
        narrow.write_weights(weights);
        add(1.0, &shifts, intercepts);
        self.rounded = true;
        gain
    }

    /// Moves the weights' centre. With the rows' `curvatures`, it also fits the stiffness to them.
    pub(crate) fn accelerate(&mut self, curvatures: Option<&[f64]>, epoch: usize) {
        let Self { linear, point, proximity, reaches, slackness, centre, .. } = self;
        let (weights, intercepts) = point.split_at_mut(linear.weight_count());
        let columns = curvatures.map(|curvatures| column_curvatures(linear, curvatures));
        let Some(proximity) = proximity else { return };
        proximity.advance(linear, weights, columns.as_ref().map(|columns| &columns.0[..]), epoch);
        if let Some((_, mean)) = columns {
            // The old reach still ranks a row until it is read again.
            reaches.iter_mut().for_each(|reach| *reach = -reach.abs().max(f64::MIN_POSITIVE));
            if linear.intercept && mean > 0.0 {
                let ratio = INTERCEPT_SHARE * STIFFNESS * linear.active as f64 / mean / *slackness;
                intercepts
                    .iter_mut()
                    .zip(centre)
                    .for_each(|(b, centre)| *b = *centre + ratio * (*b - *centre));
                *slackness *= ratio;
            }
        }
    }

    /// What acceleration adds to the gap.
    pub(crate) fn centre_gap(&self) -> f64 {
        let Self { linear, point, proximity, .. } = self;
        proximity
            .as_ref()
            .map_or(0.0, |proximity| proximity.gap(linear, &point[..linear.weight_count()]))
    }

    /// The gap between the point and the duals, on the original rows.
    pub(crate) fn measure(&self, target: f64) -> (Measurement, Totals) {
        let Self { linear, point, duals, unclipped, proximity, .. } = self;
        // The weights are the duals' sum of rows, unless rounded rows or a centre went into them.
        let summed = !self.rounded && proximity.is_none();
        let given = if summed { Duals::Summed(duals) } else { Duals::Given(duals) };
        let mut totals = linear.pass(point, Subset::All, given, Record::Nothing);
        if summed {
            let weights = &unclipped.as_ref().unwrap_or(point)[..linear.weight_count()];
            add(-linear.regulariser.convexity(), weights, &mut totals.gradient);
        }
        (certify(linear, point, &totals, Duals::Given(duals), target), totals)
    }

    /// Sets the point from the duals' weighted sum of rows.
    pub(crate) fn imply(&mut self, gradient: &[f64]) {
        self.rounded = false;
        let (terms, inverse) =
            (&self.linear.regulariser.terms, self.linear.regulariser.convexity().recip());
        let (weights, intercepts) = self.point.split_at_mut(self.linear.weight_count());
        intercepts.copy_from_slice(&self.centre);
        add(-self.slackness, &gradient[weights.len()..], intercepts);
        if let Some(proximity) = &self.proximity {
            return proximity.imply(self.linear, gradient, weights);
        }
        weights
            .iter_mut()
            .zip(gradient)
            .for_each(|(weight, gradient)| *weight = -gradient * inverse);
        if let Some(unclipped) = &mut self.unclipped {
            unclipped[..weights.len()].copy_from_slice(weights);
            terms.for_each(|at, term| weights[at] = term.clip(weights[at], inverse));
        }
    }

    /// Writes a row's scores, and returns how far they move against its own dual.
    #[inline]
    pub(crate) fn scores(&mut self, visit: Visit, out: &mut [f64]) -> f64 {
        let (linear, row) = (self.linear, visit.row());
        linear.prefetch(visit);
        prefetch(&self.reaches, visit.ahead());
        prefetch(&self.duals, visit.ahead() * linear.stride);
        prefetch(&self.duals, (visit.ahead() + 1) * linear.stride - 1);
        linear.scores(visit.batch(), &self.point, out);
        if self.reaches[row] < 0.0 {
            let mut norm = [0.0];
            match &self.proximity {
                Some(proximity) => {
                    linear.rows().square_scores(visit.alone(), &proximity.metric, &mut norm)
                }
                None => norm[0] = linear.rows().squared_norm(row) / linear.regulariser.convexity(),
            }
            self.reaches[row] = linear.mass(row) * (norm[0] + self.slackness);
        }
        self.reaches[row]
    }

    #[inline]
    pub(crate) fn dual(&self, visit: Visit) -> &[f64] {
        &self.duals[visit.row() * self.linear.stride..][..self.linear.stride]
    }

    /// Replaces a row's dual, and moves the weights to match.
    #[inline]
    pub(crate) fn replace(&mut self, visit: Visit, new: &[f64]) {
        let Self { linear, duals, point, unclipped, proximity, change, entries, slackness, .. } =
            self;
        let (row, stride, inverse) =
            (visit.row(), linear.stride, linear.regulariser.convexity().recip());
        let (rows, mass) = (&linear.rows(), linear.mass(row));
        let rate = if proximity.is_some() { 1.0 } else { inverse };
        let (weights, intercepts) = point.split_at_mut(linear.weight_count());
        let olds = duals[row * stride..].iter_mut().zip(intercepts);
        for ((change, &new), (old, intercept)) in change.iter_mut().zip(new).zip(olds) {
            let moved = mass * (std::mem::replace(old, new) - new);
            *intercept += *slackness * moved;
            *change = rate * moved;
        }
        match (proximity, unclipped) {
            (Some(proximity), _) => {
                rows.add_in_metric(visit.batch(), change, stride, &proximity.metric, weights)
            }
            (None, None) => rows.add(visit.batch(), change, stride, weights),
            (None, Some(unclipped)) => {
                rows.add(visit.batch(), change, stride, unclipped);
                rows.entries(row, entries);
                for (feature, _) in entries.iter() {
                    let term = linear.regulariser.terms.of(feature);
                    (feature * stride..)
                        .take(linear.outputs)
                        .for_each(|at| weights[at] = term.clip(unclipped[at], inverse));
                }
            }
        }
    }
}

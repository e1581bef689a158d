//! One lane's visits to the rows that it was dealt.

use reshuffle_kernels::{NarrowRows, prefetch};

use super::narrow_copy::Slot;
use crate::design::visit::Visit;
use crate::loss::row_loss::Ascent;
use crate::problem::linear::Linear;
use crate::stepping::order::Sampler;

/// The running mean of the gains spans this many visits, or this share of an epoch if that is less:
/// the gains fall tenfold in one.
const GAIN_SPAN: (f64, f64) = (512.0, 1.0 / 16.0);

/// Consecutive rows that go to one lane.
pub(super) const BLOCK_ROWS: usize = 32;

/// What all visits of an epoch share.
pub(crate) struct EpochTerms<'t> {
    pub(crate) linear: &'t Linear<'t>,
    /// The inverse of each weight's penalty, where those differ.
    pub(crate) metric: Option<&'t [f32]>,
    pub(crate) intercepts: &'t [f64],
    pub(crate) slackness: f64,
    pub(crate) shortcuts: Shortcuts,
}

/// The short cuts of an epoch.
#[derive(Clone, Copy)]
pub(crate) struct Shortcuts {
    /// A move that gains less than this share of the mean gain is not made.
    pub(crate) negligible: f64,
    pub(crate) boost: bool,
    pub(crate) by_curvature: bool,
}

/// What some visits did.
#[derive(Clone, Copy, Default)]
pub(crate) struct Advance {
    /// To the dual objective.
    pub(crate) gain: f64,
    /// The sum of `l2 ‖Δw‖²` over the visits, each on its own.
    pub(crate) separate: f64,
}

impl Advance {
    pub(crate) fn include(&mut self, other: Self) {
        self.gain += other.gain;
        self.separate += other.separate;
    }
}

/// What a lane keeps between epochs, apart from the others' cache lines.
#[repr(align(128))]
pub(crate) struct Lane {
    pub(crate) sampler: Sampler,
    pub(crate) mean_gain: f64,
}

/// A lane's rows in one epoch: one block of each `2^shift` rows.
pub(crate) struct LaneRows<'h> {
    pub(crate) rows: &'h NarrowRows,
    pub(crate) shift: u32,
    pub(crate) blocks: Vec<(&'h mut [Slot], &'h mut [f64])>,
}

impl LaneRows<'_> {
    #[inline(always)]
    fn prefetch(&self, visit: Visit, stride: usize) {
        let ((slots, duals), at) =
            (&self.blocks[visit.far() >> self.shift], visit.far() % BLOCK_ROWS);
        self.rows.prefetch_place(visit.far());
        prefetch(slots, at);
        (0..stride - 1).step_by(8).for_each(|output| prefetch(duals, at * stride + output));
        prefetch(duals, at * stride + stride - 1);
    }
}

impl Lane {
    /// Makes `count` visits. `point` has the weights, then what the
    /// intercepts have moved; it moves `boost` times as far as the duals imply.
    pub(crate) fn run(
        &mut self,
        terms: &EpochTerms<'_>,
        count: usize,
        boost: f64,
        own: &mut LaneRows<'_>,
        point: &mut [f32],
    ) -> Advance {
        match terms.linear.stride {
            1 => self.run_with(1, terms, count, boost, own, point),
            stride => self.run_with(stride, terms, count, boost, own, point),
        }
    }

    #[inline(always)]
    fn run_with(
        &mut self,
        stride: usize,
        terms: &EpochTerms<'_>,
        count: usize,
        boost: f64,
        own: &mut LaneRows<'_>,
        point: &mut [f32],
    ) -> Advance {
        let EpochTerms { linear, metric, slackness, .. } = *terms;
        let (weights, shifts) = point.split_at_mut(own.rows.weight_count());
        let inverse = linear.regulariser.convexity().recip();
        let rate = if metric.is_some() { 1.0 } else { inverse };
        let (mut ascent, mut advance) = (Ascent::new(stride), Advance::default());
        let memory = (GAIN_SPAN.1 * self.sampler.len() as f64).clamp(1.0, GAIN_SPAN.0).recip();
        for _ in (0..count).take_while(|_| !linear.resources.meter.cancelled()) {
            let visit = self.sampler.next();
            own.prefetch(visit, stride);
            let (row, (slots, duals)) = (visit.row(), &mut own.blocks[visit.row() >> own.shift]);
            let slot = &mut slots[row % BLOCK_ROWS];
            let mass = f64::from(slot.mass);
            ascent.negligible = terms.shortcuts.negligible * self.mean_gain / mass;
            own.rows.scores(row, visit.ahead(), weights, &mut ascent.scores);
            if linear.intercept {
                let intercepts = terms.intercepts.iter().zip(&*shifts);
                for (score, (b, &shift)) in ascent.scores[..stride].iter_mut().zip(intercepts) {
                    *score += b + f64::from(shift);
                }
            }
            if linear.offsets.is_some() {
                ascent.scores[0] += slot.offset;
            }
            if slot.reach < 0.0 {
                let norm = match metric {
                    Some(metric) => own.rows.squared_norm(row, metric),
                    None => f64::from(slot.squared_norm) * inverse,
                };
                slot.reach = (mass * (norm + slackness)) as f32;
            }

            let dual = &mut duals[row % BLOCK_ROWS * stride..][..stride];
            let reach = f64::from(slot.reach);
            let gain = mass
                * linear.row_loss.ascend(
                    boost * reach,
                    std::slice::from_ref(&slot.target),
                    dual,
                    &mut ascent,
                );
            slot.curvature = ascent.curvature as f32;
            self.mean_gain += memory * (gain - self.mean_gain);
            advance.gain += gain;

            let (changes, mut moved) = (&mut ascent.new[..stride], false);
            for (old, new) in dual.iter_mut().zip(&mut *changes) {
                moved |= *old != *new;
                let change = std::mem::replace(old, *new) - *new;
                advance.separate += mass * reach * change * change;
                *new = boost * mass * rate * change;
            }
            if !moved {
                own.rows.skip_add(visit.ahead());
                continue;
            }
            own.rows.add(row, visit.ahead(), changes, metric, weights);
            if linear.intercept {
                for (shift, change) in shifts.iter_mut().zip(changes) {
                    *shift += (slackness / rate * *change) as f32;
                }
            }
        }
        advance
    }
}

//! One lane's visits to the rows that it was dealt.

use reshuffle_kernels::{NarrowRows, prefetch};

use super::copy::Slot;
use super::{BLOCK_ROWS, Terms};
use crate::loss::Ascent;
use crate::order::{Sampler, Visit};

/// The running mean of the gains spans this many visits, or this share of an epoch if that is less:
/// the gains fall tenfold in one.
const GAIN_SPAN: (f64, f64) = (512.0, 1.0 / 16.0);

/// What some visits did.
#[derive(Clone, Copy, Default)]
pub(super) struct Advance {
    /// To the dual objective.
    pub(super) gain: f64,
    /// The sum of `l2 ‖Δw‖²` over the visits, each on its own.
    pub(super) separate: f64,
}

impl Advance {
    pub(super) fn include(&mut self, other: Self) {
        self.gain += other.gain;
        self.separate += other.separate;
    }
}

/// What a lane keeps between epochs, apart from the others' cache lines.
#[repr(align(128))]
pub(super) struct Lane {
    pub(super) sampler: Sampler,
    pub(super) mean_gain: f64,
}

/// A lane's rows in one epoch: one block of each `2^shift` rows.
pub(super) struct Hand<'h> {
    pub(super) rows: &'h NarrowRows,
    pub(super) shift: u32,
    pub(super) blocks: Vec<(&'h mut [Slot], &'h mut [f64])>,
}

impl Hand<'_> {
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
    pub(super) fn run(
        &mut self,
        terms: &Terms<'_>,
        count: usize,
        boost: f64,
        hand: &mut Hand<'_>,
        point: &mut [f32],
    ) -> Advance {
        match terms.linear.stride {
            1 => self.run_with(1, terms, count, boost, hand, point),
            stride => self.run_with(stride, terms, count, boost, hand, point),
        }
    }

    #[inline(always)]
    fn run_with(
        &mut self,
        stride: usize,
        terms: &Terms<'_>,
        count: usize,
        boost: f64,
        hand: &mut Hand<'_>,
        point: &mut [f32],
    ) -> Advance {
        let Terms { linear, metric, slackness, .. } = *terms;
        let (weights, shifts) = point.split_at_mut(hand.rows.weight_count());
        let inverse = linear.penalty.l2.recip();
        let rate = if metric.is_some() { 1.0 } else { inverse };
        let (mut ascent, mut advance) = (Ascent::new(stride), Advance::default());
        let memory = (GAIN_SPAN.1 * self.sampler.len() as f64).clamp(1.0, GAIN_SPAN.0).recip();
        for _ in (0..count).take_while(|_| !linear.resources.meter.cancelled()) {
            let visit = self.sampler.next();
            hand.prefetch(visit, stride);
            let (row, (slots, duals)) = (visit.row(), &mut hand.blocks[visit.row() >> hand.shift]);
            let slot = &mut slots[row % BLOCK_ROWS];
            let mass = f64::from(slot.mass);
            ascent.negligible = terms.haste.negligible * self.mean_gain / mass;
            hand.rows.scores(row, visit.ahead(), weights, &mut ascent.scores);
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
                    Some(metric) => hand.rows.squared_norm(row, metric),
                    None => f64::from(slot.squared_norm) * inverse,
                };
                slot.reach = (mass * (norm + slackness)) as f32;
            }

            let dual = &mut duals[row % BLOCK_ROWS * stride..][..stride];
            let reach = f64::from(slot.reach);
            let gain = mass * linear.row_loss.ascend(boost * reach, slot.target, dual, &mut ascent);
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
                hand.rows.skip_add(visit.ahead());
                continue;
            }
            hand.rows.add(row, visit.ahead(), changes, metric, weights);
            if linear.intercept {
                for (shift, change) in shifts.iter_mut().zip(changes) {
                    *shift += (slackness / rate * *change) as f32;
                }
            }
        }
        advance
    }
}

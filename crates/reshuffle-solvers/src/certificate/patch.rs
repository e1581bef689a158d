//! Better duals from changes to a few rows.
//!
//! Any duals give a valid bound, so those of a sample of rows may be moved to cancel the whole
//! gradient. That costs no pass over the other rows.

use reshuffle_kernels::Batch;

use super::{Measurement, balance, bound, is_balanced};
use crate::curvature::Sample;
use crate::linear::{Duals, Linear, Subset, Totals, gather};
use crate::vector::{Vector, add, combine, dot};

/// Cycles for one output's slack, most of them logarithms.
const SLACK_CYCLES: f64 = 80.0;

/// Some rows' scores and duals, and the totals over all rows as those duals change.
pub(crate) struct Patch<'a> {
    pub(super) linear: &'a Linear<'a>,
    point: &'a [f64],
    pub(super) rows: &'a [u32],
    pub(super) targets: Vec<f64>,
    scores: Vec<f64>,
    values: Vec<f64>,
    pub(super) duals: Vec<f64>,
    /// These rows' part of the totals' slack; unknown at first for duals that were given.
    slack: Option<f64>,
    pub(super) totals: Totals,
}

impl<'a> Patch<'a> {
    /// `totals` come from a pass over all rows at `point` with these `duals`.
    pub(crate) fn new(
        linear: &'a Linear<'a>,
        point: &'a [f64],
        rows: &'a [u32],
        duals: Duals<'_>,
        totals: &Totals,
    ) -> Self {
        linear.resources.meter.charge(rows.len(), 1);
        let (len, stride) = (rows.len(), linear.stride);
        let mut patch = Self {
            linear,
            point,
            rows,
            targets: rows.iter().map(|&row| linear.targets[row as usize]).collect(),
            scores: Vec::with_capacity(len * stride),
            values: vec![0.0; len],
            duals: vec![0.0; len * stride],
            slack: Some(0.0),
            totals: totals.clone(),
        };
        let cycles = linear.row_cycles() * len as f64;
        let score = |part: std::ops::Range<usize>| {
            let (mut scores, mut done) = (vec![0.0; part.len() * stride], 0);
            linear.for_blocks(Subset::Rows(rows), part, |batch| {
                linear.scores(batch, point, &mut scores[done * stride..]);
                done += batch.rows().len();
            });
            scores
        };
        let parts = linear.parts(Subset::Rows(rows), cycles, 0.0);
        linear.resources.in_order(parts, cycles, 8, score, |part| patch.scores.extend(part));
        linear.row_loss.evaluate(
            &patch.scores,
            &patch.targets,
            &mut patch.values,
            &mut patch.duals,
        );
        if let Duals::Given(given) = duals {
            gather(given, rows, stride, &mut patch.duals);
            patch.slack = None;
        }
        patch
    }

    /// Balances the duals, and gives the bound.
    pub(crate) fn measure(&mut self) -> Measurement {
        if !is_balanced(self.linear, &self.totals)
            && let Some(balanced) = balance::balance(self)
        {
            let stride = self.linear.stride;
            self.update(|_, first, new| {
                new.copy_from_slice(&balanced[first * stride..][..new.len()])
            });
        }
        bound(self.linear, self.point, &self.totals)
    }

    /// Moves the duals as the Newton step would move the slopes, where `solve` applies the inverse
    /// of the sample's Hessian. The gap is then the true error times about `sample.inflation`,
    /// however badly the problem is scaled. The patch's rows must be the sample's.
    pub(crate) fn polish(
        &mut self,
        sample: &Sample,
        solve: impl Fn(&[f64]) -> Vector,
        target: f64,
    ) -> Measurement {
        const MOST_ROUNDS: usize = 4;
        let (linear, stride, count) = (self.linear, self.linear.stride, self.linear.weight_count());
        let (mut implied, mut best) =
            (Vector::from(self.point), bound(linear, self.point, &self.totals));
        for round in 0..MOST_ROUNDS {
            let mut residual = combine(&self.totals.gradient, linear.penalty.l2, &implied[..count]);
            for (residual, weight) in residual.iter_mut().zip(&self.point[..count]) {
                *residual += linear.penalty.l1.copysign(*weight);
            }
            let step = solve(&residual);
            add(-1.0, &step, &mut implied);
            let old = self.duals.clone();
            self.update(|batch, first, new| {
                linear.products(batch, &step, new);
                for (at, new) in (first..).zip(new.chunks_exact_mut(stride)) {
                    let curvatures = &sample.curvatures[at * stride..][..stride];
                    let mean = if linear.traits.coupled { dot(curvatures, new) } else { 0.0 };
                    for (k, new) in new.iter_mut().enumerate() {
                        *new = old[at * stride + k]
                            - sample.boosts[at] * curvatures[k] * (*new - mean);
                    }
                }
            });
            // Duals that were pushed out of range leave some gradient, which another round takes up.
            let measurement = self.measure();
            let hopeless = self.totals.slack > target * measurement.objective
                || (round > 0 && measurement.error > 0.25 * best.error && best.error < 1.0);
            best = best.better(measurement);
            if best.error <= target || hopeless || !linear.resources.meter.affords(self.rows.len())
            {
                break;
            }
            linear.resources.meter.charge(self.rows.len(), 0);
        }
        best
    }

    /// Replaces the duals by what `propose` writes for each batch, which starts at that position.
    pub(super) fn update(&mut self, propose: impl Fn(Batch<'_>, usize, &mut [f64]) + Sync) {
        let (linear, stride) = (self.linear, self.linear.stride);
        let cycles =
            (linear.row_cycles() + SLACK_CYCLES * linear.outputs as f64) * self.rows.len() as f64;
        let work = |part: std::ops::Range<usize>| {
            let (start, mut at) = (part.start, part.start);
            let (mut duals, mut gradient) = (vec![0.0; part.len() * stride], linear.zeros());
            let (mut changes, mut slack, mut old_slack) = (linear.block_scratch(), 0.0, 0.0);
            linear.for_blocks(Subset::Rows(self.rows), part, |batch| {
                let block = &mut duals[(at - start) * stride..][..batch.rows().len() * stride];
                propose(batch, at, block);
                for (new, change) in
                    block.chunks_exact_mut(stride).zip(changes.chunks_exact_mut(stride))
                {
                    let (span, mass) =
                        (at * stride..(at + 1) * stride, linear.mass(self.rows[at] as usize));
                    let (scores, old) = (&self.scores[span.clone()], &self.duals[span]);
                    let slack_of = |dual: &[f64]| {
                        linear.row_loss.slack(scores, self.values[at], dual, self.targets[at])
                    };
                    linear.row_loss.project(new, self.targets[at]);
                    slack += mass * slack_of(new);
                    if self.slack.is_none() {
                        old_slack += mass * slack_of(old);
                    }
                    change
                        .iter_mut()
                        .zip(new.iter().zip(old))
                        .for_each(|(c, (new, old))| *c = mass * (new - old));
                    at += 1;
                }
                linear.scatter(batch, &changes, &mut gradient);
            });
            (duals, gradient, slack, old_slack)
        };
        let (mut duals, mut slack, totals) =
            (Vec::with_capacity(self.duals.len()), 0.0, &mut self.totals);
        let parts = linear.parts(Subset::Rows(self.rows), cycles, 3.0 * self.point.len() as f64);
        linear.resources.in_order(parts, cycles, size_of_val(self.point), work, |part| {
            duals.extend(part.0);
            add(1.0, &part.1, &mut totals.gradient);
            slack += part.2;
            totals.slack -= part.3;
        });
        totals.slack += slack - self.slack.unwrap_or(0.0);
        (self.duals, self.slack) = (duals, Some(slack));
    }
}

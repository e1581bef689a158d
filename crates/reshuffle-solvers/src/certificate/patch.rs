//! Better duals from changes to a few rows.
//!
//! Any duals give a valid bound, so those of a sample of rows may be moved to cancel the whole
//! gradient. That costs no pass over the other rows.

use reshuffle_kernels::Batch;

use super::balance::Unbalanced;
use super::gap::bound;
use super::measurement::Measurement;
use crate::base::costs;
use crate::base::vector::{add, gather};
use crate::design::sweep::Subset;
use crate::problem::linear::Linear;
use crate::problem::pass::{Duals, Totals};

/// The rows whose duals are moved to make all of them add up to 0. The cap keeps memory constant.
pub(crate) fn balance_rows(linear: &Linear<'_>) -> usize {
    if linear.intercept { (linear.active / 16).clamp(512, 8192).min(linear.active) } else { 0 }
}

/// Some rows' scores and duals, and the totals over all rows as those duals change.
pub(crate) struct Patch<'a> {
    pub(crate) linear: &'a Linear<'a>,
    pub(crate) point: &'a [f64],
    pub(crate) rows: &'a [u32],
    pub(crate) targets: Vec<f64>,
    scores: Vec<f64>,
    values: Vec<f64>,
    pub(crate) duals: Vec<f64>,
    /// These rows' part of the totals' slack; unknown at first for duals that were given.
    slack: Option<f64>,
    pub(crate) totals: Totals,
    /// Places at which a sum of duals counts as 0 within a rounding error, and that error.
    pub(crate) rounding: Vec<(usize, f64)>,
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
            targets: rows.iter().flat_map(|&row| linear.target(row as usize)).copied().collect(),
            scores: Vec::with_capacity(len * stride),
            values: vec![0.0; len],
            duals: vec![0.0; len * stride],
            slack: Some(0.0),
            totals: totals.clone(),
            rounding: Vec::new(),
        };
        let cycles = linear.size.row_cycles() * len as f64;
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

    pub(crate) fn unbalanced(&self) -> Unbalanced<'_> {
        let (imbalance, magnitude) =
            (&self.totals.gradient[self.linear.weight_count()..], self.totals.magnitude);
        Unbalanced {
            linear: self.linear,
            rows: self.rows,
            targets: &self.targets,
            duals: &self.duals,
            imbalance,
            magnitude,
        }
    }

    /// What the duals prove as they stand.
    pub(crate) fn bound(&self) -> Measurement {
        if self.rounding.is_empty() {
            return bound(self.linear, self.point, &self.totals);
        }
        let mut totals = self.totals.clone();
        for &(at, error) in &self.rounding {
            totals.gradient[at] *= f64::from(totals.gradient[at].abs() > error);
        }
        bound(self.linear, self.point, &totals)
    }

    /// Replaces the duals by what `propose` writes for each batch, which starts at that position.
    pub(crate) fn update(&mut self, propose: impl Fn(Batch<'_>, usize, &mut [f64]) + Sync) {
        let (linear, stride) = (self.linear, self.linear.stride);
        let cycles = (linear.size.row_cycles() + costs::SLACK * linear.outputs as f64)
            * self.rows.len() as f64;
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
                        linear.row_loss.slack(
                            scores,
                            self.values[at],
                            dual,
                            linear.target(self.rows[at] as usize),
                        )
                    };
                    linear.row_loss.project(new, linear.target(self.rows[at] as usize));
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
        let parts =
            linear.parts(Subset::Rows(self.rows), cycles, costs::MERGE * self.point.len() as f64);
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

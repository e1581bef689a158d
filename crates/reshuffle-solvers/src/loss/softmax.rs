//! `ℓ(z) = ln Σ exp(zₖ) − z_y`. Its slope is `p − e_y` for class probabilities `p`, and the
//! conjugate of that is `Σ pₖ ln pₖ`.
//!
//! With a reference class, class 0 scores 0 and has no entry in any vector.

use reshuffle_kernels::{Isa, stride};

use super::{RowLoss, Traits, complement_entropy_term, entropy_term};
use crate::vector::{add, dot, scale};

/// A Newton step on the scores this short is taken along the tangent, with no further exponential.
const TANGENT_STEP: f64 = 0.3;

pub(super) struct Softmax {
    isa: Isa,
    /// The class of entry 0: 1 with a reference class, else 0.
    first: usize,
    outputs: usize,
    stride: usize,
}

impl Softmax {
    pub(super) fn new(isa: Isa, classes: usize, first: usize) -> Self {
        Self { isa, first, outputs: classes - first, stride: stride(classes - first) }
    }

    /// The entry of a target's class; none for the reference class.
    fn own(&self, target: f64) -> Option<usize> {
        (target as usize).checked_sub(self.first)
    }

    /// Subtracts the highest score from each, and returns it.
    fn lower(&self, scores: &mut [f64]) -> f64 {
        let scores = &mut scores[..self.outputs];
        let floor = if self.first == 1 { 0.0 } else { f64::NEG_INFINITY };
        let top = scores.iter().fold(floor, |top, &score| if score > top { score } else { top });
        scores.iter_mut().for_each(|score| *score -= top);
        top
    }

    /// The reference class's share of the sum of exponentials.
    fn reference(&self, top: f64) -> f64 {
        if self.first == 1 { (-top).exp() } else { 0.0 }
    }

    /// Turns exponentials into slopes; returns the sums over the row's own class and the others.
    fn normalise(&self, row: &mut [f64], reference: f64, target: f64) -> (f64, f64) {
        let own = self.own(target);
        let (mine, mut others) = match own {
            Some(own) => (std::mem::take(&mut row[own]), reference),
            None => (reference, 0.0),
        };
        row[self.outputs..].fill(0.0);
        others += row.iter().sum::<f64>();
        scale((mine + others).recip(), row);
        if let Some(own) = own {
            row[own] = -others / (mine + others);
        }
        (mine, others)
    }

    /// Replaces scores by probabilities; returns the highest score and the sum of exponentials.
    fn probabilities(&self, scores: &mut [f64]) -> (f64, f64) {
        let top = self.lower(scores);
        self.isa.exp(scores);
        scores[self.outputs..].fill(0.0);
        let sum = self.reference(top) + scores.iter().sum::<f64>();
        scale(sum.recip(), scores);
        (top, sum)
    }

    fn add_own(&self, amount: f64, target: f64, row: &mut [f64]) {
        if let Some(own) = self.own(target) {
            row[own] += amount;
        }
    }
}

impl RowLoss for Softmax {
    fn traits(&self) -> Traits {
        Traits {
            kinked: false,
            coupled: true,
            shift_invariant: self.first == 0,
            asymptotic: true,
            right_side: Some(std::f64::consts::LN_2),
            squared_slope: Some(2.0),
        }
    }

    fn check(&self, targets: &[f64]) -> Option<(usize, String)> {
        let classes = self.first + self.outputs;
        let row = targets.iter().position(|&y| y as u32 as f64 != y || y >= classes as f64)?;
        Some((row, format!("a class from 0 to {}", classes - 1)))
    }

    fn null_scores(&self, targets: &[f64], weights: Option<&[f64]>, out: &mut [f64]) {
        let mut counts = vec![0.0; self.first + self.outputs];
        for (row, &target) in targets.iter().enumerate() {
            counts[target as usize] += weights.map_or(1.0, |weights| weights[row]);
        }
        let floor = 1e-12 * counts.iter().sum::<f64>();
        for (out, count) in out.iter_mut().zip(&counts[self.first..]) {
            *out = (count.max(floor) / counts[0].max(floor)).ln();
        }
    }

    fn evaluate(&self, scores: &[f64], targets: &[f64], values: &mut [f64], slopes: &mut [f64]) {
        let slopes = &mut slopes[..scores.len()];
        slopes.copy_from_slice(scores);
        for (row, top) in slopes.chunks_exact_mut(self.stride).zip(values.iter_mut()) {
            *top = self.lower(row);
        }
        self.isa.exp(slopes);
        let rows = slopes.chunks_exact_mut(self.stride).zip(scores.chunks_exact(self.stride));
        for ((row, scores), (value, &target)) in rows.zip(values.iter_mut().zip(targets)) {
            let behind = *value - self.own(target).map_or(0.0, |own| scores[own]);
            let (mine, others) = self.normalise(row, self.reference(*value), target);
            *value = if behind == 0.0 { others.ln_1p() } else { behind + (mine + others).ln() };
        }
    }

    fn slope(&self, scores: &mut [f64], target: f64) {
        let top = self.lower(scores);
        self.isa.exp(scores);
        self.normalise(scores, self.reference(top), target);
    }

    fn curvatures(&self, slopes: &[f64], targets: &[f64], out: &mut [f64]) {
        out[..slopes.len()].copy_from_slice(slopes);
        for (row, &target) in out.chunks_exact_mut(self.stride).zip(targets) {
            self.add_own(1.0, target, row);
        }
    }

    fn curvature_bound(&self, _: &[f64], _: f64) -> f64 {
        0.5
    }

    fn project(&self, dual: &mut [f64], target: f64) {
        let own = self.own(target);
        let wanted = own.map_or(0.0, |own| std::mem::take(&mut dual[own]));
        dual.iter_mut().for_each(|chance| *chance = chance.clamp(0.0, 1.0));
        let others: f64 = dual.iter().sum();
        if others > 1.0 {
            scale(others.recip(), dual);
        }
        if let Some(own) = own {
            // A reference class takes up whatever the others leave.
            let least = if self.first == 1 { wanted.max(-1.0) } else { 0.0 };
            dual[own] = least.min(-others.min(1.0));
        }
    }

    fn slack(&self, scores: &[f64], value: f64, dual: &[f64], target: f64) -> f64 {
        let own = self.own(target);
        let own_score = own.map_or(0.0, |own| scores[own]);
        let (mut slack, mut missed) = (value, 0.0);
        for class in (0..self.outputs).filter(|&class| Some(class) != own) {
            slack += entropy_term(dual[class]) - dual[class] * (scores[class] - own_score);
            missed += dual[class];
        }
        if let (Some(own), 1) = (own, self.first) {
            let reference = (-dual[own] - missed).max(0.0);
            slack += entropy_term(reference) + reference * own_score;
            missed += reference;
        }
        slack + complement_entropy_term(missed)
    }

    /// Newton's method on `½‖t − scores − reach · p_old‖² + reach · ln Σ exp(t)`, whose minimiser is
    /// the row's new scores. The Hessian is diagonal plus rank one, so a step costs O(classes).
    fn ascend(
        &self,
        scores: &[f64],
        reach: f64,
        target: f64,
        old: &[f64],
        new: &mut [f64],
        scratch: &mut [f64],
    ) -> f64 {
        let (before, rest) = scratch.split_at_mut(self.stride);
        let (moved, step) = rest.split_at_mut(self.stride);
        let step = &mut step[..self.stride];
        before.copy_from_slice(old);
        self.add_own(1.0, target, before);
        moved.fill(0.0);
        let (mut best, mut length) = (None, 1.0);
        for _ in 0..200 {
            new.iter_mut().zip(scores.iter().zip(&*moved)).for_each(|(t, (z, m))| *t = z + m);
            let (top, sum) = self.probabilities(new);
            // The objective is `level + reach · ln(sum)`; the logarithm waits until it is needed.
            let level = 0.5 * dot(moved, moved) + reach * (top - dot(moved, before));
            if let Some((best_level, best_sum)) = best
                && level + reach * f64::ln(sum / best_sum) > best_level
            {
                length *= 0.5;
                add(-length, step, moved);
                continue;
            }
            best = Some((level, sum));
            let (mut pull, mut give) = (0.0, self.reference(top) / sum);
            for class in 0..self.stride {
                let softness = (1.0 + reach * new[class]).recip();
                step[class] = (reach * (before[class] - new[class]) - moved[class]) * softness;
                pull += new[class] * step[class];
                give += new[class] * softness;
            }
            let (mean, mut spread) = (pull / give, 0.0f64);
            for class in 0..self.outputs {
                let held = reach * new[class];
                step[class] += mean * held / (1.0 + held);
                spread = spread.max((step[class] - mean).abs());
            }
            if spread.max(mean.abs() * self.first as f64) < TANGENT_STEP || mean.is_nan() {
                let mut gain = 0.0;
                for class in 0..self.outputs {
                    new[class] *= 1.0 + step[class] - mean;
                    let stiffness = reach + (new[class].max(before[class]) + 1e-200).recip();
                    gain += 0.5 * stiffness * (new[class] - before[class]).powi(2);
                }
                self.add_own(-1.0, target, new);
                self.project(new, target);
                return gain;
            }
            length = 1.0;
            add(1.0, step, moved);
        }
        new.copy_from_slice(old);
        0.0
    }
}

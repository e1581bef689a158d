//! `ℓ(z) = ln Σ exp(zₖ) − z_y`. Its slope is `p − e_y` for class probabilities `p`, and the
//! conjugate of that is `Σ pₖ ln pₖ`.
//!
//! With a reference class, class 0 scores 0 and has no entry in any vector.

mod ascent;

use reshuffle_kernels::{Isa, stride};

use super::{Ascent, RowLoss, Traits, complement_entropy_term, entropy_term};
use crate::vector::{scale, sum_by};

pub(super) struct Softmax {
    isa: Isa,
    /// The class of entry 0: 1 with a reference class, else 0.
    first: usize,
    outputs: usize,
    stride: usize,
    /// 0 for each class, and far below any score for the padding.
    floors: Vec<f64>,
}

impl Softmax {
    pub(super) fn new(isa: Isa, classes: usize, first: usize) -> Self {
        let (outputs, mut floors) = (classes - first, vec![0.0; classes - first]);
        floors.resize(outputs.next_multiple_of(4), -1e300);
        Self { isa, first, outputs, stride: stride(outputs), floors }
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
        let others = sum_by(dual, |chance| chance);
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

    fn ascend(&self, reach: f64, target: f64, old: &[f64], ascent: &mut Ascent) -> f64 {
        self.newton(reach, target, old, ascent)
    }
}

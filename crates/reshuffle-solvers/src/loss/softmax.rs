//! `ℓ(z) = ln Σ exp(zₖ) − z_y`. Its slope is `p − e_y` for class probabilities `p`, and the
//! conjugate of that is `Σ pₖ ln pₖ`.
//!
//! With a reference class, class 0 scores 0 and has no entry in any vector.

use super::properties::{Domain, Link, Properties, Smoothness};
use super::row_loss::{Ascent, RowLoss, complement_entropy_term, entropy_term};
use super::softmax_classes::Softmax;

impl RowLoss for Softmax {
    fn properties(&self) -> Properties {
        let domain = Domain::Classes(self.first + self.outputs);
        Properties {
            coupled: true,
            shift_invariant: self.first == 0,
            squared_slope: Some(2.0),
            ..Properties::new(Link::Logit, domain, Smoothness::Bounded)
        }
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

    fn slope(&self, scores: &mut [f64], target: &[f64]) {
        let top = self.lower(scores);
        self.isa.exp(scores);
        self.normalise(scores, self.reference(top), target[0]);
    }

    fn curvatures(&self, slopes: &[f64], targets: &[f64], out: &mut [f64]) {
        out[..slopes.len()].copy_from_slice(slopes);
        for (row, &target) in out.chunks_exact_mut(self.stride).zip(targets) {
            self.add_own(1.0, target, row);
        }
    }

    fn curvature_bound(&self, _: &[f64], _: &[f64]) -> f64 {
        0.5
    }

    fn project(&self, dual: &mut [f64], target: &[f64]) {
        self.make_possible(dual, target[0]);
    }

    fn slack(&self, scores: &[f64], value: f64, dual: &[f64], target: &[f64]) -> f64 {
        let own = self.own(target[0]);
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

    fn ascend(&self, reach: f64, target: &[f64], old: &[f64], ascent: &mut Ascent) -> f64 {
        self.newton(reach, target[0], old, ascent)
    }
}

//! The classes of a softmax, and where each stands in a row's vectors.

use reshuffle_kernels::{Isa, stride};

use crate::base::vector::{scale, sum_by};

pub(super) struct Softmax {
    pub(super) isa: Isa,
    /// The class of entry 0: 1 with a reference class, else 0.
    pub(super) first: usize,
    pub(super) outputs: usize,
    pub(super) stride: usize,
    /// 0 for each class, and far below any score for the padding.
    pub(super) floors: Vec<f64>,
}

impl Softmax {
    pub(super) fn new(isa: Isa, classes: usize, first: usize) -> Self {
        let (outputs, mut floors) = (classes - first, vec![0.0; classes - first]);
        floors.resize(outputs.next_multiple_of(4), -1e300);
        Self { isa, first, outputs, stride: stride(outputs), floors }
    }

    /// The entry of a target's class; none for the reference class.
    pub(super) fn own(&self, target: f64) -> Option<usize> {
        (target as usize).checked_sub(self.first)
    }

    /// Subtracts the highest score from each, and returns it.
    pub(super) fn lower(&self, scores: &mut [f64]) -> f64 {
        let scores = &mut scores[..self.outputs];
        let floor = if self.first == 1 { 0.0 } else { f64::NEG_INFINITY };
        let top = scores.iter().fold(floor, |top, &score| if score > top { score } else { top });
        scores.iter_mut().for_each(|score| *score -= top);
        top
    }

    /// The reference class's share of the sum of exponentials.
    pub(super) fn reference(&self, top: f64) -> f64 {
        if self.first == 1 { (-top).exp() } else { 0.0 }
    }

    /// Turns exponentials into slopes; returns the sums over the row's own class and the others.
    pub(super) fn normalise(&self, row: &mut [f64], reference: f64, target: f64) -> (f64, f64) {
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

    /// Moves a dual to a possible slope near it.
    pub(super) fn make_possible(&self, dual: &mut [f64], target: f64) {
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

    pub(super) fn add_own(&self, amount: f64, target: f64, row: &mut [f64]) {
        if let Some(own) = self.own(target) {
            row[own] += amount;
        }
    }
}

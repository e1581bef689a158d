//! The memory of L-BFGS, and the two loops around its first matrix.

use std::collections::VecDeque;

use reshuffle_kernels::Isa;

use crate::base::vector::{Vector, add};

/// Steps, the gradient's changes, and their products.
#[derive(Default)]
pub(crate) struct Pairs(VecDeque<(Vector, Vector, f64)>);

impl Pairs {
    /// Keeps the latest `most` pairs. `product` is `step · change`, and must be positive.
    pub(crate) fn push(&mut self, step: Vector, change: Vector, product: f64, most: f64) {
        if self.0.len() as f64 >= most {
            self.0.pop_front();
        }
        self.0.push_back((step, change, product));
    }

    /// The part of the gradient that is left to the first matrix, and each pair's share.
    pub(crate) fn split(&self, isa: Isa, gradient: &[f64]) -> (Vector, Vec<f64>) {
        let (mut rest, mut shares) = (Vector::from(gradient), Vec::new());
        for (step, change, product) in self.0.iter().rev() {
            shares.push(isa.dot(step, &rest) / product);
            isa.axpy(-shares[shares.len() - 1], change, &mut rest);
        }
        (rest, shares)
    }

    /// Turns the first matrix's downhill step for that part into the whole direction.
    pub(crate) fn complete(&self, isa: Isa, shares: &[f64], direction: &mut [f64]) {
        for ((step, change, product), share) in self.0.iter().zip(shares.iter().rev()) {
            add(-share - isa.dot(change, direction) / product, step, direction);
        }
    }
}

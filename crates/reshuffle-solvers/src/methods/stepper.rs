//! A method under way.

use super::carry::Carry;
use crate::base::error::Error;
use crate::base::vector::Vector;
use crate::certificate::certify::Provable;
use crate::certificate::measurement::Measurement;
use crate::problem::solution::{Note, OutputProof};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Flow {
    Continue,
    /// The budget does not cover another epoch, or the method has run all of its own.
    Spent,
    Stalled,
}

impl Flow {
    pub(crate) fn unless_stalled(stalled: bool) -> Self {
        if stalled { Self::Stalled } else { Self::Continue }
    }
}

/// How a method expects to fare, for `auto` to judge.
#[derive(Clone, Copy, Debug)]
pub(crate) enum Outlook {
    Unknown,
    Epochs {
        done: usize,
        ahead: f64,
    },
    /// A dual method has spent these cycles, and expects these more.
    Cycles {
        spent: f64,
        ahead: f64,
        /// The rows whose slope is in doubt, if the point is near enough to tell.
        doubted: Option<usize>,
    },
    /// The weights in use do not fit a dense Hessian.
    TooManyWeights,
    /// No factor that it could afford is good enough.
    IllConditioned,
}

/// What a direct solve learns beside the answer.
#[derive(Default)]
pub(crate) struct Findings {
    pub(crate) note: Option<Note>,
    pub(crate) rank: Option<usize>,
    pub(crate) singular_values: Option<Vec<f64>>,
    pub(crate) outputs: Vec<OutputProof>,
}

/// A method under way.
pub(crate) trait Stepper {
    /// Runs one epoch, or as much of it as the budget allows.
    fn epoch(&mut self) -> Flow;

    /// The method's output if it stopped now.
    fn point(&mut self) -> Vector;

    /// Whether a proof is likely to succeed now, from a method that can tell.
    fn wants_proof(&self) -> Option<bool> {
        None
    }

    /// Whether the output is only meant for a planned end, so that earlier proofs would waste passes.
    fn has_horizon(&self) -> bool {
        false
    }

    /// Measures the point, if the budget allows.
    fn measure(&mut self, sum: &dyn Provable, target: f64) -> Option<Measurement> {
        sum.resources().meter.affords(sum.len()).then(|| sum.measure(&self.point(), target))
    }

    fn outlook(&self) -> Outlook {
        Outlook::Unknown
    }

    /// What stopped the last epoch, if that was an error.
    fn fault(&mut self) -> Option<Error> {
        None
    }

    fn findings(&mut self) -> Findings {
        Findings::default()
    }

    /// Whether its point comes from a solve with the exact Hessian, so that Newton steps would add nothing.
    fn is_exact(&self) -> bool {
        false
    }

    /// What ran, from a method that chooses.
    fn strategy(&self) -> Option<String> {
        None
    }

    fn into_carry(self: Box<Self>) -> Carry {
        Carry::default()
    }
}

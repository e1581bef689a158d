//! The memory that a fit may take, counted before it is allocated.

use reshuffle_data::available_memory;
use reshuffle_solvers::{Error as SolverError, Solver};

use crate::error::Result;

/// Amounts up to this are always granted, which spares small fits a question to the system.
const NEGLIGIBLE_BYTES: u64 = 16 << 20;
/// Work that can be done in batches takes one part in this many, and leaves the rest to the solver.
const BATCH_PARTS: u64 = 4;

/// The bytes that may still be allocated. By default, whatever the system has when it is asked.
#[derive(Clone, Copy, Debug, Default)]
pub struct Budget(Option<u64>);

impl Budget {
    /// A budget of `bytes`.
    pub fn of(bytes: u64) -> Self {
        Self(Some(bytes))
    }

    /// For work that holds an array of doubles of this `shape` while the solver runs: the memory
    /// that is available now, unless the array is too small to matter.
    pub fn available_for(shape: &[usize]) -> Self {
        Self((bytes(shape) > NEGLIGIBLE_BYTES).then(available_memory))
    }

    /// What is left after an array of doubles of this `shape`, which holds `what`. If it does not
    /// fit, the error advises `remedy`.
    pub fn take(self, shape: &[usize], what: &str, remedy: &str) -> Result<Self> {
        let needed = bytes(shape);
        if needed <= NEGLIGIBLE_BYTES {
            return Ok(self);
        }
        let left = self.left();
        if needed > left {
            let (needed, left) = (size(needed), size(left));
            let message = format!(
                "{what} need {needed} of memory, but only {left} is available; {remedy}, or allow \
                 more memory"
            );
            return Err(SolverError::Memory(message).into());
        }
        Ok(Self(self.0.map(|_| left - needed)))
    }

    /// How many of `count` arrays of `length` doubles to hold at once; at least one.
    pub fn batch(self, count: usize, length: usize) -> usize {
        if bytes(&[count, length]) <= NEGLIGIBLE_BYTES {
            return count.max(1);
        }
        let room = self.left() / BATCH_PARTS / bytes(&[length]);
        count.min(room.try_into().unwrap_or(usize::MAX)).max(1)
    }

    /// The solver, held to what is left. Under the default budget it keeps its own limit.
    pub fn limit(self, solver: &Solver) -> Solver {
        match self.0 {
            Some(bytes) => solver.clone().memory(bytes),
            None => solver.clone(),
        }
    }

    pub(crate) fn left(self) -> u64 {
        self.0.unwrap_or_else(available_memory)
    }
}

fn bytes(shape: &[usize]) -> u64 {
    shape.iter().fold(size_of::<f64>() as u64, |bytes, &length| bytes.saturating_mul(length as u64))
}

fn size(bytes: u64) -> String {
    match bytes as f64 / f64::from(1 << 20) {
        mebibytes if mebibytes < 1024.0 => format!("{mebibytes:.1} MiB"),
        mebibytes => format!("{:.1} GiB", mebibytes / 1024.0),
    }
}

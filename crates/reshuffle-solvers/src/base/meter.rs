//! The count of rows read, against the budget of passes.

use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;
use std::sync::atomic::{AtomicBool, AtomicU64};

/// Counts the rows that a run reads, against its budget.
#[derive(Debug, Default)]
pub(crate) struct Meter {
    rows: AtomicU64,
    gradients: AtomicU64,
    limit: AtomicU64,
    cancel: Option<Arc<AtomicBool>>,
}

impl Meter {
    pub(crate) fn new(cancel: Option<Arc<AtomicBool>>) -> Self {
        Self { cancel, limit: u64::MAX.into(), ..Self::default() }
    }

    /// A count of its own, which the same flag cancels.
    pub(crate) fn fork(&self) -> Self {
        Self::new(self.cancel.clone())
    }

    pub(crate) fn rows(&self) -> u64 {
        self.rows.load(Relaxed)
    }

    pub(crate) fn gradients(&self) -> u64 {
        self.gradients.load(Relaxed)
    }

    pub(crate) fn set_limit(&self, rows: u64) {
        self.limit.store(rows, Relaxed);
    }

    /// Rows that may still be read.
    pub(crate) fn left(&self) -> usize {
        usize::try_from(self.limit.load(Relaxed).saturating_sub(self.rows())).unwrap_or(usize::MAX)
    }

    pub(crate) fn affords(&self, rows: usize) -> bool {
        rows <= self.left() && !self.cancelled()
    }

    /// Counts `rows` read, with `gradients` evaluated on each.
    pub(crate) fn charge(&self, rows: usize, gradients: usize) {
        self.rows.fetch_add(rows as u64, Relaxed);
        self.gradients.fetch_add((rows * gradients) as u64, Relaxed);
    }

    /// Runs `work` outside the budget.
    pub(crate) fn unmetered<T>(&self, work: impl FnOnce() -> T) -> T {
        let counters = [&self.rows, &self.gradients, &self.limit];
        let before = counters.map(|counter| counter.load(Relaxed));
        self.set_limit(u64::MAX);
        let result = work();
        counters.iter().zip(before).for_each(|(counter, value)| counter.store(value, Relaxed));
        result
    }

    /// Starts the count again.
    pub(crate) fn reset(&self) {
        self.rows.store(0, Relaxed);
        self.gradients.store(0, Relaxed);
    }

    /// Once this is true, loops end early, and whatever they computed is thrown away.
    #[inline]
    pub(crate) fn cancelled(&self) -> bool {
        self.cancel.as_ref().is_some_and(|flag| flag.load(Relaxed))
    }
}

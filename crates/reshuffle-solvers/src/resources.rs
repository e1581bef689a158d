//! What a run may use: passes over the data, threads and memory.

use std::sync::atomic::Ordering::Relaxed;
use std::sync::atomic::{AtomicBool, AtomicU64};
use std::sync::{Arc, OnceLock};

use crate::team::{STACK_BYTES, Team};

/// Less work than these cycles stays on one thread: starting one takes about 0.2 ms, and waking it 0.05 ms.
const CYCLES_TO_START: f64 = 1e7;
const CYCLES_TO_WAKE: f64 = 2e5;

/// Counts the rows that a run reads, against its budget.
#[derive(Debug, Default)]
pub(crate) struct Meter {
    rows: AtomicU64,
    gradients: AtomicU64,
    limit: AtomicU64,
    cancel: Option<Arc<AtomicBool>>,
}

impl Meter {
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

/// The budget, threads and memory of one call.
#[derive(Debug)]
pub(crate) struct Resources {
    pub(crate) meter: Meter,
    /// Bytes that may be allocated.
    pub(crate) memory: f64,
    threads: usize,
    /// Made on first use and dropped with the call, so that no thread outlives it into a fork.
    team: OnceLock<Option<Team>>,
}

impl Resources {
    pub(crate) fn new(
        threads: usize,
        memory: Option<u64>,
        cancel: Option<Arc<AtomicBool>>,
    ) -> Self {
        let meter = Meter { cancel, limit: u64::MAX.into(), ..Meter::default() };
        let memory = memory.map_or(f64::INFINITY, |bytes| bytes as f64);
        Self { meter, memory, threads, team: OnceLock::new() }
    }

    /// One thread and no limits.
    pub(crate) fn unlimited() -> Self {
        Self::new(1, None, None)
    }

    /// Starts the threads now if work of this size is to come, so that smaller work before it uses them.
    pub(crate) fn expect(&self, cycles: f64) {
        if cycles >= CYCLES_TO_START {
            self.team();
        }
    }

    fn team(&self) -> Option<&Team> {
        let build = || {
            let cores = std::thread::available_parallelism().map_or(1, usize::from);
            let threads = if self.threads == 0 { cores } else { self.threads.min(4 * cores) };
            Team::new(threads.min((self.memory / (16 * STACK_BYTES) as f64) as usize))
        };
        if self.threads == 1 { None } else { self.team.get_or_init(build).as_ref() }
    }

    /// Runs `work` on each part, and hands the results to `merge` in the parts' order, so that the
    /// bits do not depend on the number of threads. `cycles` is all the work, `bytes` one result.
    pub(crate) fn in_order<P: Send, T: Send>(
        &self,
        parts: impl IntoIterator<Item = P>,
        cycles: f64,
        bytes: usize,
        work: impl Fn(P) -> T + Sync + Send,
        mut merge: impl FnMut(T),
    ) {
        const RESULT_BYTES: usize = 2 << 20;
        let mut parts = parts.into_iter().peekable();
        let least = if self.team.get().is_some() { CYCLES_TO_WAKE } else { CYCLES_TO_START };
        let Some(team) = (cycles >= least).then(|| self.team()).flatten() else {
            return parts.map(work).for_each(merge);
        };
        let affordable = (self.memory / (8.0 * bytes as f64)).max(1.0) as usize;
        let wave = team.size().max(RESULT_BYTES / bytes.max(1)).min(affordable);
        while parts.peek().is_some() {
            team.map(parts.by_ref().take(wave).collect(), &work).into_iter().for_each(&mut merge);
        }
    }
}

/// Into how many parts to cut `cycles` of work when each part adds `overhead` cycles. It depends on
/// the problem alone, never on the machine.
pub(crate) fn part_count(cycles: f64, overhead: f64) -> usize {
    const MOST_PARTS: f64 = 64.0;
    const LEAST_PART_CYCLES: f64 = 4e5;
    const OVERHEAD_SHARE: f64 = 0.05;
    let parts = (cycles / LEAST_PART_CYCLES.max(overhead / OVERHEAD_SHARE)).clamp(1.0, MOST_PARTS);
    1 << (parts as usize).max(1).ilog2()
}

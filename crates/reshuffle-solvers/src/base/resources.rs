//! What a run may use: passes over the data, threads and memory.

use std::sync::atomic::Ordering::Relaxed;
use std::sync::atomic::{AtomicBool, AtomicUsize};
use std::sync::{Arc, OnceLock};

use super::budget::Budget;
use super::meter::Meter;
use super::span::in_turn;
use super::team::{STACK_BYTES, Team};
use crate::base::costs;

/// The budget, threads and memory of one call.
#[derive(Debug)]
pub(crate) struct Resources {
    pub(crate) meter: Meter,
    pub(crate) budget: Budget,
    threads: usize,
    /// Made on first use and dropped with the call, so that no thread outlives it into a fork.
    team: OnceLock<Option<Team>>,
    /// Among fits that run side by side: the threads that have no fit left, and may join another.
    idle: Option<Arc<AtomicUsize>>,
}

impl Resources {
    pub(crate) fn new(
        threads: usize,
        memory: Option<u64>,
        cancel: Option<Arc<AtomicBool>>,
    ) -> Self {
        let meter = Meter::new(cancel);
        let budget = Budget::new(memory.map_or(f64::INFINITY, |bytes| bytes as f64));
        Self { meter, budget, threads, team: OnceLock::new(), idle: None }
    }

    /// One thread and no limits.
    pub(crate) fn unlimited() -> Self {
        Self::new(1, None, None)
    }

    /// Starts the threads now if work of this size is to come, so that smaller work before it uses them.
    pub(crate) fn expect(&self, cycles: f64) {
        if cycles >= costs::WORTH_STARTING_THREADS {
            self.team();
        }
    }

    fn thread_count(&self) -> usize {
        let cores = std::thread::available_parallelism().map_or(1, usize::from);
        let threads = if self.threads == 0 { cores } else { self.threads.min(4 * cores) };
        let threads = if self.budget.allows_faer() {
            threads.min(self.budget.faer_threads())
        } else {
            threads
        };
        threads.min((self.budget.spare() / (8 * STACK_BYTES) as f64) as usize).max(1)
    }

    /// Runs whole fits side by side, as many at once as have room for their `bytes` each. Each gets a
    /// count of passes of its own, and plans with the whole memory, so that no bit depends on the threads.
    pub(crate) fn side_by_side<P: Send, T: Send>(
        &self,
        fits: Vec<P>,
        cycles: f64,
        bytes: f64,
        work: impl Fn(P, &Self) -> T + Sync,
    ) -> Vec<T> {
        let threads = if cycles < costs::WORTH_STARTING_THREADS { 1 } else { self.thread_count() };
        let at_once = threads.min(fits.len()).min((self.budget.spare() / bytes) as usize).max(1);
        let idle = Arc::new(AtomicUsize::new(threads % at_once));
        let (waiting, share) = (AtomicUsize::new(fits.len()), threads / at_once);
        let run = |fit| {
            waiting.fetch_sub(1, Relaxed);
            let own = Self {
                meter: self.meter.fork(),
                budget: self.budget.fork(),
                threads: share,
                team: OnceLock::new(),
                idle: Some(Arc::clone(&idle)),
            };
            let result = work(fit, &own);
            let used = own.team.into_inner().flatten().map_or(share, |team| team.size());
            let kept = if waiting.load(Relaxed) > 0 { share } else { 0 };
            idle.fetch_add(used.saturating_sub(kept), Relaxed);
            result
        };
        if let Some(team) = Team::new(at_once) {
            return team.map(fits, &run);
        }
        let (mut results, is_large) = (Vec::new(), cycles >= costs::WORTH_STARTING_THREADS);
        in_turn(fits.into_iter(), is_large, run, |result| results.push(result));
        results
    }

    fn team(&self) -> Option<&Team> {
        if let Some(team) = self.team.get() {
            return team.as_ref();
        }
        let joining = self.idle.as_ref().map_or(0, |idle| idle.swap(0, Relaxed));
        let build = || Team::new(self.thread_count() + joining);
        if self.threads == 1 && joining == 0 { None } else { self.team.get_or_init(build).as_ref() }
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
        let least = if self.team.get().is_some() {
            costs::WORTH_WAKING_THREADS
        } else {
            costs::WORTH_STARTING_THREADS
        };
        let Some(team) = (cycles >= least).then(|| self.team()).flatten() else {
            return in_turn(parts, cycles >= costs::WORTH_WAKING_THREADS, work, merge);
        };
        let affordable = (self.budget.spare() / (8.0 * bytes as f64)).max(1.0) as usize;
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

    const OVERHEAD_SHARE: f64 = 0.05;
    let parts = (cycles / costs::LEAST_PART.max(overhead / OVERHEAD_SHARE)).clamp(1.0, MOST_PARTS);
    1 << (parts as usize).max(1).ilog2()
}

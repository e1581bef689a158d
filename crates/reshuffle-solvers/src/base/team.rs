//! The calling thread and its helpers, which share out short pieces of work with little delay.

use std::sync::atomic::Ordering::Relaxed;
use std::sync::atomic::{AtomicBool, AtomicUsize};
use std::sync::{Arc, Mutex, PoisonError};
use std::time::{Duration, Instant};

use rayon::{ThreadPool, ThreadPoolBuilder};

use super::processor;

/// A fit needs little stack, and stacks count against a limit on data.
pub(crate) const STACK_BYTES: usize = 1 << 20;
/// How long a thread waits awake. Work comes in pieces as short as the time to wake a sleeper.
const PATIENCE: Duration = Duration::from_micros(400);

#[derive(Debug)]
pub(crate) struct Team {
    helpers: ThreadPool,
    /// Counts the times that work was handed out.
    calls: Arc<AtomicUsize>,
    busy: AtomicBool,
}

impl Team {
    /// None for one thread, or if the system gives no more.
    pub(crate) fn new(threads: usize) -> Option<Self> {
        let count = threads.checked_sub(1).filter(|&count| count > 0)?;
        let helpers = ThreadPoolBuilder::new().num_threads(count).stack_size(STACK_BYTES).build();
        Some(Self { helpers: helpers.ok()?, calls: Arc::default(), busy: false.into() })
    }

    pub(crate) fn size(&self) -> usize {
        self.helpers.current_num_threads() + 1
    }

    /// The results in the parts' order. A call from within `work` stays on its thread.
    pub(crate) fn map<P: Send, T: Send>(
        &self,
        parts: Vec<P>,
        work: &(impl Fn(P) -> T + Sync),
    ) -> Vec<T> {
        if parts.len() < 2 || self.busy.swap(true, Relaxed) {
            return parts.into_iter().map(work).collect();
        }
        let mut results: Vec<Option<T>> = parts.iter().map(|_| None).collect();
        let helpers = parts.len().min(self.size()) - 1;
        let queue = Mutex::new(parts.into_iter().zip(&mut results));
        let next = || queue.lock().unwrap_or_else(PoisonError::into_inner).next();
        self.run(helpers, &|| {
            std::iter::from_fn(next).for_each(|(part, result)| *result = Some(work(part)));
        });
        self.busy.store(false, Relaxed);
        results.into_iter().flatten().collect()
    }

    /// Runs `work` here and on as many helpers.
    fn run(&self, helpers: usize, work: &(dyn Fn() + Sync)) {
        let (call, working) = (self.calls.load(Relaxed) + 1, AtomicUsize::new(helpers));
        let home = processor::current();
        self.helpers.in_place_scope(|scope| {
            for _ in 0..helpers {
                scope.spawn(|_| {
                    processor::leave(home);
                    work();
                    let calls = Arc::clone(&self.calls);
                    rayon::spawn(move || wait_awake(|| calls.load(Relaxed) > call));
                    working.fetch_sub(1, Relaxed);
                });
            }
            self.calls.store(call, Relaxed);
            // A helper that was woken on this processor needs a turn to leave it.
            std::thread::yield_now();
            work();
            wait_awake(|| working.load(Relaxed) == 0);
        });
    }
}

impl Drop for Team {
    fn drop(&mut self) {
        self.calls.store(usize::MAX, Relaxed);
    }
}

fn wait_awake(done: impl Fn() -> bool) {
    let start = Instant::now();
    while !done() && start.elapsed() < PATIENCE {
        std::thread::yield_now();
    }
}

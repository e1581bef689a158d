//! How much of a fit could run side by side, measured while it runs on one thread.
//!
//! Between [`begin_span`] and [`end_span`], each part that threads would share out is timed. The clock
//! decides nothing about the fit. It serves benchmarks, which run one fit at a time.

use std::sync::atomic::AtomicBool;
use std::sync::atomic::Ordering::Relaxed;
use std::sync::{Mutex, MutexGuard, PoisonError};
use std::time::Instant;

struct Record {
    start: Instant,
    /// The seconds of the parts of each piece of work.
    pieces: Vec<Vec<f64>>,
}

static RECORD: Mutex<Option<Record>> = Mutex::new(None);
/// False within a part, whose own parts are not counted again.
static IS_WANTED: AtomicBool = AtomicBool::new(false);

fn record() -> MutexGuard<'static, Option<Record>> {
    RECORD.lock().unwrap_or_else(PoisonError::into_inner)
}

/// Starts to time the parts of fits that run on one thread.
pub fn begin_span() {
    *record() = Some(Record { start: Instant::now(), pieces: Vec::new() });
    IS_WANTED.store(true, Relaxed);
}

/// The share of the time since [`begin_span`] that only one thread could use, and how many times faster
/// this many `threads` would be if memory kept up with them.
pub fn end_span(threads: usize) -> (f64, f64) {
    IS_WANTED.store(false, Relaxed);
    let Some(Record { start, pieces }) = record().take() else { return (1.0, 1.0) };
    let whole = start.elapsed().as_secs_f64();
    let serial = whole - pieces.iter().flatten().sum::<f64>();
    let shared: f64 = pieces.iter().map(|parts| last_finish(parts, threads)).sum();
    (serial / whole, whole / (serial + shared))
}

/// When the last part ends, if each goes to the first thread that is free.
fn last_finish(parts: &[f64], threads: usize) -> f64 {
    let mut ends = vec![0.0; threads.max(1)];
    for seconds in parts {
        ends[0] += seconds;
        ends.sort_by(f64::total_cmp);
    }
    ends[ends.len() - 1]
}

/// Runs the parts one after another. `may_be_shared` says whether more threads would have shared them.
pub(super) fn in_turn<P, T>(
    parts: impl Iterator<Item = P>,
    may_be_shared: bool,
    work: impl Fn(P) -> T,
    mut merge: impl FnMut(T),
) {
    let mut parts = parts.peekable();
    let mut timed = may_be_shared.then(Vec::new).filter(|_| IS_WANTED.load(Relaxed));
    while let Some(part) = parts.next() {
        timed.take_if(|seconds| seconds.is_empty() && parts.peek().is_none());
        let start = timed.is_some().then(Instant::now).inspect(|_| IS_WANTED.store(false, Relaxed));
        let result = work(part);
        timed
            .iter_mut()
            .zip(start)
            .for_each(|(all, start)| all.push(start.elapsed().as_secs_f64()));
        merge(result);
    }
    if let Some(seconds) = timed
        && let Some(record) = record().as_mut()
    {
        record.pieces.push(seconds);
        IS_WANTED.store(true, Relaxed);
    }
}

#[cfg(test)]
mod tests {
    use super::last_finish;

    #[test]
    fn each_part_goes_to_the_first_free_thread() {
        assert_eq!(last_finish(&[3.0, 1.0, 1.0, 2.0], 2), 4.0);
        assert_eq!(last_finish(&[3.0, 1.0, 1.0, 2.0], 8), 3.0);
    }
}

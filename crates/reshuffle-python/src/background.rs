//! Runs long work so that other Python threads go on, Ctrl-C stops it, and no panic escapes.

use std::any::Any;
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::mpsc::{self, RecvTimeoutError};
use std::thread;
use std::time::Duration;

use pyo3::exceptions::PyRuntimeError;
use pyo3::prelude::*;

/// How often the caller looks for a signal. The work's end wakes it at once.
const SIGNAL_INTERVAL: Duration = Duration::from_millis(50);
/// The stack that a program's main thread has on Linux and macOS.
const STACK_BYTES: usize = 8 << 20;

/// How far a fit has come.
pub(crate) struct Report {
    pub(crate) passes: f64,
    pub(crate) objective: Option<f64>,
    pub(crate) gap: Option<f64>,
    /// For a finished fit of a path, the places of its fold and of its penalty.
    pub(crate) place: Option<(usize, usize)>,
}

pub(crate) type Reporter<'a> = &'a (dyn Fn(Report) + Sync);

/// Runs `work` on a thread of its own, and raises its flag when a signal handler raises.
///
/// Python runs signal handlers on the main thread only, so that thread must stay free to ask.
pub(crate) fn run<T: Send>(
    py: Python<'_>,
    work: impl FnOnce(Arc<AtomicBool>) -> PyResult<T> + Send,
) -> PyResult<T> {
    run_watched(py, None, |cancel, _| work(cancel))
}

/// Like [`run`], and calls `watcher` with the fields of each report. That happens on the calling
/// thread, since a notebook tells by the thread which cell an output belongs to.
pub(crate) fn run_watched<T: Send>(
    py: Python<'_>,
    watcher: Option<&Py<PyAny>>,
    work: impl FnOnce(Arc<AtomicBool>, Reporter<'_>) -> PyResult<T> + Send,
) -> PyResult<T> {
    let attend = |py: Python<'_>, report: Option<Report>| {
        if let Some((watcher, Report { passes, objective, gap, place })) = watcher.zip(report) {
            watcher.call1(py, (passes, objective, gap, place))?;
        }
        py.check_signals()
    };
    py.detach(|| {
        thread::scope(|scope| {
            let cancel = Arc::new(AtomicBool::new(false));
            let (flag, (sender, reports)) = (Arc::clone(&cancel), mpsc::channel());
            // The sender hangs up on any exit. Sending fails only once the caller has given up.
            let task =
                move || work(flag, &|report| _ = watcher.is_some().then(|| sender.send(report)));
            let worker =
                thread::Builder::new().stack_size(STACK_BYTES).spawn_scoped(scope, task)?;
            let mut attended = Ok(());
            while attended.is_ok() {
                let report = match reports.recv_timeout(SIGNAL_INTERVAL) {
                    Err(RecvTimeoutError::Disconnected) => break,
                    received => received.ok(),
                };
                attended = Python::try_attach(|py| attend(py, report)).unwrap_or(Ok(()));
            }
            cancel.store(attended.is_err(), Ordering::Relaxed);
            let outcome = worker.join();
            attended?;
            outcome.unwrap_or_else(|panic| Err(from_panic(&*panic)))
        })
    })
}

/// Runs work that is over too soon for Ctrl-C to matter, and so is not worth starting a thread.
pub(crate) fn run_brief<T: Send>(
    py: Python<'_>,
    work: impl FnOnce() -> PyResult<T> + Send,
) -> PyResult<T> {
    py.detach(|| catch_unwind(AssertUnwindSafe(work)))
        .unwrap_or_else(|panic| Err(from_panic(&*panic)))
}

fn from_panic(panic: &(dyn Any + Send)) -> PyErr {
    let text = panic.downcast_ref::<String>().map(String::as_str);
    let text = text.or(panic.downcast_ref::<&str>().copied()).unwrap_or("no message");
    PyRuntimeError::new_err(format!("a bug in reshuffle; please report it: {text}"))
}

//! Runs long work so that other Python threads go on, Ctrl-C stops it, and no panic escapes.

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

/// Runs `work` on a thread of its own, and raises its flag when a signal handler raises.
///
/// Python runs signal handlers on the main thread only, so that thread must stay free to ask.
pub(crate) fn run<T: Send>(
    py: Python<'_>,
    work: impl FnOnce(Arc<AtomicBool>) -> PyResult<T> + Send,
) -> PyResult<T> {
    py.detach(|| {
        thread::scope(|scope| {
            let cancel = Arc::new(AtomicBool::new(false));
            let (flag, (running, ended)) = (Arc::clone(&cancel), mpsc::channel::<()>());
            let worker =
                thread::Builder::new().stack_size(STACK_BYTES).spawn_scoped(scope, || {
                    let _hangs_up_on_any_exit = running;
                    work(flag)
                })?;
            let mut signals = Ok(());
            while signals.is_ok()
                && ended.recv_timeout(SIGNAL_INTERVAL) == Err(RecvTimeoutError::Timeout)
            {
                signals = Python::try_attach(|py| py.check_signals()).unwrap_or(Ok(()));
            }
            cancel.store(signals.is_err(), Ordering::Relaxed);
            let outcome = worker.join();
            signals?;
            outcome.unwrap_or_else(|panic| {
                let text = panic.downcast_ref::<String>().map(String::as_str);
                let text = text.or(panic.downcast_ref::<&str>().copied()).unwrap_or("no message");
                Err(PyRuntimeError::new_err(format!(
                    "a bug in reshuffle; please report it: {text}"
                )))
            })
        })
    })
}

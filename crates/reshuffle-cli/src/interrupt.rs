//! Ctrl-C.

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::mpsc::{self, RecvTimeoutError, Sender};
use std::thread;
use std::time::Duration;

use signal_hook::SigId;
use signal_hook::consts::SIGINT;

use crate::failure::Failure;

const POLL: Duration = Duration::from_millis(50);
/// How long the work has to notice the flag, so that the whole stop takes under a second.
const GRACE: Duration = Duration::from_millis(600);

/// While this lives, SIGINT sets a flag, and ends the process if the work ignores it.
pub(crate) struct Interrupt {
    flag: Arc<AtomicBool>,
    handler: Option<SigId>,
    /// Dropping this wakes the watchdog and ends it.
    _working: Sender<()>,
}

impl Interrupt {
    pub(crate) fn watch() -> Self {
        let flag = Arc::new(AtomicBool::new(false));
        let (working, finished) = mpsc::channel();
        let interrupted = Arc::clone(&flag);
        let watchdog = thread::Builder::new().stack_size(64 << 10).spawn(move || {
            let still_working =
                |wait| finished.recv_timeout(wait) == Err(RecvTimeoutError::Timeout);
            while still_working(POLL) {
                if interrupted.load(Ordering::Relaxed) && still_working(GRACE) {
                    // Plain `exit` would wait to flush an output that may be the thing that blocks.
                    signal_hook::low_level::exit(Failure::Cancelled.status().into());
                }
            }
        });
        // Without a watchdog, the signal's default action is the one sure way to stop.
        let handler = watchdog.and_then(|_| signal_hook::flag::register(SIGINT, Arc::clone(&flag)));
        Self { flag, handler: handler.ok(), _working: working }
    }

    pub(crate) fn flag(&self) -> Arc<AtomicBool> {
        Arc::clone(&self.flag)
    }
}

impl Drop for Interrupt {
    fn drop(&mut self) {
        self.handler.map(signal_hook::low_level::unregister);
    }
}

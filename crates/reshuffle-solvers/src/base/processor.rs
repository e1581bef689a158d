//! Keeps two threads of one fit off the same processor.
//!
//! Linux may start or wake a thread on the processor of the thread that woke it. Some virtual machines then
//! leave both there for some 30 ms while another processor idles, which is all of a short fit.

pub(super) use system::{current, leave};

#[cfg(target_os = "linux")]
mod system {
    use rustix::thread::{CpuSet, sched_getaffinity, sched_getcpu, sched_setaffinity};

    /// The processor that runs this thread.
    pub(crate) fn current() -> usize {
        sched_getcpu()
    }

    /// If this thread is on the processor `taken`, moves it to another that it may use. It is not pinned there.
    pub(crate) fn leave(taken: usize) {
        if current() == taken
            && taken < CpuSet::MAX_CPU
            && let Ok(allowed) = sched_getaffinity(None)
        {
            let mut others = allowed;
            others.unset(taken);
            // An empty set is refused, and the thread stays.
            _ = sched_setaffinity(None, &others).and_then(|()| sched_setaffinity(None, &allowed));
        }
    }

    #[test]
    fn a_thread_that_has_moved_may_still_use_every_processor() {
        let before = sched_getaffinity(None).unwrap();
        leave(current());
        assert!(sched_getaffinity(None).unwrap() == before);
    }
}

#[cfg(not(target_os = "linux"))]
mod system {
    pub(crate) fn current() -> usize {
        0
    }

    pub(crate) fn leave(_taken: usize) {}
}

//! The one budget of memory.
//!
//! What a method cannot do without is *claimed* before it is allocated, and a claim that does not fit is
//! an error. What only saves time, such as a copy of the rows or a larger Hessian, is cut to what is *spare*.

use std::sync::OnceLock;
use std::sync::atomic::AtomicU64;
use std::sync::atomic::Ordering::Relaxed;

use super::error::{Error, Result};

/// This much is allowed under any budget, and a fit that needs less does not ask the system for its own.
pub(crate) const ALWAYS_ALLOWED: f64 = 16e6;

/// The most of a budget that faer's scratch space may take, and the threads for which it is set aside.
const FAER_SHARE: f64 = 0.25;
const FAER_THREADS: f64 = 8.0;

#[derive(Debug)]
pub(crate) struct Budget {
    /// Bytes that may be allocated in all.
    pub(crate) total: f64,
    claimed: AtomicU64,
}

/// Bytes that count against the budget until this is dropped.
pub(crate) struct Claim<'a> {
    budget: &'a Budget,
    bytes: u64,
}

impl Budget {
    pub(crate) fn new(total: f64) -> Self {
        let budget = Self { total, claimed: 0.into() };
        if budget.allows_faer() && total.is_finite() {
            budget
                .claimed
                .store((FAER_SHARE * total).min(FAER_THREADS * faer_bytes()) as u64, Relaxed);
        }
        budget
    }

    /// Whether faer's products may run, and on how many threads.
    pub(crate) fn allows_faer(&self) -> bool {
        self.faer_threads() > 0
    }

    pub(crate) fn least_for_faer(&self) -> f64 {
        faer_bytes() / FAER_SHARE
    }

    pub(crate) fn faer_threads(&self) -> usize {
        if self.total.is_finite() {
            (FAER_SHARE * self.total / faer_bytes()) as usize
        } else {
            usize::MAX
        }
    }

    /// The same total and claims, to be counted apart from here on.
    pub(crate) fn fork(&self) -> Self {
        Self { total: self.total, claimed: self.claimed.load(Relaxed).into() }
    }

    pub(crate) fn spare(&self) -> f64 {
        (self.total - self.claimed.load(Relaxed) as f64).max(self.total.min(ALWAYS_ALLOWED))
    }

    /// The largest claim that would succeed.
    pub(crate) fn room(&self) -> f64 {
        self.spare().max(ALWAYS_ALLOWED)
    }

    /// `purpose` says what the bytes are for, and `advice` how to need fewer.
    pub(crate) fn claim(
        &self,
        bytes: f64,
        purpose: impl FnOnce() -> String,
        advice: &str,
    ) -> Result<Claim<'_>> {
        if bytes > self.room() {
            let (needed, left) = (in_units(bytes), in_units(self.spare()));
            return Err(Error::Memory(format!(
                "{} needs {needed} of memory, and {left} is available; allow more memory, or {advice}",
                purpose()
            )));
        }
        self.claimed.fetch_add(bytes as u64, Relaxed);
        Ok(Claim { budget: self, bytes: bytes as u64 })
    }
}

impl Drop for Claim<'_> {
    fn drop(&mut self) {
        self.budget.claimed.fetch_sub(self.bytes, Relaxed);
    }
}

fn in_units(bytes: f64) -> String {
    const MIB: f64 = (1 << 20) as f64;
    if bytes < 1024.0 * MIB {
        format!("{:.1} MiB", bytes / MIB)
    } else {
        format!("{:.1} GiB", bytes / 1024.0 / MIB)
    }
}

/// faer's x86 products reserve twice the last-level cache on each thread. Little of it is touched, but all
/// of it counts against `ulimit -d`.
fn faer_bytes() -> f64 {
    const USUAL_CACHE_KIB: f64 = 32768.0;
    static BYTES: OnceLock<f64> = OnceLock::new();
    *BYTES.get_or_init(|| {
        let size = std::fs::read_to_string("/sys/devices/system/cpu/cpu0/cache/index3/size")
            .unwrap_or_default();
        2.0 * 1024.0 * size.trim().trim_end_matches('K').parse().unwrap_or(USUAL_CACHE_KIB)
    })
}

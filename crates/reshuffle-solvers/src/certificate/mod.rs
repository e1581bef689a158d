//! The proof of how close a point is. `docs/certificate.md` derives it.

pub(crate) mod balance;
pub(crate) mod certify;
pub(crate) mod exempt;
pub(crate) mod gap;
pub(crate) mod kinked;
pub(crate) mod measurement;
pub(crate) mod newton_step;
pub(crate) mod patch;
pub(crate) mod polish;
pub(crate) mod recession;
pub(crate) mod screen;
pub(crate) mod shift;
pub(crate) mod unpenalised;

//! Stochastic dual coordinate ascent.

pub(crate) mod epochs;
pub(crate) mod options;
pub(crate) mod start;
pub(crate) mod walk;

//! The methods. Each runs one epoch at a time, and `plan/method.rs` lists them.

pub(crate) mod algorithm;
pub(crate) mod carry;
pub(crate) mod coordinate;
pub(crate) mod direct;
pub(crate) mod interior;
pub(crate) mod newton;
pub(crate) mod sdca;
pub(crate) mod setup;
pub(crate) mod shrinking;
pub(crate) mod stepper;
pub(crate) mod stochastic;

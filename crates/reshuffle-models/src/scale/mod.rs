//! Huber regression that estimates the residuals' scale `σ` with the weights.

pub(crate) mod floor;
pub(crate) mod search;

//! Losses. `kind.rs` lists them.

pub(crate) mod exponential;
pub(crate) mod gamma;
pub(crate) mod huber;
pub(crate) mod kind;
pub(crate) mod logistic;
pub(crate) mod multi_squared;
pub(crate) mod pieces;
pub(crate) mod piecewise;
pub(crate) mod poisson;
pub(crate) mod properties;
pub(crate) mod row_loss;
pub(crate) mod scalar;
pub(crate) mod softmax;
pub(crate) mod softmax_ascent;
pub(crate) mod softmax_classes;
pub(crate) mod squared;
pub(crate) mod squared_hinge;
pub(crate) mod trials;
pub(crate) mod tweedie;

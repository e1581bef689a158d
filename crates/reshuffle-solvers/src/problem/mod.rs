//! Design, targets, loss and regulariser together; users' own finite sums; the full pass.

pub(crate) mod coefficients;
pub(crate) mod components;
pub(crate) mod evaluation;
pub(crate) mod finite_sum;
pub(crate) mod heterogeneity;
pub(crate) mod linear;
mod outside;
pub(crate) mod own_sum;
pub(crate) mod pass;
pub(crate) mod profile;
pub(crate) mod residuals;
pub(crate) mod solution;
pub(crate) mod statement;
pub(crate) mod statistics;
pub(crate) mod sum;

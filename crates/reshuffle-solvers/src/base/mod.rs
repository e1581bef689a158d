//! Vectors, errors, threads, the memory budget and the table of costs.

pub(crate) mod budget;
pub(crate) mod costs;
pub(crate) mod dense;
pub(crate) mod error;
pub(crate) mod meter;
pub(crate) mod processor;
pub(crate) mod random;
pub(crate) mod resources;
pub(crate) mod span;
pub(crate) mod team;
pub(crate) mod vector;

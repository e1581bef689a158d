//! Least squares under a smooth penalty, by factoring one matrix and refining against the rows.

pub(crate) mod leave_out;
pub(crate) mod start;
pub(crate) mod tall;
pub(crate) mod wide;

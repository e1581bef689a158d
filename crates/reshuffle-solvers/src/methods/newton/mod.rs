//! A quasi-Newton method on growing prefixes of the rows.

pub(crate) mod stages;
pub(crate) mod steps;

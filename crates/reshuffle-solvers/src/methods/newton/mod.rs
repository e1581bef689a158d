//! A quasi-Newton method on growing prefixes of the rows.

pub(crate) mod runaways;
pub(crate) mod stages;
pub(crate) mod steps;
pub(crate) mod table;

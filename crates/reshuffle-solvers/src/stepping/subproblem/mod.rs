//! Minimises a quadratic model plus the regulariser.

pub(crate) mod active_set;
pub(crate) mod coupled;
pub(crate) mod dense;
pub(crate) mod statement;
pub(crate) mod sweeps;
pub(crate) mod table;

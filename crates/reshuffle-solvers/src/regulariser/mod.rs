//! The penalty and the bounds, as methods and proofs ask about them.

pub(crate) mod features;
pub(crate) mod group_lasso;
pub(crate) mod groups;
pub(crate) mod lasso;
pub(crate) mod norm;
pub(crate) mod penalty;
pub(crate) mod term;
pub(crate) mod whole;

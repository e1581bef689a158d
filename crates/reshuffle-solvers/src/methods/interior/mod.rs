//! An interior-point method on the rows whose slope is in doubt.

pub(crate) mod excerpt;
pub(crate) mod rounds;
pub(crate) mod sizes;
pub(crate) mod stage;

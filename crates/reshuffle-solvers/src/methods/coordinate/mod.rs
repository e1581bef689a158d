//! Coordinate descent and active sets: for l1, groups and bounds, and for X stored by columns.

pub(crate) mod improve;
pub(crate) mod proposal;
pub(crate) mod restricted;
pub(crate) mod start;
pub(crate) mod tall;
pub(crate) mod working;

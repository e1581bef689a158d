//! A primal-dual interior-point solve of a small problem whose loss and penalty are lines and parabolas.

pub(crate) mod central_path;
pub(crate) mod normal;
pub(crate) mod program;
pub(crate) mod segment;

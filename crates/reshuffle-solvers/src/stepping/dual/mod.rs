//! The iterate of the methods that keep a dual for each row.

pub(crate) mod iterate;
pub(crate) mod lane;
pub(crate) mod narrow;
pub(crate) mod narrow_copy;
pub(crate) mod narrow_shape;
pub(crate) mod proximity;
pub(crate) mod rounded;
pub(crate) mod seeds;
pub(crate) mod trail;
pub(crate) mod visits;

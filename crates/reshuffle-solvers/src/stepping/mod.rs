//! Orders, iterates, the line search and the test for a stall.

pub(crate) mod anchored;
pub(crate) mod barrier;
pub(crate) mod choose;
pub(crate) mod dual;
pub(crate) mod eager;
pub(crate) mod iterate;
pub(crate) mod lazy;
pub(crate) mod line_search;
pub(crate) mod newton_trail;
pub(crate) mod order;
pub(crate) mod prediction;
pub(crate) mod replayed;
pub(crate) mod scaled;
pub(crate) mod settings;
pub(crate) mod stall;
pub(crate) mod subproblem;
pub(crate) mod working_set;

//! The driver, paths of penalties, and many fits at once.

pub(crate) mod coded;
pub(crate) mod driver;
pub(crate) mod finish;
pub(crate) mod largest;
pub(crate) mod learner;
pub(crate) mod path;
pub(crate) mod penalty_path;
pub(crate) mod prepare;
pub(crate) mod solver;
pub mod stream;
pub(crate) mod targets;
pub(crate) mod together;

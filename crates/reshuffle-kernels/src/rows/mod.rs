//! The rows of a matrix, bound once to a storage layout and an instruction set.

mod classes;
pub(crate) mod dense;
mod layout;
mod matrix;
mod sparse;
mod table;
mod value;

pub use layout::{Batch, Entries, FusedStep};
pub use matrix::Rows;
pub use value::Value;

//! A copy of some rows in 16 bits, with single-precision arithmetic on it.
//!
//! Each row holds whole multiples of a power of two, so counts, pixels and ones lose nothing, and any
//! other value is off by at most 1/32768 of its row's largest. The kernels work on eight values at a
//! time on every instruction set.

mod blocks;
mod quantise;
mod row;
mod singles;
mod store;

pub use store::{Grouping, NarrowRows};

//! Standard errors, from sequential passes whose sums add up over shards.
//!
//! The information matrix `XᵀWX` is summed in a [`basis`] that keeps it well conditioned. The levels of
//! the largest category never meet in a row, so their block is diagonal, and only the Schur complement
//! of the other columns is factored. `rounds.rs` asks for the passes, and `pass.rs` makes them.

pub(crate) mod basis;
pub(crate) mod factor;
pub(crate) mod likelihood;
pub(crate) mod notes;
pub(crate) mod outline;
pub(crate) mod pass;
pub(crate) mod report;
pub(crate) mod rounds;
pub(crate) mod spread;
pub(crate) mod sums;
pub(crate) mod table;
pub(crate) mod tails;

//! Stochastic steps that one chunk of rows hands on to the next: Shamir's pass over one permutation,
//! with his uniform and suffix averages.
//!
//! ```text
//! w ← (1 − η l2) w − η s ℓ'(x·w + b) x        b ← b − η s ℓ'(x·w + b)
//! ```
//!
//! The l1 term is the cumulative penalty of Tsuruoka, Tsujii and Ananiadou: each weight that a row
//! touches moves towards 0 by what it still owes.

pub(crate) mod deck;
pub(crate) mod pass;
pub(crate) mod point;
pub(crate) mod rule;

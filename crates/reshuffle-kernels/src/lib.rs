//! The inner loops of Reshuffle: slices in, numbers out.
//!
//! Each kernel is written once and compiled for AVX-512, AVX2, NEON and plain scalar code. An
//! [`Isa`] picks one at run time, so a default build needs no `target-cpu` flag. Whatever the
//! stored type, all arithmetic is in `f64`.
//!
//! ```
//! use reshuffle_kernels::{Batch, Isa, Rows};
//!
//! let values = [1.0f32, 2.0, 3.0, 4.0];
//! let rows = Rows::dense(Isa::current(), &values, 2);
//! let mut scores = [0.0; 2];
//! rows.scores(Batch::new(&[0, 1]), &[10.0, 1.0], 1, &mut scores);
//! assert_eq!(scores, [12.0, 34.0]);
//! ```
//!
//! Like slice indexing, a kernel panics when its arguments' lengths do not fit each other. None
//! reads or writes out of bounds.

mod buffer;
mod bytes;
mod cholesky;
mod element;
mod gram;
mod isa;
mod lanes;
mod loss;
mod narrow;
mod octet;
mod prefetch;
mod rows;
mod stride;
mod table;
mod vector;

pub use buffer::Buffer;
pub use cholesky::Cholesky;
pub use element::Index;
pub use gram::{Gram, Symmetric};
pub use isa::{Isa, IsaError};
pub use rows::{Batch, Entries, FusedStep, Rows, Value};
pub use stride::stride;
pub use table::{Table, TableColumn, TableError};
// These serve the solvers' tuning, and may change with it.
#[doc(hidden)]
pub use {
    bytes::ByteColumns, bytes::ShortVector, narrow::Grouping, narrow::NarrowRows,
    prefetch::prefetch, table::Field, table::Picked,
};

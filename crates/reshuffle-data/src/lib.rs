//! Dense and CSR views over `f32` or `f64`, and readers that make them from files.
//!
//! A [`Matrix`] borrows rows that the caller already has:
//!
//! ```
//! use reshuffle_data::Matrix;
//!
//! let (values, columns, offsets) = ([1.0, 2.0, 3.0], [0_u32, 2, 1], [0, 2, 3]);
//! let matrix = Matrix::csr(&values[..], &columns[..], &offsets, 3)?;
//! assert_eq!((matrix.rows(), matrix.columns()), (2, 3));
//! # Ok::<(), reshuffle_data::ShapeError>(())
//! ```
//!
//! A `Reader` loads files into a `Dataset`, streams them in batches, or converts them to a
//! memory-mapped store.
//!
//! | Feature | Adds |
//! |---|---|
//! | `files` | `Reader` and all that goes with it, LIBSVM text and the `.rsd` store |
//! | `csv`, `numpy` | CSV and TSV; `.npy` and `.npz` |
//! | `gzip`, `bzip2`, `xz`, `zstd` | Compressed input |
//! | `all-formats` (default) | All of the above |
//! | `faer`, `ndarray`, `sprs` | `Matrix::try_from` for those crates' views, without a copy |

#[cfg(feature = "files")]
mod files;
#[cfg(any(feature = "faer", feature = "ndarray", feature = "sprs"))]
mod interop;
mod matrix;

#[cfg(feature = "files")]
pub use files::{
    Dataset, Decimal, Error, Features, Format, Labels, PerRow, Precision, Progress, Reader,
    Scaling, Schema, Source, Summary,
};
// These serve the other Reshuffle crates, and may change with them.
#[cfg(feature = "files")]
#[doc(hidden)]
pub use files::{AtomicFile, Preparation, available_memory, spelling_key};
pub use matrix::{Indices, Matrix, ShapeError, Values};

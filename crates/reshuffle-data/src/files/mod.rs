//! From bytes to rows.
//!
//! ```text
//! source → input → libsvm | csv, parquet | numpy | store → Block → intake → collect → Dataset
//!                                                                          ↘ convert → store
//! ```
//!
//! Each format turns its bytes into small [`block::Block`]s of sparse rows and hands them to the
//! [`intake::Intake`], which does what is common to all. To add a format, write one such function
//! and give it an arm in [`scan`].

mod array;
mod atomic;
mod block;
mod collect;
mod columns;
mod convert;
#[cfg(feature = "csv")]
mod csv;
mod dataset;
mod error;
mod grouping;
mod input;
mod intake;
mod libsvm;
mod limits;
mod memory;
mod names;
#[cfg(feature = "numpy")]
mod numpy;
mod options;
mod parallel;
mod per_row;
mod preparation;
mod reader;
mod scaling;
mod scan;
mod schema;
mod scratch;
mod spelling;
mod spill;
mod store;
mod table;
mod unit;

pub use atomic::AtomicFile;
pub use convert::Summary;
pub use dataset::{Dataset, Labels};
pub use error::Error;
pub use input::Source;
pub use memory::available_memory;
pub use options::{Decimal, Format, PerRow, Precision, Progress};
pub use preparation::Preparation;
pub use reader::Reader;
pub use scaling::Scaling;
pub use schema::{Features, Schema};
#[doc(hidden)]
pub use spelling::key as spelling_key;

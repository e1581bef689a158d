//! From a source to its bytes, and from those to lines of text.

mod decode;
mod foreign;
mod open;
mod source;
mod text;

#[cfg(feature = "numpy")]
pub(crate) use foreign::archive as foreign_archive;
#[cfg(not(all(feature = "csv", feature = "numpy")))]
pub(crate) use open::not_built;
pub(crate) use open::{Input, Kind, STORE_MAGIC};
pub use source::Source;
pub(crate) use text::{Chunk, Text};

//! The `.rsd` store: a data set's arrays as they lie in memory. docs/formats.md lists the bytes.

mod layout;
mod open;
mod rows;
mod translation;
mod write;

pub(crate) use layout::{Description, Header};
pub(crate) use open::load;
pub(crate) use rows::scan;
pub(crate) use write::{Row, Writer};

#[cfg(target_endian = "big")]
compile_error!("stores are mapped in place, which needs a little-endian machine");

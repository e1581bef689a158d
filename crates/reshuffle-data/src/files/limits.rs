//! The limits that docs/formats.md states.

/// Bytes in a line of text, or in a CSV row that spans lines.
pub(crate) const LINE_BYTES: usize = 64 << 20;

/// Columns of a CSV file.
#[cfg(feature = "csv")]
pub(crate) const COLUMNS: usize = 1_000_000;

/// Distinct texts in one column, or among the labels.
pub(crate) const CATEGORIES: usize = 100_000;

/// Features in use. Columns are 32-bit, and vector gathers take them as signed.
pub(crate) const FEATURES: usize = i32::MAX as usize;

//! A table whose file states its columns' names and types.

use super::records::Record;
use crate::files::error::Result;

/// What a file says that a column holds.
#[derive(Clone, Copy, PartialEq)]
#[cfg_attr(not(feature = "parquet"), allow(dead_code, reason = "only Parquet has types"))]
pub(super) enum Declared {
    /// The cells alone decide.
    Nothing,
    /// Text, even if it looks like numbers.
    Text,
    Categories,
    Booleans,
    /// Lists, maps or records, which cannot be read.
    Nested,
}

/// How much of a column's cells is looked at.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Need {
    Nothing,
    /// Numbers need no text.
    Value,
    Text,
}

pub(super) trait Typed {
    fn name(&self) -> &str;

    fn columns(&self) -> Vec<(String, Declared)>;

    /// The same table from its first row, whose progress is reported as `stage`.
    fn reopen(&self, stage: &'static str) -> Box<dyn Typed>;

    /// Says what is needed of each column, before the first row. Other cells come empty.
    fn select(&mut self, needs: Vec<Need>);

    /// Reads the next row, whose line is its number from 1. Returns `false` at the end.
    fn read(&mut self, row: &mut Record) -> Result<bool>;
}

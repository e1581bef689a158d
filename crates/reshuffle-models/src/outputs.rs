//! How many scores a model gives each row, and what depends on that.

use crate::error::{Error, Result};

/// The weight rows of a model with this many classes, or with 0 for regression.
pub(crate) fn weight_rows(classes: usize) -> usize {
    if classes > 2 { classes } else { 1 }
}

pub(crate) fn check_offsets_apply(outputs: usize) -> Result<()> {
    match outputs {
        1 => Ok(()),
        _ => Err(Error::Invalid(format!(
            "offsets need a model with one score a row, but this one has {outputs} classes"
        ))),
    }
}

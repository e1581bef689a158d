//! What can go wrong.

/// Why a problem could not be stated or solved. Running out of passes is a status, not an error.
#[derive(Clone, Debug, PartialEq, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// One row has a bad value, target, weight or offset.
    #[error("row {row} (counting from 0): {problem}")]
    Row {
        /// The row, counting from 0.
        row: usize,
        /// What is wrong with it.
        problem: String,
    },
    /// An argument is out of range, or does not fit the others.
    #[error("{0}")]
    Invalid(String),
    /// The method is not defined for this order, loss or penalty.
    #[error("{0}")]
    Unsupported(String),
    /// The step that the caller chose is too large.
    #[error(
        "the run diverged with step {step}; use a smaller step, or leave it out to have one derived"
    )]
    Diverged {
        /// The step.
        step: f64,
    },
    /// No method that may be used fits in the memory that is allowed.
    #[error("{0}")]
    Memory(String),
    /// The caller's flag was raised.
    #[error("cancelled")]
    Cancelled,
}

pub(crate) type Result<T> = std::result::Result<T, Error>;

/// Passes a finite number that is at least 0.
pub(crate) fn non_negative(name: &str, value: f64) -> Result<f64> {
    require(value >= 0.0 && value.is_finite(), name, value, "a finite number, 0 or more")
}

/// Passes a finite number above 0.
pub(crate) fn positive(name: &str, value: f64) -> Result<f64> {
    require(value > 0.0 && value.is_finite(), name, value, "a finite number above 0")
}

/// Passes `value` if it is `good`, and otherwise says that it must be `wanted`.
pub(crate) fn require(good: bool, name: &str, value: f64, wanted: &str) -> Result<f64> {
    if good {
        Ok(value)
    } else {
        Err(Error::Invalid(format!("{name} is {value}; it must be {wanted}")))
    }
}

pub(crate) fn overflow() -> Error {
    Error::Invalid(
        "the objective is not finite; rescale the features, targets, offsets or starting point"
            .into(),
    )
}

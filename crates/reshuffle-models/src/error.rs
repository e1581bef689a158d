//! What can go wrong.

use reshuffle_solvers::Error as SolverError;

pub(crate) type Result<T, E = Error> = std::result::Result<T, E>;

/// Why a model could not be fitted, applied, read or written. Each message is one line.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// One row is at fault.
    #[error("row {}: {problem}", row + 1)]
    Row {
        /// The row, from 0.
        row: usize,
        /// What is wrong with it.
        problem: String,
    },
    /// The labels do not suit the loss or the model.
    #[error("{0}")]
    Labels(String),
    /// The parts given do not fit together.
    #[error("{0}")]
    Invalid(String),
    /// The solver refused, diverged or was cancelled, or the memory does not suffice.
    #[error(transparent)]
    Solver(SolverError),
    /// A file could not be read or written.
    #[error(transparent)]
    Data(#[from] reshuffle_data::Error),
}

impl From<SolverError> for Error {
    fn from(error: SolverError) -> Self {
        match error {
            SolverError::Row { row, problem } => Self::Row { row, problem },
            other => Self::Solver(other),
        }
    }
}

impl Error {
    /// The error of a block of rows that has `rows` others before it.
    #[doc(hidden)]
    #[must_use]
    pub fn after_rows(self, rows: usize) -> Self {
        match self {
            Self::Row { row, problem } => Self::Row { row: row + rows, problem },
            other => other,
        }
    }
}

/// The first few of `items`, for a message.
pub(crate) fn some_of(items: impl IntoIterator<Item = String>) -> String {
    const SHOWN: usize = 5;
    let mut items = items.into_iter();
    let mut shown: Vec<String> = items.by_ref().take(SHOWN).collect();
    shown.extend(items.next().map(|_| "...".to_owned()));
    shown.join(", ")
}

//! The ways a command ends early, and the exit status of each.

use std::{fmt, io};

use reshuffle::data::{self, Dataset};
use reshuffle::{Error, SolverError};

pub(crate) type Result<T = (), E = Failure> = std::result::Result<T, E>;

#[derive(Debug)]
pub(crate) enum Failure {
    Input(String),
    Usage(String),
    /// A failed write, before [`crate::output::write`] adds the name of the file.
    Write(io::Error),
    /// Whoever read our output has seen enough.
    ClosedPipe,
    Cancelled,
}

impl Failure {
    pub(crate) fn status(&self) -> u8 {
        match self {
            Self::ClosedPipe => 0,
            Self::Input(_) | Self::Write(_) => 1,
            Self::Usage(_) => 2,
            Self::Cancelled => 130,
        }
    }

    /// Names the line of `data` that is at fault, or else `name`, the file that it came from.
    pub(crate) fn in_data(error: Error, data: &Dataset, name: &str) -> Self {
        match error {
            Error::Row { row, problem } => Self::Input(format!("{}: {problem}", data.locate(row))),
            other => Self::in_file(other, name),
        }
    }

    pub(crate) fn in_file(error: Error, name: &str) -> Self {
        match error {
            Error::Labels(problem) | Error::Invalid(problem) => {
                Self::Input(format!("{name}: {problem}"))
            }
            other => other.into(),
        }
    }
}

impl fmt::Display for Failure {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Input(message) | Self::Usage(message) => f.write_str(message),
            Self::Write(error) => error.fmt(f),
            Self::ClosedPipe => f.write_str("the output was closed"),
            Self::Cancelled => f.write_str("interrupted"),
        }
    }
}

impl From<Error> for Failure {
    fn from(error: Error) -> Self {
        match error {
            Error::Data(error) => error.into(),
            Error::Solver(SolverError::Cancelled) => Self::Cancelled,
            Error::Solver(SolverError::Unsupported(_)) => Self::Usage(error.to_string()),
            other => Self::Input(other.to_string()),
        }
    }
}

impl From<SolverError> for Failure {
    fn from(error: SolverError) -> Self {
        Error::from(error).into()
    }
}

impl From<data::Error> for Failure {
    fn from(error: data::Error) -> Self {
        match error {
            data::Error::Cancelled => Self::Cancelled,
            data::Error::Io { source, .. } if source.kind() == io::ErrorKind::BrokenPipe => {
                Self::ClosedPipe
            }
            other => Self::Input(other.to_string()),
        }
    }
}

impl From<io::Error> for Failure {
    fn from(error: io::Error) -> Self {
        match error.kind() {
            io::ErrorKind::BrokenPipe => Self::ClosedPipe,
            _ => Self::Write(error),
        }
    }
}

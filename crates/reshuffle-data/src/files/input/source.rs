//! Where data comes from.

use std::{
    fmt,
    path::{Path, PathBuf},
};

/// A file, or standard input.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Source(pub(super) Option<PathBuf>);

impl Source {
    /// A file, which may be a named pipe.
    pub fn file(path: impl AsRef<Path>) -> Self {
        Self(Some(path.as_ref().to_owned()))
    }

    /// Standard input.
    pub fn stdin() -> Self {
        Self(None)
    }

    /// Standard input for `-`, and otherwise a file.
    pub fn from_argument(argument: impl AsRef<Path>) -> Self {
        if argument.as_ref() == Path::new("-") { Self::stdin() } else { Self::file(argument) }
    }

    /// Whether opening it again starts from the top.
    #[cfg(feature = "csv")]
    pub(crate) fn can_reopen(&self) -> bool {
        self.0.as_ref().is_some_and(|path| path.is_file() && !path.starts_with("/dev"))
    }
}

impl fmt::Display for Source {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        match &self.0 {
            Some(path) => path.display().fmt(formatter),
            None => formatter.write_str("standard input"),
        }
    }
}

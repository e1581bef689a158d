//! The choices that a [`Reader`](super::Reader) holds.

use std::{
    fmt,
    path::{Path, PathBuf},
    str::FromStr,
    sync::{
        Arc,
        atomic::{AtomicBool, Ordering},
    },
};

use super::{
    error::{Error, Result},
    memory::available_memory,
};

macro_rules! choice {
    ($(#[$doc:meta])* $name:ident { $($(#[$about:meta])* $variant:ident = $word:literal),* }) => {
        $(#[$doc])*
        #[derive(Clone, Copy, Debug, PartialEq, Eq)]
        #[non_exhaustive]
        pub enum $name { $($(#[$about])* $variant),* }

        impl FromStr for $name {
            type Err = String;

            fn from_str(word: &str) -> Result<Self, String> {
                match word {
                    $($word => Ok(Self::$variant),)*
                    _ => Err(format!("choose {}", [$($word),*].join(" or "))),
                }
            }
        }

        impl fmt::Display for $name {
            fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
                formatter.pad(match self { $(Self::$variant => $word),* })
            }
        }
    };
}

choice! {
    /// A text format. Binary formats are always recognised by their first bytes.
    Format {
        /// `label index:value ...`
        Libsvm = "libsvm",
        /// A table, with any delimiter.
        Csv = "csv"
    }
}

choice! {
    /// The mark before the fraction of a number in a table.
    Decimal {
        /// `1,234.5`
        Point = "point",
        /// `1.234,5`
        Comma = "comma"
    }
}

choice! {
    /// How the matrix holds its numbers. Labels, weights and offsets are always `f64`.
    Precision {
        /// Eight bytes a number.
        F64 = "f64",
        /// Four bytes a number.
        F32 = "f32"
    }
}

/// Where to find one number for each row.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum PerRow {
    /// A file with one number a line, in the rows' original order: also for a shuffled store.
    File(PathBuf),
    /// A column of a table, or an array in an `.npz`.
    Column(String),
}

impl PerRow {
    /// A file if one exists by that name, and otherwise a column.
    pub fn from_argument(argument: &str) -> Self {
        let path = Path::new(argument);
        if path.exists() && !path.is_dir() {
            Self::File(path.to_owned())
        } else {
            Self::Column(argument.to_owned())
        }
    }

    pub(crate) fn column(&self) -> Option<&str> {
        match self {
            Self::Column(name) => Some(name),
            Self::File(_) => None,
        }
    }
}

/// How far one stage of long work has come.
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub struct Progress {
    /// `surveying`, `reading`, `checking` or `writing`.
    pub stage: &'static str,
    /// The work done, in the stage's own unit.
    pub done: u64,
    /// All the work, unless the input is a stream.
    pub total: Option<u64>,
}

/// Passes progress out and cancellation in.
#[derive(Clone, Default)]
pub(crate) struct Monitor {
    pub(crate) cancel: Option<Arc<AtomicBool>>,
    pub(crate) progress: Option<Arc<dyn Fn(Progress) + Send + Sync>>,
}

impl Monitor {
    pub(crate) fn check(&self) -> Result<()> {
        match &self.cancel {
            Some(flag) if flag.load(Ordering::Relaxed) => Err(Error::Cancelled),
            _ => Ok(()),
        }
    }

    pub(crate) fn report(&self, stage: &'static str, done: u64, total: Option<u64>) {
        if let Some(progress) = &self.progress {
            progress(Progress { stage, done, total });
        }
    }
}

impl fmt::Debug for Monitor {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.debug_struct("Monitor").field("cancel", &self.cancel).finish_non_exhaustive()
    }
}

#[derive(Clone, Debug, Default)]
pub(crate) struct Options {
    pub(crate) label: Option<String>,
    pub(crate) ignore: Vec<String>,
    pub(crate) categorical: Vec<String>,
    pub(crate) verbatim: Vec<String>,
    pub(crate) numeric: Vec<String>,
    /// The column that says which rows belong together.
    #[cfg_attr(not(feature = "csv"), allow(dead_code, reason = "only tables have columns"))]
    pub(crate) grouping: Option<String>,
    pub(crate) weights: Option<PerRow>,
    pub(crate) offsets: Option<PerRow>,
    pub(crate) format: Option<Format>,
    pub(crate) delimiter: Option<u8>,
    pub(crate) decimal: Option<Decimal>,
    pub(crate) header: Option<bool>,
    pub(crate) skip_lines: usize,
    pub(crate) encoding: Option<String>,
    pub(crate) precision: Option<Precision>,
    pub(crate) threads: usize,
    pub(crate) memory: Option<u64>,
    pub(crate) monitor: Monitor,
}

impl Options {
    /// The bytes that may be allocated from now on.
    pub(crate) fn budget(&self) -> usize {
        self.memory.unwrap_or_else(available_memory).try_into().unwrap_or(usize::MAX)
    }

    pub(crate) fn weight_column(&self) -> Option<&str> {
        self.weights.as_ref()?.column()
    }

    pub(crate) fn offset_column(&self) -> Option<&str> {
        self.offsets.as_ref()?.column()
    }

    /// Refuses each option that names a column, except the `allowed` flags.
    pub(crate) fn refuse_columns(&self, name: &str, allowed: &[&str], why: &str) -> Result<()> {
        let given = [
            ("--label", self.label.as_deref()),
            ("--weights", self.weight_column()),
            ("--offset", self.offset_column()),
            ("--ignore", self.ignore.first().map(String::as_str)),
            ("--categorical", self.categorical.first().map(String::as_str)),
            ("--verbatim", self.verbatim.first().map(String::as_str)),
            ("--numeric", self.numeric.first().map(String::as_str)),
        ];
        for (flag, column) in given.into_iter().filter(|(flag, _)| !allowed.contains(flag)) {
            let Some(column) = column else { continue };
            let what = match flag {
                "--weights" | "--offset" => "is not an existing file, and cannot be a column",
                _ => "cannot apply",
            };
            return Err(Error::invalid(name, format!("{flag} {column} {what}: {why}")));
        }
        Ok(())
    }
}

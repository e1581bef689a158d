//! What can go wrong, and the wording that messages share.

use std::{fmt::Display, io};

use super::scratch;

pub(crate) type Result<T, E = Error> = std::result::Result<T, E>;

/// Why data could not be read or written. It displays as one line.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// The cancellation flag was raised.
    #[error("cancelled")]
    Cancelled,
    /// The operating system or a decompressor failed.
    #[error("{}: {source}", one_line(name))]
    Io {
        /// The file.
        name: String,
        /// The failure.
        source: io::Error,
    },
    /// The data, or an option for reading it, is wrong.
    #[error("{}: {}", one_line(place), one_line(problem))]
    Invalid {
        /// The file, with the line or row where there is one.
        place: String,
        /// The cause, and what to do.
        problem: String,
    },
}

impl Error {
    pub(crate) fn invalid(place: impl Display, problem: impl Into<String>) -> Self {
        Self::Invalid { place: place.to_string(), problem: problem.into() }
    }

    pub(crate) fn at_line(name: &str, line: u64, problem: impl Into<String>) -> Self {
        Self::invalid(format_args!("{name}:{line}"), problem)
    }

    pub(crate) fn io(name: impl Display) -> impl FnOnce(io::Error) -> Self {
        move |source| Self::Io { name: name.to_string(), source }
    }

    pub(crate) fn scratch(source: io::Error) -> Self {
        let folder = scratch::folder();
        let name = format!("a temporary file in {} (TMPDIR moves it)", folder.display());
        Self::Io { name, source }
    }
}

/// Spells out control characters, which a file's name or another library's message may hold.
fn one_line(text: &str) -> String {
    let spell =
        |it: char| if it.is_control() { it.escape_default().to_string() } else { it.into() };
    text.chars().map(spell).collect()
}

/// A user's text, made short and safe for a one-line message.
pub(crate) fn quote(text: impl AsRef<[u8]>) -> String {
    const SHOWN_BYTES: usize = 60;
    let text = text.as_ref();
    let shown = String::from_utf8_lossy(&text[..text.len().min(SHOWN_BYTES)]);
    if text.len() > SHOWN_BYTES {
        format!("{:?}…", shown.trim_end_matches('\u{fffd}'))
    } else {
        format!("{shown:?}")
    }
}

/// The first few items, and how many more there are.
pub(crate) fn listing(items: impl IntoIterator<Item = String>) -> String {
    const SHOWN: usize = 8;
    let mut items = items.into_iter();
    let shown = items.by_ref().take(SHOWN).collect::<Vec<_>>().join(", ");
    match items.count() {
        0 => shown,
        more => format!("{shown} and {more} more"),
    }
}

/// "1 row", "2 rows".
pub(crate) fn counted(count: u64, noun: &str) -> String {
    format!("{count} {noun}{}", if count == 1 { "" } else { "s" })
}

/// Why `word` is not a finite number, and what to do.
pub(crate) fn why_not_a_number(word: &[u8]) -> String {
    let pointed = String::from_utf8_lossy(&word[..word.len().min(64)]).replace(',', ".");
    let cause = match fast_float2::parse::<f64, _>(word) {
        Ok(number) if number.is_nan() => "is not a number; give a value, or remove it".into(),
        Ok(_) => "is infinite or beyond 1.8e308; give a finite number".into(),
        Err(_) if pointed.parse::<f64>().is_ok() => format!("is not a number; write {pointed}"),
        Err(_) => "is not a number".into(),
    };
    format!("{} {cause}", quote(word))
}

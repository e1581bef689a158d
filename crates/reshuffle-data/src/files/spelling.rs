//! Which spellings are one category or class, and finding a cell among the known ones.

use std::cell::OnceCell;

use foldhash::HashMap;

use super::error::{listing, quote};

/// How many unseen categories of one column a warning names.
const NAMED: usize = 3;
/// Up to this many names are searched in turn. A table of 20,000 such columns misses the cache
/// less without a hash table for each.
const SHORT_LIST: usize = 4;

/// What is left of `text` without its case, its spacing, the width of its letters and the form of
/// its number. Model files depend on this: texts with one key must always have one key.
pub fn key(text: &str) -> String {
    let mut key = String::with_capacity(text.len());
    for word in text.split_whitespace() {
        let word = word.chars().map(narrow).flat_map(char::to_uppercase);
        let mut letters = word.flat_map(char::to_lowercase).peekable();
        // `1 2` is not `12`.
        if key.ends_with(|it: char| it.is_ascii_digit())
            && letters.peek().is_some_and(char::is_ascii_digit)
        {
            key.push(' ');
        }
        key.extend(letters);
    }
    number_key(&key).unwrap_or(key)
}

/// The ASCII form of a full-width letter, or of the typographic minus.
pub(crate) fn narrow(letter: char) -> char {
    match letter {
        '！'..='～' => char::from((u32::from(letter) - 0xfee0) as u8),
        '\u{2212}' => '-',
        _ => letter,
    }
}

/// A number's significant digits and exponent. No double is made, which would merge long codes.
fn number_key(text: &str) -> Option<String> {
    let size = text.strip_prefix(['-', '+']).unwrap_or(text);
    let (decimal, exponent) = size.split_once('e').unwrap_or((size, "0"));
    let (whole, fraction) = decimal.split_once(['.', ',']).unwrap_or((decimal, ""));
    let may_be_thousands = decimal.contains(',') && fraction.len() == 3;
    let digits = [whole, fraction].concat();
    if may_be_thousands || digits.is_empty() || !digits.bytes().all(|it| it.is_ascii_digit()) {
        return None;
    }
    let end = digits.trim_end_matches('0');
    let exponent = i64::from(exponent.parse::<i32>().ok()?) + whole.len() as i64 - end.len() as i64;
    Some(match end.trim_start_matches('0') {
        "" => "0".into(),
        digits => format!("{}{digits}e{exponent}", if text.starts_with('-') { "-" } else { "" }),
    })
}

/// Finds texts in a list of categories or classes.
pub(crate) struct Lookup<'a> {
    pub(crate) names: &'a [String],
    /// `None` for a short list.
    exact: Option<HashMap<&'a str, usize>>,
    /// `None` if only the listed spellings count. Most files never need it filled.
    by_key: Option<OnceCell<HashMap<String, usize>>>,
}

impl<'a> Lookup<'a> {
    pub(crate) fn new(names: &'a [String], any_spelling: bool) -> Self {
        let exact =
            (names.len() > SHORT_LIST).then(|| names.iter().map(String::as_str).zip(0..).collect());
        Self { names, exact, by_key: any_spelling.then(OnceCell::new) }
    }

    #[inline]
    pub(crate) fn find(&self, text: &str) -> Option<usize> {
        let exact = match &self.exact {
            Some(exact) => exact.get(text).copied(),
            None => self.names.iter().position(|name| name.bytes().eq(text.bytes())),
        };
        exact.or_else(|| {
            let keys = || self.names.iter().map(|name| key(name)).zip(0..).collect();
            self.by_key.as_ref()?.get_or_init(keys).get(&key(text)).copied()
        })
    }

    /// The listed spelling of `text`.
    pub(crate) fn respell(&self, text: &str) -> Option<&'a str> {
        self.find(text).map(|at| self.names[at].as_str())
    }
}

/// The cells of one column whose category a model does not know.
#[derive(Clone, Default)]
pub(crate) struct Unseen {
    cells: u64,
    /// One more than are named, to show that there are others.
    examples: Vec<String>,
}

impl Unseen {
    pub(crate) fn add(&mut self, text: &str) {
        self.cells += 1;
        if self.examples.len() <= NAMED && !self.examples.iter().any(|example| example == text) {
            self.examples.push(text.to_owned());
        }
    }

    /// The warning for these named columns, if any had such a cell.
    pub(crate) fn note<'a>(columns: impl Iterator<Item = (&'a str, &'a Self)>) -> Option<String> {
        let describe = |(column, Self { cells, examples }): (&str, &Self)| {
            let named = listing(examples.iter().take(NAMED).map(quote));
            let more = if examples.len() > NAMED { " and others" } else { "" };
            format!("{cells} in {} ({named}{more})", quote(column))
        };
        let counts = listing(columns.filter(|(_, unseen)| unseen.cells > 0).map(describe));
        (!counts.is_empty()).then(|| format!("gave no weight to unseen categories: {counts}"))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_case_spacing_and_the_form_of_a_number_are_ignored() {
        let groups: &[&[&str]] = &[
            &["New Town", "NEW  TOWN", "new\u{a0}town", "newtown", "Ｎｅｗ Ｔｏｗｎ"],
            &["Straße", "STRASSE"],
            &["ΟΔΟΣ", "οδος"],
            &["1", "1.0", "+1", "01", "1,00", "1e0", "10E-1"],
            &["-1", "\u{2212}1.0"],
            &["0", "-0.0", ".0"],
            &["0.5", ".50", "0,5"],
            &["12"],
            &["1 2"],
            &["10"],
            &["1,000"],
            &["9007199254740992"],
            &["9007199254740993"],
            &["1e"],
            &["."],
            &[""],
        ];
        let spellings = || (0..).zip(groups).flat_map(|(at, it)| it.iter().map(move |it| (at, it)));
        for (group, one) in spellings() {
            for (other_group, other) in spellings() {
                assert_eq!(key(one) == key(other), group == other_group, "{one}, {other}");
            }
        }
    }
}

//! Finding columns by name: exactly, or else regardless of case, spaces and punctuation.

use std::cell::{Cell, OnceCell};

use foldhash::HashMap;

use super::error::{listing, quote};

/// An index of a wide table costs more than this many searches through all of its names.
const SEARCHES_BEFORE_INDEX: usize = 32;

pub(crate) struct Names<'a> {
    names: Vec<&'a str>,
    searches: Cell<usize>,
    exact: OnceCell<HashMap<&'a str, usize>>,
    /// `None` where two names are alike.
    loose: OnceCell<HashMap<String, Option<usize>>>,
}

impl<'a> Names<'a> {
    pub(crate) fn new(names: impl IntoIterator<Item = &'a str>) -> Self {
        let names = names.into_iter().collect();
        Self { names, searches: Cell::new(0), exact: OnceCell::new(), loose: OnceCell::new() }
    }

    pub(crate) fn find(&self, name: &str) -> Option<usize> {
        self.find_exactly(name).or_else(|| self.find_loosely(name))
    }

    fn wants_index(&self) -> bool {
        self.searches.replace(self.searches.get() + 1) >= SEARCHES_BEFORE_INDEX
    }

    fn find_exactly(&self, name: &str) -> Option<usize> {
        if !self.wants_index() {
            return self.names.iter().rposition(|&other| other == name);
        }
        self.exact.get_or_init(|| self.names.iter().copied().zip(0..).collect()).get(name).copied()
    }

    fn find_loosely(&self, name: &str) -> Option<usize> {
        let wanted: String = loosely(name).collect();
        if wanted.is_empty() {
            return None;
        }
        if !self.wants_index() {
            let is_alike = |&at: &usize| loosely(self.names[at]).eq(wanted.chars());
            let mut alike = (0..self.names.len()).filter(is_alike);
            return alike.next().filter(|_| alike.next().is_none());
        }
        let index = || {
            let mut index = HashMap::default();
            for (position, name) in self.names.iter().enumerate() {
                let entry = index.entry(loosely(name).collect());
                entry.and_modify(|found| *found = None).or_insert(Some(position));
            }
            index
        };
        *self.loose.get_or_init(index).get(&wanted)?
    }

    /// Finds `name`, one of `theirs`, without taking a column that another of theirs names exactly.
    pub(crate) fn find_one_of(&self, name: &str, theirs: &Names<'_>) -> Option<usize> {
        self.find(name).filter(|&position| {
            self.names[position] == name || theirs.find(self.names[position]) == theirs.find(name)
        })
    }

    /// The column that a user gave to `flag`, by its name or its number from 1.
    pub(crate) fn select(&self, flag: &str, column: &str) -> Result<usize, String> {
        let count = self.names.len();
        let by_number = || column.parse::<usize>().ok()?.checked_sub(1).filter(|&at| at < count);
        let found =
            self.find_exactly(column).or_else(by_number).or_else(|| self.find_loosely(column));
        found.ok_or_else(|| {
            format!(
                "{flag} {} names no {}column; give a number from 1 to {count}, or one of {}",
                quote(column),
                if matches!(flag, "--weights" | "--offset") { "file and no " } else { "" },
                listing(self.names.iter().map(quote))
            )
        })
    }
}

fn loosely(name: &str) -> impl Iterator<Item = char> {
    let numbered = OnceCell::new();
    let counts = move |letter: &char| match letter {
        // Beside a digit a sign or a point may be the whole difference, as in `lag-1` and `lag+1`.
        '-' | '.' => *numbered.get_or_init(|| name.contains(|it: char| it.is_ascii_digit())),
        '_' | '(' | ')' | '（' | '）' => false,
        _ => !letter.is_whitespace(),
    };
    name.chars().filter(counts).flat_map(char::to_lowercase)
}

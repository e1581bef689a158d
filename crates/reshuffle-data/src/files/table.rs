//! How the columns of a table became features. Model files and stores hold this as JSON.

use std::collections::HashMap;

use serde::{Deserialize, Serialize};

use super::error::{listing, quote};

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub(crate) struct Table {
    /// Whether the names come from the file.
    pub(crate) header: bool,
    /// All of the training file's columns, so that a file without a header can be matched too.
    pub(crate) columns: Vec<Column>,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub(crate) struct Column {
    pub(crate) name: String,
    #[serde(flatten)]
    pub(crate) role: Role,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(tag = "role", rename_all = "snake_case")]
pub(crate) enum Role {
    /// One feature, with `mean` for a missing value; and a second that flags those, if any were seen.
    Number {
        mean: Option<f64>,
        flag_missing: bool,
    },
    /// One feature for each category, in sorted order.
    Category {
        categories: Vec<String>,
    },
    Label {
        text: bool,
    },
    Weight,
    Offset,
    Ignored,
}

impl Role {
    /// How many features the column gives.
    pub(crate) fn width(&self) -> usize {
        match self {
            Self::Number { flag_missing, .. } => 1 + usize::from(*flag_missing),
            Self::Category { categories } => categories.len(),
            _ => 0,
        }
    }
}

impl Table {
    pub(crate) fn feature_names(&self) -> Vec<String> {
        let mut names = Vec::new();
        for Column { name, role } in &self.columns {
            match role {
                Role::Number { flag_missing, .. } => {
                    names.push(name.clone());
                    names.extend(flag_missing.then(|| format!("{name} is missing")));
                }
                Role::Category { categories } => {
                    names.extend(categories.iter().map(|category| format!("{name}={category}")));
                }
                _ => {}
            }
        }
        names
    }

    /// Each column with the number of its first feature.
    pub(crate) fn numbered(&self) -> impl Iterator<Item = (u64, &Column)> {
        self.columns.iter().scan(0, |next, column| {
            let first = *next;
            *next += column.role.width() as u64;
            Some((first, column))
        })
    }

    pub(crate) fn names(&self) -> Names<'_> {
        Names::new(self.columns.iter().map(|column| column.name.as_str()))
    }
}

/// Finds columns by name: exactly, or else regardless of case, spaces and punctuation.
pub(crate) struct Names<'a> {
    names: Vec<&'a str>,
    exact: HashMap<&'a str, usize>,
    /// `None` where two names are alike.
    loose: HashMap<String, Option<usize>>,
}

impl<'a> Names<'a> {
    pub(crate) fn new(names: impl IntoIterator<Item = &'a str>) -> Self {
        let names: Vec<_> = names.into_iter().collect();
        let mut loose = HashMap::new();
        for (position, name) in names.iter().enumerate() {
            loose.entry(loosely(name)).and_modify(|found| *found = None).or_insert(Some(position));
        }
        loose.remove("");
        Self { exact: names.iter().copied().zip(0..).collect(), names, loose }
    }

    pub(crate) fn find(&self, name: &str) -> Option<usize> {
        self.exact.get(name).copied().or_else(|| *self.loose.get(&loosely(name))?)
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
            self.exact.get(column).copied().or_else(by_number).or_else(|| self.find(column));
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

fn loosely(name: &str) -> String {
    // Beside a digit a sign or a point may be the whole difference, as in `lag-1` and `lag+1`.
    let numbered = name.contains(|letter: char| letter.is_ascii_digit());
    let counts = |letter: &char| match letter {
        '-' | '.' => numbered,
        _ => !letter.is_whitespace() && !"_()（）".contains(*letter),
    };
    name.chars().filter(counts).flat_map(char::to_lowercase).collect()
}

//! How the columns of a table became features. Model files and stores hold this as JSON.

use serde::{Deserialize, Serialize};

use super::{names::Names, spelling::Lookup};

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
        /// The currency or unit that the numbers were written with.
        #[serde(default, skip_serializing_if = "Option::is_none")]
        unit: Option<Box<str>>,
    },
    /// One feature for each category, in sorted order.
    Category {
        categories: Vec<String>,
        /// Whether other spellings of a category count as it.
        #[serde(default, skip_serializing_if = "std::ops::Not::not")]
        any_spelling: bool,
        /// Whether a word for a missing cell that is no category counts as the empty one.
        #[serde(default, skip_serializing_if = "std::ops::Not::not")]
        any_gap: bool,
    },
    Label {
        text: bool,
        /// The sorted text labels, of which other spellings count too. Empty if they do not.
        #[serde(default, skip_serializing_if = "Vec::is_empty")]
        classes: Vec<String>,
        #[serde(default, skip_serializing_if = "Option::is_none")]
        unit: Option<Box<str>>,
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
            Self::Category { categories, .. } => categories.len(),
            _ => 0,
        }
    }

    pub(crate) fn unit(&self) -> Option<&str> {
        match self {
            Self::Number { unit, .. } | Self::Label { unit, .. } => unit.as_deref(),
            _ => None,
        }
    }

    /// The classes of a label that may be spelled in any way.
    pub(crate) fn classes(&self) -> Option<Lookup<'_>> {
        match self {
            Self::Label { classes, .. } if !classes.is_empty() => Some(Lookup::new(classes, true)),
            _ => None,
        }
    }
}

impl Table {
    pub(crate) fn feature_names(&self) -> Vec<String> {
        let mut names = Vec::with_capacity(self.columns.len());
        for Column { name, role } in &self.columns {
            match role {
                Role::Number { flag_missing, .. } => {
                    names.push(name.clone());
                    names.extend(flag_missing.then(|| format!("{name} is missing")));
                }
                Role::Category { categories, .. } => {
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

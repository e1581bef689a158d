//! What the columns of a matrix mean.

use std::{ops::Range, sync::Arc};

use serde::{Deserialize, Serialize};

use super::{
    error::Error,
    table::{Column, Role, Table},
};

/// The names of a data set's features, and how its file was encoded to get them.
///
/// A model keeps this, so that [`Reader::batches`](super::Reader::batches) can read other files
/// the same way. It serialises as the keys `features` and, except for LIBSVM, `encoding`.
#[derive(Clone, Debug, PartialEq, Deserialize)]
#[serde(try_from = "Parts")]
pub struct Schema(Arc<Parts>);

/// The name of each column of a matrix.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Features<'a> {
    /// LIBSVM indices as the file wrote them, or an array's columns from 0. They rise.
    Indices(&'a [u64]),
    /// `column` for a number, `column=category` for a category, `column is missing` for a flag.
    Names(&'a [String]),
}

#[derive(Debug, PartialEq, Serialize, Deserialize)]
struct Parts {
    features: FeatureList,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    encoding: Option<Encoding>,
}

#[derive(Debug, PartialEq, Serialize, Deserialize)]
#[serde(untagged, expecting = "features must be all indices or all names")]
enum FeatureList {
    Indices(Vec<u64>),
    Names(Vec<String>),
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(tag = "kind", rename_all = "snake_case")]
pub(crate) enum Encoding {
    Table(Arc<Table>),
    /// A NumPy matrix of `columns` features; a lone array also had its labels in column `label`.
    Array {
        columns: u64,
        label: Option<u64>,
    },
}

impl Schema {
    /// The schema of a matrix whose columns have these LIBSVM indices, which must rise.
    pub fn from_indices(indices: Vec<u64>) -> Result<Self, Error> {
        Self::try_from(Parts { features: FeatureList::Indices(indices), encoding: None })
            .map_err(|problem| Error::invalid("features", problem))
    }

    /// The schema of a matrix whose columns are the numeric columns of a table, with these names.
    /// Having no means, it refuses a file with missing values.
    pub fn from_names(names: Vec<String>) -> Result<Self, Error> {
        let role = Role::Number { mean: None, flag_missing: false, unit: None };
        let columns = names.iter().map(|name| Column { name: name.clone(), role: role.clone() });
        let encoding =
            Some(Encoding::Table(Arc::new(Table { header: true, columns: columns.collect() })));
        Self::try_from(Parts { features: FeatureList::Names(names), encoding })
            .map_err(|problem| Error::invalid("features", problem))
    }

    /// The schema for the rising `keys` that a scan met or declared.
    pub(crate) fn new(keys: Vec<u64>, encoding: Option<Encoding>) -> Self {
        let features = match &encoding {
            Some(Encoding::Table(table)) => FeatureList::Names(table.feature_names()),
            _ => FeatureList::Indices(keys),
        };
        Self(Arc::new(Parts { features, encoding }))
    }

    /// The name of each column.
    pub fn features(&self) -> Features<'_> {
        match &self.0.features {
            FeatureList::Indices(indices) => Features::Indices(indices),
            FeatureList::Names(names) => Features::Names(names),
        }
    }

    /// The number of features.
    pub fn len(&self) -> usize {
        match self.features() {
            Features::Indices(indices) => indices.len(),
            Features::Names(names) => names.len(),
        }
    }

    /// Whether there are no features.
    pub fn is_empty(&self) -> bool {
        self.len() == 0
    }

    /// The columns of the array that the rows came from, those of zeros included. Text has none.
    pub fn array_width(&self) -> Option<u64> {
        match self.encoding() {
            Some(&Encoding::Array { columns, .. }) => Some(columns),
            _ => None,
        }
    }

    /// The name of each column of categories in a table, with the features of its levels.
    pub fn category_columns(&self) -> impl Iterator<Item = (&str, Range<usize>)> {
        let columns = self.table().into_iter().flat_map(Table::numbered);
        columns.filter(|(_, column)| matches!(column.role, Role::Category { .. })).map(
            |(first, column)| (&*column.name, first as usize..first as usize + column.role.width()),
        )
    }

    /// What a block calls the feature in `column`.
    pub(crate) fn key(&self, column: usize) -> u64 {
        match self.features() {
            Features::Indices(indices) => indices[column],
            Features::Names(_) => column as u64,
        }
    }

    pub(crate) fn encoding(&self) -> Option<&Encoding> {
        self.0.encoding.as_ref()
    }

    pub(crate) fn table(&self) -> Option<&Table> {
        match self.encoding() {
            Some(Encoding::Table(table)) => Some(table),
            _ => None,
        }
    }
}

impl Serialize for Schema {
    fn serialize<S: serde::Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        self.0.serialize(serializer)
    }
}

impl TryFrom<Parts> for Schema {
    type Error = &'static str;

    fn try_from(mut parts: Parts) -> Result<Self, Self::Error> {
        match (&parts.features, &parts.encoding) {
            (listed, Some(Encoding::Table(table))) => {
                check_table(table)?;
                let derived = table.feature_names();
                let agree = match listed {
                    FeatureList::Names(names) => *names == derived,
                    FeatureList::Indices(indices) => indices.is_empty() && derived.is_empty(),
                };
                if !agree {
                    return Err("the features are not those that the encoding gives");
                }
                parts.features = FeatureList::Names(derived);
            }
            (FeatureList::Names(_), _) => return Err("named features need a table's encoding"),
            (FeatureList::Indices(indices), _) => {
                if !indices.is_sorted_by(|a, b| a < b) {
                    return Err("feature indices must rise, without repeats");
                }
            }
        }
        Ok(Self(Arc::new(parts)))
    }
}

fn check_table(table: &Table) -> Result<(), &'static str> {
    let count =
        |wanted: fn(&Role) -> bool| table.columns.iter().filter(|c| wanted(&c.role)).count();
    if count(|role| matches!(role, Role::Label { .. })) > 1
        || count(|role| *role == Role::Weight) > 1
        || count(|role| *role == Role::Offset) > 1
    {
        return Err("a table has at most one column each of labels, weights and offsets");
    }
    let mut names = foldhash::HashSet::default();
    if !table.columns.iter().all(|column| names.insert(&column.name)) {
        return Err("two columns have the same name");
    }
    let unsorted = |role: &Role| match role {
        Role::Category { categories, .. } | Role::Label { classes: categories, .. } => {
            !categories.is_sorted_by(|a, b| a < b)
        }
        _ => false,
    };
    if count(unsorted) > 0 {
        return Err("a column's categories must be sorted, without repeats");
    }
    Ok(())
}

//! A Parquet file's footer: its columns, and where their pages are.

use std::sync::Arc;

use bytes::Bytes;
use foldhash::HashSet;
use memmap2::Mmap;
use parquet::{
    basic::{Compression, Repetition},
    column::reader::get_column_reader,
    file::{
        metadata::{ParquetMetaData, ParquetMetaDataReader},
        serialized_reader::SerializedPageReader,
    },
};
use serde_json::Value;

use super::{
    column::Column,
    durations,
    guard::{Checked, guarded},
    value::Meaning,
};
use crate::files::{
    csv::typed::Declared,
    error::{Error, Result, quote},
    limits,
};

pub(super) struct File {
    pub(super) name: String,
    pub(super) fields: Vec<Field>,
    pub(super) group_rows: Vec<usize>,
    pub(super) rows: u64,
    bytes: Arc<Bytes>,
    footer: ParquetMetaData,
}

pub(super) struct Field {
    pub(super) name: String,
    pub(super) declared: Declared,
    meaning: Meaning,
    /// Its place among the file's columns of values, of which a nested field has several.
    leaf: usize,
}

struct Mapped(Arc<Mmap>);

impl AsRef<[u8]> for Mapped {
    fn as_ref(&self) -> &[u8] {
        &self.0
    }
}

impl File {
    pub(super) fn open(name: String, map: Arc<Mmap>) -> Result<Self> {
        if !map.ends_with(b"PAR1") {
            let problem = "the Parquet file is cut off, or is still being written; copy it again";
            return Err(Error::invalid(name, problem));
        }
        let bytes = Arc::new(Bytes::from_owner(Mapped(map)));
        let parsed = guarded(|| {
            let footer = ParquetMetaDataReader::new().parse_and_finish(&*bytes)?;
            let rows = footer.row_groups().iter().map(|group| usize::try_from(group.num_rows()));
            Ok((rows.collect::<Result<Vec<_>, _>>()?, fields(&footer), footer))
        });
        let (group_rows, fields, footer) =
            parsed.map_err(|cause| damaged(&name, "in its footer", &cause))?;
        let rows = group_rows.iter().fold(0, |sum: u64, &rows| sum.saturating_add(rows as u64));
        if i64::try_from(rows) != Ok(footer.file_metadata().num_rows()) {
            return Err(damaged(&name, "in its footer", "the counts of rows disagree"));
        }
        if !(1..=limits::COLUMNS).contains(&fields.len()) {
            let (count, most) = (fields.len(), limits::COLUMNS);
            let problem = format!("has {count} columns; a table needs from 1 to {most}");
            return Err(Error::invalid(name, problem));
        }
        Ok(Self { name, fields, group_rows, rows, bytes, footer })
    }

    /// Starts on one field of one group of rows. With `spelled`, its numbers get their text too.
    pub(super) fn column(&self, group: usize, field: usize, spelled: bool) -> Result<Column> {
        let (Field { name, leaf, meaning, .. }, rows) =
            (&self.fields[field], self.group_rows[group]);
        let opened = guarded(|| {
            let chunk = self.footer.row_group(group).column(*leaf);
            if matches!(chunk.compression(), Compression::BROTLI(_) | Compression::LZO) {
                return Ok(None);
            }
            let pages = SerializedPageReader::new(Arc::clone(&self.bytes), chunk, rows, None)?;
            let reader = get_column_reader(chunk.column_descr_ptr(), Box::new(Checked(pages)));
            Ok(Some(Column::new(reader, chunk.column_descr(), *meaning, spelled)))
        });
        let name = || quote(name);
        opened.map_err(|cause| self.damaged(&format!("in column {}", name()), &cause))?.ok_or_else(
            || {
                let advice = "write the file with snappy, zstd, gzip or lz4";
                let problem = format!("column {} is compressed with Brotli or LZO", name());
                Error::invalid(&self.name, format!("{problem}; {advice}"))
            },
        )
    }

    pub(super) fn damaged(&self, place: &str, cause: &str) -> Error {
        damaged(&self.name, place, cause)
    }
}

fn damaged(name: &str, place: &str, cause: &str) -> Error {
    let cause: String = cause.chars().take(200).collect();
    Error::invalid(name, format!("the Parquet file is damaged {place} ({cause}); write it again"))
}

/// The table's columns. pandas stores a frame's index last, where it would pass for the label. So
/// that comes first, as in pandas' CSV files, or is left out if it has no name.
fn fields(footer: &ParquetMetaData) -> Vec<Field> {
    let (schema, pandas) = (footer.file_metadata().schema_descr(), pandas_notes(footer));
    let listed = |key| pandas[key].as_array().into_iter().flatten();
    let index: HashSet<_> = listed("index_columns").filter_map(Value::as_str).collect();
    let categorical: HashSet<_> = listed("columns")
        .filter(|column| column["pandas_type"] == "categorical")
        .filter_map(|column| column["field_name"].as_str().or(column["name"].as_str()))
        .collect();
    let leaves = (0..schema.num_columns()).filter(|&leaf| {
        leaf == 0 || schema.get_column_root_idx(leaf) != schema.get_column_root_idx(leaf - 1)
    });
    let count = schema.root_schema().get_fields().len();
    let ticks = note(footer, "ARROW:schema").and_then(|it| durations::ticks_per_second(it, count));
    let field = |leaf| {
        let ticks = ticks.as_ref().and_then(|ticks| ticks[schema.get_column_root_idx(leaf)]);
        let meaning = match (Meaning::of(&schema.column(leaf)), ticks) {
            (Meaning::Number, Some(per_second)) => Meaning::Duration { per_second },
            (meaning, _) => meaning,
        };
        let root = schema.get_column_root(leaf);
        let is_nested =
            root.is_group() || root.get_basic_info().repetition() == Repetition::REPEATED;
        let declared = match meaning {
            _ if is_nested => Declared::Nested,
            Meaning::Boolean => Declared::Booleans,
            _ if categorical.contains(root.name()) => Declared::Categories,
            Meaning::Text => Declared::Text,
            _ => Declared::Nothing,
        };
        Field { name: root.name().to_owned(), declared, meaning, leaf }
    };
    let mut fields: Vec<_> = leaves.map(field).collect();
    fields.retain(|field| !field.name.starts_with("__index_level_"));
    fields.retain(|field| field.name != "__null_dask_index__");
    fields.sort_by_key(|field| !index.contains(field.name.as_str()));
    fields
}

/// What pandas wrote about its frame, or null.
fn pandas_notes(footer: &ParquetMetaData) -> Value {
    note(footer, "pandas").and_then(|text| serde_json::from_str(text).ok()).unwrap_or_default()
}

fn note<'a>(footer: &'a ParquetMetaData, key: &str) -> Option<&'a str> {
    let mut notes = footer.file_metadata().key_value_metadata().into_iter().flatten();
    notes.find(|note| note.key == key)?.value.as_deref()
}

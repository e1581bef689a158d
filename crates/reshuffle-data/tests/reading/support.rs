//! Scratch files, and data sets as plain values that can be compared.

use std::{fs, path::PathBuf};

use reshuffle_data::{Dataset, Error, Features, Indices, Labels, Reader, Schema, Source, Values};

pub(crate) struct Folder(tempfile::TempDir);

impl Folder {
    pub(crate) fn new() -> Self {
        Self(tempfile::tempdir().unwrap())
    }

    pub(crate) fn path(&self, name: &str) -> PathBuf {
        self.0.path().join(name)
    }

    pub(crate) fn file(&self, name: &str, bytes: impl AsRef<[u8]>) -> Source {
        fs::write(self.path(name), bytes).unwrap();
        Source::file(self.path(name))
    }

    pub(crate) fn store(
        &self,
        reader: &Reader,
        bytes: impl AsRef<[u8]>,
        seed: Option<u64>,
    ) -> Source {
        reader.convert(&[self.file("text", bytes)], &self.path("store"), seed).unwrap();
        Source::file(self.path("store"))
    }
}

#[derive(Debug, Default, PartialEq)]
pub(crate) struct Plain {
    pub(crate) features: Vec<String>,
    pub(crate) rows: Vec<Vec<f64>>,
    pub(crate) labels: Vec<String>,
}

impl Plain {
    pub(crate) fn of(data: &Dataset) -> Self {
        let matrix = data.matrix();
        let values: Vec<f64> = match matrix.values() {
            Values::F64(values) => values.to_vec(),
            Values::F32(values) => values.iter().map(|&value| value.into()).collect(),
        };
        let row = |row: usize| match matrix.pattern() {
            None => values[row * matrix.columns()..][..matrix.columns()].to_vec(),
            Some((offsets, Indices::U32(indices))) => {
                let mut dense = vec![0.0; matrix.columns()];
                (offsets[row] as usize..offsets[row + 1] as usize)
                    .for_each(|at| dense[indices[at] as usize] = values[at]);
                dense
            }
            Some(_) => panic!("readers give 32-bit indices"),
        };
        let features = match data.schema().features() {
            Features::Indices(indices) => indices.iter().map(u64::to_string).collect(),
            Features::Names(names) => names.to_vec(),
        };
        let labels = match data.labels() {
            Some(Labels::Numbers(numbers)) => numbers.iter().map(f64::to_string).collect(),
            Some(Labels::Text { names, codes }) => {
                codes.iter().map(|&code| names[code as usize].clone()).collect()
            }
            None => Vec::new(),
        };
        Self { features, rows: (0..matrix.rows()).map(row).collect(), labels }
    }
}

pub(crate) fn try_load(reader: &Reader, bytes: impl AsRef<[u8]>) -> Result<Dataset, Error> {
    let folder = Folder::new();
    reader.load(&[folder.file("data", bytes)])
}

#[track_caller]
pub(crate) fn load(bytes: impl AsRef<[u8]>) -> Dataset {
    try_load(&Reader::new(), bytes).unwrap()
}

#[track_caller]
pub(crate) fn plain(bytes: impl AsRef<[u8]>) -> Plain {
    Plain::of(&load(bytes))
}

/// All batches as one, and the notes.
pub(crate) fn stream(
    reader: &Reader,
    source: Source,
    schema: &Schema,
    labels: bool,
) -> Result<(Plain, Vec<String>), Error> {
    let mut all = Plain::default();
    let notes = reader.batches(&[source], schema, labels, |batch| {
        let batch = Plain::of(batch);
        all.features = batch.features;
        all.rows.extend(batch.rows);
        all.labels.extend(batch.labels);
        Ok::<_, Error>(())
    })?;
    Ok((all, notes))
}

#[track_caller]
pub(crate) fn assert_refused<T: std::fmt::Debug>(outcome: Result<T, Error>, parts: &[&str]) {
    let message = outcome.unwrap_err().to_string();
    assert!(parts.iter().all(|part| message.contains(part)), "{message:?} lacks one of {parts:?}");
    assert_eq!(message.lines().count(), 1);
}

#[track_caller]
pub(crate) fn assert_noted(notes: &[String], part: &str) {
    assert!(notes.iter().any(|note| note.contains(part)), "{notes:?} lacks {part:?}");
}

/// LIBSVM rows whose label is their position, and whose values follow from it.
pub(crate) fn numbered_rows(count: usize) -> String {
    (0..count).map(|row| format!("{row} {}:{}.5 {}:1\n", row % 7 + 1, row, row % 5 + 10)).collect()
}

pub(crate) fn utf16(text: &str, bytes: fn(u16) -> [u8; 2]) -> Vec<u8> {
    text.encode_utf16().flat_map(bytes).collect()
}

/// A table of `x`, a column filled by `cell`, and `y`.
pub(crate) fn table(name: &str, rows: usize, cell: impl Fn(usize) -> String) -> String {
    let row = |row| format!("{},{},{}\n", row % 3, cell(row), row % 2);
    format!("x,{name},y\n{}", (0..rows).map(row).collect::<String>())
}

/// The schema of `text`, after a trip through a model file.
pub(crate) fn schema_of(reader: &Reader, text: &str) -> Schema {
    let json = serde_json::to_string(try_load(reader, text).unwrap().schema()).unwrap();
    serde_json::from_str(&json).unwrap()
}

pub(crate) fn read(
    schema: &Schema,
    text: &str,
    labels: bool,
) -> Result<(Plain, Vec<String>), Error> {
    let folder = Folder::new();
    stream(&Reader::new(), folder.file("new", text), schema, labels)
}

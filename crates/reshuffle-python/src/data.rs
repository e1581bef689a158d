//! The file readers and the store.

use std::path::PathBuf;

use numpy::ndarray::ArrayView1;
use numpy::prelude::*;
use numpy::{Element, PyArray1};
use pyo3::prelude::*;
use pyo3::types::PyDict;
use reshuffle::Labels;
use reshuffle::data::{Dataset, Features, Indices, PerRow, Reader, Schema, Source, Values};

use crate::background;
use crate::error::{from_data, invalid};

/// How to read a file. `None` leaves the choice to the reader.
#[derive(FromPyObject)]
#[pyo3(from_item_all)]
pub(crate) struct Options {
    format: Option<String>,
    precision: Option<String>,
    label: Option<String>,
    weights: Option<String>,
}

impl Options {
    fn reader(&self) -> PyResult<Reader> {
        let mut reader = Reader::new();
        if let Some(format) = &self.format {
            reader = reader.format(format.parse().map_err(invalid)?);
        }
        if let Some(precision) = &self.precision {
            reader = reader.precision(precision.parse().map_err(invalid)?);
        }
        if let Some(label) = &self.label {
            reader = reader.label(label);
        }
        if let Some(weights) = &self.weights {
            reader = reader.weights(PerRow::from_argument(weights));
        }
        Ok(reader)
    }
}

/// Keeps a data set's memory, or its mapping, for as long as an array points into it.
#[pyclass(frozen, module = "reshuffle._native")]
struct Owner(Dataset);

/// Loads a file. The arrays are read-only views; nothing is copied.
#[pyfunction]
pub(crate) fn read(py: Python<'_>, path: PathBuf, options: Options) -> PyResult<Bound<'_, PyDict>> {
    let reader = options.reader()?;
    let dataset = background::run(py, |cancel| {
        reader.cancel(cancel).load(&[Source::file(path)]).map_err(from_data)
    })?;
    let owner = Bound::new(py, Owner(dataset))?;
    let (dataset, fields) = (&owner.get().0, PyDict::new(py));
    let matrix = dataset.matrix();
    fields.set_item("shape", (matrix.rows(), matrix.columns()))?;
    match matrix.values() {
        Values::F64(values) => fields.set_item("values", lend(&owner, values))?,
        Values::F32(values) => fields.set_item("values", lend(&owner, values))?,
    }
    if let Some((offsets, indices)) = matrix.pattern() {
        fields.set_item("indptr", lend(&owner, offsets))?;
        match indices {
            Indices::U32(indices) => fields.set_item("indices", lend(&owner, indices))?,
            Indices::U64(indices) => fields.set_item("indices", lend(&owner, indices))?,
        }
    }
    match dataset.labels() {
        Some(Labels::Numbers(labels)) => fields.set_item("labels", lend(&owner, labels))?,
        Some(Labels::Text { names, codes }) => {
            fields.set_item("labels", lend(&owner, codes))?;
            fields.set_item("label_names", names)?;
        }
        None => {}
    }
    fields.set_item("weights", dataset.weights().map(|weights| lend(&owner, weights)))?;
    fields.set_item("offsets", dataset.offsets().map(|offsets| lend(&owner, offsets)))?;
    fields.set_item("features", feature_names(py, dataset.schema())?)?;
    fields.set_item("array_width", dataset.schema().array_width())?;
    fields.set_item("notes", dataset.notes())?;
    Ok(fields)
}

/// Writes a file's rows as a store, shuffled if there is a seed. Returns the reader's notes.
#[pyfunction]
pub(crate) fn convert(
    py: Python<'_>,
    source: PathBuf,
    store: PathBuf,
    options: Options,
    seed: Option<u64>,
) -> PyResult<Vec<String>> {
    let reader = options.reader()?;
    background::run(py, |cancel| {
        let summary = reader.cancel(cancel).convert(&[Source::file(source)], &store, seed);
        Ok(summary.map_err(from_data)?.notes)
    })
}

/// For each text, what all of its spellings share.
#[pyfunction]
pub(crate) fn spelling_keys(texts: Vec<String>) -> Vec<String> {
    texts.iter().map(|text| reshuffle::data::spelling_key(text)).collect()
}

/// An array of indices, or a list of names.
pub(crate) fn feature_names<'py>(py: Python<'py>, schema: &Schema) -> PyResult<Bound<'py, PyAny>> {
    match schema.features() {
        Features::Indices(indices) => Ok(indices.to_pyarray(py).into_any()),
        Features::Names(names) => names.into_pyobject(py),
    }
}

/// A read-only array over `slice`, which must be a part of `owner`'s data set.
#[allow(unsafe_code, reason = "the only way to hand NumPy memory that it does not own")]
fn lend<'py, T: Element>(owner: &Bound<'py, Owner>, slice: &[T]) -> Bound<'py, PyArray1<T>> {
    let base = owner.clone().into_any();
    // SAFETY: the array keeps `owner` alive, and a frozen class never changes or moves its data.
    let array = unsafe { PyArray1::borrow_from_array(&ArrayView1::from(slice), base) };
    array.readwrite().make_nonwriteable();
    array
}

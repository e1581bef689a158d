//! The command's model file.

use std::path::PathBuf;

use numpy::prelude::*;
use pyo3::prelude::*;
use pyo3::types::PyDict;
use reshuffle::data::{Features, Schema};
use reshuffle::{Classes, Family, Model};

use crate::arguments::PyCoefficients;
use crate::background;
use crate::data::feature_names;
use crate::error::{from_data, from_model, invalid};
use crate::solution::weight_array;

#[derive(FromPyObject)]
pub(crate) enum PyClasses {
    Numbers(Vec<f64>),
    Text(Vec<String>),
}

#[derive(FromPyObject)]
pub(crate) enum PyFeatures {
    /// The JSON of a model file's `features` and `encoding`.
    Schema(String),
    Indices(Vec<u64>),
    Names(Vec<String>),
}

/// Replaces the file at `path` with a model made of these parts.
#[pyfunction]
#[allow(clippy::too_many_arguments, reason = "they are the parts of a model file")]
pub(crate) fn save_model(
    py: Python<'_>,
    path: PathBuf,
    loss: (String, Option<f64>),
    classes: Option<PyClasses>,
    features: PyFeatures,
    coefficients: PyCoefficients<'_>,
    uses_offsets: bool,
    inference: Option<&str>,
) -> PyResult<()> {
    let family = loss.0.parse::<Family>().map_err(invalid)?.with_parameter(loss.1);
    let coefficients = coefficients.build()?;
    background::run(py, |_| {
        let classes = classes.map(|classes| match classes {
            PyClasses::Numbers(numbers) => Classes::Numbers(numbers),
            PyClasses::Text(names) => Classes::Text(names),
        });
        let schema = match features {
            PyFeatures::Indices(indices) => Schema::from_indices(indices),
            PyFeatures::Schema(text) => Ok(serde_json::from_str(&text).map_err(invalid)?),
            PyFeatures::Names(names) => Schema::from_names(names),
        };
        let model = Model::new(family, classes, schema.map_err(from_data)?, coefficients);
        let inference = inference.map(serde_json::from_str).transpose().map_err(invalid)?;
        let model = model.and_then(|model| model.with_inference(inference));
        model.and_then(|model| model.with_offsets(uses_offsets).save(&path)).map_err(from_model)
    })
}

/// The parts of the model in a file. The weights apply to unscaled features.
#[pyfunction]
pub(crate) fn load_model(py: Python<'_>, path: PathBuf) -> PyResult<Bound<'_, PyDict>> {
    let model = background::run(py, |_| Model::load(&path).map_err(from_model))?;
    let (coefficients, fields) = (model.unscaled_coefficients(), PyDict::new(py));
    fields.set_item("loss", model.family().to_string())?;
    fields.set_item("loss_parameter", model.family().parameter().map(|(_, value)| value))?;
    match model.classes() {
        Some(Classes::Numbers(numbers)) => fields.set_item("classes", numbers)?,
        Some(Classes::Text(names)) => fields.set_item("classes", names)?,
        None => {}
    }
    fields.set_item("features", feature_names(py, model.schema())?)?;
    if matches!(model.schema().features(), Features::Names(_)) {
        fields.set_item("schema", serde_json::to_string(model.schema()).map_err(invalid)?)?;
    }
    fields.set_item("weights", weight_array(py, coefficients)?)?;
    fields.set_item("intercepts", coefficients.intercepts().to_pyarray(py))?;
    fields.set_item("normalizes_rows", model.scaling().normalizes_rows())?;
    fields.set_item("uses_offsets", model.uses_offsets())?;
    fields.set_item(
        "inference",
        model.inference().map(serde_json::to_string).transpose().map_err(invalid)?,
    )?;
    fields.set_item("gap", model.training().and_then(|training| training.gap))?;
    Ok(fields)
}

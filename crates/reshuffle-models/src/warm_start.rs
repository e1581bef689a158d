//! One model's weights as the start of another fit.

use std::collections::HashMap;

use reshuffle_solvers::Coefficients;

use crate::error::{Error, Result};
use crate::examples::Examples;
use crate::model::{Model, feature_name};
use crate::specification::to_solver_rows;
use crate::task::Task;

/// The model's coefficients as the start of each part of `task`, which is on `examples`.
pub(crate) fn starts(
    model: &Model,
    task: &Task<'_>,
    examples: &Examples<'_>,
) -> Result<Vec<Coefficients>> {
    if model.classes() != task.targets.classes.as_ref() {
        let problem = "the model to start from has other classes than these rows";
        return Err(Error::Labels(problem.into()));
    }
    let mut intercepts = model.coefficients().intercepts().to_vec();
    if !task.specification.intercept {
        intercepts.fill(0.0);
    }
    let whole = Coefficients::new(aligned_weights(model, examples)?, intercepts)?;
    task.split(to_solver_rows(task.loss, whole)?)
}

/// The model's weights on the features of `examples`, matched by name and in their scale.
fn aligned_weights(model: &Model, examples: &Examples<'_>) -> Result<Vec<f64>> {
    let (schema, known) = (examples.schema()?, model.schema().len());
    let places: Vec<Option<usize>> = if *schema == *model.schema() {
        (0..known).map(Some).collect()
    } else {
        let by_name: HashMap<_, _> = (0..known).map(|j| (model.feature_name(j), j)).collect();
        (0..schema.len()).map(|j| by_name.get(&feature_name(&schema, j)).copied()).collect()
    };
    if known > 0 && !places.is_empty() && places.iter().all(Option::is_none) {
        return Err(Error::Invalid("the model to start from has none of these features".into()));
    }
    let factors = examples.rows.scaling.and_then(|scaling| scaling.factors());
    let weights = model.unscaled_coefficients().weights();
    let aligned = (0..model.outputs()).flat_map(|row| {
        places.iter().enumerate().map(move |(j, place)| {
            let factor = factors.and_then(|factors| factors.get(j)).filter(|&&f| f != 0.0);
            place.map_or(0.0, |place| weights[row * known + place] / factor.unwrap_or(&1.0))
        })
    });
    Ok(aligned.collect())
}

//! One model's weights as the start of another fit.

use std::collections::HashMap;

use crate::error::{Error, Result};
use crate::examples::Examples;
use crate::model::{Model, feature_name};

/// The model's weights on the features of `examples`, matched by name and in their scale.
pub(crate) fn aligned_weights(model: &Model, examples: &Examples<'_>) -> Result<Vec<f64>> {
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
    let factors = examples.scaling.and_then(|scaling| scaling.factors());
    let weights = model.unscaled_coefficients().weights();
    let aligned = (0..model.outputs()).flat_map(|row| {
        places.iter().enumerate().map(move |(j, place)| {
            let factor = factors.and_then(|factors| factors.get(j)).filter(|&&f| f != 0.0);
            place.map_or(0.0, |place| weights[row * known + place] / factor.unwrap_or(&1.0))
        })
    });
    Ok(aligned.collect())
}

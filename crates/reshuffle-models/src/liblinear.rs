//! Models in LIBLINEAR's text format.

use std::io::{self, Write};

use reshuffle_data::Features;

use crate::classes::Classes;
use crate::error::{Error, Result};
use crate::family::Family;
use crate::model::{MAX_WEIGHTS, Model};

/// A model that LIBLINEAR can apply to give the same predictions.
#[derive(Clone, Debug)]
pub struct Liblinear<'a> {
    model: &'a Model,
    solver_type: &'static str,
    labels: Option<Vec<i32>>,
    /// LIBLINEAR's index, from 1, of each feature.
    indices: Vec<u64>,
    warnings: Vec<String>,
}

impl<'a> Liblinear<'a> {
    /// Refuses a model that LIBLINEAR would misread.
    pub fn new(model: &'a Model) -> Result<Self> {
        let refuse = |why: &str| Err(Error::Invalid(format!("{why}; export the weights as CSV")));
        let solver_type = match model.family() {
            Family::Logistic if model.outputs() > 1 => {
                return refuse(
                    "LIBLINEAR would read a softmax model as one class against the rest",
                );
            }
            Family::Poisson => return refuse("LIBLINEAR has no Poisson model"),
            Family::Gamma
            | Family::Tweedie { .. }
            | Family::TweedieIdentity { .. }
            | Family::Binomial
            | Family::NegativeBinomial { .. } => {
                return refuse(&format!("LIBLINEAR has no {} model", model.family()));
            }
            Family::Logistic => "L2R_LR",
            Family::SquaredHinge | Family::SquaredMargin | Family::ModifiedHuber => {
                "L2R_L2LOSS_SVC"
            }
            Family::Hinge | Family::Perceptron => "L2R_L1LOSS_SVC_DUAL",
            Family::Squared | Family::Huber { .. } | Family::SquaredEpsilonInsensitive { .. } => {
                "L2R_L2LOSS_SVR"
            }
            Family::Absolute | Family::Quantile { .. } | Family::EpsilonInsensitive { .. } => {
                "L2R_L1LOSS_SVR_DUAL"
            }
        };
        if model.scaling().normalizes_rows() {
            return refuse("this model normalises each row, which LIBLINEAR cannot do");
        }
        let mut warnings = Vec::new();
        let indices: Vec<u64> = match model.schema().features() {
            Features::Indices(indices) if indices.first() != Some(&0) => indices.to_vec(),
            Features::Indices(indices) => {
                warnings
                    .push("LIBLINEAR counts features from 1, so every index is 1 higher".into());
                indices.iter().map(|index| index.saturating_add(1)).collect()
            }
            Features::Names(names) => {
                warnings.push(
                    "the features are numbered from 1, in the order of the CSV export".into(),
                );
                (1..=names.len() as u64).collect()
            }
        };
        if indices.last().is_some_and(|&last| last > (MAX_WEIGHTS / model.outputs()) as u64) {
            return refuse("LIBLINEAR stores a weight for every index, and these are too large");
        }
        if model.uses_offsets() {
            warnings.push("the model was fitted with offsets, which LIBLINEAR will not add".into());
        }
        let labels = model.classes().map(|classes| {
            whole_labels(classes).unwrap_or_else(|| {
                warnings.push(format!(
                    "LIBLINEAR's labels are whole numbers, so the classes ({}) are numbered from 0",
                    classes.sample()
                ));
                (0..classes.len() as i32).collect()
            })
        });
        Ok(Self { model, solver_type, labels, indices, warnings })
    }

    /// What had to be renumbered or left out.
    pub fn warnings(&self) -> &[String] {
        &self.warnings
    }

    /// Writes the model file.
    pub fn write(&self, mut out: impl Write) -> io::Result<()> {
        writeln!(out, "solver_type {}", self.solver_type)?;
        writeln!(out, "nr_class {}", self.model.outputs().max(2))?;
        match self.labels.as_deref() {
            // A single row of weights scores the label that is listed first.
            Some([negative, positive]) => writeln!(out, "label {positive} {negative}")?,
            Some(labels) => {
                let labels: Vec<_> = labels.iter().map(i32::to_string).collect();
                writeln!(out, "label {}", labels.join(" "))?;
            }
            None => {}
        }
        let last = self.indices.last().copied().unwrap_or(0);
        writeln!(out, "nr_feature {last}\nbias 1\nw")?;

        let coefficients = self.model.unscaled_coefficients();
        let (weights, features) = (coefficients.weights(), self.indices.len());
        let mut line = |weight: &dyn Fn(usize) -> f64| {
            (0..self.model.outputs()).try_for_each(|row| write!(out, "{:?} ", weight(row)))?;
            writeln!(out)
        };
        let mut next = 1;
        for (feature, &index) in self.indices.iter().enumerate() {
            (next..index).try_for_each(|_| line(&|_| 0.0))?;
            line(&|row| weights[row * features + feature])?;
            next = index + 1;
        }
        line(&|row| coefficients.intercepts()[row])
    }
}

fn whole_labels(classes: &Classes) -> Option<Vec<i32>> {
    let Classes::Numbers(labels) = classes else { return None };
    labels
        .iter()
        .map(|&label| Some(label as i32).filter(|&whole| f64::from(whole) == label))
        .collect()
}

//! Scoring a model against labelled rows, batch by batch.

use std::collections::BTreeMap;

use reshuffle_data::Labels;

use crate::blocks::each_block_of;
use crate::classes::Classes;
use crate::distribution::Distribution;
use crate::error::{Error, Result, some_of};
use crate::examples::{Examples, Rows};
use crate::metrics::{Metric, Tally};
use crate::model::Model;
use crate::predict::Predictions;
use crate::targets::amounts;

/// How many labels that match no class are remembered for the message.
const REMEMBERED: usize = 6;

/// Gathers a model's metrics over any number of batches.
#[derive(Clone, Debug)]
pub struct Evaluator<'a> {
    model: &'a Model,
    tally: Tally,
    rows: u64,
    unmatched_rows: u64,
    unmatched_labels: Vec<String>,
}

/// A model's metrics on some rows.
#[derive(Clone, Debug)]
pub struct Evaluation {
    rows: u64,
    unmatched_rows: u64,
    warning: Option<String>,
    scores: Vec<(Metric, f64)>,
    confusion: BTreeMap<(usize, usize), f64>,
}

impl<'a> Evaluator<'a> {
    /// Starts with no rows.
    pub fn new(model: &'a Model) -> Self {
        let tally = Tally::new(model.family(), model.classes().map_or(0, Classes::len));
        Self { model, tally, rows: 0, unmatched_rows: 0, unmatched_labels: Vec::new() }
    }

    /// Adds rows whose columns are the model's features, in their own units.
    pub fn add(&mut self, examples: &Examples<'_>) -> Result<()> {
        let Rows { storage, offsets, .. } = examples.rows;
        each_block_of(storage, self.model.outputs(), |span, block| {
            let offsets = offsets.map(|offsets| &offsets[span.clone()]);
            let predictions = self.model.predict_stored(block, offsets)?;
            let labels = match examples.labels {
                Labels::Numbers(numbers) => Labels::Numbers(&numbers[span.clone()]),
                Labels::Text { names, codes } => {
                    Labels::Text { names, codes: &codes[span.clone()] }
                }
            };
            self.add_block(&predictions, labels, examples.rows.weights.map(|w| &w[span]))
        })
    }

    fn add_block(
        &mut self,
        predictions: &Predictions,
        labels: Labels<'_>,
        weights: Option<&[f64]>,
    ) -> Result<()> {
        let rows = (0..predictions.rows()).map(|row| (row, weights.map_or(1.0, |w| w[row])));
        let rows = rows.filter(|&(_, weight)| weight > 0.0);
        self.rows += rows.clone().count() as u64;
        if let Some(classes) = self.model.classes() {
            let find = classes.find_each(labels);
            for (row, weight) in rows {
                match find(row) {
                    Some(class) => self.tally.add_class(predictions, row, class, weight),
                    None => self.add_unmatched(labels, row, weight),
                }
            }
            return Ok(());
        }
        let family = self.model.family();
        let labels = amounts(labels, family)?;
        for (row, weight) in rows {
            let label = labels[row];
            if !label.is_finite() {
                let problem = format!("the label is {label}, which the {family} loss cannot score");
                return Err(Error::Row { row, problem });
            }
            Distribution::of(family).map_or(Ok(()), |it| it.check(family, row, label))?;
            self.tally.add_amount(predictions, row, label, weight);
        }
        Ok(())
    }

    fn add_unmatched(&mut self, labels: Labels<'_>, row: usize, weight: f64) {
        self.tally.add_unmatched(weight);
        self.unmatched_rows += 1;
        if self.unmatched_labels.len() < REMEMBERED {
            let label = match labels {
                Labels::Numbers(numbers) => numbers[row].to_string(),
                Labels::Text { names, codes } => format!("{:?}", names[codes[row] as usize]),
            };
            if !self.unmatched_labels.contains(&label) {
                self.unmatched_labels.push(label);
            }
        }
    }

    /// Fails if there were no rows, or if the labels of most rows match no class: then the files
    /// spell their labels differently, and any accuracy would mislead.
    pub fn finish(mut self) -> Result<Evaluation> {
        let (rows, unmatched_rows) = (self.rows, self.unmatched_rows);
        if rows == 0 {
            return Err(Error::Labels("no row has a weight above 0".into()));
        }
        let mismatch = self.model.classes().filter(|_| unmatched_rows > 0).map(|classes| {
            format!(
                "the labels of {unmatched_rows} of {rows} rows ({}) match no class of the model ({})",
                some_of(self.unmatched_labels),
                classes.sample()
            )
        });
        let warning = match mismatch {
            Some(text) if 2 * unmatched_rows > rows => {
                return Err(Error::Labels(format!("{text}; spell them as in the training data")));
            }
            text => text.map(|text| format!("{text}; they count as wrong in the accuracy only")),
        };
        let scores = self.tally.scores();
        Ok(Evaluation { rows, unmatched_rows, warning, scores, confusion: self.tally.confusion })
    }
}

impl Evaluation {
    /// The number of rows whose weight is not 0.
    pub fn rows(&self) -> u64 {
        self.rows
    }

    /// How many of those have a label that is no class of the model.
    pub fn unmatched_rows(&self) -> u64 {
        self.unmatched_rows
    }

    /// A sentence that names such labels, if there are any.
    pub fn warning(&self) -> Option<&str> {
        self.warning.as_deref()
    }

    /// `None` where the metric does not apply to the model, or these rows do not define it.
    pub fn score(&self, metric: Metric) -> Option<f64> {
        self.scores.iter().find(|(scored, _)| *scored == metric).map(|&(_, score)| score)
    }

    /// The weight of the rows of class `actual` that were predicted as `predicted`.
    pub fn confusion(&self, actual: usize, predicted: usize) -> f64 {
        self.confusion.get(&(actual, predicted)).copied().unwrap_or(0.0)
    }
}

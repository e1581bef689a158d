//! Labels in the form that the solver takes.

use std::borrow::Cow;

use reshuffle_data::Labels;

use crate::classes::Classes;
use crate::error::{Error, Result};
use crate::examples::Examples;
use crate::family::Family;

/// Amounts as they are, two classes as −1 and +1, more as 0, 1, 2...
#[derive(Clone)]
pub struct Targets<'a> {
    pub(crate) classes: Option<Classes>,
    pub(crate) values: Cow<'a, [f64]>,
    /// The amounts of each row; 1 for classes.
    pub(crate) columns: usize,
    /// Whether all columns of amounts are in one objective.
    pub(crate) joint: bool,
}

impl<'a> Targets<'a> {
    /// One or more `columns` of amounts, one after another, each to be fitted on its own.
    pub fn amounts(values: &'a [f64], columns: usize) -> Self {
        Self { classes: None, values: values.into(), columns, joint: false }
    }

    /// Rows of amounts, one after another, whose `columns` keep or drop each feature together.
    pub fn joint(values: &'a [f64], columns: usize) -> Self {
        Self { joint: true, ..Self::amounts(values, columns) }
    }

    /// Each row's place among `count` classes. A class may have no rows, or no weight.
    pub fn numbered(places: &'a [f64], count: usize) -> Self {
        let values = match count {
            2 => places.iter().map(|place| 2.0 * place - 1.0).collect(),
            _ => places.into(),
        };
        let classes = Classes::Numbers((0..count).map(|class| class as f64).collect());
        Self { classes: Some(classes), values, columns: 1, joint: false }
    }

    pub(crate) fn new(examples: &Examples<'a>, family: Family) -> Result<Self> {
        if !family.classifies() {
            return Ok(Self::amounts(amounts(examples.labels, family)?, 1));
        }
        let classes = Classes::of(examples)?;
        match classes.len() {
            0 => return Err(Error::Labels("no row has a weight above 0".into())),
            1 => {
                let rows = if examples.rows.weights.is_some() { "row with weight" } else { "row" };
                return Err(Error::Labels(format!(
                    "there is only one class: every {rows} has the label {}, and a classifier \
                     needs at least two",
                    classes.sample()
                )));
            }
            _ => {}
        }
        let values = encode(examples, &classes);
        Ok(Self { classes: Some(classes), values, columns: 1, joint: false })
    }

    /// The number of classes; 0 for amounts.
    pub(crate) fn class_count(&self) -> usize {
        self.classes.as_ref().map_or(0, Classes::len)
    }

    /// The class of one row of a classifier.
    pub(crate) fn class(&self, row: usize) -> usize {
        self.values[row].max(0.0) as usize
    }

    /// The weight of each class.
    pub(crate) fn class_totals(&self, weights: Option<&[f64]>) -> Vec<f64> {
        let mut totals = vec![0.0; self.class_count()];
        for row in 0..self.values.len() {
            totals[self.class(row)] += weights.map_or(1.0, |weights| weights[row]);
        }
        totals
    }
}

/// A row of weight 0 may have a label that is no class. It gets any valid target.
fn encode<'a>(examples: &Examples<'a>, classes: &Classes) -> Cow<'a, [f64]> {
    let sign = |positive: bool| if positive { 1.0 } else { -1.0 };
    if let (Labels::Numbers(labels), Classes::Numbers(values)) = (examples.labels, classes) {
        let numbered = values.len() > 2 && values.iter().zip(0..).all(|(&v, i)| v == f64::from(i));
        if examples.rows.weights.is_none() && (numbered || values == &[-1.0, 1.0]) {
            return labels.into();
        }
        if let [_, positive] = values[..] {
            return labels.iter().map(|&label| sign(label == positive)).collect();
        }
    }
    let find = classes.find_each(examples.labels);
    let found = (0..examples.rows.storage.rows()).map(|row| find(row).unwrap_or(0));
    match classes.len() {
        2 => found.map(|class| sign(class == 1)).collect(),
        _ => found.map(|class| class as f64).collect(),
    }
}

pub(crate) fn amounts(labels: Labels<'_>, family: Family) -> Result<&[f64]> {
    let (names, codes) = match labels {
        Labels::Numbers(numbers) => return Ok(numbers),
        Labels::Text { names, codes } => (names, codes),
    };
    let name = |row: usize| &names[codes[row] as usize];
    let is_word = |&row: &usize| !name(row).parse().is_ok_and(f64::is_finite);
    Err(match (0..codes.len()).find(is_word) {
        Some(row) => {
            let problem =
                format!("the label {:?} is not a number, which the {family} loss needs", name(row));
            Error::Row { row, problem }
        }
        None => Error::Labels(format!("the labels are text, and the {family} loss needs numbers")),
    })
}

//! Labels in the form that the solver takes.

use std::borrow::Cow;

use reshuffle_data::Labels;

use crate::classes::Classes;
use crate::error::{Error, Result};
use crate::examples::Examples;
use crate::family::Family;

/// Amounts as they are, two classes as −1 and +1, more as 0, 1, 2...
pub(crate) struct Targets<'a> {
    pub(crate) classes: Option<Classes>,
    pub(crate) values: Cow<'a, [f64]>,
}

impl<'a> Targets<'a> {
    pub(crate) fn new(examples: &Examples<'a>, family: Family) -> Result<Self> {
        if !family.classifies() {
            let values = amounts(examples.labels, family)?.into();
            return Ok(Self { classes: None, values });
        }
        let classes = Classes::of(examples)?;
        match classes.len() {
            0 => return Err(Error::Labels("no row has a weight above 0".into())),
            1 => {
                let rows = if examples.weights.is_some() { "row with weight" } else { "row" };
                return Err(Error::Labels(format!(
                    "there is only one class: every {rows} has the label {}, and a classifier \
                     needs at least two",
                    classes.sample()
                )));
            }
            _ => {}
        }
        let values = encode(examples, &classes);
        Ok(Self { classes: Some(classes), values })
    }

    /// The number of classes; 0 for amounts.
    pub(crate) fn class_count(&self) -> usize {
        self.classes.as_ref().map_or(0, Classes::len)
    }

    /// The class of one row of a classifier.
    pub(crate) fn class(&self, row: usize) -> usize {
        self.values[row].max(0.0) as usize
    }
}

/// A row of weight 0 may have a label that is no class. It gets any valid target.
fn encode<'a>(examples: &Examples<'a>, classes: &Classes) -> Cow<'a, [f64]> {
    let sign = |positive: bool| if positive { 1.0 } else { -1.0 };
    if let (Labels::Numbers(labels), Classes::Numbers(values)) = (examples.labels, classes) {
        let numbered = values.len() > 2 && values.iter().zip(0..).all(|(&v, i)| v == f64::from(i));
        if examples.weights.is_none() && (numbered || values == &[-1.0, 1.0]) {
            return labels.into();
        }
        if let [_, positive] = values[..] {
            return labels.iter().map(|&label| sign(label == positive)).collect();
        }
    }
    let find = classes.find_each(examples.labels);
    let found = (0..examples.matrix.rows()).map(|row| find(row).unwrap_or(0));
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

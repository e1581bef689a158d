//! Turning the cells of one column into features, or into labels.

use super::{
    amount::Measure,
    cell::{Cell, CellReader, is_missing, is_missing_class},
    records::Record,
};
use crate::files::{
    block::Block,
    columns::Classes,
    error::quote,
    spelling::{Lookup, Unseen},
    table::Role,
};

/// A column that is read as numbers.
pub(super) struct Quantity {
    pub(super) position: usize,
    pub(super) measure: Measure,
    words_are_missing: bool,
}

impl Quantity {
    pub(super) fn new(position: usize, measure: Measure, words_are_missing: bool) -> Self {
        Self { position, measure, words_are_missing }
    }

    /// Whether amounts are stray words here, since the training data had plain numbers.
    fn ignores_units(&self) -> bool {
        self.words_are_missing && self.measure.trained.as_deref() == Some("")
    }

    /// Whether a plain number needs no further check.
    #[inline]
    pub(super) fn is_plain(&self) -> bool {
        self.measure.unit() == Some("") || self.ignores_units()
    }

    /// The cell's number, or `None` if it is missing. A word but true or false is refused with `advice`.
    #[inline]
    pub(super) fn read(
        &mut self,
        row: &Record,
        cells: &mut CellReader,
        advice: &str,
    ) -> Result<Option<f64>, String> {
        if let Some(number) = row.number(self.position).filter(|_| self.is_plain()) {
            return Ok(Some(number));
        }
        let cell = match self.ignores_units() {
            true => row.read(self.position, cells),
            false => self.measure.read(row, self.position, cells),
        };
        match cell? {
            Cell::Number(number) => Ok(Some(number)),
            Cell::Word if !self.words_are_missing => {
                let text = row.cell(self.position).trim();
                let truth =
                    ["false", "true"].iter().position(|word| text.eq_ignore_ascii_case(word));
                truth.map(|truth| Some(truth as f64)).ok_or_else(|| self.not_a_number(row, advice))
            }
            _ => Ok(None),
        }
    }

    pub(super) fn not_a_number(&self, row: &Record, advice: &str) -> String {
        format!("{} is not a number; {advice}", quote(row.cell(self.position)))
    }
}

/// A column that gives features.
pub(super) struct Field<'a> {
    pub(super) first_feature: u64,
    pub(super) coding: Coding<'a>,
}

pub(super) enum Coding<'a> {
    Number { quantity: Quantity, mean: Option<f64>, flag_missing: bool, gaps: u64 },
    Category { position: usize, known: Box<Lookup<'a>>, gap: Option<usize>, unseen: Unseen },
}

impl<'a> Field<'a> {
    /// `None` for a role that gives no features.
    pub(super) fn new(
        position: usize,
        first_feature: u64,
        role: &'a Role,
        words_are_missing: bool,
    ) -> Option<Self> {
        let coding = match role {
            &Role::Number { mean, flag_missing, ref unit } => {
                let measure = Measure::trained_on(unit.as_deref());
                let quantity = Quantity::new(position, measure, words_are_missing);
                Coding::Number { quantity, mean, flag_missing, gaps: 0 }
            }
            Role::Category { categories, any_spelling, any_gap } => {
                let known = Box::new(Lookup::new(categories, *any_spelling));
                let gap = any_gap.then(|| known.find("")).flatten();
                Coding::Category { position, known, gap, unseen: Unseen::default() }
            }
            _ => return None,
        };
        Some(Self { first_feature, coding })
    }

    pub(super) fn position(&self) -> usize {
        match &self.coding {
            Coding::Number { quantity, .. } => quantity.position,
            Coding::Category { position, .. } => *position,
        }
    }

    pub(super) fn quantity(&self) -> Option<&Quantity> {
        match &self.coding {
            Coding::Number { quantity, .. } => Some(quantity),
            Coding::Category { .. } => None,
        }
    }

    /// Adds this column's features to the open row of `block`.
    #[inline]
    pub(super) fn push(
        &mut self,
        row: &Record,
        cells: &mut CellReader,
        block: &mut Block,
    ) -> Result<(), String> {
        const ON_WORDS: &str =
            "correct it, or name the column with --numeric to take words as missing";
        const NO_MEAN: &str = "no mean is known to put in its place";
        match &mut self.coding {
            Coding::Number { quantity, mean, flag_missing, gaps } => {
                let advice = if mean.is_some() { ON_WORDS } else { NO_MEAN };
                match (quantity.read(row, cells, advice)?, *mean) {
                    (Some(number), _) => block.push(self.first_feature, number),
                    (None, Some(mean)) => {
                        *gaps += 1;
                        block.push(self.first_feature, mean);
                        block.push(self.first_feature + 1, (*flag_missing).into());
                    }
                    (None, None) => return Err(quantity.not_a_number(row, NO_MEAN)),
                }
            }
            Coding::Category { position, known, gap, unseen } => {
                let text = row.cell(*position);
                match known.find(text).or_else(|| gap.filter(|_| is_missing(text))) {
                    Some(category) => block.push(self.first_feature + category as u64, 1.0),
                    None => unseen.add(text),
                }
            }
        }
        Ok(())
    }
}

/// The column of labels.
pub(super) struct Label<'a> {
    pub(super) quantity: Quantity,
    /// Unknown, for a model that never saw a label column, until the first label shows it.
    pub(super) is_text: Option<bool>,
    /// `None` if text is taken as written.
    known: Option<Lookup<'a>>,
}

impl<'a> Label<'a> {
    pub(super) fn new(position: usize, role: Option<&'a Role>, words_are_missing: bool) -> Self {
        let (is_text, unit) = match role {
            Some(Role::Label { text, unit, .. }) => (Some(*text), unit.as_deref()),
            _ => (None, None),
        };
        let quantity = Quantity::new(position, Measure::trained_on(unit), words_are_missing);
        Self { quantity, is_text, known: role.and_then(Role::classes) }
    }

    /// A number, the code of a text among `classes`, or NaN if the row has no label.
    pub(super) fn read(
        &mut self,
        row: &Record,
        cells: &mut CellReader,
        classes: &mut Classes,
    ) -> Result<f64, String> {
        let position = self.quantity.position;
        let text = row.cell(position);
        if self.is_text.is_none() && !is_missing(text) {
            self.is_text = Some(row.read(position, cells)? == Cell::Word);
        }
        if self.is_text != Some(true) {
            let number = self.quantity.read(row, cells, "the training labels were numbers")?;
            return Ok(number.unwrap_or(f64::NAN));
        }
        match self.known.as_ref().map(|known| known.respell(text)) {
            Some(Some(class)) => classes.code(class),
            Some(None) if is_missing_class(text) => Ok(f64::NAN),
            _ if text.is_empty() => Ok(f64::NAN),
            _ => classes.code(text),
        }
    }
}

//! What a survey knows of each column.

use foldhash::HashMap;

use super::{
    amount::{Amount, Measure, are_amounts},
    cell::{Cell, is_date, is_dressed_number, is_missing},
};
use crate::files::limits;

/// Bytes of distinct text kept for one column, beyond which it is prose and no set of categories.
const TEXT_BYTES: usize = 16 << 20;

/// What to take a column's cells for.
#[derive(Clone, Copy, Default, PartialEq)]
pub(super) enum Reading {
    #[default]
    Detect,
    /// Words are missing values.
    Numbers,
    /// Numbers with one unit. Other words are refused, or else missing.
    Amounts {
        words_are_missing: bool,
    },
    /// Numbers are words.
    Text,
    /// As `Text`, and no two spellings are merged.
    Verbatim,
    Skip,
}

impl Reading {
    pub(super) fn is_text(self) -> bool {
        matches!(self, Self::Text | Self::Verbatim)
    }
}

#[derive(Default)]
pub(super) struct Tally {
    pub(super) reading: Reading,
    pub(super) numbers: u64,
    pub(super) zeros: u64,
    pub(super) missing: u64,
    pub(super) words: u64,
    /// The numbers' mean under the rows' weights; 0 if none of them has weight.
    pub(super) mean: f64,
    /// `None` while every cell is a number.
    pub(super) texts: Option<Box<Texts>>,
}

/// The cells of a column that are not plain numbers.
#[derive(Default)]
pub(super) struct Texts {
    /// Each text, and how many cells have it.
    pub(super) distinct: HashMap<String, u64>,
    bytes: usize,
    /// How many distinct texts there were in how many cells, when they passed the limit.
    pub(super) overflow: Option<(usize, u64)>,
    /// The place and text of the first word.
    pub(super) first_word: Option<(String, String)>,
    /// Under `Reading::Numbers`, how many of the words were amounts.
    pub(super) amounts: u64,
    /// Under `Reading::Amounts`, their unit.
    pub(super) measure: Measure,
}

impl Texts {
    pub(super) fn words(&self) -> impl Iterator<Item = &str> {
        self.distinct.keys().map(String::as_str).filter(|text| !is_missing(text))
    }

    pub(super) fn are_dates(&self) -> bool {
        self.nearly_all(is_date)
    }

    pub(super) fn are_amounts(&self) -> bool {
        are_amounts(self.words())
    }

    pub(super) fn are_mostly_amounts(&self) -> bool {
        2 * self.words().filter_map(Amount::parse_sure).count() > self.words().count()
    }

    pub(super) fn are_dressed_numbers(&self) -> bool {
        self.nearly_all(is_dressed_number)
    }

    fn nearly_all(&self, test: fn(&str) -> bool) -> bool {
        10 * self.words().filter(|word| test(word)).count() > 9 * self.words().count()
    }
}

impl Tally {
    /// Counts a cell that is no number.
    pub(super) fn add_text(&mut self, text: &str, cell: Cell, place: impl FnOnce() -> String) {
        match (self.reading, cell) {
            (Reading::Amounts { .. }, _) => self.missing += 1,
            (Reading::Numbers, _) => {
                self.missing += 1;
                if Amount::parse(text).is_some() {
                    self.texts.get_or_insert_default().amounts += 1;
                }
            }
            (_, Cell::Word) => {
                self.words += 1;
                self.remember(text).first_word.get_or_insert_with(|| (place(), text.to_owned()));
            }
            _ => {
                self.missing += 1;
                self.remember(text);
            }
        }
    }

    /// The unit of a column of amounts.
    pub(super) fn unit(&self) -> Option<&str> {
        let measure = &self.texts.as_ref()?.measure;
        measure.unit().filter(|unit| !unit.is_empty()).or(measure.trained.as_deref())
    }

    fn remember(&mut self, text: &str) -> &mut Texts {
        let texts = self.texts.get_or_insert_default();
        if texts.overflow.is_some() {
            return texts;
        }
        if let Some(cells) = texts.distinct.get_mut(text) {
            *cells += 1;
            return texts;
        }
        texts.distinct.insert(text.to_owned(), 1);
        texts.bytes += text.len();
        if texts.distinct.len() > limits::CATEGORIES || texts.bytes > TEXT_BYTES {
            texts.overflow = Some((texts.distinct.len(), self.words));
            // A few are enough to tell dates and amounts from identifiers.
            let mut few: Vec<_> = std::mem::take(&mut texts.distinct).into_iter().collect();
            few.sort_unstable();
            texts.distinct = few.into_iter().step_by(100).collect();
        }
        texts
    }
}

/// Sums over every column's numbers, laid out so that a row is added with vector instructions.
pub(super) struct Sums {
    sums: Vec<f64>,
    weights: Vec<f64>,
    numbers: Vec<u64>,
    zeros: Vec<u64>,
}

impl Sums {
    pub(super) fn new(width: usize) -> Self {
        let (reals, counts) = (|| vec![0.0; width], || vec![0; width]);
        Self { sums: reals(), weights: reals(), numbers: counts(), zeros: counts() }
    }

    /// NaN stands for a cell that is no number.
    pub(super) fn add(&mut self, row: &[f64], weight: f64) {
        for ((sum, total), &value) in self.sums.iter_mut().zip(&mut self.weights).zip(row) {
            *sum += if value.is_nan() { 0.0 } else { weight * value };
            *total += if value.is_nan() { 0.0 } else { weight };
        }
        for ((numbers, zeros), &value) in self.numbers.iter_mut().zip(&mut self.zeros).zip(row) {
            *numbers += u64::from(!value.is_nan());
            *zeros += u64::from(value == 0.0);
        }
    }

    pub(super) fn finish(self, tallies: &mut [Tally]) {
        for (at, tally) in tallies.iter_mut().enumerate() {
            (tally.numbers, tally.zeros) = (self.numbers[at], self.zeros[at]);
            tally.mean =
                if self.weights[at] > 0.0 { self.sums[at] / self.weights[at] } else { 0.0 };
        }
    }
}

/// How one column's numbers follow each other. Only the label and likely identifiers have one.
#[derive(Default)]
pub(super) struct Course {
    pub(super) has_fractions: bool,
    /// Whether some number is not above the one before it.
    pub(super) falls: bool,
    last: Option<f64>,
}

impl Course {
    pub(super) fn add(&mut self, number: f64) {
        self.has_fractions |= number != number as i64 as f64;
        self.falls |= self.last.replace(number).is_some_and(|last| number <= last);
    }
}

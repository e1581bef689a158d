//! The first pass over training tables: what is in each column.

use foldhash::HashSet;

use super::{
    cell::{Cell, is_date, is_dressed_number, is_missing},
    kept::Kept,
    matching,
    records::Record,
    replay::Replay,
    sheet::Sheet,
};
use crate::files::{
    error::{Error, Result, quote},
    intake::Intake,
    limits,
    table::{Role, Table},
};

/// Bytes of distinct text kept for one column, beyond which it is prose and no set of categories.
const TEXT_BYTES: usize = 16 << 20;

/// What to take a column's cells for.
#[derive(Clone, Copy, Default, PartialEq)]
pub(super) enum Reading {
    #[default]
    Detect,
    /// Words are missing values.
    Numbers,
    /// Numbers are words.
    Text,
    Skip,
}

#[derive(Default)]
pub(super) struct Tally {
    pub(super) reading: Reading,
    pub(super) numbers: u64,
    pub(super) zeros: u64,
    pub(super) missing: u64,
    pub(super) words: u64,
    /// The numbers' weighted sum, and their total weight.
    sum: f64,
    weight: f64,
    pub(super) has_fractions: bool,
    /// Whether some number is not above the one before it.
    pub(super) falls: bool,
    last: f64,
    /// Whether some number, such as `007`, would not be written back as it came.
    pub(super) has_codes: bool,
    pub(super) texts: Option<Box<Texts>>,
}

/// The cells of a column that are not numbers.
#[derive(Default)]
pub(super) struct Texts {
    pub(super) distinct: HashSet<String>,
    bytes: usize,
    /// How many distinct texts there were in how many cells, when they passed the limit.
    pub(super) overflow: Option<(usize, u64)>,
    /// The place and text of the first word.
    pub(super) first_word: Option<(String, String)>,
}

impl Texts {
    pub(super) fn words(&self) -> impl Iterator<Item = &String> {
        self.distinct.iter().filter(|text| !is_missing(text))
    }

    pub(super) fn are_dates(&self) -> bool {
        self.nearly_all(is_date)
    }

    pub(super) fn are_dressed_numbers(&self) -> bool {
        self.nearly_all(is_dressed_number)
    }

    fn nearly_all(&self, test: fn(&str) -> bool) -> bool {
        10 * self.words().filter(|word| test(word)).count() > 9 * self.words().count()
    }
}

impl Tally {
    /// The numbers' mean under the rows' weights; 0 if none of them has weight.
    pub(super) fn mean(&self) -> Option<f64> {
        Some(if self.weight > 0.0 { self.sum / self.weight } else { 0.0 })
            .filter(|it| it.is_finite())
    }

    #[inline]
    fn add_number(&mut self, number: f64, weight: f64) {
        self.falls |= (self.numbers > 0) & (number <= self.last);
        self.has_fractions = self.has_fractions || number != number as i64 as f64;
        self.last = number;
        self.sum += weight * number;
        self.weight += weight;
        self.numbers += 1;
        self.zeros += u64::from(number == 0.0);
    }

    fn add(&mut self, text: &str, cell: Cell, weight: f64, place: impl FnOnce() -> String) {
        match cell {
            Cell::Number(number) => self.add_number(number, weight),
            Cell::Word if self.reading != Reading::Numbers => {
                self.words += 1;
                self.remember(text).first_word.get_or_insert_with(|| (place(), text.to_owned()));
            }
            _ => {
                self.missing += 1;
                if self.reading != Reading::Numbers {
                    self.remember(text);
                }
            }
        }
    }

    fn remember(&mut self, text: &str) -> &mut Texts {
        let texts = self.texts.get_or_insert_default();
        if texts.overflow.is_none() && !texts.distinct.contains(text) {
            texts.distinct.insert(text.to_owned());
            texts.bytes += text.len();
            if texts.distinct.len() > limits::CATEGORIES || texts.bytes > TEXT_BYTES {
                texts.overflow = Some((texts.distinct.len(), self.words));
                // A few are enough to tell dates from identifiers.
                let mut few: Vec<_> = std::mem::take(&mut texts.distinct).into_iter().collect();
                few.sort_unstable();
                texts.distinct = few.into_iter().step_by(100).collect();
            }
        }
        texts
    }
}

/// Tallies each column of `table` over the rows that have a label. A lone numeric table that fits
/// in the intake's spare memory comes back too, ready to be read again.
pub(super) fn survey(
    tables: &[Replay],
    table: &Table,
    readings: &[Reading],
    intake: &Intake<'_>,
) -> Result<(Vec<Tally>, Option<Sheet>)> {
    let options = intake.options;
    let mut tallies: Vec<_> =
        readings.iter().map(|&reading| Tally { reading, ..Tally::default() }).collect();
    let label =
        table.columns.iter().position(|it| matches!(it.role, Role::Label { .. })).unwrap_or(0);
    let weights = table.columns.iter().position(|it| it.role == Role::Weight);
    let mut rows_met = 0;
    for replay in tables {
        let mut sheet = Sheet::open(replay.open("surveying", options)?, None, options)?;
        let found = matching::positions(&mut sheet, table);
        let found = found.map_err(|problem| Error::invalid(&sheet.name, problem))?;
        let positions: Vec<_> = found.iter().flatten().copied().collect();
        if positions.len() != table.columns.len() || sheet.columns.len() != table.columns.len() {
            return Err(Error::invalid(&sheet.name, "has other columns than the first file"));
        }
        let (mut row, mut total) = (Record::default(), None);
        let may_keep = tables.len() == 1 && !readings.contains(&Reading::Text);
        let mut kept = may_keep.then(|| Kept::new(positions.len(), intake.spare_bytes));
        while sheet.read(&mut row)? {
            if let Some(rows) = &mut kept
                && !rows.push(&row)?
            {
                kept = None;
            }
            total = is_total(&row, &tallies, &positions).then(|| row.clone());
            let listed_weight = intake.listed_weight(rows_met);
            rows_met += 1;
            let label_text = row.cell(positions[label]);
            if label_text.is_empty() {
                continue;
            }
            // Words such as NA are missing among numbers, but may be a class among texts.
            if readings[label] != Reading::Text && is_missing(label_text) {
                tallies[label].missing += 1;
                continue;
            }
            tallies[label].has_codes |= is_code(label_text);
            // A weight that is absent or faulty is refused when the row is encoded.
            let weight = match weights.map(|column| sheet.cells.read(row.cell(positions[column]))) {
                Some(Ok(Cell::Number(weight))) => weight,
                _ => listed_weight.unwrap_or(1.0),
            };
            for (tally, &at) in tallies.iter_mut().zip(&positions) {
                if let (Reading::Detect, Some(number)) = (tally.reading, row.number(at)) {
                    tally.add_number(number, weight);
                    continue;
                }
                let text = row.cell(at);
                let cell = match tally.reading {
                    Reading::Skip => continue,
                    Reading::Text if text.is_empty() => Cell::Missing,
                    Reading::Text => Cell::Word,
                    _ => sheet
                        .cells
                        .read(text)
                        .map_err(|problem| sheet.refuse(&row, at, &problem))?,
                };
                tally.add(text, cell, weight, || format!("{}:{}", sheet.name, row.line));
            }
        }
        if let Some(row) = total {
            let problem =
                format!("the last row, {}, sums up the others; remove it", quote(row.cell(0)));
            return Err(Error::at_line(&sheet.name, row.line, problem));
        }
        if kept.is_some() {
            sheet.kept = kept;
            return Ok((tallies, Some(sheet)));
        }
    }
    Ok((tallies, None))
}

/// Whether a row is headed "Total", as no row before it was.
fn is_total(row: &Record, tallies: &[Tally], positions: &[usize]) -> bool {
    let head = row.cell(0);
    let is_new = || {
        let texts =
            positions.iter().position(|&at| at == 0).and_then(|it| tallies[it].texts.as_ref());
        texts.is_none_or(|texts| !texts.distinct.contains(head))
    };
    let words = ["total", "totals", "total:", "grand total", "sum"];
    words.iter().any(|word| word.eq_ignore_ascii_case(head)) && is_new()
}

fn is_code(text: &str) -> bool {
    const EXACT_DIGITS: usize = 15;
    let padded = text.len() > 1 && text.starts_with('0');
    (padded || text.len() > EXACT_DIGITS) && text.bytes().all(|byte| byte.is_ascii_digit())
}

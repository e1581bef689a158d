//! The first pass over training tables: what is in each column.

use std::collections::BTreeSet;

use super::{
    amount::{Amount, Measure},
    cell::{Cell, is_missing, is_missing_class},
    identifiers::{Counters, Named},
    kept::Kept,
    matching,
    records::Record,
    replay::Replay,
    sheet::Sheet,
    tally::{Course, Reading, Sums, Tally},
    typed::Need,
};
use crate::files::{
    error::{Error, Result, quote},
    intake::Intake,
    table::{Column, Role, Table},
};

/// What the rows that have a label hold.
pub(super) struct Survey {
    pub(super) tallies: Vec<Tally>,
    /// The columns that their names and numbers show to be identifiers, rising.
    pub(super) identifiers: Vec<usize>,
    /// The columns that count the rows, rising.
    pub(super) counters: Vec<usize>,
    /// Whether the labels are whole, and some, such as `007`, would not be written back as they came.
    pub(super) labels_are_codes: bool,
    /// The words for which rows were taken to have no label.
    pub(super) missing_labels: BTreeSet<String>,
    /// A lone numeric table that fits in the intake's spare memory, ready to be read again.
    pub(super) kept: Option<Sheet>,
}

/// `first` is the first table, if it is open and unread.
pub(super) fn survey(
    tables: &[Replay],
    mut first: Option<Sheet>,
    table: &Table,
    readings: &[Reading],
    intake: &Intake<'_>,
) -> Result<Survey> {
    let (options, mut surveyor, mut kept) = (intake.options, Surveyor::new(table, readings), None);
    let may_keep = tables.len() == 1 && !readings.iter().any(|reading| reading.is_text());
    for replay in tables {
        let open = || replay.open("surveying", options);
        let mut sheet = first.take().map_or_else(open, Ok)?;
        let found = matching::positions(&mut sheet, table);
        let found = found.map_err(|problem| Error::invalid(&sheet.name, problem))?;
        let positions: Vec<_> = found.iter().flatten().copied().collect();
        if positions.len() != table.columns.len() || sheet.columns.len() != table.columns.len() {
            return Err(Error::invalid(&sheet.name, "has other columns than the first file"));
        }
        let need = |(column, reading): (&Column, &Reading)| match (&column.role, reading) {
            (Role::Label { .. }, _) | (_, Reading::Text | Reading::Verbatim) => Need::Text,
            (Role::Ignored, Reading::Skip) => Need::Nothing,
            _ => Need::Value,
        };
        sheet
            .select(positions.iter().copied().zip(table.columns.iter().zip(readings).map(need)))?;
        let rows = may_keep.then(|| Kept::new(positions.len(), intake.spare_bytes));
        sheet.kept = surveyor.read(&mut sheet, &positions, rows, intake)?;
        kept = sheet.kept.is_some().then_some(sheet);
    }
    Ok(surveyor.finish(kept))
}

struct Surveyor {
    tallies: Vec<Tally>,
    sums: Sums,
    counters: Counters,
    /// The columns whose names suggest identifiers.
    named: Vec<(usize, Named, Course)>,
    /// The columns in which a plain number is not simply a number.
    special: Vec<usize>,
    label: usize,
    weights: Option<usize>,
    labels: Course,
    has_codes: bool,
    missing_labels: BTreeSet<String>,
    rows: usize,
    /// The open row's number in each column, or NaN.
    values: Vec<f64>,
}

impl Surveyor {
    fn new(table: &Table, readings: &[Reading]) -> Self {
        let find = |wanted: fn(&Role) -> bool| table.columns.iter().position(|it| wanted(&it.role));
        let label = find(|role| matches!(role, Role::Label { .. })).unwrap_or(0);
        let columns = 0..readings.len();
        let detected = columns.clone().filter(|&at| readings[at] == Reading::Detect && at != label);
        let named = |at: usize| {
            let name = &table.columns[at].name;
            let unnamed = table.header && at == 0 && name == "column 1";
            let named = if unnamed { Named::Identifier } else { Named::of(name)? };
            Some((at, named, Course::default()))
        };
        Self {
            tallies: readings
                .iter()
                .map(|&reading| Tally { reading, ..Tally::default() })
                .collect(),
            sums: Sums::new(readings.len()),
            counters: Counters::among(detected.clone()),
            named: detected.filter_map(named).collect(),
            special: columns
                .filter(|&at| !matches!(readings[at], Reading::Detect | Reading::Numbers))
                .collect(),
            label,
            weights: find(|role| *role == Role::Weight),
            labels: Course::default(),
            has_codes: false,
            missing_labels: BTreeSet::new(),
            rows: 0,
            values: Vec::new(),
        }
    }

    /// Adds one table's rows, and returns `kept` if that could hold them all.
    fn read(
        &mut self,
        sheet: &mut Sheet,
        positions: &[usize],
        mut kept: Option<Kept>,
        intake: &Intake<'_>,
    ) -> Result<Option<Kept>> {
        for tally in &mut self.tallies {
            let trained = tally.unit().map(|unit| Measure::trained_on(Some(unit)));
            if let Some((texts, trained)) = tally.texts.as_mut().zip(trained) {
                texts.measure = trained;
            }
        }
        let (mut row, mut total) = (Record::default(), None);
        self.counters.begin_file();
        let (in_order, mut weights) = (positions.is_sorted(), Measure::default());
        while sheet.read(&mut row)? {
            if let Some(rows) = &mut kept
                && !rows.push(&row)?
            {
                kept = None;
            }
            total = self.is_total(&row, positions).then(|| row.clone());
            let listed_weight = intake.listed_weight(self.rows);
            self.rows += 1;
            let has_label = self.has_label(row.cell(positions[self.label]));
            self.counters.add(&row, positions, has_label, sheet.cells);
            if !has_label {
                continue;
            }
            // A weight that is absent or faulty is refused when the row is encoded.
            let weight = self.weights.map(|at| weights.read(&row, positions[at], &mut sheet.cells));
            let weight = match weight {
                Some(Ok(Cell::Number(weight))) => weight,
                _ => listed_weight.unwrap_or(1.0),
            };
            self.values.clear();
            match row.numbers(0..positions.len()).filter(|_| in_order) {
                Some(numbers) => self.values.extend_from_slice(numbers),
                None => {
                    let number = |&at: &usize| row.number(at).unwrap_or(f64::NAN);
                    self.values.extend(positions.iter().map(number));
                }
            }
            self.read_other_cells(&row, sheet, positions)?;
            self.add_numbers(weight);
        }
        if let Some(row) = total {
            let problem =
                format!("the last row, {}, sums up the others; remove it", quote(row.cell(0)));
            return Err(Error::invalid(sheet.origin().place(row.line), problem));
        }
        Ok(kept)
    }

    fn has_label(&mut self, text: &str) -> bool {
        let is_absent = match self.tallies[self.label].reading {
            Reading::Verbatim => text.is_empty(),
            Reading::Text => is_missing_class(text),
            _ => is_missing(text),
        };
        if is_absent && !text.is_empty() && !self.missing_labels.contains(text) {
            self.missing_labels.insert(text.to_owned());
        }
        self.has_codes |= is_code(text);
        !is_absent
    }

    /// Tallies the cells that are not plain numbers, and completes `values`.
    fn read_other_cells(
        &mut self,
        row: &Record,
        sheet: &mut Sheet,
        positions: &[usize],
    ) -> Result<()> {
        self.special.iter().for_each(|&column| self.values[column] = f64::NAN);
        if !self.values.iter().fold(false, |any, value| any | value.is_nan()) {
            return Ok(());
        }
        for (column, value) in self.values.iter_mut().enumerate().filter(|it| it.1.is_nan()) {
            let (tally, at) = (&mut self.tallies[column], positions[column]);
            let text = row.cell(at);
            let cell = match tally.reading {
                Reading::Skip => continue,
                Reading::Text | Reading::Verbatim if text.is_empty() => Ok(Cell::Missing),
                Reading::Text | Reading::Verbatim => Ok(Cell::Word),
                Reading::Detect | Reading::Numbers => sheet.cells.read(text),
                Reading::Amounts { words_are_missing } => {
                    let measure = &mut tally.texts.get_or_insert_default().measure;
                    let cell = measure.read(row, at, &mut sheet.cells);
                    check_amount(cell, text, &sheet.columns[at], words_are_missing)
                }
            };
            match cell.map_err(|problem| sheet.refuse(row, at, &problem))? {
                Cell::Number(number) => *value = number,
                cell => tally.add_text(text, cell, || sheet.origin().place(row.line)),
            }
        }
        Ok(())
    }

    fn add_numbers(&mut self, weight: f64) {
        self.sums.add(&self.values, weight);
        let named = self.named.iter_mut().map(|(column, _, course)| (*column, course));
        for (column, course) in named.chain([(self.label, &mut self.labels)]) {
            if !self.values[column].is_nan() {
                course.add(self.values[column]);
            }
        }
    }

    /// Whether a row is headed "Total", as no row before it was.
    fn is_total(&self, row: &Record, positions: &[usize]) -> bool {
        let head = row.cell(0);
        let is_new = || {
            let column = positions.iter().position(|&at| at == 0);
            let texts = column.and_then(|column| self.tallies[column].texts.as_ref());
            texts.is_none_or(|texts| !texts.distinct.contains_key(head))
        };
        let words = ["total", "totals", "total:", "grand total", "sum"];
        words.iter().any(|word| word.eq_ignore_ascii_case(head)) && is_new()
    }

    fn finish(mut self, kept: Option<Sheet>) -> Survey {
        self.sums.finish(&mut self.tallies);
        let identifies = |(column, named, course): &&(usize, Named, Course)| {
            let rising = !course.falls && self.tallies[*column].numbers > 2;
            !course.has_fractions && (*named == Named::Identifier || rising)
        };
        Survey {
            identifiers: self.named.iter().filter(identifies).map(|it| it.0).collect(),
            tallies: self.tallies,
            counters: self.counters.finish(),
            labels_are_codes: self.has_codes && !self.labels.has_fractions,
            missing_labels: self.missing_labels,
            kept,
        }
    }
}

/// Refuses a stray word among amounts, and adds the flags that settle a fault to its message.
fn check_amount(
    cell: Result<Cell, String>,
    text: &str,
    column: &str,
    words_are_missing: bool,
) -> Result<Cell, String> {
    match cell {
        Ok(Cell::Word) if Amount::parse(text).is_some() => Err(format!(
            "{} has another decimal mark than the file; correct it, or give --decimal",
            quote(text)
        )),
        Ok(Cell::Word) if !words_are_missing => Err(format!(
            "{} is not a number, as the other cells are; correct it, or give --numeric {name} to \
             take words as missing, or --categorical {name}",
            quote(text),
            name = quote(column)
        )),
        Err(problem) => Err(format!("{problem}, or give --categorical {}", quote(column))),
        cell => cell,
    }
}

fn is_code(text: &str) -> bool {
    const EXACT_DIGITS: usize = 15;
    let padded = text.len() > 1 && text.starts_with('0');
    let digits = text.strip_prefix(['-', '+']).unwrap_or(text);
    (padded || digits.len() > EXACT_DIGITS) && digits.bytes().all(|byte| byte.is_ascii_digit())
}

//! Finding a table's delimiter and decimal mark from its first rows.

use std::{cmp::max_by_key, collections::BTreeMap, io::Cursor};

use super::{
    amount::Amount,
    cell::{CellReader, is_date, is_missing, is_number, readings},
    records::{Record, Records, too_wide},
};
use crate::files::{
    error::{Error, Result},
    input::Text,
    limits,
    options::{Decimal, Options},
    table::Table,
};

/// In rising order of preference, for when all else is equal.
const DELIMITERS: [u8; 4] = [b',', b'|', b';', b'\t'];
const SAMPLE_ROWS: usize = 200;
/// Cells of each row that are looked at to choose between delimiters.
const SAMPLE_CELLS: usize = 100;
/// Cells with a point or a comma that vote on the decimal mark.
const MARKED_CELLS: usize = 2000;

/// A table's first rows under one delimiter.
pub(super) struct Sample {
    pub(super) delimiter: u8,
    pub(super) rows: Vec<Record>,
    /// The most common number of cells, and how many rows have it.
    pub(super) length: usize,
    agreeing: usize,
}

impl Sample {
    pub(super) fn detect(
        text: &mut Text,
        known: Option<&Table>,
        options: &Options,
    ) -> Result<Self> {
        let name = text.name().to_owned();
        let head = text.head()?;
        // Before sampling, which would copy such a line several times.
        if let Some(line) = head.lines().position(is_too_wide) {
            return Err(too_wide(&name, line as u64 + 1));
        }
        let hint = hint(head.lines().next().unwrap_or_default());
        let take = |delimiter| Self::take(head, delimiter, hint.is_some(), options);
        if let Some(delimiter) = options.delimiter.or(hint) {
            if !delimiter.is_ascii()
                || delimiter.is_ascii_alphanumeric()
                || b"+-.\"\n\r".contains(&delimiter)
            {
                return Err(Error::invalid(
                    name,
                    "--delimiter must be ASCII, and no letter, quote, line end or part of a number",
                ));
            }
            return Ok(take(delimiter));
        }
        let splits = |sample: &Self| sample.length > 1;
        let candidates = DELIMITERS.into_iter().filter(|&it| head.as_bytes().contains(&it));
        let best = candidates.map(take).filter(splits).reduce(|a, b| max_by_key(a, b, Self::merit));
        // Under a heading of one word, `7 kg` is one cell.
        let is_one_column = || {
            head.lines()
                .skip(1)
                .take(SAMPLE_ROWS)
                .map(str::trim)
                .any(|line| Amount::parse_sure(line).is_some())
                && head.lines().next().is_some_and(|line| !line.trim().contains(' '))
        };
        let spaced =
            || Some(take(b' ')).filter(|it| splits(it) && it.merit().1 > 0 && !is_one_column());
        // Some tables are aligned with spaces, and have a tab here and there as well.
        let fits_model = |sample: &Self| known.is_some_and(|it| it.columns.len() == sample.length);
        if let Some(tabbed) = &best
            && tabbed.delimiter == b'\t'
            && !fits_model(tabbed)
            && tabbed.cells().any(holds_columns)
            && let Some(spaced) = spaced().filter(|it| it.agreeing >= tabbed.agreeing)
        {
            return Ok(spaced);
        }
        Ok(best.or_else(spaced).unwrap_or_else(|| take(b',')))
    }

    fn cells(&self) -> impl Iterator<Item = &str> + Clone {
        self.rows.iter().flat_map(|row| row.cells().take(SAMPLE_CELLS))
    }

    fn take(head: &str, delimiter: u8, hinted: bool, options: &Options) -> Self {
        let text = Text::decoded(String::new(), Box::new(Cursor::new(head.to_owned())), options);
        let (mut records, mut record) = (Records::new(text, delimiter), Record::default());
        let mut rows = Vec::new();
        // An error may be the head's cut or a wrong delimiter. A real one comes again in reading.
        while rows.len() < SAMPLE_ROWS && records.read(&mut record).unwrap_or(false) {
            if !(hinted && record.line == 1) {
                rows.push(record.clone());
            }
        }
        let mut tally = BTreeMap::new();
        for row in rows.iter().filter(|row| !row.commented || row.len() > 1) {
            *tally.entry(row.len()).or_insert(0) += 1;
        }
        let (length, agreeing) =
            tally.into_iter().max_by_key(|&(_, rows)| rows).unwrap_or_default();
        Self { delimiter, rows, length, agreeing }
    }

    /// The right delimiter gives rows of one length; and of two that do, it gives more numbers.
    fn merit(&self) -> (usize, usize) {
        let numbers =
            self.cells().filter(|it| is_number(it) || Amount::parse_sure(it).is_some()).count();
        (self.agreeing, 1000 * numbers / self.cells().count().max(1))
    }

    /// Takes the decimal mark that more of the cells from row `first` on need.
    pub(super) fn cell_reader(&self, first: usize, options: &Options) -> CellReader {
        let cells = self.rows[first..].iter().flat_map(Record::cells);
        let marked = cells.filter(|cell| cell.contains(['.', ','])).take(MARKED_CELLS);
        let mark = options.decimal.or_else(|| vote(marked.clone()));
        let mark = mark.or_else(|| vote(marked.filter_map(Amount::parse_sure).map(|it| it.number)));
        CellReader { mark, doubts_points: self.delimiter == b';' }
    }
}

fn vote<'a>(numbers: impl Iterator<Item = &'a str>) -> Option<Decimal> {
    let (mut points, mut commas) = (0, 0);
    for number in numbers {
        match readings(number) {
            [Some(_), None] => points += 1,
            [None, Some(_)] => commas += 1,
            _ => {}
        }
    }
    (points + commas > 0).then_some(if commas > points { Decimal::Comma } else { Decimal::Point })
}

/// Whether a cell is really several numbers with spaces between them.
fn holds_columns(cell: &str) -> bool {
    let words = || cell.split(' ').filter(|word| !word.is_empty());
    words().filter(|word| is_number(word)).count() >= 2
        && (cell.contains("  ") || words().all(|word| is_number(word) || is_missing(word)))
        && !is_number(cell)
        && !is_date(cell)
}

fn is_too_wide(line: &str) -> bool {
    let cells = |&delimiter: &u8| memchr::memchr_iter(delimiter, line.as_bytes()).count() + 1;
    // Between semicolons a number may have a comma of its own, so the rarer one is the delimiter.
    let fewest = || DELIMITERS.iter().map(cells).filter(|&cells| cells > 1).min();
    line.len() >= limits::COLUMNS && !line.contains('"') && fewest() > Some(limits::COLUMNS)
}

/// The delimiter in the line `sep=;` that Excel honours.
pub(super) fn hint(line: &str) -> Option<u8> {
    match line.trim_matches('"').strip_prefix("sep=")?.as_bytes() {
        &[delimiter] => Some(delimiter),
        _ => None,
    }
}

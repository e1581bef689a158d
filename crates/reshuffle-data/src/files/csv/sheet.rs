//! One table, opened: its columns' names, and then its rows of data.

use std::{hash::BuildHasher, ops::Range};

use foldhash::{HashSet, HashSetExt, fast::RandomState};

use super::{
    cell::{CellReader, is_number},
    dialect::{self, Sample},
    header,
    kept::Kept,
    records::{Record, Records},
};
use crate::files::{
    error::{Error, Result, counted, quote},
    input::Text,
    options::{Decimal, Options},
    table::Table,
};

pub(super) struct Sheet {
    pub(super) name: String,
    /// Distinct. Without a header they are `column 1`, `column 2` and so on.
    pub(super) columns: Vec<String>,
    /// The cells in a usual row, counting empty ones after the last column.
    pub(super) length: usize,
    pub(super) cells: CellReader,
    /// Rows to give in place of the file's, once that has been read.
    pub(super) kept: Option<Kept>,
    header: Option<Record>,
    records: Records,
    /// Lines before this are not data.
    first_line: u64,
    notes: Vec<String>,
    passed_over: u64,
    /// Blank lines that are rows of a table of one column, and the row that follows them.
    waiting: Option<(Range<u64>, Record)>,
}

impl Sheet {
    pub(super) fn open(mut text: Text, known: Option<&Table>, options: &Options) -> Result<Self> {
        let name = text.name().to_owned();
        let sample = Sample::detect(&mut text, known, options)?;
        let hinted = text.head()?.lines().next().and_then(dialect::hint).is_some();
        let mut records = Records::new(text, sample.delimiter);
        let usual = sample.rows.iter().filter(|row| row.len() == sample.length);
        let Some(width) = usual.map(Record::extent).max() else {
            // The sample hides errors, so read on to meet the one that emptied it, if any.
            while records.read(&mut Record::default())? {}
            return Err(Error::invalid(name, "has no rows"));
        };
        let start = header::start(&sample.rows, width);
        let (first, body) = (&sample.rows[start], &sample.rows[start + 1..]);
        let has_header = header::is_header(first, body, width, known, options)
            .map_err(|problem| Error::at_line(&name, first.line, problem))?;
        let cells = sample.cell_reader(start + usize::from(has_header), options);

        let mut notes = Vec::new();
        if start > 0 {
            let (rows, title) = (counted(start as u64, "row"), quote(sample.rows[0].cell(0)));
            notes.push(format!(
                "{name}:{}: the table starts here; skipped {rows} from {title} on",
                first.line
            ));
        }
        if cells.mark == Some(Decimal::Comma)
            && sample.delimiter == b','
            && options.decimal.is_none()
        {
            notes.push(format!("{name}: commas in quoted numbers are read as decimal marks"));
        }
        if sample.delimiter == b' '
            && options.delimiter.is_none()
            && records.text.head()?.contains('\t')
        {
            notes.push(format!(
                "{name}: both spaces and tabs are read as delimiters; --delimiter names one"
            ));
        }
        let width = if has_header { width.max(first.extent()) } else { width };
        let first_line = match (has_header, start) {
            // Rows of empty cells may come before the first one that the sample has.
            (false, 0) if width > 1 => 1,
            _ => first.line + u64::from(has_header),
        };
        Ok(Self {
            columns: names(has_header.then_some(first), width),
            length: sample.length,
            cells,
            kept: None,
            header: has_header.then(|| first.clone()),
            records,
            first_line: first_line.max(1 + u64::from(hinted)),
            name,
            notes,
            passed_over: 0,
            waiting: None,
        })
    }

    pub(super) fn has_header(&self) -> bool {
        self.header.is_some()
    }

    /// Counts empty cells at the end of a file without a header as columns.
    pub(super) fn widen(&mut self, width: usize) {
        self.columns = names(None, width);
    }

    /// Makes rows of empty cells count as data. With one column, so do blank lines above a row.
    pub(super) fn keep_empty_rows(&mut self) {
        self.records.keeps_empty_rows = true;
    }

    /// Reads the next row of data, which has a cell for each column. Returns `false` at the end.
    pub(super) fn read(&mut self, row: &mut Record) -> Result<bool> {
        if let Some(kept) = &mut self.kept {
            return Ok(kept.replay(row));
        }
        if self.waiting.is_none() {
            if !self.read_from_file(row)? {
                return Ok(false);
            }
            let blank = (row.line - self.records.blank_lines).max(self.first_line)..row.line;
            if blank.is_empty() || !self.records.keeps_empty_rows || self.columns.len() > 1 {
                return Ok(true);
            }
            self.waiting = Some((blank, std::mem::take(row)));
        }
        match self.waiting.as_mut().and_then(|(blank, _)| blank.next()) {
            Some(line) => row.restore(line, &[]),
            None => *row = self.waiting.take().unwrap_or_default().1,
        }
        Ok(true)
    }

    fn read_from_file(&mut self, row: &mut Record) -> Result<bool> {
        let width = self.columns.len();
        self.records.decimal_points = self.cells.mark == Some(Decimal::Point);
        while self.records.read(row)? {
            if row.line < self.first_line {
                continue;
            }
            let fits = row.len() == width
                || (row.len() > width && row.extent() <= width)
                || row.extent() == 0;
            let repeats =
                |header: &Record| row.cells().eq(header.cells()) && !row.cells().all(is_number);
            if (row.len() == 1 && !fits && (row.commented || row.cell(0) == "```"))
                || self.header.as_ref().is_some_and(repeats)
            {
                self.passed_over += 1;
            } else if fits {
                return Ok(true);
            } else {
                let advice = if row.len() > width {
                    "quote any cell that holds the delimiter"
                } else {
                    "complete or remove the row"
                };
                let (cells, columns) =
                    (counted(row.len() as u64, "cell"), counted(width as u64, "column"));
                let problem = format!(
                    "the row has {cells}, but the table has {columns}; {advice}, or give --delimiter or --skip-lines"
                );
                return Err(Error::at_line(&self.name, row.line, problem));
            }
        }
        Ok(false)
    }

    /// An error in the cell at `position`.
    pub(super) fn refuse(&self, row: &Record, position: usize, problem: &str) -> Error {
        let problem = format!("in column {}, {problem}", quote(&self.columns[position]));
        Error::at_line(&self.name, row.line, problem)
    }

    /// What was guessed or passed over. Call this after the last row.
    pub(super) fn into_notes(mut self) -> Vec<String> {
        self.notes.extend(self.records.text.note());
        if self.passed_over > 0 {
            let rows = counted(self.passed_over, "row");
            self.notes
                .push(format!("{}: skipped {rows} of comments or repeated headers", self.name));
        }
        self.notes
    }
}

fn names(header: Option<&Record>, width: usize) -> Vec<String> {
    // R leaves out the cell above its row names.
    let shift = usize::from(header.is_some_and(|header| header.len() + 1 == width));
    let name = |at: usize| {
        let cell = header.zip(at.checked_sub(shift)).map_or("", |(header, at)| header.cell(at));
        let cell = if at == shift { cell.strip_prefix("# ").unwrap_or(cell) } else { cell };
        if cell.is_empty() { format!("column {}", at + 1) } else { cell.to_owned() }
    };
    let mut names: Vec<_> = (0..width).map(name).collect();
    if header.is_some() && may_repeat(&names) {
        let mut taken = HashSet::with_capacity(width);
        for (name, number) in names.iter_mut().zip(1..) {
            while !taken.insert(name.clone()) {
                *name = format!("{name} (column {number})");
            }
        }
    }
    names
}

/// Compares hashes alone, which for a wide table is far quicker than copying names into a set.
fn may_repeat(names: &[String]) -> bool {
    let hasher = RandomState::default();
    let mut hashes: Vec<_> = names.iter().map(|name| hasher.hash_one(name)).collect();
    hashes.sort_unstable();
    hashes.windows(2).any(|pair| pair[0] == pair[1])
}

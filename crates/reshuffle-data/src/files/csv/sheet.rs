//! One table, opened: its columns' names, and then its rows of data.

use std::collections::HashSet;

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
    /// Rows of empty cells above a row of data, and the line of the first such row of data.
    empty_rows: Option<(u64, u64)>,
}

impl Sheet {
    pub(super) fn open(mut text: Text, known: Option<&Table>, options: &Options) -> Result<Self> {
        let name = text.name().to_owned();
        let sample = Sample::detect(&mut text, options)?;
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
        let width = if has_header { width.max(first.extent()) } else { width };
        Ok(Self {
            columns: names(has_header.then_some(first), width),
            length: sample.length,
            cells,
            kept: None,
            header: has_header.then(|| first.clone()),
            records,
            first_line: (first.line + u64::from(has_header)).max(1 + u64::from(hinted)),
            name,
            notes,
            passed_over: 0,
            empty_rows: None,
        })
    }

    pub(super) fn has_header(&self) -> bool {
        self.header.is_some()
    }

    /// Counts empty cells at the end of a file without a header as columns.
    pub(super) fn widen(&mut self, width: usize) {
        self.columns = names(None, width);
    }

    /// Reads the next row of data, which has a cell for each column. Returns `false` at the end.
    pub(super) fn read(&mut self, row: &mut Record) -> Result<bool> {
        if let Some(kept) = &mut self.kept {
            return Ok(kept.replay(row));
        }
        let width = self.columns.len();
        self.records.width = width;
        self.records.decimal_points = self.cells.mark == Some(Decimal::Point);
        while self.records.read(row)? {
            if row.line < self.first_line {
                continue;
            }
            let fits = row.len() == width || (row.len() > width && row.extent() <= width);
            let repeats =
                |header: &Record| row.cells().eq(header.cells()) && !row.cells().all(is_number);
            if (row.commented && row.len() == 1 && !fits)
                || self.header.as_ref().is_some_and(repeats)
            {
                self.passed_over += 1;
            } else if fits {
                if self.records.empty_rows > 0 {
                    self.empty_rows.get_or_insert((0, row.line)).0 += self.records.empty_rows;
                }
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

    /// A warning that the rows read no longer line up with the file's, if that is so.
    pub(super) fn misalignment(&self) -> Option<String> {
        let (rows, line) = self.empty_rows?;
        Some(format!(
            "gave no prediction for {}, starting above line {line}; write NA in a cell to keep its row",
            counted(rows, "empty row")
        ))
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
    let mut taken = HashSet::new();
    let name = |at: usize| {
        let cell = header.zip(at.checked_sub(shift)).map_or("", |(header, at)| header.cell(at));
        let cell = if at == shift { cell.strip_prefix("# ").unwrap_or(cell) } else { cell };
        let mut name = if cell.is_empty() { format!("column {}", at + 1) } else { cell.to_owned() };
        while !taken.insert(name.clone()) {
            name = format!("{name} (column {})", at + 1);
        }
        name
    };
    (0..width).map(name).collect()
}

//! One table, opened: its columns' names, and then its rows of data.

use std::{hash::BuildHasher, ops::Range};

use foldhash::{HashSet, HashSetExt, fast::RandomState};
use unicode_normalization::UnicodeNormalization;

use super::{
    cell::{CellReader, is_number},
    dialect::{self, Sample},
    header,
    kept::Kept,
    records::{Record, Records},
    typed::{Declared, Need, Typed},
};
use crate::files::{
    error::{Error, Result, counted, quote},
    input::Text,
    intake::Origin,
    names::Names,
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
    /// For each column, what the file says that it holds. Text says nothing, and leaves it empty.
    pub(super) declared: Vec<Declared>,
    header: Option<Record>,
    rows: Rows,
    /// Lines before this are not data.
    first_line: u64,
    notes: Vec<String>,
    passed_over: u64,
    /// Blank lines that are rows of a table of one column, and the row that follows them.
    waiting: Option<(Range<u64>, Record)>,
}

enum Rows {
    Text(Box<Records>),
    Typed(Box<dyn Typed>),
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
            declared: Vec::new(),
            rows: Rows::Text(Box::new(records)),
            first_line: first_line.max(1 + u64::from(hinted)),
            name,
            notes,
            passed_over: 0,
            waiting: None,
        })
    }

    pub(super) fn typed(table: Box<dyn Typed>, options: &Options) -> Self {
        let (columns, mut header) = (table.columns(), Record::default());
        for (position, (name, _)) in columns.iter().enumerate() {
            if !header.spell(position, &String::from_iter(name.nfc())) {
                header.spell(position, "");
            }
        }
        Self {
            name: table.name().to_owned(),
            columns: names(Some(&header), columns.len()),
            length: columns.len(),
            cells: CellReader {
                mark: options.decimal.or(Some(Decimal::Point)),
                doubts_points: false,
            },
            kept: None,
            declared: columns.iter().map(|column| column.1).collect(),
            header: Some(header),
            rows: Rows::Typed(table),
            first_line: 1,
            notes: Vec::new(),
            passed_over: 0,
            waiting: None,
        }
    }

    /// Gives a text table's columns the types that those of their names have in `other`.
    pub(super) fn declare_as(&mut self, other: &Self) {
        if !self.is_typed() {
            let names = Names::new(other.columns.iter().map(String::as_str));
            let declared = |name: &String| names.find(name).map(|at| other.declared[at]);
            self.declared = self
                .columns
                .iter()
                .map(|name| declared(name).unwrap_or(Declared::Nothing))
                .collect();
        }
    }

    pub(super) fn is_typed(&self) -> bool {
        matches!(self.rows, Rows::Typed(_))
    }

    pub(super) fn origin(&self) -> Origin {
        Origin { name: self.name.clone(), binary: self.is_typed() }
    }

    /// Says what is needed of the columns at these positions. A typed file reads no others.
    pub(super) fn select(&mut self, wanted: impl Iterator<Item = (usize, Need)>) -> Result<()> {
        let Rows::Typed(table) = &mut self.rows else { return Ok(()) };
        let mut needs = vec![Need::Nothing; self.columns.len()];
        for (position, need) in wanted.filter(|it| it.1 != Need::Nothing) {
            if self.declared[position] == Declared::Nested {
                let name = quote(&self.columns[position]);
                let problem = format!(
                    "column {name} holds lists, maps or records; give each of their values a column of its own, or give --ignore {name}"
                );
                return Err(Error::invalid(&self.name, problem));
            }
            if needs[position] != Need::Text {
                needs[position] = need;
            }
        }
        table.select(needs);
        Ok(())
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
        if let Rows::Text(records) = &mut self.rows {
            records.keeps_empty_rows = true;
        }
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
            let Rows::Text(records) = &self.rows else { return Ok(true) };
            let blank = (row.line - records.blank_lines).max(self.first_line)..row.line;
            if blank.is_empty() || !records.keeps_empty_rows || self.columns.len() > 1 {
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
        let records = match &mut self.rows {
            Rows::Text(records) => records,
            Rows::Typed(table) => return table.read(row),
        };
        records.decimal_points = self.cells.mark == Some(Decimal::Point);
        while records.read(row)? {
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
        Error::invalid(self.origin().place(row.line), problem)
    }

    /// What was guessed or passed over. Call this after the last row.
    pub(super) fn into_notes(mut self) -> Vec<String> {
        if let Rows::Text(records) = &self.rows {
            self.notes.extend(records.text.note());
        }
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

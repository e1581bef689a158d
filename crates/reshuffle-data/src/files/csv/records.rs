//! Splitting text into rows of cells.
//!
//! The `csv` crate would not do: people put spaces before quotes, and an unclosed quote must be
//! an error with a line, not a cell that swallows the file.

use std::{mem::take, ops::Range};

use memchr::{memchr, memchr2};
use unicode_normalization::{UnicodeNormalization, is_nfc};

use super::{
    cell::{Cell, CellReader, is_missing},
    plain,
};
use crate::files::{
    error::{Error, Result},
    input::Text,
    limits,
};

/// One row. Its cells are trimmed, unquoted and in Unicode's composed form.
#[derive(Clone, Default)]
pub(super) struct Record {
    pub(super) line: u64,
    /// Whether an unquoted `#` begins the line.
    pub(super) commented: bool,
    text: String,
    spans: Vec<(u32, u32)>,
    /// Each cell's value if splitting came upon it, and otherwise NaN. Empty in a quoted row.
    numbers: Vec<f64>,
}

impl Record {
    pub(super) fn len(&self) -> usize {
        self.spans.len()
    }

    /// The cell at `position`, which is empty past the row's end.
    #[inline]
    pub(super) fn cell(&self, position: usize) -> &str {
        let (start, end) = self.spans.get(position).copied().unwrap_or_default();
        let cell = &self.text[start as usize..end as usize];
        let bare = |byte: Option<&u8>| byte.is_none_or(u8::is_ascii_graphic);
        if bare(cell.as_bytes().first()) && bare(cell.as_bytes().last()) {
            return cell;
        }
        cell.trim_matches(|letter: char| {
            letter.is_whitespace() || matches!(letter, '\0' | '\u{feff}')
        })
    }

    /// A short cut for plain numbers. `None` says nothing about the cell.
    #[inline]
    pub(super) fn number(&self, position: usize) -> Option<f64> {
        self.numbers.get(position).copied().filter(|number| !number.is_nan())
    }

    /// The plain numbers at `positions`, with NaN for other cells, if splitting looked for them.
    #[inline]
    pub(super) fn numbers(&self, positions: Range<usize>) -> Option<&[f64]> {
        self.numbers.get(positions)
    }

    /// What the cell at `position` holds.
    #[inline]
    pub(super) fn read(&self, position: usize, cells: &mut CellReader) -> Result<Cell, String> {
        match self.number(position) {
            Some(number) => Ok(Cell::Number(number)),
            None => cells.read(self.cell(position)),
        }
    }

    pub(super) fn cells(&self) -> impl Iterator<Item = &str> + Clone {
        (0..self.len()).map(|position| self.cell(position))
    }

    /// How many cells there are without the empty ones at the end.
    pub(super) fn extent(&self) -> usize {
        (0..self.len()).rfind(|&position| !self.cell(position).is_empty()).map_or(0, |at| at + 1)
    }

    pub(super) fn filled(&self) -> usize {
        self.cells().filter(|cell| !cell.is_empty()).count()
    }

    fn end_cell(&mut self) {
        let start = self.spans.last().map_or(0, |span| span.1);
        self.spans.push((start, self.text.len() as u32));
    }

    /// Splits the line of `length` bytes that `text` starts with.
    fn split_plain(&mut self, text: &str, length: usize, delimiter: u8, decimal_points: bool) {
        self.text.push_str(&text[..length]);
        let text = text.as_bytes();
        // Locals, which unlike fields can stay in registers.
        let (mut numbers, mut spans) = (take(&mut self.numbers), take(&mut self.spans));
        let mut start = 0;
        while start <= length && spans.len() <= limits::COLUMNS {
            let search =
                || (f64::NAN, memchr(delimiter, &text[start..length]).unwrap_or(length - start));
            let (number, bytes) =
                plain::first_cell(&text[start..], delimiter, decimal_points).unwrap_or_else(search);
            numbers.push(number);
            spans.push((start as u32, (start + bytes) as u32));
            start += bytes + 1;
        }
        (self.numbers, self.spans) = (numbers, spans);
    }

    /// The cells' values, with NaN for a missing one, unless some cell is neither plain nor missing.
    pub(super) fn only_numbers(&self) -> Option<&[f64]> {
        let has_gaps = self.numbers.iter().fold(false, |gaps, number| gaps | number.is_nan());
        let is_known = |at: usize| self.number(at).is_some() || is_missing(self.cell(at));
        let complete =
            self.numbers.len() >= self.len() && (!has_gaps || (0..self.len()).all(is_known));
        complete.then_some(&self.numbers)
    }

    /// Becomes a row of these numbers, with NaN for other cells. None has a text.
    pub(super) fn restore(&mut self, line: u64, numbers: &[f64]) {
        self.line = line;
        self.text.clear();
        self.spans.clear();
        self.numbers.clear();
        self.numbers.extend_from_slice(numbers);
    }

    /// Gives a cell its text; positions must rise. Returns `false` if the row grows too long.
    #[inline]
    pub(super) fn spell(&mut self, position: usize, text: &str) -> bool {
        let (start, end) = (self.text.len(), self.text.len() + text.len());
        if end <= limits::LINE_BYTES {
            self.text.push_str(text);
            self.spans.resize(position, (0, 0));
            self.spans.push((start as u32, end as u32));
        }
        end <= limits::LINE_BYTES
    }

    /// Adds a line that starts inside quotes if `open`. Returns whether it ends inside them.
    fn split_quoted(&mut self, mut rest: &str, delimiter: u8, mut open: bool) -> Option<bool> {
        let mut spans_lines = open;
        while self.len() <= limits::COLUMNS {
            if !open {
                rest =
                    rest.trim_start_matches(|it| it == ' ' || (it == '\t' && delimiter != b'\t'));
                open = rest.starts_with('"');
                rest = &rest[usize::from(open)..];
            }
            while open {
                let Some((inside, after)) = rest.split_once('"') else {
                    self.text.extend([rest, "\n"]);
                    return Some(true);
                };
                open = after.starts_with('"');
                self.text.extend([inside, &after[..usize::from(open)]]);
                rest = &after[usize::from(open)..];
            }
            let end = memchr2(
                delimiter,
                if delimiter == b' ' { b'\t' } else { delimiter },
                rest.as_bytes(),
            );
            let tail = &rest[..end.unwrap_or(rest.len())];
            // A quote that closes mid-cell on a later line was really the next cell's opening one.
            if take(&mut spans_lines) && !tail.trim().is_empty() {
                return None;
            }
            self.text.push_str(tail);
            self.end_cell();
            let Some(end) = end else { break };
            rest = &rest[end + 1..];
        }
        Some(false)
    }
}

pub(super) struct Records {
    pub(super) text: Text,
    /// Whether the decimal mark is known to be a point.
    pub(super) decimal_points: bool,
    /// Whether to give rows whose cells are all empty. A blank line has no cells.
    pub(super) keeps_empty_rows: bool,
    /// How many blank lines came just before the last row read.
    pub(super) blank_lines: u64,
    delimiter: u8,
    chunk: String,
    position: usize,
    /// The number of the line at `position`.
    line: u64,
}

impl Records {
    pub(super) fn new(text: Text, delimiter: u8) -> Self {
        Self {
            text,
            decimal_points: false,
            keeps_empty_rows: false,
            blank_lines: 0,
            delimiter,
            chunk: String::new(),
            position: 0,
            line: 1,
        }
    }

    /// Reads the next row. Returns `false` at the end.
    pub(super) fn read(&mut self, record: &mut Record) -> Result<bool> {
        let mut open = false;
        self.blank_lines = 0;
        while self.has_line()? {
            let rest = self.chunk[self.position..].trim_start_matches('\u{feff}');
            let line = &rest[..memchr(b'\n', rest.as_bytes()).unwrap_or(rest.len())];
            self.position = self.chunk.len() - rest.len() + line.len() + 1;
            self.line += 1;
            if !open {
                record.line = self.line - 1;
                record.commented = line.starts_with('#');
                record.text.clear();
                record.spans.clear();
                record.numbers.clear();
            }
            if open || self.delimiter == b' ' || memchr(b'"', line.as_bytes()).is_some() {
                let split = record.split_quoted(line, self.delimiter, open);
                open = split.ok_or_else(|| self.unclosed(record))?;
            } else {
                record.split_plain(rest, line.len(), self.delimiter, self.decimal_points);
            }
            if record.len() > limits::COLUMNS {
                return Err(too_wide(self.text.name(), record.line));
            }
            if open && record.text.len() > limits::LINE_BYTES {
                break;
            }
            let has_cells = || (record.len() > 1 && self.delimiter != b' ') || line.contains('"');
            if !open && (record.extent() > 0 || (self.keeps_empty_rows && has_cells())) {
                return Ok(true);
            }
            self.blank_lines += u64::from(!open);
        }
        if open { Err(self.unclosed(record)) } else { Ok(false) }
    }

    fn has_line(&mut self) -> Result<bool> {
        while self.position >= self.chunk.len() {
            let Some(chunk) = self.text.next_chunk()? else { return Ok(false) };
            let composed = chunk.text.is_ascii() || is_nfc(&chunk.text);
            self.chunk = if composed { chunk.text } else { chunk.text.nfc().collect() };
            (self.position, self.line) = (0, chunk.first_line);
        }
        Ok(true)
    }

    fn unclosed(&self, record: &Record) -> Error {
        let problem = "a quote is never closed; close it, and write a quote inside a cell as \"\"";
        Error::at_line(self.text.name(), record.line, problem)
    }
}

pub(super) fn too_wide(name: &str, line: u64) -> Error {
    let most = limits::COLUMNS;
    Error::at_line(name, line, format!("there are more than {most} columns; use LIBSVM or NumPy"))
}

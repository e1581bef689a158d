//! Text for people and for spreadsheets, in which the user's own words stay words.

use std::borrow::Cow;
use std::fmt;
use std::io::{self, Write};

use serde_json::Value;

/// Spells out control characters, which would break a line or steer a terminal.
pub(crate) fn one_line(text: &str) -> Cow<'_, str> {
    if !text.contains(char::is_control) {
        return text.into();
    }
    let spell = |c: char| if c.is_control() { c.escape_default().to_string() } else { c.into() };
    text.chars().map(spell).collect::<String>().into()
}

/// The shortest text that reads back as the same number.
pub(crate) fn exact(number: f64) -> String {
    match number.abs() {
        size if size == 0.0 || (1e-5..1e16).contains(&size) => (number + 0.0).to_string(),
        _ => format!("{number:e}"),
    }
}

/// A number to six digits, with an exponent where it would need zeros that only hold places.
pub(crate) fn rounded(number: f64) -> String {
    match format!("{number:.5e}").parse().unwrap_or(number) {
        number if number == 0.0 || (1e-4..1e6).contains(&number.abs()) => exact(number),
        number => format!("{number:e}"),
    }
}

/// A JSON value as a cell for people.
pub(crate) fn cell(value: &Value) -> String {
    match value {
        Value::Null => "-".into(),
        Value::String(text) => text.clone(),
        Value::Number(number) if number.is_f64() => rounded(number.as_f64().unwrap_or(f64::NAN)),
        Value::Array(items) => items.iter().map(cell).collect::<Vec<_>>().join(", "),
        other => other.to_string(),
    }
}

/// Aligned columns.
#[derive(Default)]
pub(crate) struct Table {
    rows: Vec<Vec<String>>,
}

impl Table {
    pub(crate) fn row(&mut self, cells: impl IntoIterator<Item = impl AsRef<str>>) {
        self.rows.push(cells.into_iter().map(|cell| one_line(cell.as_ref()).into()).collect());
    }

    /// A line for each key of a JSON object whose value is a number or text.
    pub(crate) fn of_fields(object: &Value) -> Self {
        let mut table = Self::default();
        for (key, value) in object.as_object().into_iter().flatten() {
            if !(value.is_null() || value.is_array() || value.is_object()) {
                table.row([key.replace('_', " "), cell(value)]);
            }
        }
        table
    }

    /// A line for each JSON object, under their keys.
    pub(crate) fn of_records(records: &[Value]) -> Self {
        let mut table = Self::default();
        for (index, record) in records.iter().filter_map(Value::as_object).enumerate() {
            if index == 0 {
                table.row(record.keys().map(|key| key.replace('_', " ")));
            }
            table.row(record.values().map(cell));
        }
        table
    }
}

impl fmt::Display for Table {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let columns = self.rows.iter().map(Vec::len).max().unwrap_or(0);
        let width = |column: usize| {
            let cells = self.rows.iter().filter_map(|row| row.get(column));
            cells.map(|cell| cell.chars().count()).max().unwrap_or(0).min(60)
        };
        let widths: Vec<usize> = (0..columns).map(width).collect();
        for (index, row) in self.rows.iter().enumerate() {
            let cells = row.iter().zip(&widths).map(|(cell, &width)| format!("{cell:width$}  "));
            let separator = if index == 0 { "" } else { "\n" };
            write!(f, "{separator}{}", cells.collect::<String>().trim_end())?;
        }
        Ok(())
    }
}

/// A CSV writer for files that may be opened in a spreadsheet.
pub(crate) struct Csv<W: Write>(csv::Writer<W>);

impl<W: Write> Csv<W> {
    pub(crate) fn new(out: W) -> Self {
        Self(csv::Writer::from_writer(out))
    }

    pub(crate) fn row(
        &mut self,
        cells: impl IntoIterator<Item = impl AsRef<str>>,
    ) -> io::Result<()> {
        for cell in cells {
            self.0.write_field(inert(cell.as_ref()).as_bytes()).map_err(unwrap_io)?;
        }
        self.0.write_record(None::<&[u8]>).map_err(unwrap_io)
    }

    pub(crate) fn finish(mut self) -> io::Result<()> {
        self.0.flush()
    }
}

/// Puts an apostrophe before text that a spreadsheet would run as a formula.
fn inert(cell: &str) -> Cow<'_, str> {
    let formula = cell.trim_start().starts_with(['=', '+', '-', '@']);
    if formula && !cell.parse().is_ok_and(f64::is_finite) {
        format!("'{cell}").into()
    } else {
        cell.into()
    }
}

/// csv's own conversion hides the kind of the error, and with it a closed pipe.
fn unwrap_io(error: csv::Error) -> io::Error {
    match error.into_kind() {
        csv::ErrorKind::Io(error) => error,
        other => io::Error::other(format!("{other:?}")),
    }
}

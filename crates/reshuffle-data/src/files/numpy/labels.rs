//! An array's labels, read so that no two different ones become one.

use super::npy::Npy;
use crate::files::columns::Classes;

/// Beyond this a double no longer holds every integer.
const EXACT: u128 = 1 << 53;
/// More different numbers than this, with under two rows for each, are amounts.
const MANY_CLASSES: usize = 20;

pub(super) struct LabelColumn<'a> {
    array: &'a Npy<'a>,
    /// Where the labels are in a matrix; `None` for a vector.
    column: Option<usize>,
    form: Form,
}

#[derive(Clone, Copy, PartialEq)]
enum Form {
    Numbers,
    /// Integers too long for a double, as text.
    Digits,
    Text,
    /// Text of which some is not Unicode.
    Escaped,
}

impl<'a> LabelColumn<'a> {
    pub(super) fn new(array: &'a Npy<'a>, column: Option<usize>) -> Self {
        let labels = Self { array, column, form: Form::Numbers };
        let positions = (0..array.shape[0]).map(|row| labels.position(row));
        let form = match array.is_text() {
            true if positions.clone().all(|at| array.text(at).is_some()) => Form::Text,
            true => Form::Escaped,
            false if are_long_codes(positions.map_while(|at| array.integer(at))) => Form::Digits,
            false => Form::Numbers,
        };
        Self { form, ..labels }
    }

    fn position(&self, row: usize) -> usize {
        self.column.map_or(row, |column| self.array.position(row, column))
    }

    pub(super) fn is_text(&self) -> bool {
        self.form != Form::Numbers
    }

    /// What the user should know about how the labels are read.
    pub(super) fn note(&self) -> Option<&'static str> {
        match self.form {
            Form::Digits => Some(
                "the labels are integers above 2^53, and are read as text to keep them apart; astype(float) makes them amounts",
            ),
            Form::Escaped => Some("some labels are not UTF-8; their bytes are spelled like \\xe9"),
            Form::Numbers | Form::Text => None,
        }
    }

    /// A number, which may not be finite, or the code of a text among `classes`.
    pub(super) fn read(&self, row: usize, classes: &mut Classes) -> Result<f64, String> {
        let at = self.position(row);
        classes.code(&match self.form {
            Form::Numbers => return Ok(self.array.number(at)),
            Form::Digits => self.array.integer(at).unwrap_or_default().to_string(),
            Form::Text => self.array.text(at).unwrap_or_default(),
            Form::Escaped => self.array.escaped(at),
        })
    }
}

/// Whether some labels are too long for a double, unless they are amounts that stay apart as
/// doubles, as times in nanoseconds do.
fn are_long_codes(labels: impl Iterator<Item = i128> + Clone) -> bool {
    if labels.clone().all(|label| label.unsigned_abs() <= EXACT) {
        return false;
    }
    let mut values: Vec<_> = labels.collect();
    let rows = values.len();
    values.sort_unstable();
    values.dedup();
    values.len() <= MANY_CLASSES.max(rows / 2)
        || values.windows(2).any(|pair| pair[0] as f64 == pair[1] as f64)
}

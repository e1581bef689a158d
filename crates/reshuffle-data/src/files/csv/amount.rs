//! Numbers with a currency, a unit or a percent sign, and the rule that a column has only one.

use std::borrow::Cow;

use foldhash::{HashMap, HashSet};

use super::{
    cell::{Cell, CellReader, is_number},
    records::Record,
};
use crate::files::{error::quote, options::Decimal, unit};

/// Longer text after a number is a phrase.
const UNIT_BYTES: usize = 24;
const MINUS: [char; 2] = ['-', '\u{2212}'];

/// A cell such as `$1,200`, `(€5)`, `12%`, `3.5 kg` or `$20/hr`.
pub(super) struct Amount<'a> {
    /// Without its sign.
    pub(super) number: &'a str,
    negative: bool,
    pub(super) unit: Cow<'a, str>,
}

impl<'a> Amount<'a> {
    pub(super) fn parse(text: &'a str) -> Option<Self> {
        // Accountants bracket a loss.
        let bracketed = text.strip_prefix('(').and_then(|it| it.strip_suffix(')'));
        let (before, number, after) = around_number(bracketed.unwrap_or(text))?;
        let is_sign = |it: char| it == '+' || MINUS.contains(&it);
        let signs = before.matches(is_sign).count() + usize::from(bracketed.is_some());
        let negative = before.contains(MINUS) || bracketed.is_some();
        let before = before.trim_matches(|it: char| is_sign(it) || it.is_whitespace());
        let unit = match (before, after.trim_start()) {
            ("", unit) if is_suffix(unit, unit.len() < after.len()) => unit.into(),
            ("%", "") => before.into(),
            (currency, "") if unit::is_currency(currency) => currency.into(),
            (currency, rest) if unit::is_currency(currency) && is_short_word(rest) => {
                format!("{currency} {rest}").into()
            }
            _ => return None,
        };
        (signs <= 1 && is_number(number)).then_some(Self { number, negative, unit })
    }

    /// The amount in `text`, if its unit is beyond doubt.
    pub(super) fn parse_sure(text: &'a str) -> Option<Self> {
        Self::parse(text).filter(|amount| unit::is_known(&amount.unit))
    }

    fn read(&self, cells: &mut CellReader) -> Result<Cell, String> {
        // Where these currencies are written, `$1,200` has no other reading.
        let is_anglo = matches!(&*self.unit, "$" | "£" | "¥" | "₹") && !cells.doubts_points;
        let cell = match cells.read(self.number) {
            Err(_) if is_anglo => {
                CellReader { mark: Some(Decimal::Point), ..*cells }.read(self.number)
            }
            cell => cell,
        };
        Ok(match cell? {
            Cell::Number(size) if self.negative => Cell::Number(-size),
            other => other,
        })
    }
}

/// What comes before the first number in `text`, that number, and the rest.
fn around_number(text: &str) -> Option<(&str, &str, &str)> {
    let is_digit = |it: char| it.is_ascii_digit();
    let mut start = text.find(is_digit)?;
    // The point of `$.50` is the number's, and that of `Rs.50` is not.
    if text[..start].strip_suffix(['.', ',']).is_some_and(|it| !it.ends_with(char::is_alphabetic)) {
        start -= 1;
    }
    let mut rest = &text[start..];
    loop {
        let joints = ["e-", "e+", "E-", "E+"].iter().find_map(|it| rest.strip_prefix(it));
        let after = joints.or_else(|| {
            rest.strip_prefix(['.', ',', ' ', '\u{a0}', '\u{202f}', '\'', '’', 'e', 'E'])
        });
        match after.unwrap_or(rest) {
            digits if digits.starts_with(is_digit) => rest = digits.trim_start_matches(is_digit),
            _ => return Some((&text[..start], &text[start..text.len() - rest.len()], rest)),
        }
    }
}

fn is_short_word(text: &str) -> bool {
    let fits = |it: char| it.is_alphabetic() || matches!(it, '/' | '.' | ' ' | '²' | '³');
    text.len() <= UNIT_BYTES && text.chars().all(fits)
}

/// Whether `text`, after a number, is its unit and not the rest of a code such as `3D` or `7th`.
fn is_suffix(text: &str, spaced: bool) -> bool {
    if text.is_empty() || text.len() > UNIT_BYTES {
        return false;
    }
    if !spaced && text.len() == 1 {
        return "%$gmshlkKMLWV".contains(text);
    }
    let is_code = text.contains(char::is_uppercase) || matches!(text, "st" | "nd" | "rd" | "th");
    let is_word = text
        .trim_end_matches('.')
        .split('/')
        .all(|part| !part.is_empty() && part.chars().all(char::is_alphabetic));
    let is_range = || text.contains(|it: char| it.is_ascii_digit() || "+-<>".contains(it));
    (is_word && (spaced || !is_code))
        || (unit::is_known(text) && (text.starts_with(char::is_alphabetic) || !is_range()))
}

/// Whether a column with these distinct words is meant as amounts. They may still mix units, as
/// `5 kg` and `7 lb` do; `1 low` and `2 high` are categories.
pub(super) fn are_amounts<'a>(words: impl Iterator<Item = &'a str>) -> bool {
    /// Words that recur after this many numbers each are units, even if they are not known.
    const NUMBERS_FOR_EACH: usize = 5;
    const MOST_UNKNOWN: usize = 5;
    let (mut count, mut amounts, mut units) = (0, 0, HashMap::default());
    for amount in words.inspect(|_| count += 1).filter_map(Amount::parse) {
        amounts += 1;
        *units.entry(amount.unit).or_insert(0) += 1;
    }
    let kinds = units.keys().map(|it| unit::key(it)).collect::<HashSet<_>>().len();
    let known: usize = units.iter().filter(|it| unit::is_known(it.0)).map(|it| it.1).sum();
    10 * amounts > 9 * count
        && (kinds == 1
            || 2 * known > amounts
            || (kinds <= MOST_UNKNOWN && amounts >= NUMBERS_FOR_EACH * kinds))
}

/// Reads the numbers of one column of one file, and checks that they have one unit or none.
#[derive(Default)]
pub(super) struct Measure {
    /// The unit in the training data, where that is known. Plain numbers have the empty unit.
    pub(super) trained: Option<Box<str>>,
    /// The unit in this file, and the line that showed it.
    met: Option<(Box<str>, u64)>,
}

impl Measure {
    pub(super) fn trained_on(unit: Option<&str>) -> Self {
        Self { trained: Some(unit.unwrap_or_default().into()), met: None }
    }

    /// The unit of the numbers read so far.
    pub(super) fn unit(&self) -> Option<&str> {
        self.met.as_ref().map(|(unit, _)| &**unit)
    }

    pub(super) fn read(
        &mut self,
        row: &Record,
        position: usize,
        cells: &mut CellReader,
    ) -> Result<Cell, String> {
        let cell = row.read(position, cells)?;
        match cell {
            // Among amounts, people leave the unit off a zero.
            Cell::Number(0.0) if self.unit().or(self.trained.as_deref()) != Some("") => {}
            Cell::Number(_) => self.meet("", row, position)?,
            Cell::Word => {
                let Some(amount) = Amount::parse(row.cell(position)) else { return Ok(cell) };
                self.meet(&amount.unit, row, position)?;
                return amount.read(cells);
            }
            Cell::Missing => {}
        }
        Ok(cell)
    }

    #[inline]
    fn meet(&mut self, unit: &str, row: &Record, position: usize) -> Result<(), String> {
        let has = |unit: &str| match unit {
            "" => "no unit".to_owned(),
            _ => format!("the unit {}", quote(unit)),
        };
        let refuse = |other: &str, whose: &str| {
            let (cell, ours, theirs) = (quote(row.cell(position)), has(unit), has(other));
            Err(format!("{cell} has {ours}, but {whose} has {theirs}; write them in one unit"))
        };
        match (&self.met, self.trained.as_deref()) {
            (Some((met, _)), _) if unit::are_same(met, unit) => return Ok(()),
            (Some((met, line)), _) => return refuse(met, &format!("line {line}")),
            // 12% may have been 12 or 0.12 there.
            (None, Some("")) if unit.contains('%') => return refuse("", "the training data"),
            (None, Some(trained))
                if !trained.is_empty() && !unit.is_empty() && !unit::are_same(trained, unit) =>
            {
                return refuse(trained, "the training data");
            }
            (None, _) => self.met = Some((unit.into(), row.line)),
        }
        Ok(())
    }
}

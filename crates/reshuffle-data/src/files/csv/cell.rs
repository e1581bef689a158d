//! What one cell holds.

use std::ops::RangeInclusive;

use crate::files::{error::quote, options::Decimal, spelling::narrow};

/// Whole numbers that are likely to be years.
pub(super) const YEARS: RangeInclusive<u64> = 1800..=2200;
const MISSING: [&str; 12] =
    ["", "na", "n/a", "#n/a", "<na>", "nan", "-nan", "null", "none", "?", "-", "."];
const MONTHS: [&str; 12] = [
    "january",
    "february",
    "march",
    "april",
    "may",
    "june",
    "july",
    "august",
    "september",
    "october",
    "november",
    "december",
];

#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Cell {
    Number(f64),
    Missing,
    Word,
}

pub(super) fn is_missing(text: &str) -> bool {
    MISSING.iter().any(|word| word.eq_ignore_ascii_case(text))
}

/// Whether it is a missing label even among text, where `None` and `-` may well be classes.
pub(super) fn is_missing_class(text: &str) -> bool {
    is_missing(text) && text != "-" && !text.eq_ignore_ascii_case("none")
}

/// Whether it is a number under either decimal mark.
pub(super) fn is_number(text: &str) -> bool {
    reading(text, '.', ',').or_else(|| reading(text, ',', '.')).is_some()
}

pub(super) fn is_word(text: &str) -> bool {
    !is_missing(text) && !is_number(text)
}

/// The number with a decimal point, and with a decimal comma.
pub(super) fn readings(text: &str) -> [Option<f64>; 2] {
    [reading(text, '.', ','), reading(text, ',', '.')]
}

fn reading(text: &str, mark: char, other: char) -> Option<f64> {
    let digits = text.strip_prefix(['-', '+', '\u{2212}']).unwrap_or(text);
    if !digits.starts_with(|first: char| first.is_ascii_digit() || first == mark) {
        let is_wide = digits.starts_with(|first| matches!(first, '０'..='９' | '－' | '＋'));
        return is_wide
            .then(|| reading(&String::from_iter(text.chars().map(narrow)), mark, other))?;
    }
    let signed = |size: f64| if text.starts_with(['-', '\u{2212}']) { -size } else { size };
    if let Some(size) = finite(digits).filter(|_| mark == '.' || !digits.contains('.')) {
        return Some(signed(size));
    }
    let (whole, fraction) = digits.split_once(mark).map_or((digits, None), |(a, b)| (a, Some(b)));
    let separates =
        |it: char| it == other || matches!(it, ' ' | '\u{a0}' | '\u{202f}' | '\'' | '’');
    let mut groups = whole.split(separates);
    let mut plain = String::from(groups.next()?);
    let leads_groups = (1..=3).contains(&plain.len()) && !plain.starts_with('0');
    for group in groups {
        if !leads_groups || group.len() != 3 || !group.bytes().all(|byte| byte.is_ascii_digit()) {
            return None;
        }
        plain.push_str(group);
    }
    plain.extend(fraction.into_iter().flat_map(|fraction| [".", fraction]));
    finite(&plain).map(signed)
}

fn finite(text: &str) -> Option<f64> {
    fast_float2::parse(text).ok().filter(|number: &f64| number.is_finite())
}

/// Reads the cells of one file, all with one decimal mark.
#[derive(Clone, Copy)]
pub(super) struct CellReader {
    /// `None` until some cell shows it.
    pub(super) mark: Option<Decimal>,
    /// Whether `1.234` needs such a cell, as it does where semicolons suggest decimal commas.
    pub(super) doubts_points: bool,
}

impl CellReader {
    pub(super) fn read(&mut self, text: &str) -> Result<Cell, String> {
        let number = match self.mark {
            Some(Decimal::Point) => reading(text, '.', ','),
            Some(Decimal::Comma) => reading(text, ',', '.'),
            None => match readings(text) {
                [Some(point), Some(comma)]
                    if point != comma && (self.doubts_points || text.contains(',')) =>
                {
                    return Err(format!(
                        "{} is {point} with --decimal point and {comma} with --decimal comma; choose one",
                        quote(text)
                    ));
                }
                [Some(point), comma] if comma != Some(point) => {
                    self.mark = Some(Decimal::Point);
                    Some(point)
                }
                [None, Some(comma)] => {
                    self.mark = Some(Decimal::Comma);
                    Some(comma)
                }
                [either, _] => either,
            },
        };
        Ok(match number {
            Some(number) => Cell::Number(number),
            None if is_missing(text) => Cell::Missing,
            None => Cell::Word,
        })
    }
}

/// Whether it starts like `2024-01-31`, `31.1.24`, `31 Jan 2024`, `Jan 31, 2024` or `12:30`.
pub(super) fn is_date(text: &str) -> bool {
    let digits = |part: &str, lengths: &[usize]| {
        lengths.contains(&part.len()) && part.bytes().all(|byte| byte.is_ascii_digit())
    };
    let year = |part: &str| digits(part, &[2, 4]);
    let up_to =
        |part: &str, most: u8| digits(part, &[1, 2]) && part.parse().is_ok_and(|it: u8| it <= most);
    let named = |part: &str| {
        let starts =
            |month: &&str| month.get(..part.len()).is_some_and(|it| it.eq_ignore_ascii_case(part));
        part.len() >= 3 && MONTHS.iter().any(starts)
    };
    let month = |part: &str| up_to(part, 12) || named(part);
    if !text.contains(|it: char| it.is_ascii_digit()) {
        return false;
    }
    if let Some((hours, rest)) = text.split_once(':')
        && up_to(hours, 24)
        && rest.get(..2).is_some_and(|minutes| digits(minutes, &[2]))
    {
        return true;
    }
    let mut parts = text.split(['-', '/', '.', ' ', ',', 'T']).filter(|part| !part.is_empty());
    let (Some(a), Some(b), Some(c)) = (parts.next(), parts.next(), parts.next()) else {
        return false;
    };
    (digits(a, &[4]) && month(b) && up_to(c, 31))
        || (year(c) && ((up_to(a, 31) && month(b)) || (month(a) && up_to(b, 31))))
}

/// Whether it is a number with something around it, such as `$5`, `3.5 kg`, `(7)` or `7-`.
pub(super) fn is_dressed_number(text: &str) -> bool {
    let bare = text.trim_matches(|it: char| "$€£¥₹%°()-".contains(it) || it.is_whitespace());
    let before_unit = text.rsplit_once(' ').filter(|(_, unit)| unit.chars().count() <= 4);
    is_number(bare) || before_unit.is_some_and(|(number, _)| is_number(number))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn each_spelling_has_only_its_possible_readings() {
        for (text, point, comma) in [
            ("12", Some(12.0), Some(12.0)),
            ("1.5", Some(1.5), None),
            ("\u{2212}1,5e2", None, Some(-150.0)),
            ("1,234", Some(1234.0), Some(1.234)),
            ("0,234", None, Some(0.234)),
            ("1,234.5", Some(1234.5), None),
            ("1.234.567,5", None, Some(1_234_567.5)),
            ("1\u{a0}234,5", None, Some(1234.5)),
            ("－７４．５", Some(-74.5), None),
            ("1,2,3", None, None),
            ("--1", None, None),
            ("1e999", None, None),
            ("inf", None, None),
        ] {
            assert_eq!(readings(text), [point, comma], "{text}");
        }
    }

    #[test]
    fn dates_are_told_from_codes_and_ranges() {
        for date in
            ["2024-01-31T10:00Z", "1/31/24", "31.01.2024", "31 Jan 2024", "May 3, 2024", "9:05"]
        {
            assert!(is_date(date), "{date}");
        }
        for other in ["7th-8th", "may", "18-24", "1.2.3", "555-123-4567", "4:3"] {
            assert!(!is_date(other), "{other}");
        }
    }
}

//! What a stored value means: its number if it is one, and the text that a CSV file would have.

use std::fmt::{Arguments, Display, Write};

use chrono::{DateTime, NaiveTime};
use parquet::{
    basic::{ConvertedType, LogicalType, TimeUnit, Type},
    schema::types::ColumnDescriptor,
};
use unicode_normalization::{UnicodeNormalization, is_nfc};

const NOT_A_NUMBER: f64 = f64::NAN;
const DAY_SECONDS: i64 = 86_400;

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Meaning {
    Number,
    Unsigned,
    Boolean,
    Half,
    Decimal { scale: i32 },
    Date,
    Time { per_second: i64 },
    Instant { per_second: i64 },
    Duration { per_second: i64 },
    Uuid,
    Text,
}

impl Meaning {
    /// The older annotations are filled in from the newer wherever one of them fits.
    pub(super) fn of(column: &ColumnDescriptor) -> Self {
        use ConvertedType as Old;
        let ticks = |unit: &TimeUnit| match unit {
            TimeUnit::MILLIS => 1_000,
            TimeUnit::MICROS => 1_000_000,
            TimeUnit::NANOS => 1_000_000_000,
        };
        match (column.logical_type_ref(), column.converted_type(), column.physical_type()) {
            (Some(LogicalType::Time(it)), ..) => Self::Time { per_second: ticks(&it.unit) },
            (Some(LogicalType::Timestamp(it)), ..) => Self::Instant { per_second: ticks(&it.unit) },
            (Some(LogicalType::Float16), ..) => Self::Half,
            (Some(LogicalType::Uuid), ..) => Self::Uuid,
            (_, Old::DECIMAL, _) => Self::Decimal { scale: column.type_scale() },
            (_, Old::DATE, _) => Self::Date,
            (_, Old::TIME_MILLIS, _) => Self::Time { per_second: 1_000 },
            (_, Old::TIME_MICROS, _) => Self::Time { per_second: 1_000_000 },
            (_, Old::TIMESTAMP_MILLIS, _) => Self::Instant { per_second: 1_000 },
            (_, Old::TIMESTAMP_MICROS, _) => Self::Instant { per_second: 1_000_000 },
            (_, Old::UINT_8 | Old::UINT_16 | Old::UINT_32 | Old::UINT_64, _) => Self::Unsigned,
            (.., Type::BOOLEAN) => Self::Boolean,
            (.., Type::BYTE_ARRAY | Type::FIXED_LEN_BYTE_ARRAY) => Self::Text,
            _ => Self::Number,
        }
    }
}

/// The texts of a column's cells, one after another. Each method adds one cell's, and returns its
/// number or NaN.
pub(super) struct Spelling {
    pub(super) text: String,
    /// Whether numbers get a text too.
    pub(super) with_numbers: bool,
}

impl Spelling {
    fn word(&mut self, word: Arguments<'_>) -> f64 {
        _ = self.text.write_fmt(word);
        NOT_A_NUMBER
    }

    #[inline]
    fn number(&mut self, number: f64, text: impl Display) -> f64 {
        if self.with_numbers {
            self.word(format_args!("{text}"));
        }
        number
    }

    /// Both a word and a number, so that it suits a model that took it for either.
    pub(super) fn boolean(&mut self, value: bool) -> f64 {
        self.text.push_str(if value { "True" } else { "False" });
        value.into()
    }

    /// NaN is a gap, and infinity a word.
    #[inline]
    pub(super) fn real(&mut self, value: impl Into<f64> + Display + Copy) -> f64 {
        match value.into() {
            number if number.is_finite() => self.number(number, value),
            number if number.is_nan() => NOT_A_NUMBER,
            _ => self.word(format_args!("{value}")),
        }
    }

    #[inline]
    pub(super) fn whole(&mut self, meaning: Meaning, value: i64) -> f64 {
        match meaning {
            Meaning::Unsigned => self.number(value as u64 as f64, value as u64),
            Meaning::Decimal { scale } => self.decimal(value.into(), scale),
            Meaning::Date => self.instant(value.saturating_mul(DAY_SECONDS), 1),
            Meaning::Instant { per_second } => self.instant(value, per_second),
            Meaning::Duration { per_second } => {
                // In two parts, so that every unit gives the same bits.
                let fraction = (value % per_second) as f64 / per_second as f64;
                self.real((value / per_second) as f64 + fraction)
            }
            Meaning::Time { per_second } => {
                self.word(format_args!("{}", date_time(value, per_second).time()))
            }
            _ => self.number(value as f64, value),
        }
    }

    pub(super) fn bytes(&mut self, meaning: Meaning, bytes: &[u8]) -> f64 {
        match (meaning, bytes) {
            (Meaning::Half, &[low, high]) => self.real(half::f16::from_le_bytes([low, high])),
            (Meaning::Decimal { scale }, [first, rest @ ..]) => {
                let top = i128::from(*first as i8);
                let join = |sum: i128, &byte| Some(sum.checked_mul(256)? + i128::from(byte));
                rest.iter().try_fold(top, join).map(|it| self.decimal(it, scale)).unwrap_or_else(
                    || {
                        let join = |sum: f64, &byte| 256.0 * sum + f64::from(byte);
                        // The sign's run of bytes keeps the sum at −1 or 0, so nothing cancels.
                        self.real(rest.iter().fold(top as f64, join) / 10f64.powi(scale))
                    },
                )
            }
            (Meaning::Uuid, _) => {
                for (at, byte) in bytes.iter().enumerate() {
                    let dash = if matches!(at, 4 | 6 | 8 | 10) { "-" } else { "" };
                    self.word(format_args!("{dash}{byte:02x}"));
                }
                NOT_A_NUMBER
            }
            _ => {
                match str::from_utf8(bytes) {
                    Ok(text) if text.is_ascii() || is_nfc(text) => self.text.push_str(text),
                    Ok(text) => self.text.extend(text.nfc()),
                    Err(_) => _ = self.word(format_args!("{}", bytes.escape_ascii())),
                }
                NOT_A_NUMBER
            }
        }
    }

    /// `digits / 10^scale`, rounded once.
    fn decimal(&mut self, digits: i128, scale: i32) -> f64 {
        let is_exact = digits.unsigned_abs() < 1 << 53 && (0..=15).contains(&scale);
        if is_exact && !self.with_numbers {
            return digits as f64 / 10i64.pow(scale as u32) as f64;
        }
        let (sign, places) = (if digits < 0 { "-" } else { "" }, scale.clamp(0, 400) as usize);
        let mut text = format!("{sign}{:0width$}", digits.unsigned_abs(), width = places + 1);
        if places > 0 {
            text.insert(text.len() - places, '.');
        }
        self.number(text.parse().unwrap_or(NOT_A_NUMBER), text)
    }

    /// A date alone at midnight.
    fn instant(&mut self, ticks: i64, per_second: i64) -> f64 {
        match date_time(ticks, per_second) {
            it if it.time() == NaiveTime::MIN => self.word(format_args!("{}", it.date())),
            it => self.word(format_args!("{it}")),
        }
    }
}

/// In UTC. Databases write the ends of the range for "never", so it stops at the years 1 and 9999.
fn date_time(ticks: i64, per_second: i64) -> chrono::NaiveDateTime {
    let seconds = ticks.div_euclid(per_second).clamp(-62_135_596_800, 253_402_300_799);
    let nanoseconds = ticks.rem_euclid(per_second) * (1_000_000_000 / per_second);
    DateTime::from_timestamp(seconds, nanoseconds as u32).unwrap_or_default().naive_utc()
}

//! The short cut for cells that are plain numbers.
//!
//! A cell of up to seven bytes is found and parsed inside one 64-bit word. Lengths and signs are
//! random, so a loop over its bytes would spend most of its time on mispredicted branches.

const ONES: u64 = u64::from_le_bytes([1; 8]);
const POWERS_OF_TEN: [f64; 8] = [1e0, 1e1, 1e2, 1e3, 1e4, 1e5, 1e6, 1e7];

/// The value and length of the first cell of `text`, if it is a finite number that is spelled the
/// usual way. A point is allowed only with `decimal_points`. `text` must end in a line end.
#[inline(always)]
pub(super) fn first_cell(text: &[u8], delimiter: u8, decimal_points: bool) -> Option<(f64, usize)> {
    let sign = usize::from(*text.first()? == b'-');
    let text = &text[sign..];
    let word = text.first_chunk().map_or(0, |bytes| u64::from_le_bytes(*bytes));
    let length = first(matches(word, delimiter) | matches(word, b'\n'));
    let quick = if (1..8).contains(&length) { short(word, length, decimal_points) } else { None };
    let (size, length) = match quick {
        Some(size) => (size, length),
        None => long(text, delimiter, decimal_points)?,
    };
    Some((f64::from_bits(size.to_bits() | (sign as u64) << 63), sign + length))
}

/// A mask whose lowest set bit is in the first byte of `word` that equals `byte`.
fn matches(word: u64, byte: u8) -> u64 {
    let differences = word ^ (ONES * u64::from(byte));
    differences.wrapping_sub(ONES) & !differences & (ONES * 0x80)
}

/// The first byte that a mask marks, or 8.
fn first(mask: u64) -> usize {
    mask.trailing_zeros() as usize / 8
}

#[inline(always)]
fn short(mut word: u64, mut length: usize, decimal_points: bool) -> Option<f64> {
    let mut decimals = 0;
    if decimal_points {
        let point = first(matches(word, b'.')).min(length);
        let before = (1 << (8 * point)) - 1;
        word = word & before | word >> 8 & !before;
        length -= usize::from(point < length);
        decimals = length - point;
    }
    // Shifting out what follows the cell leaves leading zeros.
    let digits = (word ^ (ONES * 0x30)).checked_shl(64 - 8 * length as u32)?;
    if (digits | digits.wrapping_add(ONES * 6)) & (ONES * 0xf0) != 0 {
        return None;
    }
    let pairs = (digits.wrapping_mul(10 << 8 | 1) >> 8) & 0x00ff_00ff_00ff_00ff;
    let fours = (pairs.wrapping_mul(100 << 16 | 1) >> 16) & 0x0000_ffff_0000_ffff;
    let whole = (fours.wrapping_mul(10_000 << 32 | 1) >> 32) as u32;
    // Both are exact, so their quotient is correctly rounded.
    Some(f64::from(whole) / POWERS_OF_TEN[decimals])
}

fn long(text: &[u8], delimiter: u8, decimal_points: bool) -> Option<(f64, usize)> {
    text.first().filter(|first| first.is_ascii_digit())?;
    let (size, length) = fast_float2::parse_partial::<f64, _>(text).ok()?;
    let fills_cell = text.get(length).is_some_and(|&next| next == delimiter || next == b'\n');
    let is_allowed = decimal_points || !text[..length].contains(&b'.');
    (size.is_finite() && fills_cell && is_allowed).then_some((size, length))
}

#[cfg(test)]
mod tests {
    use proptest::{prelude::*, test_runner::RngSeed};

    use super::*;

    proptest! {
        #![proptest_config(ProptestConfig { cases: 20_000, rng_seed: RngSeed::Fixed(1), ..Default::default() })]

        #[test]
        fn a_cell_has_the_value_that_the_standard_library_gives_it(
            cell in "-?[0-9]{1,6}(\\.[0-9]{0,5})?|[0-9]{0,3}[-+.e/:? é]{0,2}[0-9]{0,3}",
            after in "\n|[,\n][0-9.,]{8}\n",
            decimal_points: bool,
        ) {
            let found = first_cell(format!("{cell}{after}").as_bytes(), b',', decimal_points);
            let expected = cell.parse::<f64>().ok().filter(|value| value.is_finite());
            let expected = expected.filter(|_| decimal_points || !cell.contains('.'));
            let is_usual = !cell.starts_with('+') && !cell.trim_start_matches('-').starts_with('.');
            if found.is_some() || is_usual {
                prop_assert_eq!(found, expected.map(|value| (value, cell.len())));
            }
        }
    }
}

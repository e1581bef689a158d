//! The short cut for cells that are plain numbers.
//!
//! A cell of up to seven bytes is found and parsed inside one 64-bit word. Lengths and signs are
//! random, so a loop over its bytes would spend most of its time on mispredicted branches.
//! Longer cells are read a word at a time too, and what is unusual goes to `fast_float2`.

const ONES: u64 = u64::from_le_bytes([1; 8]);
const POWERS_OF_TEN: [f64; 8] = [1e0, 1e1, 1e2, 1e3, 1e4, 1e5, 1e6, 1e7];
const WHOLE_POWERS_OF_TEN: [u64; 9] =
    [1, 10, 100, 1000, 10_000, 100_000, 1_000_000, 10_000_000, 100_000_000];
/// The bytes that hold seven digits, a point, three words of decimals and an exponent.
const WINDOW: usize = 40;
/// For each k, the 64 leading bits of 10⁻ᵏ as ⌊2ᵖ / 10ᵏ⌋, and that p.
const RECIPROCALS: [(u64, u32); 28] = {
    let mut table = [(1 << 63, 63); 28];
    let mut k = 1;
    while k < table.len() {
        let fives = 5_u128.pow(k as u32);
        let power = 64 + fives.ilog2();
        table[k] = (((1 << power) / fives) as u64, power + k as u32);
        k += 1;
    }
    table
};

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
        None => decimal_points
            .then(|| long_fraction(text, delimiter))
            .flatten()
            .or_else(|| general(text, delimiter, decimal_points))?,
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
    // Both are exact, so their quotient is correctly rounded.
    Some(f64::from(eight_digits(digits)) / POWERS_OF_TEN[decimals])
}

/// The number whose digits are the bytes of `digits`, the lowest byte first.
#[inline(always)]
fn eight_digits(digits: u64) -> u32 {
    let pairs = (digits.wrapping_mul(10 << 8 | 1) >> 8) & 0x00ff_00ff_00ff_00ff;
    let fours = (pairs.wrapping_mul(100 << 16 | 1) >> 16) & 0x0000_ffff_0000_ffff;
    (fours.wrapping_mul(10_000 << 32 | 1) >> 32) as u32
}

/// The value and count of the digits that the word at `at` starts with, taking at most `most`.
#[inline(always)]
fn leading_digits(text: &[u8; WINDOW], at: usize, most: usize) -> Option<(u64, usize)> {
    let digits = u64::from_le_bytes(*text.get(at..)?.first_chunk()?) ^ (ONES * 0x30);
    let count = first((digits | digits.wrapping_add(ONES * 6)) & (ONES * 0xf0)).min(most);
    Some((eight_digits(digits.unbounded_shl(64 - 8 * count as u32)).into(), count))
}

/// A cell such as `0.8414709848078965` or `8.414709848078965066e-01`, as programs write doubles.
#[inline(always)]
fn long_fraction(text: &[u8], delimiter: u8) -> Option<(f64, usize)> {
    let text = text.first_chunk::<WINDOW>()?;
    let (mut digits, point) = leading_digits(text, 0, 7)?;
    if point == 0 || text[point] != b'.' {
        return None;
    }
    let mut decimals = 0;
    for word in 0..3 {
        let most = if decimals == 8 * word { 8 } else { 0 };
        let (value, count) = leading_digits(text, point + 1 + 8 * word, most)?;
        digits = digits.checked_mul(WHOLE_POWERS_OF_TEN[count])?.checked_add(value)?;
        decimals += count;
    }
    let mut length = point + 1 + decimals;
    if let [b'e' | b'E', sign @ (b'-' | b'+'), tens @ b'0'..=b'9', ones @ b'0'..=b'9', ..] =
        text[length..]
    {
        let exponent = isize::from((tens - b'0') * 10 + (ones - b'0'));
        decimals = decimals.checked_add_signed(if sign == b'-' { exponent } else { -exponent })?;
        length += 4;
    }
    text.get(length).filter(|&&next| next == delimiter || next == b'\n')?;
    Some((divide(digits, decimals)?, length))
}

/// `digits` / 10^`decimals`, correctly rounded, unless it is too near a tie to tell cheaply.
#[inline(always)]
fn divide(digits: u64, decimals: usize) -> Option<f64> {
    let &(reciprocal, power) = RECIPROCALS.get(decimals).filter(|_| digits > 0)?;
    let shift = digits.leading_zeros();
    // Cutting the reciprocal and the product each lose less than 1, so the true quotient lies
    // between `low` and `low + 2`. If those round alike, it rounds as they do.
    let low = ((u128::from(digits << shift) * u128::from(reciprocal)) >> 65) as i64;
    let scale = f64::from_bits(u64::from(1023 + 65 - power - shift) << 52);
    (low as f64 == low.checked_add(2)? as f64).then_some(low as f64 * scale)
}

fn general(text: &[u8], delimiter: u8, decimal_points: bool) -> Option<(f64, usize)> {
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

        #[test]
        fn a_long_cell_has_the_value_that_the_standard_library_gives_it(
            cell in "-?(0|[0-9]{1,9})\\.0{0,6}[0-9]{0,21}([eE][-+][0-2][0-9]{0,2})?",
        ) {
            let found = first_cell(format!("{cell},{}\n", "1".repeat(WINDOW)).as_bytes(), b',', true);
            let expected = cell.parse::<f64>().ok().filter(|value| value.is_finite());
            prop_assert_eq!(found, expected.map(|value| (value, cell.len())));
        }

        #[test]
        fn a_quotient_near_a_tie_is_right_or_left_alone(odd in 1_u64 << 52..1 << 53, decimals in 0..4_u32) {
            let tie = (2 * odd + 1) * 5_u64.pow(decimals);
            for digits in tie - 2..=tie + 2 {
                let expected = format!("{digits}e-{decimals}").parse::<f64>().unwrap();
                prop_assert!(divide(digits, decimals as usize).is_none_or(|it| it == expected));
            }
        }
    }
}

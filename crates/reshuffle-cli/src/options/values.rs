//! Parsers for the values of flags. A bad value is a wrong call, caught before any file is read.

fn number(text: &str, allowed: impl Fn(f64) -> bool, wanted: &str) -> Result<f64, String> {
    let number = text.parse().ok().filter(|&number: &f64| number.is_finite() && allowed(number));
    number.ok_or_else(|| format!("give a number {wanted}"))
}

pub(crate) fn not_negative(text: &str) -> Result<f64, String> {
    number(text, |number| number >= 0.0, "that is 0 or more, like 0.001 or 1e-3")
}

pub(crate) fn positive(text: &str) -> Result<f64, String> {
    number(text, |number| number > 0.0, "above 0, like 0.5 or 1e-3")
}

pub(crate) fn share(text: &str) -> Result<f64, String> {
    number(text, |number| (0.0..=1.0).contains(&number), "from 0 to 1")
}

pub(crate) fn finite(text: &str) -> Result<f64, String> {
    number(text, f64::is_finite, "that is finite")
}

pub(crate) fn inner_share(text: &str) -> Result<f64, String> {
    number(text, |number| 0.0 < number && number < 1.0, "between 0 and 1, like 0.9")
}

/// A size such as `512M`, `1.5G` or `2GiB`, in powers of 1024.
pub(crate) fn bytes(text: &str) -> Result<u64, String> {
    let text = text.to_ascii_uppercase();
    let text = text.strip_suffix("IB").or(text.strip_suffix('B')).unwrap_or(&text);
    let unit = ['K', 'M', 'G', 'T'].iter().position(|&unit| text.ends_with(unit));
    let (digits, power) = unit.map_or((text, 0), |unit| (&text[..text.len() - 1], unit as i32 + 1));
    let size = digits.trim().parse().map(|size: f64| size * 1024_f64.powi(power));
    let size = size.ok().filter(|size| (1.0..f64::INFINITY).contains(size));
    size.map(|size| size as u64).ok_or_else(|| "give a size like 512M or 4G".to_owned())
}

pub(crate) fn delimiter(text: &str) -> Result<u8, String> {
    match text.as_bytes() {
        b"tab" | br"\t" => Ok(b'\t'),
        b"space" => Ok(b' '),
        &[byte] if !b"\"\r\n".contains(&byte) && !byte.is_ascii_alphanumeric() => Ok(byte),
        _ => Err("give one ASCII punctuation mark, or the word tab or space".to_owned()),
    }
}

#[cfg(test)]
mod tests {
    use super::bytes;

    #[test]
    fn sizes_take_binary_units_in_any_spelling() {
        for (text, size) in [("1000", 1000), ("2k", 2048), ("1.5M", 3 << 19), ("2 GiB", 2 << 30)] {
            assert_eq!(bytes(text), Ok(size));
        }
        assert!(["", "G", "-1G", "0", "inf", "nan", "4X", "é"].iter().all(|t| bytes(t).is_err()));
    }
}

/// `None` is `auto`.
#[derive(Clone, Copy)]
pub(crate) struct OrAuto(pub(crate) Option<f64>);

pub(crate) fn positive_or_auto(text: &str) -> Result<OrAuto, String> {
    match text {
        "auto" => Ok(OrAuto(None)),
        _ => {
            positive(text).map(|value| OrAuto(Some(value))).map_err(|why| format!("{why}, or auto"))
        }
    }
}

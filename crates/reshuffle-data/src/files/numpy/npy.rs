//! One `.npy` array, read in place.
//!
//! The header is a Python literal, but always a flat dictionary of three keys, so a general
//! parser is not needed.

use crate::files::error::quote;

#[derive(Clone, Copy, PartialEq)]
enum Kind {
    Float,
    Signed,
    Unsigned,
    Unicode,
    Bytes,
}

pub(super) struct Npy<'a> {
    pub(super) shape: Vec<usize>,
    by_columns: bool,
    kind: Kind,
    big_endian: bool,
    /// Bytes in one element.
    size: usize,
    /// Exactly as many elements as the shape says.
    data: &'a [u8],
}

impl<'a> Npy<'a> {
    pub(super) fn parse(bytes: &'a [u8]) -> Result<Self, String> {
        let damaged = || "has a damaged .npy header; save it again".to_owned();
        let (length, rest) = match bytes.strip_prefix(b"\x93NUMPY") {
            Some([1, _, a, b, rest @ ..]) => (u32::from_le_bytes([*a, *b, 0, 0]), rest),
            Some([2 | 3, _, a, b, c, d, rest @ ..]) => (u32::from_le_bytes([*a, *b, *c, *d]), rest),
            _ => return Err(damaged()),
        };
        let (header, data) = rest.split_at_checked(length as usize).ok_or_else(damaged)?;
        let header = str::from_utf8(header).map_err(|_| damaged())?;
        let value = |key: &str| {
            let (_, after) = header.split_once(&format!("'{key}':")).ok_or_else(damaged)?;
            Ok::<_, String>(after.trim_start())
        };

        let descr = value("descr")?.strip_prefix('\'').and_then(|it| it.split('\'').next());
        let descr = descr.unwrap_or("a record");
        let (kind, size) = element(descr).ok_or_else(|| {
            format!(
                "has the type {}, which is not read; convert it with astype(float) or astype(str)",
                quote(descr)
            )
        })?;
        let shape = value("shape")?.strip_prefix('(').and_then(|it| it.split_once(')'));
        let lengths =
            shape.ok_or_else(damaged)?.0.split(',').map(|it| it.trim().trim_end_matches('L'));
        let shape: Result<Vec<usize>, _> =
            lengths.filter(|it| !it.is_empty()).map(str::parse).collect();
        let shape = shape.map_err(|_| damaged())?;
        if shape.iter().try_fold(size, |bytes, &length| bytes.checked_mul(length))
            != Some(data.len())
        {
            return Err(format!(
                "is cut off or damaged: {} bytes do not make its shape",
                data.len()
            ));
        }
        let by_columns = value("fortran_order")?.starts_with("True");
        Ok(Self { shape, by_columns, kind, big_endian: descr.starts_with('>'), size, data })
    }

    pub(super) fn len(&self) -> usize {
        self.data.len() / self.size
    }

    pub(super) fn is_text(&self) -> bool {
        matches!(self.kind, Kind::Unicode | Kind::Bytes)
    }

    /// Where an element of a matrix is.
    #[inline]
    pub(super) fn position(&self, row: usize, column: usize) -> usize {
        if self.by_columns { column * self.shape[0] + row } else { row * self.shape[1] + column }
    }

    /// An element as a number; NaN for text.
    #[inline]
    pub(super) fn number(&self, position: usize) -> f64 {
        match (self.kind, self.size) {
            (Kind::Float, 8) => f64::from_bits(self.bits(position)),
            (Kind::Float, 4) => f32::from_bits(self.bits(position) as u32).into(),
            (Kind::Float, _) => half(self.bits(position) as u16),
            (Kind::Signed, _) => self.signed(position) as f64,
            (Kind::Unsigned, _) => self.bits(position) as f64,
            _ => f64::NAN,
        }
    }

    /// An element of an array of integers.
    #[inline]
    pub(super) fn integer(&self, position: usize) -> Option<i128> {
        match self.kind {
            Kind::Signed => Some(self.signed(position).into()),
            Kind::Unsigned => Some(self.bits(position).into()),
            _ => None,
        }
    }

    /// An element that is an integer and not negative.
    #[inline]
    pub(super) fn index(&self, position: usize) -> Option<u64> {
        self.integer(position)?.try_into().ok()
    }

    /// An element of an array of text, unless it is not Unicode.
    pub(super) fn text(&self, position: usize) -> Option<String> {
        let mut text = Some(String::new());
        self.letters(position, |letter| match (&mut text, letter) {
            (Some(text), Ok(letter)) => text.push(letter),
            _ => text = None,
        });
        text
    }

    /// An element of an array of text, spelled so that different elements stay different.
    pub(super) fn escaped(&self, position: usize) -> String {
        let mut text = String::new();
        self.letters(position, |letter| match letter {
            Ok('\\') => text.push_str("\\\\"),
            Ok(letter) => text.push(letter),
            Err(byte @ ..=0xff) => text.push_str(&format!("\\x{byte:02x}")),
            Err(code) => text.push_str(&format!("\\U{code:08x}")),
        });
        text
    }

    /// Calls `each` with the letters of a text, and the bytes or codes that are none.
    fn letters(&self, position: usize, mut each: impl FnMut(Result<char, u32>)) {
        let bytes = &self.data[position * self.size..][..self.size];
        // NumPy pads with zeros.
        let length = bytes.iter().rposition(|&byte| byte != 0).map_or(0, |last| last + 1);
        if self.kind == Kind::Unicode {
            let from = if self.big_endian { u32::from_be_bytes } else { u32::from_le_bytes };
            let codes =
                bytes[..length.next_multiple_of(4)].as_chunks().0.iter().map(|it| from(*it));
            return codes.for_each(|code| each(char::from_u32(code).ok_or(code)));
        }
        for chunk in bytes[..length].utf8_chunks() {
            chunk.valid().chars().for_each(|letter| each(Ok(letter)));
            chunk.invalid().iter().for_each(|&byte| each(Err(byte.into())));
        }
    }

    #[inline]
    fn signed(&self, position: usize) -> i64 {
        let unused = 64 - 8 * self.size;
        ((self.bits(position) << unused) as i64) >> unused
    }

    #[inline]
    fn bits(&self, position: usize) -> u64 {
        let bits = match self.data[position * self.size..][..self.size] {
            [a, b, c, d, e, f, g, h] => u64::from_le_bytes([a, b, c, d, e, f, g, h]),
            [a, b, c, d] => u32::from_le_bytes([a, b, c, d]).into(),
            [a, b] => u16::from_le_bytes([a, b]).into(),
            ref one => one[0].into(),
        };
        if self.big_endian { bits.swap_bytes() >> (64 - 8 * self.size) } else { bits }
    }
}

/// The kind and size of a type such as `<f8`.
fn element(descr: &str) -> Option<(Kind, usize)> {
    let (letter, count) = descr.strip_prefix(['<', '>', '|', '='])?.split_at_checked(1)?;
    match (letter, count.parse().ok()?) {
        ("f", size @ (2 | 4 | 8)) => Some((Kind::Float, size)),
        ("i", size @ (1 | 2 | 4 | 8)) => Some((Kind::Signed, size)),
        ("u" | "b", size @ (1 | 2 | 4 | 8)) => Some((Kind::Unsigned, size)),
        ("U", letters @ 1..) => Some((Kind::Unicode, usize::checked_mul(letters, 4)?)),
        ("S", size @ 1..) => Some((Kind::Bytes, size)),
        _ => None,
    }
}

/// IEEE 754 half precision.
fn half(bits: u16) -> f64 {
    let (exponent, fraction) = (i32::from(bits >> 10 & 31), f64::from(bits & 1023));
    let size = match exponent {
        0 => fraction * 2_f64.powi(-24),
        31 => f64::NAN,
        _ => (1024.0 + fraction) * 2_f64.powi(exponent - 25),
    };
    if bits >> 15 == 1 { -size } else { size }
}

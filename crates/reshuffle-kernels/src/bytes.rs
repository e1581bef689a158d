//! Columns rounded to one byte a value, whose products come with a bound on their error.

use crate::buffer::Buffer;
use crate::isa::{Isa, dispatch};

/// This many products of a byte and a 16-bit number cannot overflow 32 bits.
const RUN: usize = 512;
/// Adding this leaves a number's nearest integer in the low bits.
const ROUNDER: f64 = 6_755_399_441_055_744.0;
const LANES: usize = 16;

/// A vector as `unit · values`, but for an error of norm `error`.
#[derive(Clone, Copy, Debug, Default)]
struct Rounding {
    unit: f64,
    error: f64,
    norm: f64,
}

/// Dense columns of one length, at an eighth of their size.
#[derive(Debug)]
pub struct ByteColumns {
    isa: Isa,
    length: usize,
    values: Buffer<i8>,
    roundings: Vec<Rounding>,
}

/// A vector rounded to 16 bits, for [`ByteColumns::product`].
#[derive(Debug)]
pub struct ShortVector {
    values: Vec<i16>,
    rounding: Rounding,
}

impl ByteColumns {
    /// Room for `count` columns of `length` values.
    pub fn new(isa: Isa, count: usize, length: usize) -> Self {
        Self { isa, length, values: Buffer::zeros(count * length), roundings: Vec::new() }
    }

    /// Adds the next column, and returns its norm.
    pub fn push(&mut self, column: &[f64]) -> f64 {
        let into = &mut self.values[self.roundings.len() * self.length..][..self.length];
        let rounding = dispatch!(self.isa, |_simd| round(column, 127.0, into, |bits| bits as i8));
        self.roundings.push(rounding);
        rounding.norm
    }

    /// Prepares a vector of the columns' length.
    pub fn shorten(&self, vector: &[f64]) -> ShortVector {
        let mut values = vec![0; self.length];
        let rounding =
            dispatch!(self.isa, |_simd| round(vector, 32767.0, &mut values, |bits| bits as i16));
        ShortVector { values, rounding }
    }

    /// About the product of a column and the vector, and a bound on how far the true one is from that.
    pub fn product(&self, column: usize, vector: &ShortVector) -> (f64, f64) {
        let values = &self.values[column * self.length..][..self.length];
        let sum = dispatch!(self.isa, |_simd| integer_product(values, &vector.values));
        let (own, other) = (self.roundings[column], vector.rounding);
        let error = own.error * other.norm + (own.norm + own.error) * other.error;
        (sum as f64 * own.unit * other.unit, error + 1e-12 * own.norm * other.norm)
    }
}

#[inline(always)]
fn integer_product(bytes: &[i8], shorts: &[i16]) -> i64 {
    let mut total = 0;
    for (bytes, shorts) in bytes.chunks(RUN).zip(shorts.chunks(RUN)) {
        let mut sum = 0i32;
        for (&byte, &short) in bytes.iter().zip(shorts) {
            sum += i32::from(byte) * i32::from(short);
        }
        total += i64::from(sum);
    }
    total
}

/// Rounds to integers of at most `most`. A value that is not finite makes the error so too.
#[inline(always)]
fn round<T>(values: &[f64], most: f64, into: &mut [T], narrow: impl Fn(u64) -> T) -> Rounding {
    let (chunks, rest) = values.as_chunks::<LANES>();
    let (mut tops, mut squares, mut errors) = ([0.0; LANES], [0.0; LANES], [0.0; LANES]);
    let mut last = [0.0; LANES];
    last[..rest.len()].copy_from_slice(rest);
    for chunk in chunks.iter().chain([&last]) {
        for lane in 0..LANES {
            let size = chunk[lane].abs();
            tops[lane] = if size > tops[lane] { size } else { tops[lane] };
            squares[lane] += size * size;
        }
    }
    let unit = tops.into_iter().fold(1e-290, f64::max) / most;
    let inverse = unit.recip();
    for chunk in chunks.iter().chain([&last]) {
        for lane in 0..LANES {
            let error = chunk[lane] - unit * ((chunk[lane] * inverse + ROUNDER) - ROUNDER);
            errors[lane] += error * error;
        }
    }
    for (to, value) in into.iter_mut().zip(values) {
        *to = narrow((value * inverse + ROUNDER).to_bits());
    }
    let norm = |squares: [f64; LANES]| squares.iter().sum::<f64>().sqrt();
    Rounding { unit, error: norm(errors), norm: norm(squares) }
}

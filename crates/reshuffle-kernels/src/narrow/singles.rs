//! Narrow rows as single values, each with the gap from the column before.
//!
//! Zeros bridge a gap that is too long for 16 bits, and pad a row to whole cells. A column's weights
//! lie together, padded to whole vectors.

#![allow(unsafe_code, reason = "checking each index would double the cost")]

use super::row::{Metric, Row};
use crate::Index;
use crate::octet::{Cell, EIGHT, Octet, Octets};
use crate::prefetch::{CACHED_WEIGHT_BYTES, Pace, Pacer, prefetch_span};

const LONGEST_GAP: usize = u16::MAX as usize;

/// Stores a row, and returns how many cells its values take. The room must be zeros.
#[inline(always)]
pub(super) fn from_sparse<I: Index>(
    values: &[Cell],
    indices: &[I],
    columns: usize,
    spare: &mut Vec<u16>,
    room: &mut [Cell],
) -> Option<usize> {
    let (Some(first), Some(last)) = (indices.first(), indices.last()) else { return Some(0) };
    let (into, gaps) = room.get_mut(..2 * values.len())?.split_at_mut(values.len());
    let gaps: &mut [u16] = bytemuck::cast_slice_mut(gaps);
    let mut bits = first.column();
    gaps[0] = bits as u16;
    for (to, (before, index)) in gaps[1..].iter_mut().zip(indices.iter().zip(&indices[1..])) {
        let gap = index.column().wrapping_sub(before.column());
        (*to, bits) = (gap as u16, bits | gap);
    }
    if bits <= LONGEST_GAP && last.column() < columns {
        into.copy_from_slice(values);
        return Some(values.len());
    }
    gaps.fill(0);
    let entries = indices.iter().map(|index| index.column());
    from_entries(entries.zip(values.as_flattened().iter().copied()), columns, spare, room)
}

/// As [`from_sparse`], for any gaps.
pub(super) fn from_entries(
    entries: impl Iterator<Item = (usize, i16)>,
    columns: usize,
    pairs: &mut Vec<u16>,
    room: &mut [Cell],
) -> Option<usize> {
    let mut reached = 0;
    pairs.clear();
    for (column, value) in entries.filter(|entry| entry.1 != 0) {
        let gap = column.checked_sub(reached).filter(|_| column < columns)?;
        (0..gap / LONGEST_GAP).for_each(|_| pairs.extend([u16::MAX, 0]));
        pairs.extend([(gap % LONGEST_GAP) as u16, value.cast_unsigned()]);
        reached = column;
    }
    let len = pairs.len().div_ceil(2 * EIGHT);
    let (values, gaps) = room.get_mut(..2 * len)?.as_flattened_mut().split_at_mut(len * EIGHT);
    for ((gap, value), pair) in gaps.iter_mut().zip(values).zip(pairs.as_chunks::<2>().0) {
        [*gap, *value] = pair.map(u16::cast_signed);
    }
    Some(len)
}

#[inline(always)]
fn octets(row: Row<'_>) -> impl Iterator<Item = (&Cell, &[u16; EIGHT])> {
    row.values.iter().zip(row.indices.as_chunks().0)
}

/// The numbers at the next eight columns.
#[inline(always)]
unsafe fn gather(from: &mut *const f32, gaps: &[u16; EIGHT]) -> Octet {
    let mut octet = [0.0; EIGHT];
    for (to, &gap) in octet.iter_mut().zip(gaps) {
        // SAFETY: the caller's promise.
        unsafe {
            *from = from.add(gap.into());
            *to = **from;
        }
    }
    octet
}

/// The row, or its squares, times one number for each column.
///
/// # Safety
/// `weights` must cover each of the row's columns.
#[inline(always)]
pub(super) unsafe fn dot<S: Octets, const SQUARE: bool>(
    simd: S,
    row: Row<'_>,
    ahead: &[Cell],
    weights: &[f32],
) -> f32 {
    let (mut sum, mut pacer, mut weights) = ([0.0; EIGHT], Pacer::new(ahead), weights.as_ptr());
    for (values, gaps) in octets(row) {
        pacer.advance(size_of::<Cell>());
        // SAFETY: the caller's promise.
        let (x, w) = (simd.widen(values), unsafe { gather(&mut weights, gaps) });
        sum = simd.times_plus(if SQUARE { simd.times(x, x) } else { x }, w, sum);
    }
    pacer.finish();
    simd.total(sum)
}

/// Runs `$body` on each tile of `$V` vectors that together cover `$outputs`, from output `$first` on.
macro_rules! tiles {
    ($outputs:expr, |$first:ident, $V:ident| $body:expr) => {
        for $first in (0..$outputs).step_by(4 * EIGHT) {
            match ($outputs - $first).div_ceil(EIGHT) {
                1 => {
                    const $V: usize = 1;
                    $body
                }
                2 => {
                    const $V: usize = 2;
                    $body
                }
                3 => {
                    const $V: usize = 3;
                    $body
                }
                _ => {
                    const $V: usize = 4;
                    $body
                }
            }
        }
    };
}

/// # Safety
/// `weights` must cover each of the row's columns, for `out.len()` outputs and their padding.
#[inline(always)]
pub(super) unsafe fn scores<S: Octets>(
    simd: S,
    row: Row<'_>,
    ahead: &[Cell],
    weights: &[f32],
    unit: f64,
    out: &mut [f64],
) {
    if let [out] = out {
        // SAFETY: the caller's promise.
        *out = unit * f64::from(unsafe { dot::<S, false>(simd, row, ahead, weights) });
        return;
    }
    let vectors = out.len().div_ceil(EIGHT);
    if size_of_val(weights) > CACHED_WEIGHT_BYTES {
        let mut first = 0;
        for &gap in row.indices {
            first += usize::from(gap) * vectors * EIGHT;
            prefetch_span(weights, first, vectors * EIGHT);
        }
    }
    Pacer::new(ahead).finish();
    tiles!(out.len(), |first, V| {
        let mut weights = weights[first..].as_ptr().cast::<Octet>();
        let mut sums = [[[0.0; EIGHT]; V]; 2];
        for (values, gaps) in octets(row) {
            for (at, (x, &gap)) in simd.widen(values).into_iter().zip(gaps).enumerate() {
                // SAFETY: the caller's promise, as this tile ends within the padding.
                let tile = unsafe {
                    weights = weights.add(usize::from(gap) * vectors);
                    &*weights.cast::<[Octet; V]>()
                };
                for (sum, &w) in sums[at % 2].iter_mut().zip(tile) {
                    *sum = simd.times_plus([x; EIGHT], w, *sum);
                }
            }
        }
        let [mut even, odd] = sums;
        even.iter_mut().zip(odd).for_each(|(even, odd)| *even = simd.plus(*even, odd));
        let pairs = out[first..].iter_mut().zip(even.as_flattened());
        pairs.for_each(|(out, &sum)| *out = unit * f64::from(sum));
    })
}

/// # Safety
/// `into` must be as the weights of [`scores`], and the metric must cover each of the row's columns.
#[inline(always)]
pub(super) unsafe fn add<S: Octets>(
    simd: S,
    row: Row<'_>,
    ahead: &[Cell],
    unit: f64,
    scales: &[f64],
    metric: impl Metric,
    into: &mut [f32],
) {
    if let [scale] = *scales {
        let (mut weights, mut metric) = (into.as_mut_ptr(), metric.start());
        let mut pacer = Pacer::new(ahead);
        // The gaps are copied before the stores, as the indices of blocks are.
        for (values, &gaps) in octets(row) {
            pacer.advance(size_of::<Cell>());
            let mut x = simd.times(simd.widen(values), [(unit * scale) as f32; EIGHT]);
            // SAFETY: the caller's promise.
            unsafe {
                if let Some(metric) = &mut metric {
                    x = simd.times(x, gather(metric, &gaps));
                }
                for (x, gap) in x.into_iter().zip(gaps) {
                    weights = weights.add(gap.into());
                    *weights += x;
                }
            }
        }
        return pacer.finish();
    }
    let vectors = scales.len().div_ceil(EIGHT);
    tiles!(scales.len(), |first, V| {
        let (mut weights, mut metric) =
            (into[first..].as_mut_ptr().cast::<Octet>(), metric.start());
        let mut tile = [[0.0; EIGHT]; V];
        let pairs = tile.as_flattened_mut().iter_mut().zip(&scales[first..]);
        pairs.for_each(|(to, scale)| *to = (unit * scale) as f32);
        for (values, &gaps) in octets(row) {
            let mut x = simd.widen(values);
            // SAFETY: the caller's promise, as this tile ends within the padding.
            unsafe {
                if let Some(metric) = &mut metric {
                    x = simd.times(x, gather(metric, &gaps));
                }
                for (x, gap) in x.into_iter().zip(gaps) {
                    weights = weights.add(usize::from(gap) * vectors);
                    for (w, scales) in (*weights.cast::<[Octet; V]>()).iter_mut().zip(tile) {
                        *w = simd.times_plus([x; EIGHT], scales, *w);
                    }
                }
            }
        }
    })
}

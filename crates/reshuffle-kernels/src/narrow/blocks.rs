//! Narrow rows as blocks of eight neighbouring columns.
//!
//! A block's weights are stored output after output, eight each, so an update can leave outputs out.

#![allow(unsafe_code, reason = "checking each index would double the cost")]

use super::row::{Metric, Row};
use crate::Index;
use crate::octet::{Cell, EIGHT, Octet, Octets};
use crate::prefetch::{LINE, Pace, Pacer};

/// A row is padded to a multiple of this many blocks, so that no loop has a remainder.
const UNROLL: usize = 4;
const HALF_QUAD_BYTES: usize = UNROLL * (size_of::<Cell>() + size_of::<u16>()) / 2;

/// Stores the blocks that are not all zero, and returns how many cells their values take.
#[inline(always)]
pub(super) fn from_dense(
    values: &[Cell],
    columns: usize,
    blocks: &mut Vec<u16>,
    room: &mut [Cell],
) -> Option<usize> {
    if values.len() > columns.div_ceil(EIGHT) {
        return None;
    }
    let (into, indices) = reserve(values.len(), blocks, room)?;
    let mut len = 0;
    for (block, &cell) in values.iter().enumerate() {
        (into[len], indices[len]) = (cell, block as u16);
        len += usize::from(cell != [0; EIGHT]);
    }
    Some(finish(len, blocks, room))
}

/// As [`from_dense`]. `spread` has a cell for each block, and is zeros before and after.
#[inline(always)]
pub(super) fn from_sparse<I: Index>(
    values: &[Cell],
    indices: &[I],
    spread: &mut [Cell],
    blocks: &mut Vec<u16>,
    room: &mut [Cell],
) -> Option<usize> {
    let (into, places) = reserve(indices.len().min(spread.len()), blocks, room)?;
    let (Some(first), Some(last)) = (indices.first(), indices.last()) else { return Some(0) };
    let (first, last) = (first.column() / EIGHT, last.column() / EIGHT);
    let rising = indices.iter().zip(&indices[1..]).fold(true, |all, (a, b)| all & (a < b));
    if !rising || last >= spread.len() {
        return None;
    }
    let columns = spread.as_flattened_mut().as_mut_ptr();
    for (index, &value) in indices.iter().zip(values.as_flattened()) {
        // SAFETY: the columns rise, and the last is in range.
        unsafe { *columns.add(index.column()) = value };
    }
    let mut len = 0;
    let mut collect = |block: usize| {
        let cell = std::mem::take(&mut spread[block]);
        if let (Some(to), Some(place)) = (into.get_mut(len), places.get_mut(len)) {
            (*to, *place) = (cell, block as u16);
        }
        len += usize::from(cell != [0; EIGHT]);
    };
    if last - first < indices.len() {
        (first..last + 1).for_each(&mut collect);
    } else {
        indices.iter().for_each(|index| collect(index.column() / EIGHT));
    }
    Some(finish(len, blocks, room))
}

/// Places for `most` blocks and their indices, if the room holds those with their padding.
#[inline(always)]
fn reserve<'a>(
    most: usize,
    blocks: &'a mut Vec<u16>,
    room: &'a mut [Cell],
) -> Option<(&'a mut [Cell], &'a mut [u16])> {
    let padded = most.next_multiple_of(UNROLL);
    if blocks.len() < padded {
        blocks.resize(padded, 0);
    }
    let fits = padded + padded.div_ceil(EIGHT) <= room.len();
    fits.then(|| (&mut room[..most], &mut blocks[..most]))
}

/// Pads the row, and puts its indices after it.
#[inline(always)]
fn finish(len: usize, blocks: &mut [u16], room: &mut [Cell]) -> usize {
    let padded = len.next_multiple_of(UNROLL);
    blocks[len..padded].fill(0);
    bytemuck::cast_slice_mut(&mut room[padded..])[..padded].copy_from_slice(&blocks[..padded]);
    padded
}

#[inline(always)]
fn quads(row: Row<'_>) -> impl Iterator<Item = (&[Cell; UNROLL], &[u16; UNROLL])> {
    row.values.as_chunks().0.iter().zip(row.indices.as_chunks().0)
}

/// The row, or its squares, times one number for each column.
///
/// # Safety
/// `weights` must cover each of the row's blocks.
#[inline(always)]
pub(super) unsafe fn dot<S: Octets, const SQUARE: bool>(
    simd: S,
    row: Row<'_>,
    ahead: &[Cell],
    weights: &[f32],
) -> f32 {
    let (mut sums, mut pacer) = ([[0.0; EIGHT]; UNROLL], Pacer::new(ahead));
    for (values, blocks) in quads(row) {
        pacer.advance(HALF_QUAD_BYTES);
        for part in 0..UNROLL {
            let x = simd.widen(&values[part]);
            // SAFETY: the caller's promise.
            let w = unsafe { *weights.as_ptr().cast::<Octet>().add(blocks[part].into()) };
            sums[part] = simd.times_plus(if SQUARE { simd.times(x, x) } else { x }, w, sums[part]);
        }
    }
    pacer.finish();
    simd.total(simd.plus(simd.plus(sums[0], sums[1]), simd.plus(sums[2], sums[3])))
}

/// # Safety
/// `weights` must cover each of the row's blocks, for `out.len()` outputs.
#[inline(always)]
pub(super) unsafe fn scores<S: Octets>(
    simd: S,
    row: Row<'_>,
    mut ahead: &[Cell],
    weights: &[f32],
    unit: f64,
    out: &mut [f64],
) {
    /// As many sums as stay in registers.
    const MOST: usize = 12;
    let outputs = out.len();
    if outputs == 1 {
        // SAFETY: the caller's promise.
        out[0] = unit * f64::from(unsafe { dot::<S, false>(simd, row, ahead, weights) });
        return;
    }
    let size = outputs.div_ceil(outputs.div_ceil(MOST));
    for (tile, out) in out.chunks_mut(size).enumerate() {
        let weights = weights[tile * size * EIGHT..].as_ptr().cast::<Octet>();
        let pacer = Pacer::new(std::mem::take(&mut ahead));
        macro_rules! tile {
            ($($count:literal)*) => {
                match out.len() {
                    // SAFETY: the caller's promise, as this tile ends within the outputs.
                    $($count => unsafe {
                        score_tile::<S, $count>(simd, row, pacer, weights, outputs, unit, out)
                    },)*
                    _ => unreachable!(),
                }
            };
        }
        tile!(1 2 3 4 5 6 7 8 9 10 11 12);
    }
}

#[inline(always)]
unsafe fn score_tile<S: Octets, const C: usize>(
    simd: S,
    row: Row<'_>,
    mut pacer: Pacer,
    weights: *const Octet,
    outputs: usize,
    unit: f64,
    out: &mut [f64],
) {
    let mut sums = [[0.0; EIGHT]; C];
    for (values, blocks) in quads(row) {
        pacer.advance(LINE);
        for (cell, &block) in values.iter().zip(blocks) {
            // SAFETY: the caller's promise.
            let weights =
                unsafe { &*weights.add(usize::from(block) * outputs).cast::<[Octet; C]>() };
            let x = simd.widen(cell);
            for (sum, &w) in sums.iter_mut().zip(weights) {
                *sum = simd.times_plus(x, w, *sum);
            }
        }
    }
    pacer.finish();
    for (out, sum) in out[..C].iter_mut().zip(sums) {
        *out = unit * f64::from(simd.total(sum));
    }
}

/// # Safety
/// `into` must cover each of the row's blocks, for `scales.len()` outputs, and the metric for one.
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
    const MOST: usize = 8;
    let (into, outputs) = (into.as_mut_ptr().cast::<Octet>(), scales.len());
    if let [scale] = *scales {
        let moved = [(into, (unit * scale) as f32)];
        // SAFETY: the caller's promise.
        return unsafe { add_tile::<S, 1>(simd, row, Pacer::new(ahead), &moved, 1, metric) };
    }
    let mut output = 0;
    while output < outputs {
        let (mut moved, mut count) = ([(into, 0.0); MOST], 0);
        while output < outputs && count < MOST {
            moved[count] = (into.wrapping_add(output), (unit * scales[output]) as f32);
            count += usize::from(scales[output] != 0.0);
            output += 1;
        }
        macro_rules! tile {
            ($($count:literal)*) => {
                match count {
                    // SAFETY: the caller's promise, as each pointer is at one of the outputs.
                    $($count => unsafe { add_tile::<S, $count>(simd, row, (), &moved, outputs, metric) },)*
                    _ => {}
                }
            };
        }
        tile!(1 2 3 4 5 6 7 8);
    }
}

/// `moved` has the first weights and the scale of each of `C` outputs.
#[inline(always)]
unsafe fn add_tile<S: Octets, const C: usize>(
    simd: S,
    row: Row<'_>,
    mut pacer: impl Pace,
    moved: &[(*mut Octet, f32)],
    outputs: usize,
    metric: impl Metric,
) {
    let mut tile = [(moved[0].0, [0.0; EIGHT]); C];
    for (to, &(first, scale)) in tile.iter_mut().zip(&moved[..C]) {
        *to = (first, [scale; EIGHT]);
    }
    // The indices are copied first: on some processors, a load between two stores waits for the first.
    for (values, &blocks) in quads(row) {
        pacer.advance(HALF_QUAD_BYTES);
        for (cell, block) in values.iter().zip(blocks) {
            let (mut x, block) = (simd.widen(cell), usize::from(block));
            // SAFETY: the caller's promise.
            unsafe {
                if let Some(metric) = metric.start() {
                    x = simd.times(x, *metric.cast::<Octet>().add(block));
                }
                for (first, scale) in tile {
                    let weights = first.add(block * outputs);
                    *weights = simd.times_plus(x, scale, *weights);
                }
            }
        }
    }
    pacer.finish();
}

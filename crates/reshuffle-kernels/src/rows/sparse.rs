//! Row operations on a CSR matrix.
//!
//! One score a row is computed with scalar loads and four accumulators: the weights lie anywhere,
//! and gather instructions are slower than that on AMD and on patched Intel processors. Several
//! scores a row vectorise across the classes.

use super::classes::{self, Mapped, Row};
use super::dense::squared_norm;
use super::layout::{Batch, Entries, FusedStep, Layout};
use crate::NarrowRows;
use crate::element::{Element, Index};
use crate::isa::vectorize;
use crate::lanes::Lanes;
use crate::octet::Shorten;
use crate::prefetch::{CACHED_WEIGHT_BYTES, Pace, Pacer, RowPacer, prefetch_all, prefetch_span};

pub(super) struct Sparse<'a, S, T, I> {
    pub(super) simd: S,
    pub(super) values: &'a [T],
    pub(super) indices: &'a [I],
    pub(super) offsets: &'a [u64],
}

#[derive(Clone, Copy)]
struct SparseRow<'a, T, I> {
    values: &'a [T],
    indices: &'a [I],
}

impl<T: Element, I: Index> Row for SparseRow<'_, T, I> {
    #[inline(always)]
    fn len(self) -> usize {
        self.values.len().min(self.indices.len())
    }

    #[inline(always)]
    fn entry(self, at: usize) -> (usize, f64) {
        (self.indices[at].column(), self.values[at].into())
    }
}

impl<S: Shorten, T: Element, I: Index> Sparse<'_, S, T, I> {
    #[inline(always)]
    fn row(&self, row: usize) -> SparseRow<'_, T, I> {
        let span = self.offsets[row] as usize..self.offsets[row + 1] as usize;
        SparseRow { values: &self.values[span.clone()], indices: &self.indices[span] }
    }

    /// The row to prefetch; without one, the row at hand, which is loaded anyway.
    #[inline(always)]
    fn ahead<'s>(
        &'s self,
        batch: Batch<'_>,
        at: usize,
        row: SparseRow<'s, T, I>,
    ) -> SparseRow<'s, T, I> {
        batch.ahead.get(at).map_or(row, |&ahead| self.row(ahead as usize))
    }

    /// Adds the rows, with each value replaced by a function of its column and itself.
    #[inline(always)]
    fn add_mapped(
        &self,
        batch: Batch<'_>,
        scales: &[f64],
        stride: usize,
        into: &mut [f64],
        map: impl Fn(usize, f64) -> f64 + Copy,
    ) {
        for (at, &row) in batch.rows.iter().enumerate() {
            let row = self.row(row as usize);
            let ahead = self.ahead(batch, at, row);
            if stride == 1 && batch.ahead.is_empty() {
                axpy(self.simd, row, (), scales[at], into, map);
            } else if stride == 1 {
                axpy(self.simd, row, Pacer::new(ahead.indices), scales[at], into, map);
            } else {
                prefetch_all(ahead.indices);
                classes::add(
                    self.simd.short(),
                    Mapped(row, map),
                    &scales[at * stride..],
                    stride,
                    into,
                );
            }
        }
    }
}

impl<S: Shorten, T: Element, I: Index> Layout for Sparse<'_, S, T, I> {
    fn scores(&self, batch: Batch<'_>, weights: &[f64], stride: usize, out: &mut [f64]) {
        vectorize!(self.simd, {
            for (at, &row) in batch.rows.iter().enumerate() {
                let row = self.row(row as usize);
                let ahead = self.ahead(batch, at, row);
                if stride == 1 && batch.ahead.is_empty() {
                    out[at] = dot(self.simd, row, (), weights, |value| value);
                } else if stride == 1 && batch.is_wholly_ahead {
                    let pacer = RowPacer::new(ahead.values, ahead.indices, row.len() / 4);
                    out[at] = dot(self.simd, row, pacer, weights, |value| value);
                } else if stride == 1 {
                    out[at] = dot(self.simd, row, Pacer::new(ahead.values), weights, |value| value);
                } else {
                    prefetch_all(ahead.values);
                    if size_of_val(weights) > CACHED_WEIGHT_BYTES {
                        for index in row.indices {
                            prefetch_span(weights, index.column() * stride, stride);
                        }
                    }
                    let out = &mut out[at * stride..];
                    classes::scores(self.simd.short(), row, weights, stride, out);
                }
            }
        })
    }

    fn add(&self, batch: Batch<'_>, scales: &[f64], stride: usize, into: &mut [f64]) {
        vectorize!(self.simd, self.add_mapped(batch, scales, stride, into, |_, value| value))
    }

    fn add_squares(&self, batch: Batch<'_>, scales: &[f64], stride: usize, into: &mut [f64]) {
        vectorize!(
            self.simd,
            self.add_mapped(batch, scales, stride, into, |_, value| value * value)
        )
    }

    fn add_in_metric(
        &self,
        batch: Batch<'_>,
        scales: &[f64],
        stride: usize,
        metric: &[f64],
        into: &mut [f64],
    ) {
        vectorize!(
            self.simd,
            self.add_mapped(batch, scales, stride, into, |column, value| value * metric[column])
        )
    }

    fn square_scores(&self, batch: Batch<'_>, weights: &[f64], out: &mut [f64]) {
        vectorize!(self.simd, {
            for (at, &row) in batch.rows.iter().enumerate() {
                let row = self.row(row as usize);
                if batch.ahead.is_empty() {
                    out[at] = dot(self.simd, row, (), weights, |value| value * value);
                    continue;
                }
                let ahead = self.ahead(batch, at, row);
                prefetch_all(ahead.indices);
                out[at] =
                    dot(self.simd, row, Pacer::new(ahead.values), weights, |value| value * value);
            }
        })
    }

    fn squared_norm(&self, row: usize) -> f64 {
        vectorize!(self.simd, squared_norm(self.simd, self.row(row).values))
    }

    fn entries(&self, row: usize, into: &mut Entries) {
        let row = self.row(row);
        into.fill(row.indices.iter().zip(row.values).map(|(index, &x)| (index.column(), x.into())));
    }

    fn narrow(&self, row: usize, into: &mut NarrowRows) -> Option<f64> {
        let (simd, row) = (self.simd.short(), self.row(row));
        prefetch_span(row.indices, row.indices.len(), row.indices.len());
        vectorize!(simd, into.push_values(simd, row.values, Some(row.indices)))
    }

    fn prefetch(&self, row: usize) {
        let row = self.row(row);
        prefetch_all(row.indices);
        prefetch_all(row.values);
    }

    fn step(&self, batch: Batch<'_>, step: &FusedStep, weights: &mut [f64], drift: &mut [f64]) {
        let (row, (low, high)) = (self.row(batch.rows[0] as usize), step.dead_zone);
        vectorize!(self.simd, {
            for (weight, drift) in weights.iter_mut().zip(&*drift) {
                *weight = step.shrink * *weight - step.along_drift * drift;
            }
            axpy(self.simd, row, (), -step.along_row, weights, |_, value| value);
            axpy(self.simd, row, (), step.feed, drift, |_, value| value);
            for weight in weights.iter_mut() {
                *weight -= weight.max(low).min(high);
            }
        })
    }
}

#[inline(always)]
fn dot<S: Lanes, T: Element, I: Index>(
    simd: S,
    row: SparseRow<'_, T, I>,
    mut pacer: impl Pace,
    weights: &[f64],
    map: impl Fn(f64) -> f64,
) -> f64 {
    let ((indices, last_indices), (values, last_values)) =
        (row.indices.as_chunks::<4>(), row.values.as_chunks::<4>());
    let mut sums = [0.0; 4];
    for (indices, values) in indices.iter().zip(values) {
        pacer.advance(4 * size_of::<T>());
        for part in 0..4 {
            let weight = weights[indices[part].column()];
            sums[part] = simd.fma_one(map(values[part].into()), weight, sums[part]);
        }
    }
    pacer.finish();
    for (index, &value) in last_indices.iter().zip(last_values) {
        sums[0] = simd.fma_one(map(value.into()), weights[index.column()], sums[0]);
    }
    (sums[0] + sums[1]) + (sums[2] + sums[3])
}

#[inline(always)]
fn axpy<S: Lanes, T: Element, I: Index>(
    simd: S,
    row: SparseRow<'_, T, I>,
    mut pacer: impl Pace,
    scale: f64,
    into: &mut [f64],
    map: impl Fn(usize, f64) -> f64,
) {
    let ((indices, last_indices), (values, last_values)) =
        (row.indices.as_chunks::<4>(), row.values.as_chunks::<4>());
    for (&indices, values) in indices.iter().zip(values) {
        pacer.advance(4 * size_of::<I>());
        for part in 0..4 {
            let column = indices[part].column();
            into[column] = simd.fma_one(map(column, values[part].into()), scale, into[column]);
        }
    }
    pacer.finish();
    for (index, &value) in last_indices.iter().zip(last_values) {
        let column = index.column();
        into[column] = simd.fma_one(map(column, value.into()), scale, into[column]);
    }
}

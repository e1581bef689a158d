//! Row operations on a dense matrix.

use super::classes::{self, DenseRow, Mapped};
use super::layout::{Batch, Entries, FusedStep, Layout};
use crate::NarrowRows;
use crate::element::Element;
use crate::isa::vectorize;
use crate::lanes::Lanes;
use crate::octet::Shorten;
use crate::prefetch::{prefetch, prefetch_all, prefetch_span};
use crate::vector::{Ahead, axpy_group, dot_group, finish, pace};

/// Rows that share one sweep over the weights, which quarters the loads and stores of those.
const GROUP: usize = 4;
/// Of shorter rows, a group prefetches half as many whole ones, which memory serves faster than halves.
const SHORT_ROW_BYTES: usize = 1024;

pub(super) struct Dense<'a, S, T> {
    pub(super) simd: S,
    pub(super) values: &'a [T],
    pub(super) columns: usize,
}

impl<S: Shorten, T: Element> Dense<'_, S, T> {
    #[inline(always)]
    fn row(&self, row: usize) -> &[T] {
        &self.values[row * self.columns..][..self.columns]
    }

    #[inline(always)]
    fn group<const R: usize>(&self, batch: Batch<'_>, at: usize) -> [&[T]; R] {
        let mut rows = [&self.values[..0]; R];
        for (row, &index) in rows.iter_mut().zip(&batch.rows[at..at + R]) {
            *row = self.row(index as usize);
        }
        rows
    }

    #[inline(always)]
    fn ahead<const R: usize>(&self, batch: Batch<'_>, at: usize, half: usize) -> Ahead<R> {
        if R > 1 && self.columns * size_of::<T>() < SHORT_ROW_BYTES {
            let first = (half * batch.rows.len() + at) / 2;
            let rows = batch.ahead.get(first..first + R / 2)?;
            rows.iter().for_each(|&row| {
                prefetch_span(self.values, row as usize * self.columns, self.columns + 1)
            });
            return None;
        }
        let mut starts = [std::ptr::null(); R];
        for (start, &row) in starts.iter_mut().zip(batch.ahead.get(at..at + R)?) {
            let first = row as usize * self.columns + half * (self.columns / 2);
            *start = self.values.as_ptr().wrapping_add(first).cast();
        }
        Some(starts)
    }

    #[inline(always)]
    fn scores_in(&self, batch: Batch<'_>, weights: &[f64], stride: usize, out: &mut [f64]) {
        let (simd, len) = (self.simd, batch.rows.len());
        let grouped = len - len % GROUP;
        if stride > 1 {
            for at in (0..grouped).step_by(GROUP) {
                let rows = self.group::<GROUP>(batch, at);
                classes::dense_scores(simd.short(), rows, weights, stride, &mut out[at * stride..]);
            }
            for at in grouped..len {
                self.prefetch_ahead(batch, at);
                let row = DenseRow(self.row(batch.rows[at] as usize));
                classes::scores(simd.short(), row, weights, stride, &mut out[at * stride..]);
            }
            return;
        }
        for at in (0..grouped).step_by(GROUP) {
            let (rows, ahead) = (self.group(batch, at), self.ahead(batch, at, 0));
            let dots = dot_group::<S, T, GROUP, 2>(simd, rows, ahead, weights);
            out[at..at + GROUP].copy_from_slice(&dots);
        }
        for (at, out) in out[..len].iter_mut().enumerate().skip(grouped) {
            let (rows, ahead) = (self.group(batch, at), self.ahead(batch, at, 0));
            *out = dot_group::<S, T, 1, 4>(simd, rows, ahead, weights)[0];
        }
    }

    #[inline(always)]
    fn add_in(&self, batch: Batch<'_>, scales: &[f64], stride: usize, into: &mut [f64]) {
        let (simd, len) = (self.simd, batch.rows.len());
        let grouped = len - len % GROUP;
        for at in (0..grouped).step_by(GROUP) {
            let rows = self.group::<GROUP>(batch, at);
            if stride > 1 {
                classes::dense_add(simd.short(), rows, &scales[at * stride..], stride, into);
            } else {
                let mut group_scales = [0.0; GROUP];
                group_scales.copy_from_slice(&scales[at..at + GROUP]);
                axpy_group(simd, rows, self.ahead(batch, at, 1), group_scales, into);
            }
        }
        for at in grouped..len {
            let [row] = self.group(batch, at);
            if stride > 1 {
                classes::add(simd.short(), DenseRow(row), &scales[at * stride..], stride, into);
            } else {
                axpy_group(simd, [row], self.ahead(batch, at, 1), [scales[at]], into);
            }
        }
    }

    #[inline(always)]
    fn prefetch_ahead(&self, batch: Batch<'_>, at: usize) {
        if let Some(&row) = batch.ahead.get(at) {
            self.prefetch(row as usize);
        }
    }
}

impl<S: Shorten, T: Element> Layout for Dense<'_, S, T> {
    fn scores(&self, batch: Batch<'_>, weights: &[f64], stride: usize, out: &mut [f64]) {
        vectorize!(self.simd, self.scores_in(batch, weights, stride, out))
    }

    fn add(&self, batch: Batch<'_>, scales: &[f64], stride: usize, into: &mut [f64]) {
        vectorize!(self.simd, self.add_in(batch, scales, stride, into))
    }

    fn add_squares(&self, batch: Batch<'_>, scales: &[f64], stride: usize, into: &mut [f64]) {
        vectorize!(self.simd, {
            for (&row, scales) in batch.rows.iter().zip(scales.chunks_exact(stride)) {
                let row = self.row(row as usize);
                if let [scale] = *scales {
                    for (sum, &value) in into[..row.len()].iter_mut().zip(row) {
                        *sum += scale * value.into() * value.into();
                    }
                } else {
                    let row = Mapped(DenseRow(row), |_, value| value * value);
                    classes::add(self.simd.short(), row, scales, stride, into);
                }
            }
        })
    }

    fn add_in_metric(
        &self,
        batch: Batch<'_>,
        scales: &[f64],
        stride: usize,
        metric: &[f64],
        into: &mut [f64],
    ) {
        vectorize!(self.simd, {
            for (at, scales) in (0..batch.rows.len()).zip(scales.chunks_exact(stride)) {
                let ([row], ahead) = (self.group(batch, at), self.ahead(batch, at, 1));
                if let [scale] = *scales {
                    axpy_in_metric(self.simd, row, ahead, scale, metric, into);
                } else {
                    let row = Mapped(DenseRow(row), |column: usize, value| value * metric[column]);
                    classes::add(self.simd.short(), row, scales, stride, into);
                }
            }
        })
    }

    fn square_scores(&self, batch: Batch<'_>, weights: &[f64], out: &mut [f64]) {
        vectorize!(self.simd, {
            let (simd, weights) = (self.simd, &weights[..self.columns]);
            for (&row, out) in batch.rows.iter().zip(out) {
                let (values, weights) =
                    (self.row(row as usize).chunks_exact(S::N), weights.chunks_exact(S::N));
                let rest = values.remainder().iter().zip(weights.remainder());
                let mut sum = simd.zero();
                for (values, weights) in values.zip(weights) {
                    let value = T::load(simd, values);
                    sum = simd.fma(simd.mul_f64s(value, value), simd.load(weights), sum);
                }
                *out = simd.reduce_sum_f64s(sum)
                    + rest.map(|(&x, w)| w * x.into().powi(2)).sum::<f64>();
            }
        })
    }

    fn squared_norm(&self, row: usize) -> f64 {
        vectorize!(self.simd, squared_norm(self.simd, self.row(row)))
    }

    fn entries(&self, row: usize, into: &mut Entries) {
        into.fill(self.row(row).iter().map(|&value| value.into()).enumerate());
    }

    fn narrow(&self, row: usize, into: &mut NarrowRows) -> Option<f64> {
        let simd = self.simd.short();
        vectorize!(simd, into.push_values::<_, _, u32>(simd, self.row(row), None))
    }

    #[inline(always)]
    fn prefetch(&self, row: usize) {
        // The processor follows a longer row by itself.
        const MOST_BYTES: usize = 2048;
        prefetch_all(&self.row(row)[..self.columns.min(MOST_BYTES / size_of::<T>())]);
    }

    fn prefetch_ends(&self, rows: &[u32]) {
        if self.columns * size_of::<T>() < SHORT_ROW_BYTES {
            for first in rows.iter().map(|&row| row as usize * self.columns) {
                prefetch(self.values, first);
                prefetch(self.values, first + self.columns.saturating_sub(1));
            }
        }
    }

    fn step(&self, batch: Batch<'_>, step: &FusedStep, weights: &mut [f64], drift: &mut [f64]) {
        vectorize!(self.simd, {
            let ([row], ahead) = (self.group(batch, 0), self.ahead(batch, 0, 1));
            match (step.feed != 0.0, step.dead_zone != (0.0, 0.0)) {
                (true, false) => {
                    fused::<S, T, true, false>(self.simd, row, ahead, step, weights, drift)
                }
                (false, false) => {
                    fused::<S, T, false, false>(self.simd, row, ahead, step, weights, drift)
                }
                (_, true) => fused::<S, T, true, true>(self.simd, row, ahead, step, weights, drift),
            }
        })
    }
}

#[inline(always)]
fn axpy_in_metric<S: Lanes, T: Element>(
    simd: S,
    row: &[T],
    ahead: Ahead<1>,
    scale: f64,
    metric: &[f64],
    into: &mut [f64],
) {
    let len = row.len();
    let (metric, into) = (&metric[..len], &mut into[..len]);
    let mut at = 0;
    while len - at >= S::N {
        pace::<T, 1>(ahead, at, S::N);
        let scales = simd.mul_f64s(simd.load(&metric[at..]), simd.splat_f64s(scale));
        let sum = simd.fma(T::load(simd, &row[at..]), scales, simd.load(&into[at..]));
        simd.store(&mut into[at..], sum);
        at += S::N;
    }
    finish::<T, 1>(ahead, at, len);
    for column in at..len {
        into[column] += row[column].into() * (metric[column] * scale);
    }
}

#[inline(always)]
pub(super) fn squared_norm<S: Lanes, T: Element>(simd: S, row: &[T]) -> f64 {
    let mut sums = [simd.zero(); 2];
    let chunks = row.chunks_exact(2 * S::N);
    let rest: f64 = chunks.remainder().iter().map(|&value| value.into() * value.into()).sum();
    for chunk in chunks {
        for (part, sum) in sums.iter_mut().enumerate() {
            let value = T::load(simd, &chunk[part * S::N..]);
            *sum = simd.fma(value, value, *sum);
        }
    }
    rest + simd.reduce_sum_f64s(simd.add_f64s(sums[0], sums[1]))
}

#[inline(always)]
fn fused<S: Lanes, T: Element, const FEED: bool, const CLIP: bool>(
    simd: S,
    row: &[T],
    ahead: Ahead<1>,
    step: &FusedStep,
    weights: &mut [f64],
    drift: &mut [f64],
) {
    let len = row.len();
    let (weights, drift) = (&mut weights[..len], &mut drift[..len]);
    let FusedStep { shrink, along_row, along_drift, feed, dead_zone: (low, high) } = *step;
    let mut at = 0;
    while len - at >= 2 * S::N {
        pace::<T, 1>(ahead, at, 2 * S::N);
        let span = at..at + 2 * S::N;
        let (row, weights, drift) =
            (&row[span.clone()], &mut weights[span.clone()], &mut drift[span]);
        for part in [0, S::N] {
            let (x, g) = (T::load(simd, &row[part..]), simd.load(&drift[part..]));
            let mut w = simd.mul_f64s(simd.load(&weights[part..]), simd.splat_f64s(shrink));
            w = simd.fma(g, simd.splat_f64s(-along_drift), w);
            w = simd.fma(x, simd.splat_f64s(-along_row), w);
            if CLIP {
                let above = simd.max_f64s(w, simd.splat_f64s(low));
                w = simd.sub_f64s(w, simd.min_f64s(above, simd.splat_f64s(high)));
            }
            simd.store(&mut weights[part..], w);
            if FEED {
                simd.store(&mut drift[part..], simd.fma(x, simd.splat_f64s(feed), g));
            }
        }
        at += 2 * S::N;
    }
    finish::<T, 1>(ahead, at, len);
    for column in at..len {
        let x = row[column].into();
        let w = shrink * weights[column] - along_drift * drift[column] - along_row * x;
        weights[column] = if CLIP { w - w.max(low).min(high) } else { w };
        drift[column] += feed * x;
    }
}

//! Row operations on a table. A batch goes through one column at a time, and a category is read as its
//! code: a look-up for a product, and a histogram for its transpose.

use super::layout::{Batch, Entries, FusedStep, Layout};
use crate::NarrowRows;
use crate::isa::vectorize;
use crate::lanes::Lanes;
use crate::table::{Picked, Table};
use crate::vector::{axpy, dot};

/// Rows that go through the columns together.
const CHUNK: usize = 512;
/// A column with fewer levels is looked up, or added up, in a small array with a place for "no level".
const FEW_LEVELS: usize = 64;
/// Copies of a small histogram, so that a run of one level does not wait for its own sum.
const COPIES: usize = 4;
/// A stride of several outputs is a multiple of this.
const LANES: usize = 4;
/// Rows that go through the columns together when each has several outputs.
const WIDE_CHUNK: usize = 128;

pub(super) struct Coded<'a, S> {
    pub(super) simd: S,
    pub(super) table: &'a Table<'a>,
}

impl<S: Lanes> Coded<'_, S> {
    /// The non-zero entries of one row.
    #[inline(always)]
    fn row(&self, row: usize) -> impl Iterator<Item = (usize, f64)> {
        self.table.fields().iter().map(move |field| field.entry(row)).filter(|entry| entry.1 != 0.0)
    }

    /// Whether going row by row is quicker, or the only way.
    #[inline(always)]
    fn goes_by_row(batch: Batch<'_>, stride: usize) -> bool {
        (stride > 1 && !stride.is_multiple_of(LANES)) || batch.rows.len() < 8
    }

    #[inline(always)]
    fn score_chunk(&self, rows: &[u32], weights: &[f64], out: &mut [f64]) {
        let (rows, mut numbers, mut codes) = (Picked::new(rows), [0.0; CHUNK], [0; CHUNK]);
        let mut few = [0.0; FEW_LEVELS];
        out.fill(0.0);
        for field in self.table.fields() {
            let weights = &weights[field.features()];
            match field.levels {
                None => axpy(self.simd, weights[0], field.numbers(rows, &mut numbers), out),
                Some(levels @ ..FEW_LEVELS) => {
                    few[..levels].copy_from_slice(weights);
                    few[levels] = 0.0;
                    for (score, &code) in out.iter_mut().zip(&*field.codes(rows, &mut codes)) {
                        *score += few[code as usize % FEW_LEVELS];
                    }
                }
                Some(_) => {
                    for (score, &code) in out.iter_mut().zip(&*field.codes(rows, &mut codes)) {
                        *score += weights.get(code as usize).unwrap_or(&0.0);
                    }
                }
            }
        }
    }

    #[inline(always)]
    fn add_chunk(&self, rows: &[u32], scales: &[f64], squared: bool, into: &mut [f64]) {
        let (rows, mut numbers, mut codes) = (Picked::new(rows), [0.0; CHUNK], [0; CHUNK]);
        let mut few = [[0.0; COPIES]; FEW_LEVELS];
        for field in self.table.fields() {
            let into = &mut into[field.features()];
            match field.levels {
                None if squared => {
                    let terms = field.numbers(rows, &mut numbers).iter().zip(scales);
                    into[0] += terms.map(|(x, scale)| scale * x * x).sum::<f64>();
                }
                None => into[0] += dot(self.simd, field.numbers(rows, &mut numbers), scales),
                Some(levels @ ..FEW_LEVELS) => {
                    few[..=levels].fill([0.0; COPIES]);
                    let (codes, last_codes) = field.codes(rows, &mut codes).as_chunks::<COPIES>();
                    let (scales, last_scales) = scales.as_chunks::<COPIES>();
                    for (codes, scales) in codes.iter().zip(scales) {
                        for copy in 0..COPIES {
                            few[codes[copy] as usize % FEW_LEVELS][copy] += scales[copy];
                        }
                    }
                    for (&code, scale) in last_codes.iter().zip(last_scales) {
                        few[code as usize][0] += scale;
                    }
                    for (to, copies) in into.iter_mut().zip(&few) {
                        *to += copies.iter().sum::<f64>();
                    }
                }
                Some(_) => {
                    for (&code, scale) in field.codes(rows, &mut codes).iter().zip(scales) {
                        if let Some(to) = into.get_mut(code as usize) {
                            *to += scale;
                        }
                    }
                }
            }
        }
    }

    /// [`Self::score_chunk`] for `stride` outputs.
    #[inline(always)]
    fn score_wide(&self, rows: &[u32], weights: &[f64], stride: usize, out: &mut [f64]) {
        let (rows, mut numbers, mut codes) =
            (Picked::new(rows), [0.0; WIDE_CHUNK], [0; WIDE_CHUNK]);
        let (out, runs) = (out.as_chunks_mut::<LANES>().0, stride / LANES);
        out.fill([0.0; LANES]);
        for field in self.table.fields() {
            let weights =
                &weights.as_chunks::<LANES>().0[field.first * runs..field.features().end * runs];
            if field.levels.is_none() {
                let numbers = field.numbers(rows, &mut numbers);
                for (run, weights) in weights.iter().copied().enumerate() {
                    for (scores, x) in out[run..].iter_mut().step_by(runs).zip(numbers) {
                        *scores = std::array::from_fn(|at| scores[at] + x * weights[at]);
                    }
                }
                continue;
            }
            let codes = &*field.codes(rows, &mut codes);
            for run in 0..runs {
                for (scores, &code) in out[run..].iter_mut().step_by(runs).zip(codes) {
                    if let Some(weights) = weights.get(code as usize * runs + run) {
                        *scores = std::array::from_fn(|at| scores[at] + weights[at]);
                    }
                }
            }
        }
    }

    /// [`Self::add_chunk`] for `stride` outputs.
    #[inline(always)]
    fn add_wide(
        &self,
        rows: &[u32],
        scales: &[f64],
        stride: usize,
        squared: bool,
        into: &mut [f64],
    ) {
        let (rows, mut numbers, mut codes) =
            (Picked::new(rows), [0.0; WIDE_CHUNK], [0; WIDE_CHUNK]);
        let (scales, into, runs) =
            (scales.as_chunks::<LANES>().0, into.as_chunks_mut::<LANES>().0, stride / LANES);
        for field in self.table.fields() {
            let into = &mut into[field.first * runs..field.features().end * runs];
            if field.levels.is_none() {
                let numbers = field.numbers(rows, &mut numbers);
                for (run, to) in into.iter_mut().enumerate() {
                    let mut sums = *to;
                    for (scales, &x) in scales[run..].iter().step_by(runs).zip(numbers) {
                        let x = if squared { x * x } else { x };
                        sums = std::array::from_fn(|at| sums[at] + x * scales[at]);
                    }
                    *to = sums;
                }
                continue;
            }
            let codes = &*field.codes(rows, &mut codes);
            for run in 0..runs {
                for (scales, &code) in scales[run..].iter().step_by(runs).zip(codes) {
                    if let Some(sums) = into.get_mut(code as usize * runs + run) {
                        *sums = std::array::from_fn(|at| sums[at] + scales[at]);
                    }
                }
            }
        }
    }

    /// Adds the rows one by one, with each value replaced by a function of its feature and itself.
    #[inline(always)]
    fn add_rows(
        &self,
        batch: Batch<'_>,
        scales: &[f64],
        stride: usize,
        into: &mut [f64],
        map: impl Fn(usize, f64) -> f64,
    ) {
        for (&row, scales) in batch.rows.iter().zip(scales.chunks_exact(stride)) {
            for (feature, x) in self.row(row as usize) {
                add_scaled(map(feature, x), scales, &mut into[feature * stride..][..stride]);
            }
        }
    }

    #[inline(always)]
    fn add_powers(
        &self,
        batch: Batch<'_>,
        scales: &[f64],
        stride: usize,
        squared: bool,
        into: &mut [f64],
    ) {
        if Self::goes_by_row(batch, stride) {
            let power = |_, x: f64| if squared { x * x } else { x };
            return self.add_rows(batch, scales, stride, into, power);
        }
        if stride > 1 {
            for (rows, scales) in
                batch.rows.chunks(WIDE_CHUNK).zip(scales.chunks(WIDE_CHUNK * stride))
            {
                self.add_wide(rows, scales, stride, squared, into);
            }
            return;
        }
        for (rows, scales) in batch.rows.chunks(CHUNK).zip(scales.chunks(CHUNK)) {
            self.add_chunk(rows, &scales[..rows.len()], squared, into);
        }
    }
}

#[inline(always)]
fn add_scaled(factor: f64, values: &[f64], into: &mut [f64]) {
    for (to, value) in into.iter_mut().zip(values) {
        *to += factor * value;
    }
}

impl<S: Lanes> Layout for Coded<'_, S> {
    fn scores(&self, batch: Batch<'_>, weights: &[f64], stride: usize, out: &mut [f64]) {
        let out = &mut out[..batch.rows.len() * stride];
        vectorize!(self.simd, {
            if Self::goes_by_row(batch, stride) {
                out.fill(0.0);
                for (&row, out) in batch.rows.iter().zip(out.chunks_exact_mut(stride)) {
                    for (feature, x) in self.row(row as usize) {
                        add_scaled(x, &weights[feature * stride..][..stride], out);
                    }
                }
            } else if stride > 1 {
                for (rows, out) in
                    batch.rows.chunks(WIDE_CHUNK).zip(out.chunks_mut(WIDE_CHUNK * stride))
                {
                    self.score_wide(rows, weights, stride, out);
                }
            } else {
                for (rows, out) in batch.rows.chunks(CHUNK).zip(out.chunks_mut(CHUNK)) {
                    self.score_chunk(rows, weights, out);
                }
            }
        })
    }

    fn add(&self, batch: Batch<'_>, scales: &[f64], stride: usize, into: &mut [f64]) {
        vectorize!(self.simd, self.add_powers(batch, scales, stride, false, into))
    }

    fn add_squares(&self, batch: Batch<'_>, scales: &[f64], stride: usize, into: &mut [f64]) {
        vectorize!(self.simd, self.add_powers(batch, scales, stride, true, into))
    }

    fn add_in_metric(
        &self,
        batch: Batch<'_>,
        scales: &[f64],
        stride: usize,
        metric: &[f64],
        into: &mut [f64],
    ) {
        self.add_rows(batch, scales, stride, into, |feature, x| x * metric[feature]);
    }

    fn square_scores(&self, batch: Batch<'_>, weights: &[f64], out: &mut [f64]) {
        for (&row, out) in batch.rows.iter().zip(out) {
            *out = self.row(row as usize).map(|(feature, x)| x * x * weights[feature]).sum();
        }
    }

    fn squared_norm(&self, row: usize) -> f64 {
        self.row(row).map(|(_, x)| x * x).sum()
    }

    fn entries(&self, row: usize, into: &mut Entries) {
        into.fill(self.table.fields().iter().map(|field| field.entry(row)));
    }

    fn narrow(&self, _: usize, _: &mut NarrowRows) -> Option<f64> {
        None
    }

    fn prefetch(&self, _: usize) {}

    fn step(&self, batch: Batch<'_>, step: &FusedStep, weights: &mut [f64], drift: &mut [f64]) {
        for (weight, drift) in weights.iter_mut().zip(&*drift) {
            *weight = step.shrink * *weight - step.along_drift * drift;
        }
        for (feature, x) in self.row(batch.rows[0] as usize) {
            weights[feature] -= step.along_row * x;
            drift[feature] += step.feed * x;
        }
        let (low, high) = step.dead_zone;
        weights.iter_mut().for_each(|weight| *weight -= weight.max(low).min(high));
    }
}

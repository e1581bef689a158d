//! Sums of weighted outer products, `Σ c x xᵀ`.
//!
//! Rows are gathered into a small dense panel. Each row of the result then adds up only those
//! panel rows that are non-zero in its column, so the cost falls with the density, and a full
//! panel runs as fast as a matrix product. It needs no scratch space beyond the panel.

use crate::isa::dispatch;
use crate::lanes::{Lanes, accumulate, load_tile, store_tile};
use crate::{Buffer, Isa};

/// Columns in a strip of the panel: eight AVX-512 vectors.
const STRIP: usize = 64;
/// Rows in the panel. A strip of 64 rows is the size of a first-level cache.
const PANEL: usize = 64;

/// A symmetric matrix, of which the upper triangle is kept.
#[derive(Clone, Debug)]
pub struct Symmetric {
    size: usize,
    width: usize,
    values: Buffer<f64>,
}

impl Symmetric {
    /// A `size` × `size` matrix of zeros.
    pub fn zeros(size: usize) -> Self {
        let width = size.next_multiple_of(STRIP);
        Self { size, width, values: Buffer::zeros(size * width) }
    }

    /// The number of rows.
    pub fn size(&self) -> usize {
        self.size
    }

    /// The entry in either triangle.
    #[inline]
    pub fn get(&self, row: usize, column: usize) -> f64 {
        self.upper(row.min(column))[row.abs_diff(column)]
    }

    /// A row from its diagonal on.
    #[inline]
    pub fn upper(&self, row: usize) -> &[f64] {
        &self.values[row * self.width..][row..self.size]
    }

    /// A row from its diagonal on.
    #[inline]
    pub fn upper_mut(&mut self, row: usize) -> &mut [f64] {
        &mut self.values[row * self.width..][row..self.size]
    }

    /// [`Symmetric::upper`] of `row`, and [`Symmetric::upper_mut`] of a later one.
    #[inline(always)]
    pub(crate) fn pair(&mut self, row: usize, later: usize) -> (&[f64], &mut [f64]) {
        let (before, after) = self.values.split_at_mut(later * self.width);
        (&before[row * self.width..][row..self.size], &mut after[later..self.size])
    }
}

/// Adds weighted outer products of rows to a [`Symmetric`] matrix.
#[derive(Debug)]
pub struct Gram {
    isa: Isa,
    pub(crate) sum: Symmetric,
    /// The pending rows, strip after strip.
    panel: Buffer<f64>,
    /// For each column, the pending rows that are non-zero in it.
    lists: Vec<List>,
    pending: usize,
}

#[derive(Clone, Debug)]
struct List {
    len: usize,
    rows: [u8; PANEL],
    weighted: [f64; PANEL],
}

impl Gram {
    /// Starts from `sum`.
    pub fn new(isa: Isa, sum: Symmetric) -> Self {
        let lists = vec![List { len: 0, rows: [0; PANEL], weighted: [0.0; PANEL] }; sum.size];
        Self { isa, panel: Buffer::zeros(sum.width * PANEL), lists, sum, pending: 0 }
    }

    /// Adds `weight · x xᵀ`, where `x` has these entries, each column at most once.
    #[inline]
    pub fn add(&mut self, weight: f64, entries: impl Iterator<Item = (usize, f64)>) {
        let (panel, row) = (&mut self.panel[..], self.pending);
        for (column, value) in entries {
            let list = &mut self.lists[column];
            (list.rows[list.len], list.weighted[list.len]) = (row as u8, weight * value);
            list.len += 1;
            panel[(column / STRIP * PANEL + row) * STRIP + column % STRIP] = value;
        }
        self.pending += 1;
        if self.pending == PANEL {
            self.flush();
        }
    }

    /// The matrix, to add to directly. It may lack the latest rows.
    pub fn matrix_mut(&mut self) -> &mut Symmetric {
        &mut self.sum
    }

    /// The sum.
    pub fn finish(mut self) -> Symmetric {
        self.flush();
        self.sum
    }

    pub(crate) fn flush(&mut self) {
        let Self { isa, sum, panel, lists, .. } = self;
        dispatch!(isa, |simd| add_panel(simd, panel, lists, sum));
        panel.fill(0.0);
        lists.iter_mut().for_each(|list| list.len = 0);
        self.pending = 0;
    }
}

#[inline(always)]
fn add_panel<S: Lanes>(simd: S, panel: &[f64], lists: &[List], sum: &mut Symmetric) {
    const TILE: usize = 8;
    let (width, values) = (sum.width, &mut sum.values[..]);
    for (strip, panel) in panel.as_chunks::<{ PANEL * STRIP }>().0.iter().enumerate() {
        for part in (0..STRIP).step_by(TILE * S::N) {
            let first = strip * STRIP + part;
            if first >= sum.size {
                break;
            }
            for (column, list) in lists.iter().enumerate().take(first + TILE * S::N) {
                if list.len == 0 {
                    continue;
                }
                let into = &mut values[column * width + first..];
                crate::prefetch::prefetch_span(into, 4 * width, TILE * S::N);
                let mut sums = load_tile::<S, TILE>(simd, into);
                for (&row, &weighted) in list.rows[..list.len].iter().zip(&list.weighted) {
                    let tile = load_tile(simd, &panel[row as usize % PANEL * STRIP + part..]);
                    accumulate(simd, weighted, &tile, &mut sums);
                }
                store_tile(simd, into, sums);
            }
        }
    }
}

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
    /// For each column, a bit for each pending row that is non-zero in it.
    marks: Vec<u64>,
    weights: [f64; PANEL],
    pending: usize,
    lists: Lists,
}

/// The marked rows of one column after another, each with its weight times its value.
#[derive(Debug)]
struct Lists {
    starts: Vec<usize>,
    rows: Vec<u8>,
    weighted: Vec<f64>,
}

impl Lists {
    /// Lists the columns of one more strip, and clears their marks.
    #[inline(always)]
    fn extend(&mut self, strip: &[f64; PANEL * STRIP], marks: &mut [u64], weights: &[f64; PANEL]) {
        let mut end = self.starts[self.starts.len() - 1];
        for (column, mut marks) in marks.iter_mut().map(std::mem::take).enumerate() {
            let span = end..end + marks.count_ones() as usize;
            end = span.end;
            for (place, weighted) in
                self.rows[span.clone()].iter_mut().zip(&mut self.weighted[span])
            {
                let row = marks.trailing_zeros() as usize % PANEL;
                (*place, *weighted) =
                    (row as u8, weights[row] * strip[row * STRIP + column % STRIP]);
                marks &= marks - 1;
            }
            self.starts.push(end);
        }
    }
}

impl Gram {
    /// Starts from `sum`.
    pub fn new(isa: Isa, sum: Symmetric) -> Self {
        let (most, marks) = (sum.size * PANEL, vec![0; sum.size]);
        let lists = Lists { starts: vec![0], rows: vec![0; most], weighted: vec![0.0; most] };
        Self {
            isa,
            panel: Buffer::zeros(sum.width * PANEL),
            marks,
            weights: [0.0; PANEL],
            pending: 0,
            lists,
            sum,
        }
    }

    /// Adds `weight · x xᵀ`, where `x` has these entries, each column at most once.
    #[inline]
    pub fn add(&mut self, weight: f64, entries: impl Iterator<Item = (usize, f64)>) {
        let (panel, marks, row) = (&mut self.panel[..], &mut self.marks[..], self.pending);
        self.weights[row] = weight;
        for (column, value) in entries {
            marks[column] |= 1 << row;
            panel[(column / STRIP * PANEL + row) * STRIP + column % STRIP] = value;
        }
        self.pending += 1;
        if self.pending == PANEL {
            self.flush();
        }
    }

    /// The rows that [`Gram::add_by_columns`] takes at once.
    #[doc(hidden)]
    pub const ROWS: usize = PANEL;

    /// Adds `x xᵀ` for some rows. `read` writes their values in each column, over the last column's or over zeros.
    #[doc(hidden)]
    #[inline]
    pub fn add_by_columns(&mut self, mut read: impl FnMut(usize, &mut [f64; PANEL])) {
        if self.pending > 0 {
            self.flush();
        }
        let (panel, marks, mut values) = (&mut self.panel[..], &mut self.marks[..], [0.0; PANEL]);
        dispatch!(self.isa, |_simd| {
            for (column, marks) in marks.iter_mut().enumerate() {
                read(column, &mut values);
                let each = values.iter().enumerate();
                *marks = each.fold(0, |marks, (row, &x)| marks | u64::from(x != 0.0) << row);
                let (strip, mut left) =
                    (&mut panel.as_chunks_mut::<{ PANEL * STRIP }>().0[column / STRIP], *marks);
                while left != 0 {
                    let row = left.trailing_zeros() as usize % PANEL;
                    strip[row * STRIP + column % STRIP] = values[row];
                    left &= left - 1;
                }
            }
        });
        (self.weights, self.pending) = ([1.0; PANEL], PANEL);
        self.flush();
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
        let Self { isa, sum, panel, marks, weights, pending, lists } = self;
        lists.starts.truncate(1);
        dispatch!(isa, |simd| {
            let strips = panel.as_chunks_mut().0.iter_mut().zip(marks.chunks_mut(STRIP));
            for (at, (strip, marks)) in strips.enumerate() {
                lists.extend(strip, marks, weights);
                add_strip(simd, strip, at * STRIP, lists, sum);
                strip[..*pending * STRIP].fill(0.0);
            }
        });
        *pending = 0;
    }
}

/// Adds the products of a strip, which starts at column `start`, with itself and the columns before it.
#[inline(always)]
fn add_strip<S: Lanes>(
    simd: S,
    strip: &[f64; PANEL * STRIP],
    start: usize,
    lists: &Lists,
    sum: &mut Symmetric,
) {
    const TILE: usize = 8;
    let (width, values) = (sum.width, &mut sum.values[..]);
    for part in (0..STRIP).step_by(TILE * S::N) {
        let first = start + part;
        if first >= sum.size {
            break;
        }
        for (column, ends) in lists.starts.windows(2).enumerate().take(first + TILE * S::N) {
            if ends[0] == ends[1] {
                continue;
            }
            let (into, list) = (&mut values[column * width + first..], ends[0]..ends[1]);
            crate::prefetch::prefetch_span(into, 4 * width, TILE * S::N);
            let mut sums = load_tile::<S, TILE>(simd, into);
            for (&row, &weighted) in lists.rows[list.clone()].iter().zip(&lists.weighted[list]) {
                let tile = load_tile(simd, &strip[row as usize % PANEL * STRIP + part..]);
                accumulate(simd, weighted, &tile, &mut sums);
            }
            store_tile(simd, into, sums);
        }
    }
}

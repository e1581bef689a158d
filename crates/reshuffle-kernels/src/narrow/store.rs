//! Where narrow rows are kept, and the choice of kernel for them.

use super::quantise::quantise;
use super::row::Row;
use super::{blocks, singles};
use crate::element::Element;
use crate::isa::{vectorize, with_token};
use crate::octet::{Cell, EIGHT, Octets, Shorten};
use crate::prefetch::{prefetch, prefetch_all};
use crate::{Buffer, Index, Isa, stride};

/// How a [`NarrowRows`] finds the columns of its values.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Grouping {
    /// One index for each eight neighbouring columns that are not all zero: 18 bytes, and one vector
    /// operation. It suits dense rows and images.
    Blocks,
    /// One index for each value: 4 bytes. It suits text.
    Singles,
}

/// Rows rounded to 16 bits, for a model of a given shape.
///
/// Its weights are in an order of its own: see [`NarrowRows::narrow_weights`].
///
/// ```
/// use reshuffle_kernels::{Grouping, Isa, NarrowRows, Rows};
///
/// let rows = Rows::dense(Isa::current(), &[1.0, 2.0, 3.0, 4.0], 2);
/// let mut narrow = NarrowRows::new(Isa::current(), Grouping::Blocks, 2, 1, 1000);
/// assert_eq!(narrow.push(&rows, 1), Some(25.0));
/// let (mut weights, mut score) = (vec![0.0; narrow.weight_count()], [0.0]);
/// narrow.narrow_weights(&[10.0, 1.0], &mut weights);
/// narrow.scores(0, 0, &weights, &mut score);
/// assert_eq!(score, [34.0]);
/// ```
#[derive(Debug)]
pub struct NarrowRows {
    isa: Isa,
    grouping: Grouping,
    columns: usize,
    outputs: usize,
    /// Each row's values, then its indices. No index reaches past `columns`, which the kernels rely on.
    segments: Vec<Buffer<Cell>>,
    /// Cells of the last segment.
    used: usize,
    spans: Vec<Span>,
    /// One row's values or indices on their way in.
    pending: Vec<Cell>,
    pending_blocks: Vec<u16>,
    /// Zeros between rows: a place for each column, to gather a sparse row into blocks.
    spread: Vec<Cell>,
}

#[derive(Clone, Copy, Debug)]
struct Span {
    segment: u32,
    start: u32,
    /// Cells of values.
    len: u32,
    unit: f32,
}

/// Runs `$body` with `$simd` bound to an instruction set for [`Octets`].
macro_rules! in_octets {
    ($isa:expr, |$simd:ident| $body:expr) => {
        with_token!($isa, |wide| {
            let $simd = wide.short();
            vectorize!($simd, $body)
        })
    };
}

/// The kernels rely on the count of weights, which must therefore not wrap.
fn check_shape(columns: usize, outputs: usize) {
    let padded = columns.saturating_add(EIGHT).checked_mul(outputs.saturating_add(EIGHT));
    assert!(outputs > 0 && padded.is_some(), "there must be an output, and room for the weights");
}

impl NarrowRows {
    /// No rows yet, and room for `bytes` of them. Room that stays empty takes no memory.
    pub fn new(isa: Isa, grouping: Grouping, columns: usize, outputs: usize, bytes: usize) -> Self {
        check_shape(columns, outputs);
        let segments = vec![Buffer::zeros((bytes / size_of::<Cell>()).min(u32::MAX as usize))];
        let (spans, pending, pending_blocks, spread) = Default::default();
        Self {
            isa,
            grouping,
            columns,
            outputs,
            segments,
            used: 0,
            spans,
            pending,
            pending_blocks,
            spread,
        }
    }

    /// The same rows, for a model with another number of outputs.
    #[doc(hidden)]
    pub fn with_outputs(self, outputs: usize) -> Self {
        check_shape(self.columns, outputs);
        Self { outputs, ..self }
    }

    /// Copies one output's weights, in the order that a model with no other output has.
    #[doc(hidden)]
    pub fn copy_output(&self, weights: &[f32], output: usize) -> Buffer<f32> {
        let mut into = Buffer::zeros(self.padded_columns());
        match self.grouping {
            Grouping::Blocks => {
                let blocks = weights.as_chunks::<EIGHT>().0[output..].iter().step_by(self.outputs);
                into.as_chunks_mut().0.iter_mut().zip(blocks).for_each(|(to, from)| *to = *from);
            }
            Grouping::Singles => {
                let own = weights[output..].iter().step_by(self.width());
                into.iter_mut().zip(own).for_each(|(to, from)| *to = *from);
            }
        }
        into
    }

    /// Appends a row of zeros.
    pub fn push_empty(&mut self) {
        self.spans.push(Span { segment: 0, start: 0, len: 0, unit: 0.0 });
    }

    /// Moves the rows and the room of another copy, of the same shape, to the end of this one.
    pub fn append(&mut self, other: Self) {
        let shape = |rows: &Self| (rows.grouping, rows.columns, rows.outputs);
        assert_eq!(shape(self), shape(&other));
        let before = self.segments.len() as u32;
        let moved = |span: Span| Span { segment: before + span.segment, ..span };
        self.spans.extend(other.spans.into_iter().map(moved));
        self.segments.extend(other.segments);
        self.used = other.used;
    }

    /// [`NarrowRows::push`] of these values, which are in consecutive columns if there are no indices.
    #[inline(always)]
    pub(crate) fn push_values<S: Octets, T: Element, I: Index>(
        &mut self,
        simd: S,
        values: &[T],
        indices: Option<&[I]>,
    ) -> Option<f64> {
        let len = values.len().div_ceil(EIGHT);
        if self.pending.len() < len {
            self.pending.resize(len, [0; EIGHT]);
        }
        let (unit, squared_norm) = quantise(simd, values, &mut self.pending[..len])?;
        let segment = self.segments.len() - 1;
        let (pending, room) = (&self.pending[..len], &mut self.segments[segment][self.used..]);
        let blocks = &mut self.pending_blocks;
        let len = match (self.grouping, indices) {
            (Grouping::Blocks, _) if self.columns > EIGHT << u16::BITS => None,
            (Grouping::Blocks, None) => blocks::from_dense(pending, self.columns, blocks, room),
            (Grouping::Blocks, Some(indices)) => {
                self.spread.resize(self.columns.div_ceil(EIGHT), [0; EIGHT]);
                blocks::from_sparse(pending, indices, &mut self.spread, blocks, room)
            }
            (Grouping::Singles, None) => {
                let entries = pending.as_flattened().iter().copied().enumerate();
                singles::from_entries(entries, self.columns, blocks, room)
            }
            (Grouping::Singles, Some(indices)) => {
                singles::from_sparse(pending, indices, self.columns, blocks, room)
            }
        }?;
        self.spans.push(Span {
            segment: segment as u32,
            start: self.used as u32,
            len: len as u32,
            unit,
        });
        self.used += len + self.index_cells(len);
        Some(squared_norm)
    }

    #[inline(always)]
    fn index_cells(&self, len: usize) -> usize {
        if self.grouping == Grouping::Blocks { len.div_ceil(EIGHT) } else { len }
    }

    /// All of a row's cells.
    #[inline(always)]
    fn cells(&self, row: usize) -> &[Cell] {
        let Span { segment, start, len, .. } = self.spans[row];
        &self.segments[segment as usize][start as usize..]
            [..len as usize + self.index_cells(len as usize)]
    }

    #[inline(always)]
    fn row(&self, row: usize) -> (Row<'_>, f64) {
        let Span { len, unit, .. } = self.spans[row];
        let (values, indices) = self.cells(row).split_at(len as usize);
        (Row { values, indices: bytemuck::cast_slice(indices) }, unit.into())
    }

    /// What a product and an update each prefetch of a row. With several outputs, memory keeps up anyway.
    #[inline(always)]
    fn halves(&self, row: usize) -> (&[Cell], &[Cell]) {
        let cells = self.cells(row);
        cells.split_at(if self.outputs == 1 { cells.len() / 2 } else { cells.len() })
    }

    /// Weights between neighbouring columns.
    #[inline(always)]
    fn width(&self) -> usize {
        match (self.grouping, self.outputs) {
            (Grouping::Singles, 2..) => self.outputs.next_multiple_of(EIGHT),
            _ => self.outputs,
        }
    }

    #[inline(always)]
    fn padded_columns(&self) -> usize {
        self.columns.max(1).next_multiple_of(EIGHT)
    }

    /// The length of the weights, with their padding.
    #[inline]
    pub fn weight_count(&self) -> usize {
        self.padded_columns() * self.width()
    }

    /// Rounds weights that are stored as [`stride()`] describes.
    pub fn narrow_weights(&self, weights: &[f64], into: &mut [f32]) {
        self.pair_up(|wide, narrow, len| {
            let pairs = into[narrow..][..len].iter_mut().zip(&weights[wide..][..len]);
            pairs.for_each(|(to, &from)| *to = from as f32);
        });
    }

    /// The inverse of [`NarrowRows::narrow_weights`].
    pub fn widen_weights(&self, weights: &[f32], into: &mut [f64]) {
        self.pair_up(|wide, narrow, len| {
            let pairs = into[wide..][..len].iter_mut().zip(&weights[narrow..][..len]);
            pairs.for_each(|(to, &from)| *to = from.into());
        });
    }

    /// Calls `run` with where each run of weights starts in the two orders, and with its length.
    fn pair_up(&self, mut run: impl FnMut(usize, usize, usize)) {
        let (outputs, stride, width) = (self.outputs, stride(self.outputs), self.width());
        if outputs == 1 {
            return run(0, 0, self.columns);
        }
        for column in 0..self.columns {
            if self.grouping == Grouping::Singles {
                run(column * stride, column * width, outputs);
                continue;
            }
            let first = column / EIGHT * EIGHT * outputs + column % EIGHT;
            (0..outputs)
                .for_each(|output| run(column * stride + output, first + output * EIGHT, 1));
        }
    }

    /// Rounds one number for each column, for [`NarrowRows::add`] and [`NarrowRows::squared_norm`].
    pub fn narrow_metric(&self, metric: &[f64]) -> Buffer<f32> {
        let mut narrow = Buffer::zeros(self.padded_columns());
        narrow.iter_mut().zip(metric).for_each(|(to, &from)| *to = from as f32);
        narrow
    }

    /// Starts to load what finds a row, some time before it is given as `ahead`.
    #[inline]
    pub fn prefetch_place(&self, row: usize) {
        prefetch(&self.spans, row);
    }

    /// Prefetches the part of a row that [`NarrowRows::add`] would have.
    #[inline]
    pub fn skip_add(&self, ahead: usize) {
        prefetch_all(self.halves(ahead).1);
    }

    /// Writes a row's product with each output's weights. Meanwhile it prefetches half of the row
    /// `ahead`, and leaves the rest to an update, so that memory is busy during both.
    pub fn scores(&self, row: usize, ahead: usize, weights: &[f32], out: &mut [f64]) {
        assert_eq!(weights.len(), self.weight_count());
        let ((row, unit), ahead, out) =
            (self.row(row), self.halves(ahead).0, &mut out[..self.outputs]);
        #[allow(unsafe_code, reason = "checking each index would double the cost")]
        // SAFETY: every index was checked against the columns when it was stored, and the weights
        // cover those columns.
        unsafe {
            in_octets!(self.isa, |simd| match self.grouping {
                Grouping::Blocks => blocks::scores(simd, row, ahead, weights, unit, out),
                Grouping::Singles => singles::scores(simd, row, ahead, weights, unit, out),
            })
        }
    }

    /// Adds a row to each output's weights, times that output's scale and each column's `metric`.
    pub fn add(
        &self,
        row: usize,
        ahead: usize,
        scales: &[f64],
        metric: Option<&[f32]>,
        into: &mut [f32],
    ) {
        assert_eq!(into.len(), self.weight_count());
        assert!(metric.is_none_or(|metric| metric.len() == self.padded_columns()));
        let ((row, unit), scales) = (self.row(row), &scales[..self.outputs]);
        let ahead = self.halves(ahead).1;
        #[allow(unsafe_code, reason = "checking each index would double the cost")]
        // SAFETY: as in `scores`, and the metric covers the columns too.
        unsafe {
            in_octets!(self.isa, |simd| match (self.grouping, metric) {
                (Grouping::Blocks, None) => blocks::add(simd, row, ahead, unit, scales, (), into),
                (Grouping::Blocks, Some(metric)) => {
                    blocks::add(simd, row, ahead, unit, scales, metric, into)
                }
                (Grouping::Singles, None) => singles::add(simd, row, ahead, unit, scales, (), into),
                (Grouping::Singles, Some(metric)) => {
                    singles::add(simd, row, ahead, unit, scales, metric, into)
                }
            })
        }
    }

    /// `Σⱼ metricⱼ xⱼ²` of one row.
    pub fn squared_norm(&self, row: usize, metric: &[f32]) -> f64 {
        assert_eq!(metric.len(), self.padded_columns());
        let (row, unit) = self.row(row);
        #[allow(unsafe_code, reason = "checking each index would double the cost")]
        // SAFETY: as in `add`.
        let sum = unsafe {
            in_octets!(self.isa, |simd| match self.grouping {
                Grouping::Blocks => blocks::dot::<_, true>(simd, row, &[], metric),
                Grouping::Singles => singles::dot::<_, true>(simd, row, &[], metric),
            })
        };
        unit * unit * f64::from(sum)
    }
}

//! X with its row weights and its intercept: all that reads the data goes through this.

use reshuffle_kernels::{Batch, Entries, Isa, Rows, stride};

use super::by_columns::ByColumns;
use super::by_rows::ByRows;
use super::by_table::ByTable;
use super::layout::Layout;
use super::owned::OwnedMatrix;
use super::size::Size;
use super::storage::{Storage, bind_lines};
use super::visit::{Blocks, Locality};
use crate::base::error::Error;
use crate::base::resources::Resources;
use crate::base::vector::{Vector, add, spread, sum_by};

/// Bytes of rows to have on their way from memory: about its latency times its bandwidth.
const PREFETCH_BYTES: f64 = 6144.0;
/// Blocks that share a quarter of the memory when the data does not fit in it.
const WINDOW_BLOCKS: usize = 256;

/// The rows' weights.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Weighting<'a> {
    pub(crate) weights: Option<&'a [f64]>,
    pub(crate) total: f64,
    /// Rows whose weight is not 0.
    pub(crate) active: usize,
}

impl Weighting<'_> {
    pub(crate) fn even(rows: usize) -> Self {
        Self { weights: None, total: rows as f64, active: rows }
    }
}

/// A *point* holds `stride` weights for each feature, and then `stride` intercepts.
pub(crate) struct Design<'a> {
    pub(crate) storage: Storage<'a>,
    pub(crate) layout: Box<dyn Layout + 'a>,
    rows: Option<Rows<'a>>,
    pub(crate) size: Size,
    pub(crate) row_count: usize,
    pub(crate) features: usize,
    pub(crate) outputs: usize,
    pub(crate) stride: usize,
    pub(crate) intercept: bool,
    pub(crate) weights: Option<&'a [f64]>,
    pub(crate) total_weight: f64,
    pub(crate) active: usize,
    pub(crate) isa: Isa,
    pub(crate) resources: &'a Resources,
}

impl<'a> Design<'a> {
    pub(crate) fn new(
        storage: Storage<'a>,
        weighting: Weighting<'a>,
        intercept: bool,
        outputs: usize,
        resources: &'a Resources,
    ) -> Self {
        let (isa, size) = (Isa::current(), Size::new(storage, weighting.active, outputs));
        let (layout, rows): (Box<dyn Layout>, _) = match storage {
            Storage::Rows(rows) => {
                (Box::new(ByRows::new(isa, rows, size)), Some(bind_lines(isa, rows)))
            }
            Storage::Columns(transpose) => {
                (Box::new(ByColumns::new(isa, transpose, size, resources)), None)
            }
            Storage::Table(table) => {
                (Box::new(ByTable::new(isa, table)), Some(Rows::table(isa, table)))
            }
        };
        Self {
            storage,
            layout,
            rows,
            size,
            row_count: storage.rows(),
            features: storage.columns(),
            outputs,
            stride: stride(outputs),
            intercept,
            weights: weighting.weights,
            total_weight: weighting.total,
            active: weighting.active,
            isa,
            resources,
        }
    }

    /// The same weights and intercept on other columns.
    pub(crate) fn on<'b>(&'b self, storage: Storage<'b>) -> Design<'b> {
        let weighting =
            Weighting { weights: self.weights, total: self.total_weight, active: self.active };
        Design::new(storage, weighting, self.intercept, self.outputs, self.resources)
    }

    /// The operations on single rows, for a method that has asked for X by rows.
    #[inline]
    pub(crate) fn rows(&self) -> &Rows<'a> {
        self.rows.as_ref().expect("a method that goes by rows is given X by rows")
    }

    /// Where each sparse row starts.
    #[inline]
    pub(crate) fn row_starts(&self) -> Option<&'a [u64]> {
        match self.storage {
            Storage::Rows(rows) => rows.pattern().map(|pattern| pattern.0),
            Storage::Columns(_) | Storage::Table(_) => None,
        }
    }

    /// A copy of these features, each as one line.
    pub(crate) fn select(&self, features: &[u32]) -> OwnedMatrix {
        self.layout.select(features, self.weights)
    }

    #[inline]
    pub(crate) fn weight(&self, row: usize) -> f64 {
        self.weights.map_or(1.0, |weights| weights[row])
    }

    /// A row's share of the objective, `sᵢ / S`.
    #[inline]
    pub(crate) fn mass(&self, row: usize) -> f64 {
        self.weight(row) / self.total_weight
    }

    /// `n sᵢ / S`.
    #[inline]
    pub(crate) fn importance(&self, row: usize) -> f64 {
        self.weights.map_or(1.0, |weights| weights[row] * (self.active as f64 / self.total_weight))
    }

    /// `‖x‖²`, with the intercept's 1.
    pub(crate) fn extended_norm(&self, row: usize) -> f64 {
        self.rows().squared_norm(row) + f64::from(self.intercept)
    }

    /// Where the intercepts start in a point.
    #[inline]
    pub(crate) fn weight_count(&self) -> usize {
        self.features * self.stride
    }

    pub(crate) fn zeros(&self) -> Vector {
        Vector::zeros(self.weight_count() + self.stride)
    }

    /// The rows whose weight is not 0.
    pub(crate) fn active_rows(&self) -> impl Iterator<Item = u32> {
        (0..self.row_count as u32).filter(|&row| self.weight(row as usize) > 0.0)
    }

    /// About `count` active rows, spread over all of them.
    pub(crate) fn spread_rows(&self, count: usize) -> Vec<u32> {
        let places = spread(self.active, count);
        if self.active == self.row_count {
            return places.map(|place| place as u32).collect();
        }
        let (mut rows, mut passed) = (self.active_rows(), 0);
        places
            .filter_map(|place| rows.nth(place - std::mem::replace(&mut passed, place + 1)))
            .collect()
    }

    pub(crate) fn locality(&self) -> Locality {
        let block_bytes = self.resources.budget.spare() / (4 * WINDOW_BLOCKS) as f64;
        Locality {
            lookahead: (PREFETCH_BYTES / self.size.row_bytes).ceil().clamp(1.0, 8.0) as usize,
            blocks: (self.size.data_bytes() > self.resources.budget.total).then(|| Blocks {
                rows: (block_bytes / self.size.row_bytes).max(1.0) as usize,
                window: WINDOW_BLOCKS,
            }),
        }
    }

    /// `x·w + b` of each row in the batch, without offsets: how a direction moves the scores.
    #[inline]
    pub(crate) fn products(&self, batch: Batch<'_>, point: &[f64], out: &mut [f64]) {
        let (weights, intercepts) = point.split_at(self.weight_count());
        let out = &mut out[..batch.rows().len() * self.stride];
        self.layout.scores(batch, weights, self.stride, out);
        match (self.intercept, intercepts) {
            (false, _) => {}
            (true, &[intercept]) => out.iter_mut().for_each(|score| *score += intercept),
            (true, _) => {
                out.chunks_exact_mut(self.stride).for_each(|row| add(1.0, intercepts, row))
            }
        }
    }

    /// The transpose of [`Design::products`], added to `into`.
    #[inline]
    pub(crate) fn scatter(&self, batch: Batch<'_>, scales: &[f64], into: &mut [f64]) {
        let (weights, intercepts) = into.split_at_mut(self.weight_count());
        let scales = &scales[..batch.rows().len() * self.stride];
        self.layout.add(batch, scales, self.stride, weights);
        self.scatter_intercepts(scales, intercepts);
    }

    #[inline]
    pub(crate) fn scatter_intercepts(&self, scales: &[f64], intercepts: &mut [f64]) {
        match (self.intercept, self.stride) {
            (false, _) => {}
            (true, 1) => intercepts[0] += sum_by(scales, |scale| scale),
            (true, stride) => scales.chunks_exact(stride).for_each(|row| add(1.0, row, intercepts)),
        }
    }

    /// As [`Design::scatter`], for dense rows that are mostly 0.
    pub(crate) fn scatter_non_zeros(
        &self,
        batch: Batch<'_>,
        scales: &[f64],
        entries: &mut Entries,
        into: &mut [f64],
    ) {
        let ((weights, intercepts), stride) = (into.split_at_mut(self.weight_count()), self.stride);
        for (&row, scales) in batch.rows().iter().zip(scales.chunks_exact(stride)) {
            self.rows().entries(row as usize, entries);
            let span = [0, entries.values().len() as u64];
            Rows::sparse(self.isa, entries.values(), entries.columns(), &span).add(
                Batch::new(&[0]),
                scales,
                stride,
                weights,
            );
            self.scatter_intercepts(scales, intercepts);
        }
    }

    /// Why a result is not finite: a bad value in X, if there is one.
    pub(crate) fn bad_value(&self) -> Option<Error> {
        let (row, column, value) = self.layout.bad_value(self.weights)?;
        let problem = match value {
            _ if value.is_nan() => format!("column {column} is NaN; remove or fill in the value"),
            _ if value.is_infinite() => {
                format!("column {column} is infinite; remove or replace the value")
            }
            _ => {
                format!("column {column} is {value:e}, whose square overflows; rescale the column")
            }
        };
        Some(Error::Row { row, problem })
    }
}

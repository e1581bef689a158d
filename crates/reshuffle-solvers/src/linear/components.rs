//! A linear model as a finite sum, with components `fᵢ = (n sᵢ / S) ℓᵢ`.

use reshuffle_kernels::{Entries, Gram, prefetch};

use super::{Duals, Linear, Subset};
use crate::certificate::{self, Measurement};
use crate::error::Result;
use crate::iterate::{self, Iterate};
use crate::order::{Blocks, Locality, Visit};
use crate::resources::Resources;
use crate::sum::Sum;
use crate::vector::{Vector, dot, scale};
use crate::{Error, Penalty, heterogeneity};

/// Bytes of rows to have on their way from memory: about its latency times its bandwidth.
const PREFETCH_BYTES: f64 = 6144.0;
/// Blocks that share a quarter of the memory when the data does not fit in it.
const WINDOW_BLOCKS: usize = 256;

impl Linear<'_> {
    /// `n sᵢ / S`.
    #[inline]
    pub(crate) fn importance(&self, row: usize) -> f64 {
        self.weights.map_or(1.0, |weights| weights[row] * (self.active as f64 / self.total_weight))
    }

    /// Starts to load the numbers that later visits need beside their rows.
    #[inline]
    pub(crate) fn prefetch(&self, visit: Visit) {
        for values in [Some(self.targets), self.weights, self.offsets].into_iter().flatten() {
            prefetch(values, visit.ahead());
        }
        if let Some((offsets, _)) = self.matrix.pattern() {
            prefetch(offsets, visit.far());
            prefetch(offsets, visit.far() + 1);
        }
    }

    /// Turns a row's `x·w + b` into its residual.
    #[inline]
    pub(crate) fn finish_residual(&self, visit: Visit, scores: &mut [f64]) {
        self.prefetch(visit);
        if let Some(offsets) = self.offsets {
            scores[0] += offsets[visit.row()];
        }
        self.row_loss.slope(scores, self.targets[visit.row()]);
        if self.weights.is_some() {
            scale(self.importance(visit.row()), scores);
        }
    }

    /// `‖x‖²`, with the intercept's 1.
    pub(crate) fn extended_norm(&self, row: usize) -> f64 {
        self.rows.squared_norm(row) + f64::from(self.intercept)
    }

    /// The mean loss with weights of 0 and these intercepts. It reads no row.
    pub(crate) fn constant_loss(&self, intercepts: &[f64]) -> f64 {
        let [mut scores, mut slopes, mut targets, mut values] =
            [(); 4].map(|()| self.block_scratch());
        let mut sum = 0.0;
        self.for_blocks(Subset::All, 0..self.matrix.rows(), |batch| {
            let rows = batch.rows();
            let scores = &mut scores[..rows.len() * self.stride];
            for (scores, &row) in scores.chunks_exact_mut(self.stride).zip(rows) {
                scores.copy_from_slice(intercepts);
                scores[0] += self.offsets.map_or(0.0, |offsets| offsets[row as usize]);
            }
            let targets = super::gather(self.targets, rows, 1, &mut targets);
            self.row_loss.evaluate(scores, targets, &mut values[..rows.len()], &mut slopes);
            sum +=
                rows.iter().zip(&values).map(|(&row, v)| self.mass(row as usize) * v).sum::<f64>();
        });
        sum
    }
}

impl Sum for Linear<'_> {
    fn resources(&self) -> &Resources {
        self.resources
    }

    fn linear(&self) -> Option<&Linear<'_>> {
        Some(self)
    }

    fn len(&self) -> usize {
        self.active
    }

    fn rows(&self) -> Vec<u32> {
        let mut rows = Vec::with_capacity(self.active);
        rows.extend(self.active_rows());
        rows
    }

    fn table_rows(&self) -> usize {
        self.matrix.rows()
    }

    fn locality(&self) -> Locality {
        let block_bytes = self.resources.memory / (4 * WINDOW_BLOCKS) as f64;
        Locality {
            lookahead: (PREFETCH_BYTES / self.row_bytes()).ceil().clamp(1.0, 8.0) as usize,
            blocks: (self.data_bytes() > self.resources.memory).then(|| Blocks {
                rows: (block_bytes / self.row_bytes()).max(1.0) as usize,
                window: WINDOW_BLOCKS,
            }),
        }
    }

    fn dimension(&self) -> usize {
        self.weight_count() + self.stride
    }

    fn width(&self) -> usize {
        self.stride
    }

    fn penalised(&self) -> usize {
        self.weight_count()
    }

    fn penalty(&self) -> Penalty {
        self.penalty
    }

    fn strong_convexity(&self) -> f64 {
        self.penalty.l2
    }

    fn smoothness(&self, point: &[f64], rows: usize) -> f64 {
        let sample = (rows < self.active).then(|| self.spread_rows(rows));
        let subset = sample.as_deref().map_or(Subset::All, Subset::Rows);
        self.resources.meter.charge(self.count(subset), 0);
        let cycles = self.row_cycles() * self.count(subset) as f64;
        let largest_in = |part| {
            let (mut scores, mut largest) = (self.block_scratch(), 0.0f64);
            self.for_blocks(subset, part, |batch| {
                if self.traits.squared_slope.is_none() && self.traits.asymptotic {
                    // Only here does the bound on the curvature depend on the score.
                    self.scores(batch, point, &mut scores);
                }
                for (&row, scores) in batch.rows().iter().zip(scores.chunks_exact(self.stride)) {
                    let row = row as usize;
                    let curvature = self.row_loss.curvature_bound(scores, self.targets[row]);
                    largest =
                        largest.max(self.importance(row) * curvature * self.extended_norm(row));
                }
            });
            largest
        };
        let mut largest = 0.0f64;
        let parts = self.parts(subset, cycles, 0.0);
        self.resources.in_order(parts, cycles, 8, largest_in, |part| largest = largest.max(part));
        if largest + self.penalty.l2 > 0.0 { largest + self.penalty.l2 } else { 1.0 }
    }

    fn heterogeneity(&self, _: &[f64], rows: usize) -> f64 {
        self.resources.meter.charge(rows.min(self.active), 0);
        heterogeneity::of_rows(self, &self.spread_rows(rows)).bound
    }

    fn residual(&self, visit: Visit, point: &[f64], out: &mut [f64]) {
        self.products(visit.alone(), point, out);
        self.finish_residual(visit, out);
    }

    fn add(&self, visit: Visit, residual: &[f64], into: &mut [f64]) {
        self.scatter(visit.alone(), residual, into);
    }

    fn gradient(&self, point: &[f64], subset: Subset<'_>) -> Vector {
        let mut totals = self.evaluate(point, subset);
        // From a weighted mean over the subset to the plain mean of its components.
        let count = self.count(subset) as f64;
        scale(totals.weight / self.total_weight * self.active as f64 / count, &mut totals.gradient);
        totals.gradient
    }

    fn add_hessian(
        &self,
        visit: Visit,
        point: &[f64],
        vector: &[f64],
        sum: &mut Gram,
        product: &mut [f64],
    ) {
        let (row, stride, importance) = (visit.row(), self.stride, self.importance(visit.row()));
        let [mut slopes, mut curvatures, mut along] = [(); 3].map(|()| vec![0.0; stride]);
        self.scores(visit.alone(), point, &mut slopes);
        self.row_loss.slope(&mut slopes, self.targets[row]);
        self.row_loss.curvatures(&slopes, &[self.targets[row]], &mut curvatures);
        self.products(visit.alone(), vector, &mut along);
        let mean = if self.traits.coupled { dot(&curvatures, &along) } else { 0.0 };
        along.iter_mut().zip(&curvatures).for_each(|(u, c)| *u = importance * c * (*u - mean));
        self.scatter(visit.alone(), &along, product);

        let mut entries = Entries::default();
        self.rows.entries(row, &mut entries);
        let extended = || entries.iter().chain(self.intercept.then_some((self.features, 1.0)));
        let classes = || curvatures[..self.outputs].iter().enumerate();
        for (class, curvature) in classes() {
            sum.add(importance * curvature, extended().map(|(j, x)| (j * stride + class, x)));
        }
        if self.traits.coupled {
            let spread = |(j, x)| classes().map(move |(class, c)| (j * stride + class, c * x));
            sum.add(-importance, extended().flat_map(spread));
        }
    }

    fn iterate(
        &self,
        start: &[f64],
        step_size: f64,
        radius: Option<f64>,
    ) -> Result<Box<dyn Iterate + '_>> {
        iterate::for_linear(self, start, step_size, radius)
    }

    fn measure(&self, point: &[f64], target: f64) -> Measurement {
        certificate::certify(self, point, &self.evaluate(point, Subset::All), Duals::Slopes, target)
    }

    fn measure_rows(&self) -> usize {
        self.active + certificate::balance_rows(self)
    }

    fn baseline(&self) -> Option<f64> {
        Some(self.constant_loss(&self.origin()[self.weight_count()..]))
    }

    fn fault(&self) -> Option<Error> {
        self.bad_value()
    }
}

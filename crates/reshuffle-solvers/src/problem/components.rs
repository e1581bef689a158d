//! A linear model as a finite sum, with components `fᵢ = (n sᵢ / S) ℓᵢ`.

use reshuffle_kernels::{Entries, Gram, prefetch};

use super::heterogeneity::of_rows;
use super::linear::Linear;
use super::sum::Sum;
use crate::base::error::Error;
use crate::base::resources::Resources;
use crate::base::vector::{Vector, gather, scale};
use crate::design::products::Design;
use crate::design::sweep::Subset;
use crate::design::visit::{Locality, Visit};
use crate::loss::properties::{Smoothness, bend};

impl Linear<'_> {
    /// Starts to load the numbers that later visits need beside their rows.
    #[inline]
    pub(crate) fn prefetch(&self, visit: Visit) {
        self.prefetch_labels(visit);
        if let Some(offsets) = self.row_starts() {
            prefetch(offsets, visit.far());
            prefetch(offsets, visit.far() + 1);
        }
    }

    /// The same for a visit that reads a copy of the row.
    #[inline]
    pub(crate) fn prefetch_labels(&self, visit: Visit) {
        prefetch(self.targets, visit.ahead() * self.properties.targets);
        for values in [self.weights, self.offsets].into_iter().flatten() {
            prefetch(values, visit.ahead());
        }
    }

    /// Turns a row's `x·w + b` into its residual.
    #[inline]
    pub(crate) fn finish_residual(&self, visit: Visit, scores: &mut [f64]) {
        self.prefetch(visit);
        if let Some(offsets) = self.offsets {
            scores[0] += offsets[visit.row()];
        }
        self.row_loss.slope(scores, self.target(visit.row()));
        if self.weights.is_some() {
            scale(self.importance(visit.row()), scores);
        }
    }

    /// The mean loss with weights of 0 and these intercepts. It reads no row.
    pub(crate) fn constant_loss(&self, intercepts: &[f64]) -> f64 {
        let [mut scores, mut slopes, mut targets, mut values] =
            [(); 4].map(|()| self.block_scratch());
        let mut sum = 0.0;
        self.for_blocks(Subset::All, 0..self.row_count, |batch| {
            let rows = batch.rows();
            let scores = &mut scores[..rows.len() * self.stride];
            for (scores, &row) in scores.chunks_exact_mut(self.stride).zip(rows) {
                scores.copy_from_slice(intercepts);
                scores[0] += self.offsets.map_or(0.0, |offsets| offsets[row as usize]);
            }
            let targets = gather(self.targets, rows, self.properties.targets, &mut targets);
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

    fn indices(&self) -> Vec<u32> {
        let mut rows = Vec::with_capacity(self.active);
        rows.extend(self.active_rows());
        rows
    }

    fn table_rows(&self) -> usize {
        self.row_count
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

    fn strong_convexity(&self) -> f64 {
        self.regulariser.convexity()
    }

    fn locality(&self) -> Locality {
        Design::locality(self)
    }

    fn smoothness(&self, point: &[f64], rows: usize) -> f64 {
        let sample = (rows < self.active).then(|| self.spread_rows(rows));
        let subset = sample.as_deref().map_or(Subset::All, Subset::Rows);
        self.resources.meter.charge(self.count(subset), 0);
        let cycles = self.size.row_cycles() * self.count(subset) as f64;
        let largest_in = |part| {
            let (mut scores, mut largest) = (self.block_scratch(), 0.0f64);
            self.for_blocks(subset, part, |batch| {
                if self.properties.smoothness == Smoothness::Unbounded {
                    self.scores(batch, point, &mut scores);
                }
                for (&row, scores) in batch.rows().iter().zip(scores.chunks_exact(self.stride)) {
                    let row = row as usize;
                    let curvature = self.row_loss.curvature_bound(scores, self.target(row));
                    largest =
                        largest.max(self.importance(row) * curvature * self.extended_norm(row));
                }
            });
            largest
        };
        let mut largest = 0.0f64;
        let parts = self.parts(subset, cycles, 0.0);
        self.resources.in_order(parts, cycles, 8, largest_in, |part| largest = largest.max(part));
        // Curvature of the regulariser beyond the least is taken by a proximal step, and so needs no shorter one.
        let smoothness = largest + self.regulariser.convexity();
        if smoothness > 0.0 { smoothness } else { 1.0 }
    }

    fn heterogeneity(&self, _: &[f64], rows: usize) -> f64 {
        self.resources.meter.charge(rows.min(self.active), 0);
        of_rows(self, &self.spread_rows(rows)).bound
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
        self.row_loss.slope(&mut slopes, self.target(row));
        self.row_loss.curvatures(&slopes, self.target(row), &mut curvatures);
        self.products(visit.alone(), vector, &mut along);
        bend(self.properties.coupled, &curvatures, &mut along);
        scale(importance, &mut along);
        self.scatter(visit.alone(), &along, product);

        let mut entries = Entries::default();
        self.rows().entries(row, &mut entries);
        let extended = || entries.iter().chain(self.intercept.then_some((self.features, 1.0)));
        let classes = || curvatures[..self.outputs].iter().enumerate();
        for (class, curvature) in classes() {
            sum.add(importance * curvature, extended().map(|(j, x)| (j * stride + class, x)));
        }
        if self.properties.coupled {
            let spread = |(j, x)| classes().map(move |(class, c)| (j * stride + class, c * x));
            sum.add(-importance, extended().flat_map(spread));
        }
    }

    fn baseline(&self) -> Option<f64> {
        let origin = self.origin();
        let (weights, intercepts) = origin.split_at(self.weight_count());
        weights.iter().all(|&weight| weight == 0.0).then(|| self.constant_loss(intercepts))
    }

    fn fault(&self) -> Option<Error> {
        self.bad_value()
    }
}

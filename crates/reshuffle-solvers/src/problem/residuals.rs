//! Passes of least squares that keep each output's loss apart, in double or in extended precision.

use reshuffle_kernels::Entries;

use super::linear::Linear;
use crate::base::costs;
use crate::base::vector::{Vector, add, scale};
use crate::design::products::Design;
use crate::design::sweep::Subset;
use crate::design::tile::stored_entries;

/// Rows that tell how many values are 0.
const PROBE_ROWS: usize = 16;

/// Weighted means over the rows, of residuals `r = score − target`.
pub(crate) struct Residuals {
    /// Of `r (x − centre)`, with that of `r` in the intercept's place.
    pub(crate) gradient: Vector,
    /// Of `r²/2`, for each output.
    pub(crate) losses: Vec<f64>,
}

/// A number as the sum of two doubles, which holds about 31 digits.
#[derive(Clone, Copy, Default)]
struct Extended(f64, f64);

impl Extended {
    fn add(&mut self, value: f64) {
        let sum = self.0 + value;
        let taken = sum - self.0;
        *self = Self(sum, self.1 + ((self.0 - (sum - taken)) + (value - taken)));
    }

    fn add_product(&mut self, a: f64, b: Self) {
        // Halves of 26 bits multiply exactly, with or without a fused instruction.
        let halves = |x: f64| {
            let raised = 134_217_729.0 * x;
            let high = raised - (raised - x);
            (high, x - high)
        };
        let (product, (a1, a2), (b1, b2)) = (a * b.0, halves(a), halves(b.0));
        self.add(product);
        self.1 += (((a1 * b1 - product) + a1 * b2 + a2 * b1) + a2 * b2) + a * b.1;
    }

    fn value(self) -> f64 {
        self.0 + self.1
    }
}

impl Design<'_> {
    /// One pass. `finish` turns a row's products with `point` into its residuals.
    pub(crate) fn residual_pass(
        &self,
        point: &[f64],
        centres: &[f64],
        finish: impl Fn(usize, &mut [f64]) + Sync,
    ) -> Residuals {
        self.resources.meter.charge(self.active, 1);
        let (count, stride) = (self.weight_count(), self.stride);
        let has_weights = point[..count].iter().any(|&weight| weight != 0.0);
        let sifts = self.size.dense && !self.size.by_columns && stride > 1 && {
            let probe = Vec::from_iter(
                self.spread_rows(PROBE_ROWS).into_iter().map(|row| (row as usize, 1.0)),
            );
            costs::sifted_row(self.features as f64, self.layout.survey(&probe).non_zeros, stride)
                < 0.5 * self.size.row_cycles()
        };
        let zeros = || Residuals { gradient: self.zeros(), losses: vec![0.0; stride] };
        let work = |part| {
            let (mut sums, mut block, mut entries) =
                (zeros(), self.block_scratch(), Entries::default());
            self.for_blocks(Subset::All, part, |batch| {
                if has_weights {
                    self.products(batch, point, &mut block);
                }
                for (residuals, &row) in block.chunks_exact_mut(stride).zip(batch.rows()) {
                    if !has_weights {
                        residuals.copy_from_slice(&point[count..]);
                    }
                    finish(row as usize, residuals);
                    let mass = self.mass(row as usize);
                    sums.losses
                        .iter_mut()
                        .zip(&*residuals)
                        .for_each(|(loss, r)| *loss += 0.5 * mass * r * r);
                    scale(mass, residuals);
                }
                if sifts {
                    self.scatter_non_zeros(batch, &block, &mut entries, &mut sums.gradient);
                } else {
                    self.scatter(batch, &block, &mut sums.gradient);
                }
            });
            sums
        };
        let (cycles, mut sum) = (self.size.pass_cycles(), zeros());
        let parts = self.parts(Subset::All, cycles, costs::MERGE * point.len() as f64);
        self.resources.in_order(parts, cycles, size_of_val(point), work, |part| {
            add(1.0, &part.gradient, &mut sum.gradient);
            add(1.0, &part.losses, &mut sum.losses);
        });
        let (slopes, means) = sum.gradient.split_at_mut(count);
        slopes
            .chunks_exact_mut(stride)
            .zip(centres)
            .for_each(|(slopes, centre)| add(-centre, means, slopes));
        sum
    }
}

impl Linear<'_> {
    /// Turns one row's `x·w + b` into its residuals.
    #[inline]
    pub(crate) fn subtract_targets(&self, row: usize, products: &mut [f64]) {
        products[0] += self.offsets.map_or(0.0, |offsets| offsets[row]);
        add(-1.0, self.target(row), products);
    }

    /// The gradient is along the columns less their `centres`.
    pub(crate) fn residuals(&self, point: &[f64], centres: &[f64]) -> Residuals {
        self.residual_pass(point, centres, |row, products| self.subtract_targets(row, products))
    }

    /// As [`Linear::residuals`], with nothing rounded to double precision before the end.
    pub(crate) fn extended_residuals(&self, point: &[f64], centres: &[f64]) -> Residuals {
        self.resources.meter.charge(self.active, 1);
        let (count, stride) = (self.weight_count(), self.stride);
        let for_entries = |visit: &mut dyn FnMut(usize, usize, f64)| {
            if self.storage.table().is_some() {
                let mut entries = Entries::default();
                for row in self.active_rows().take_while(|_| !self.resources.meter.cancelled()) {
                    self.rows().entries(row as usize, &mut entries);
                    entries.iter().for_each(|(feature, x)| visit(row as usize, feature, x));
                }
                return;
            }
            let lines = self.storage.lines();
            for line in (0..lines.rows()).take_while(|_| !self.resources.meter.cancelled()) {
                for (place, x) in stored_entries(lines, line, 0).filter(|entry| entry.1 != 0.0) {
                    let (row, feature) =
                        if self.size.by_columns { (place, line) } else { (line, place) };
                    if self.weight(row) > 0.0 {
                        visit(row, feature, x);
                    }
                }
            }
        };
        let mut sum = Residuals { gradient: self.zeros(), losses: vec![0.0; stride] };
        for output in 0..self.outputs {
            let mut residuals = vec![Extended(point[count + output], 0.0); self.row_count];
            for_entries(&mut |row, feature, x| {
                residuals[row].add_product(x, Extended(point[feature * stride + output], 0.0))
            });
            let (mut slopes, mut mean) =
                (vec![Extended::default(); self.features], Extended::default());
            for row in self.active_rows().map(|row| row as usize) {
                let mut residual = std::mem::take(&mut residuals[row]);
                residual.add(self.offsets.map_or(0.0, |offsets| offsets[row]));
                residual.add(-self.target(row)[output]);
                sum.losses[output] += 0.5 * self.mass(row) * residual.value().powi(2);
                residuals[row].add_product(self.weight(row), residual);
                mean.add_product(f64::from(self.intercept), residuals[row]);
            }
            for_entries(&mut |row, feature, x| slopes[feature].add_product(x, residuals[row]));
            for (feature, (mut slope, centre)) in slopes.into_iter().zip(centres).enumerate() {
                slope.add_product(-centre, mean);
                sum.gradient[feature * stride + output] = slope.value() / self.total_weight;
            }
            sum.gradient[count + output] = mean.value() / self.total_weight;
        }
        sum
    }
}

//! A sample of the rows, and which of them are in doubt.

use reshuffle_kernels::Batch;

use crate::base::costs;
use crate::base::vector::{Vector, add};
use crate::design::sweep::Subset;
use crate::loss::pieces::Pieces;
use crate::problem::linear::Linear;

/// Rows that give the columns' sizes.
const SIZING_ROWS: usize = 4096;

/// Each list has an entry for each of its rows.
pub(super) struct Stage<'a> {
    linear: &'a Linear<'a>,
    pub(super) rows: Vec<u32>,
    total_weight: f64,
    pub(super) scores: Vec<f64>,
    pub(super) duals: Vec<f64>,
    pub(super) is_doubted: Vec<bool>,
    /// How far each score is expected to move, up to a common factor. Empty where all are alike.
    mobility: Vec<f64>,
}

/// The rows that are not in doubt and yet have another slope at a new point.
pub(super) struct Surprises {
    pub(super) positions: Vec<usize>,
    /// What they add to the gap, and the loss of all rows.
    pub(super) slack: f64,
    pub(super) loss: f64,
}

impl<'a> Stage<'a> {
    /// About `count` rows, scored at `point`, with none in doubt.
    pub(super) fn new(linear: &'a Linear<'a>, count: usize, point: &[f64]) -> Self {
        let rows = linear.spread_rows(count);
        let mut stage = Self {
            linear,
            total_weight: rows.iter().map(|&row| linear.weight(row as usize)).sum(),
            scores: Vec::new(),
            duals: vec![0.0; rows.len()],
            is_doubted: vec![false; rows.len()],
            mobility: Vec::new(),
            rows,
        };
        stage.scores = stage.scores_at(point);
        stage
    }

    pub(super) fn mass(&self, position: usize) -> f64 {
        self.linear.weight(self.rows[position] as usize) / self.total_weight
    }

    #[inline(always)]
    pub(super) fn pieces(&self, position: usize) -> Pieces {
        self.linear.pieces(self.rows[position] as usize)
    }

    pub(super) fn doubted(&self) -> impl Iterator<Item = usize> {
        (0..self.rows.len()).filter(|&at| self.is_doubted[at])
    }

    /// One number for each row, from a pass.
    fn each_row(&self, write: impl Fn(Batch<'_>, &mut [f64]) + Sync) -> Vec<f64> {
        let (linear, subset) = (self.linear, Subset::Rows(&self.rows));
        linear.resources.meter.charge(self.rows.len(), 0);
        let cycles = 0.5 * linear.size.row_cycles() * self.rows.len() as f64;
        let mut values = vec![0.0; self.rows.len()];
        let mut rest = &mut values[..];
        let parts = linear.parts(subset, cycles, 0.0).into_iter();
        let parts = parts.map(|part| (rest.split_off_mut(..part.len()).unwrap_or_default(), part));
        let work = |(mut out, part): (&mut [f64], _)| {
            linear.for_blocks(subset, part, |batch| {
                // Only an update would finish what a product starts to prefetch.
                let own = out.split_off_mut(..batch.rows().len()).unwrap_or_default();
                write(Batch::new(batch.rows()), own);
            });
        };
        linear.resources.in_order(parts, cycles, 0, work, drop);
        values
    }

    pub(super) fn scores_at(&self, point: &[f64]) -> Vec<f64> {
        self.each_row(|batch, out| self.linear.scores(batch, point, out))
    }

    /// `Σ mass · dual · x` over the rows that are in doubt, or over the others.
    pub(super) fn sum(&self, doubted: bool) -> Vector {
        let is_wanted = |&at: &usize| self.is_doubted[at] == doubted && self.duals[at] != 0.0;
        let wanted = (0..self.rows.len()).filter(is_wanted);
        let (rows, scales): (Vec<u32>, Vec<f64>) =
            wanted.map(|at| (self.rows[at], self.mass(at) * self.duals[at])).unzip();
        let (linear, subset) = (self.linear, Subset::Rows(&rows));
        linear.resources.meter.charge(rows.len(), 1);
        let (cycles, mut sum) =
            (0.5 * linear.size.row_cycles() * rows.len() as f64, linear.zeros());
        let work = |part: std::ops::Range<usize>| {
            let (mut own, mut scales) = (linear.zeros(), &scales[part.start..]);
            linear.for_blocks(subset, part, |batch| {
                let scales = scales.split_off(..batch.rows().len()).unwrap_or_default();
                linear.scatter(Batch::new(batch.rows()), scales, &mut own);
            });
            own
        };
        let parts = linear.parts(subset, cycles, costs::MERGE * sum.len() as f64);
        let bytes = size_of_val(&sum[..]);
        linear.resources.in_order(parts, cycles, bytes, work, |own| add(1.0, &own, &mut sum));
        sum
    }

    /// A sample leaves a row's score uncertain in proportion to the row's length, once each column has a
    /// size of 1. A column that a sample lacks has no size, so its rows are the first in doubt.
    pub(super) fn weigh_mobility(&mut self, sample: usize) {
        let (linear, rows) = (self.linear, self.linear.spread_rows(sample.min(SIZING_ROWS)));
        let (mut metric, ones) = (vec![0.0; linear.features], vec![1.0; rows.len()]);
        linear.resources.meter.charge(rows.len(), 0);
        linear.for_blocks(Subset::Rows(&rows), 0..rows.len(), |batch| {
            linear.layout.add_squares(batch, &ones[..batch.rows().len()], 1, &mut metric);
        });
        metric.iter_mut().for_each(|it| *it = rows.len() as f64 / it.max(1e-100));
        self.mobility = self.each_row(|batch, out| {
            linear.rows().square_scores(batch, &metric, out);
            out.iter_mut().for_each(|it| *it = (1.0 + *it).sqrt());
        });
    }

    /// Puts in doubt the `count` rows that are nearest to a change of slope, and any on a kink or a
    /// parabola. Every other row's dual becomes its slope.
    pub(super) fn doubt_nearest(&mut self, count: usize) {
        let mut distances = Vec::with_capacity(self.rows.len());
        for (at, &score) in self.scores.iter().enumerate() {
            let pieces = self.pieces(at);
            distances.push((pieces.firmness(score) / self.mobility.get(at).unwrap_or(&1.0)) as f32);
            self.duals[at] = pieces.slope(score);
        }
        let mut order = distances.clone();
        let last = count.clamp(1, order.len()) - 1;
        let limit = order.select_nth_unstable_by(last, f32::total_cmp).1.max(0.0);
        let rows = self.is_doubted.iter_mut().zip(distances);
        rows.for_each(|(is_doubted, distance)| {
            *is_doubted |= distance <= limit || distance.is_nan()
        });
    }

    pub(super) fn surprises(&self, scores: &[f64]) -> Surprises {
        let mut found = Surprises { positions: Vec::new(), slack: 0.0, loss: 0.0 };
        for (at, &score) in scores.iter().enumerate() {
            let (pieces, mass) = (self.pieces(at), self.mass(at));
            let slope = pieces.slope(score);
            let value = pieces.minorant(score, slope);
            found.loss += mass * value;
            if slope != self.duals[at] && !self.is_doubted[at] {
                found.positions.push(at);
                found.slack += mass * (value - pieces.minorant(score, self.duals[at]));
            }
        }
        found
    }
}

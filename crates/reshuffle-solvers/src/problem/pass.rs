//! One sweep over the rows: the loss, and the gradient or another dual's counterpart of it.

use std::ops::Range;

use reshuffle_kernels::Batch;

use super::linear::Linear;
use crate::base::costs;
use crate::base::vector::{Vector, add, dot, gather, scale, sum_by};
use crate::design::sweep::Subset;
use crate::loss::properties::damped;

/// The dual `θᵢ` of each row.
#[derive(Clone, Copy)]
pub(crate) enum Duals<'a> {
    /// The loss's slope at the row's score.
    Slopes,
    Given(&'a [f64]),
    /// Given, by a caller that knows their weighted sum of rows, which the sweep then leaves at 0.
    Summed(&'a [f64]),
}

/// What a sweep writes down for each row that it visits, at the row's own index.
pub(crate) enum Record<'a> {
    Nothing,
    Slopes(&'a mut [f64]),
    /// With one score a row, each curvature is [`damped`].
    Curvatures {
        into: &'a mut [f64],
        damping: f64,
    },
}

/// Weighted means over a sweep's rows.
#[derive(Clone, Debug)]
pub(crate) struct Totals {
    pub(crate) loss: f64,
    pub(crate) slack: f64,
    /// The mean of `θᵢ xᵢ`, with the mean of `θᵢ` in the intercept's place.
    pub(crate) gradient: Vector,
    /// The mean of `|θᵢ|`, which is the scale of the rounding error in the last.
    pub(crate) magnitude: f64,
    /// The largest loss of any row.
    pub(crate) worst: f64,
    /// The sum of the rows' weights.
    pub(crate) weight: f64,
}

impl Totals {
    fn merge(&mut self, other: &Self) {
        self.loss += other.loss;
        self.slack += other.slack;
        self.magnitude += other.magnitude;
        self.weight += other.weight;
        self.worst = self.worst.max(other.worst);
        add(1.0, &other.gradient, &mut self.gradient);
    }
}

impl Linear<'_> {
    /// The mean loss and its gradient.
    pub(crate) fn evaluate(&self, point: &[f64], subset: Subset<'_>) -> Totals {
        self.pass(point, subset, Duals::Slopes, Record::Nothing)
    }

    pub(crate) fn pass(
        &self,
        point: &[f64],
        subset: Subset<'_>,
        duals: Duals<'_>,
        record: Record<'_>,
    ) -> Totals {
        let count = self.count(subset);
        self.resources.meter.charge(count, 1);
        let cycles = self.size.row_cycles() * count as f64;
        let (record, damping) = match record {
            Record::Nothing => (&mut [][..], None),
            Record::Slopes(into) => (into, None),
            Record::Curvatures { into, damping } => (into, Some(damping)),
        };
        let parts = self.parts(subset, cycles, costs::MERGE * point.len() as f64);
        let stretches = self.stretches(subset, &parts, self.stride, record);
        let stretches =
            stretches.into_iter().map(|(first, stretch)| Stretch { first, stretch, damping });
        let parts = parts.into_iter().zip(stretches);
        let mut sum: Option<Totals> = None;
        self.resources.in_order(
            parts,
            cycles,
            size_of_val(point),
            |(part, stretch)| self.sweep(point, subset, part, duals, stretch),
            |totals| match &mut sum {
                Some(sum) => sum.merge(&totals),
                None => sum = Some(totals),
            },
        );
        let mut totals = sum.unwrap_or_else(|| self.no_totals());
        let share = totals.weight.recip();
        scale(share, &mut totals.gradient);
        let Totals { loss, slack, magnitude, .. } = totals;
        Totals { loss: loss * share, slack: slack * share, magnitude: magnitude * share, ..totals }
    }

    pub(crate) fn no_totals(&self) -> Totals {
        Totals {
            loss: 0.0,
            slack: 0.0,
            gradient: self.zeros(),
            magnitude: 0.0,
            worst: 0.0,
            weight: 0.0,
        }
    }

    fn sweep(
        &self,
        point: &[f64],
        subset: Subset<'_>,
        part: Range<usize>,
        duals: Duals<'_>,
        mut record: Stretch<'_>,
    ) -> Totals {
        let (stride, mut totals) = (self.stride, self.no_totals());
        let [mut scores, mut slopes, mut spare] = [(); 3].map(|()| self.block_scratch());
        let width = self.properties.targets;
        let [mut targets, mut weights, mut values] =
            [width, 1, 1].map(|width| vec![1.0; self.layout.batch_rows() * width]);
        // Under a loss of pieces most duals are 0, and only the others' rows are added up.
        let mut support =
            (self.properties.has_pieces && matches!(duals, Duals::Given(_))).then(Vec::new);
        self.for_blocks(subset, part, |batch| {
            let (rows, len) = (batch.rows(), batch.rows().len());
            let (scores, slopes) = (&mut scores[..len * stride], &mut slopes[..len * stride]);
            let (targets, values) =
                (gather(self.targets, rows, width, &mut targets), &mut values[..len]);
            // Only the update would finish what the product starts to prefetch.
            let summed = matches!(duals, Duals::Summed(_));
            self.scores(
                if summed || support.is_some() { Batch::new(rows) } else { batch },
                point,
                scores,
            );
            self.row_loss.evaluate(scores, targets, values, slopes);
            if let Some(all) = self.weights {
                let weights = gather(all, rows, 1, &mut weights);
                totals.loss += dot(weights, values);
                totals.weight += sum_by(weights, |weight| weight);
            } else {
                totals.loss += sum_by(values, |value| value);
                totals.weight += len as f64;
            }
            if self.regulariser.is_none() {
                totals.worst = values.iter().fold(totals.worst, |worst, &value| worst.max(value));
            }
            record.write(self, rows, slopes, targets, values, &mut spare);
            if let Duals::Given(given) | Duals::Summed(given) = duals {
                gather(given, rows, stride, slopes);
                for (k, (z, dual)) in
                    scores.chunks_exact(stride).zip(slopes.chunks_exact(stride)).enumerate()
                {
                    totals.slack += weights[k]
                        * self.row_loss.slack(z, values[k], dual, &targets[k * width..][..width]);
                }
            }
            self.weigh(rows, slopes);
            totals.magnitude += sum_by(slopes, f64::abs);
            if summed {
                self.scatter_intercepts(slopes, &mut totals.gradient[self.weight_count()..]);
            } else if let Some(support) = &mut support {
                support.clear();
                for (at, &row) in rows.iter().enumerate() {
                    if slopes[at] != 0.0 {
                        slopes[support.len()] = slopes[at];
                        support.push(row);
                    }
                }
                self.scatter(Batch::new(support), &slopes[..support.len()], &mut totals.gradient);
            } else {
                self.scatter(batch, slopes, &mut totals.gradient);
            }
        });
        totals
    }
}

/// One part's share of a [`Record`], from row `first` on.
struct Stretch<'a> {
    first: usize,
    stretch: &'a mut [f64],
    damping: Option<f64>,
}

impl Stretch<'_> {
    fn write(
        &mut self,
        linear: &Linear<'_>,
        rows: &[u32],
        slopes: &[f64],
        targets: &[f64],
        values: &[f64],
        spare: &mut [f64],
    ) {
        if self.stretch.is_empty() {
            return;
        }
        let mut source = slopes;
        if let Some(damping) = self.damping {
            linear.row_loss.curvatures(slopes, targets, spare);
            if damping > 0.0 && linear.outputs == 1 && !linear.properties.is_quadratic() {
                for ((curvature, slope), value) in spare.iter_mut().zip(slopes).zip(values) {
                    *curvature = damped(damping, *slope, *value, *curvature);
                }
            }
            source = spare;
        }
        let stride = linear.stride;
        for (k, &row) in rows.iter().enumerate() {
            let at = row as usize - self.first;
            if stride == 1 {
                self.stretch[at] = source[k];
            } else {
                self.stretch[at * stride..][..stride]
                    .copy_from_slice(&source[k * stride..][..stride]);
            }
        }
    }
}

//! The problem on a working set of columns.

use crate::base::vector::{Vector, add, scale, sum_by};
use crate::design::columns::Columns;
use crate::loss::properties::damped;
use crate::problem::evaluation::Evaluation;
use crate::problem::linear::Linear;
use crate::problem::pass::Totals;
use crate::regulariser::whole::Regulariser;
use crate::stepping::line_search::Damping;

/// Each row's scores, loss and slopes.
pub(super) struct Losses {
    pub(super) scores: Vector,
    pub(super) values: Vec<f64>,
    pub(super) slopes: Vector,
}

impl Losses {
    pub(super) fn damp(&self, damping: Damping, curvatures: &mut [f64]) {
        let stride = self.slopes.len() / self.values.len();
        for ((curvatures, slopes), &value) in curvatures
            .chunks_exact_mut(stride)
            .zip(self.slopes.chunks_exact(stride))
            .zip(&self.values)
        {
            curvatures.iter_mut().zip(slopes).for_each(|(curvature, &slope)| {
                *curvature = damped(damping.0, slope, value, *curvature)
            });
        }
    }
}

/// Its points hold the working set's weights, and then the intercepts.
pub(super) struct Restricted<'r> {
    pub(super) linear: &'r Linear<'r>,
    pub(super) columns: Columns<'r>,
    pub(super) regulariser: Regulariser,
}

impl Restricted<'_> {
    pub(super) fn count(&self) -> usize {
        self.columns.len() * self.linear.stride
    }

    /// Counts entries as the rows that hold as many, but leaves a pass for the proof.
    pub(super) fn charge(&self, entries: f64) {
        let (meter, linear) = (&self.linear.resources.meter, self.linear);
        let rows = (entries / linear.size.row_entries.max(1.0)) as usize + 1;
        meter.charge(rows.min(meter.left().saturating_sub(linear.active)), 0);
    }

    /// Multiplies each row's numbers by its mass.
    pub(super) fn by_mass(&self, values: &[f64]) -> Vector {
        let (linear, mut weighted) = (self.linear, Vector::from(values));
        for (row, values) in weighted.chunks_exact_mut(linear.stride).enumerate() {
            if linear.weight(row) > 0.0 {
                scale(linear.mass(row), values)
            } else {
                values.fill(0.0)
            }
        }
        weighted
    }

    /// The totals of these duals, with their sums along the working set.
    pub(super) fn totals(&self, losses: &Losses, duals: &[f64]) -> Totals {
        let (linear, weighted) = (self.linear, self.by_mass(duals));
        let mut gradient = Vector::zeros(self.count() + linear.stride);
        self.columns.products(&weighted, linear.stride, &mut gradient);
        for output in (0..linear.outputs).filter(|_| linear.intercept) {
            gradient[self.count() + output] =
                weighted.iter().skip(output).step_by(linear.stride).sum();
        }
        let values = || {
            linear.active_rows().map(|row| (linear.mass(row as usize), losses.values[row as usize]))
        };
        Totals {
            loss: values().map(|(mass, value)| mass * value).sum(),
            slack: 0.0,
            gradient,
            magnitude: sum_by(&weighted, f64::abs),
            worst: if linear.regulariser.is_none() {
                values().fold(0.0, |worst, row| row.1.max(worst))
            } else {
                0.0
            },
            weight: linear.total_weight,
        }
    }

    pub(super) fn evaluate(&self, point: Vector) -> (Evaluation, Losses) {
        let (linear, stride) = (self.linear, self.linear.stride);
        let mut scores = Vector::zeros(linear.row_count * stride);
        scores
            .chunks_exact_mut(stride)
            .for_each(|scores| scores.copy_from_slice(&point[self.count()..]));
        add(1.0, linear.offsets.unwrap_or_default(), &mut scores);
        self.columns.add_combination(&point, stride, &mut scores);
        let mut losses = Losses {
            values: vec![0.0; linear.row_count],
            slopes: Vector::zeros(scores.len()),
            scores,
        };
        linear.row_loss.evaluate(
            &losses.scores,
            linear.targets,
            &mut losses.values,
            &mut losses.slopes,
        );
        self.charge(self.columns.entries);
        (Evaluation::new(&self.regulariser, point, self.totals(&losses, &losses.slopes)), losses)
    }
}

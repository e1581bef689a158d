//! The solve over the features. With `M` the factored Hessian of the centred columns,
//!
//! ```text
//! g ← the gradient, from a pass over the rows        w ← w − M⁻¹ g
//! ```
//!
//! until the step is rounding error. The passes are in extended precision where that is cheap or needed.

use faer::Mat;

use crate::base::costs;
use crate::base::dense::times;
use crate::base::vector::{Vector, dot};
use crate::curvature::inverse::Inverse;
use crate::curvature::system::System;
use crate::problem::linear::Linear;
use crate::problem::residuals::Residuals;
use crate::problem::solution::OutputProof;

/// The weights count as exact within this share of their size, each in its column's units.
pub(super) const EXACT: f64 = 1e-13;
/// A solve is taken without a further pass if it is expected to be within this share, and passes are dear.
const UNREFINED: f64 = 1e-10;
/// ...and if the objective is at least this share of the first, as it is found by a difference.
const UNCANCELLED: f64 = 1e-4;
/// A sum's rounding error, over the size of its terms.
const ROUNDING: f64 = 16.0 * f64::EPSILON;
pub(super) const MOST_REFINEMENTS: usize = 12;

pub(super) struct Answer {
    pub(super) point: Vector,
    pub(super) outputs: Vec<OutputProof>,
}

/// One step from some point.
struct Correction {
    /// With the penalty's.
    gradient: Mat<f64>,
    step: Mat<f64>,
    /// Each output's objective before the step, and the mean of its residuals.
    objectives: Vec<f64>,
    means: Vec<f64>,
}

pub(super) struct Tall<'t> {
    pub(super) linear: &'t Linear<'t>,
    pub(super) system: &'t System,
    pub(super) inverse: &'t Inverse,
    pub(super) ridge: Vec<f64>,
}

impl Tall<'_> {
    fn spread(&self, feature: usize) -> f64 {
        self.system.moments.matrix[(feature, feature)].max(0.0).sqrt()
    }

    fn weights<'p>(&self, point: &'p [f64], output: usize) -> impl Iterator<Item = f64> + use<'p> {
        point.iter().skip(output).step_by(self.linear.stride).take(self.linear.features).copied()
    }

    fn correction(&self, point: &[f64], residuals: &Residuals) -> Correction {
        let (linear, count) = (self.linear, self.linear.weight_count());
        let slope = |at: usize, output| {
            residuals.gradient[at * linear.stride + output]
                + self.ridge[at] * point[at * linear.stride + output]
        };
        let gradient = Mat::from_fn(linear.features, linear.outputs, slope);
        let mut step = gradient.clone();
        self.inverse.solve(&mut step);
        let penalty = |output| {
            self.weights(point, output)
                .zip(&self.ridge)
                .map(|(w, ridge)| 0.5 * ridge * w * w)
                .sum::<f64>()
        };
        let objectives =
            (0..linear.outputs).map(|output| residuals.losses[output] + penalty(output)).collect();
        Correction {
            gradient,
            step,
            objectives,
            means: residuals.gradient[count..][..linear.outputs].to_vec(),
        }
    }

    /// Takes the step. Returns its largest size beside the weights', in the scores that they give.
    fn apply(&self, correction: &Correction, point: &mut [f64]) -> f64 {
        let (linear, mut largest) = (self.linear, 0.0f64);
        for output in 0..linear.outputs {
            let step = correction.step.col_as_slice(output);
            let (mut moved, mut size) = (0.0f64, f64::MIN_POSITIVE);
            for (at, step) in step.iter().enumerate() {
                let (weight, unit) = (
                    &mut point[at * linear.stride + output],
                    self.spread(at).hypot(self.ridge[at].sqrt()),
                );
                *weight -= step;
                (moved, size) = (moved + unit * step.abs(), size + unit * weight.abs());
            }
            point[linear.weight_count() + output] -=
                correction.means[output] - dot(step, &self.system.moments.means);
            largest =
                largest.max(moved / size.max(f64::EPSILON * correction.objectives[output].sqrt()));
        }
        largest
    }

    /// What holds after a step. For a quadratic, the step's own gain tells the error that there was.
    fn proof(&self, correction: &Correction, point: &[f64], output: usize) -> OutputProof {
        let (gradient, step) =
            (correction.gradient.col_as_slice(output), correction.step.col_as_slice(output));
        let (gain, mean) = (0.5 * dot(gradient, step).abs(), correction.means[output]);
        let (means, objective) = (
            &self.system.moments.means,
            (correction.objectives[output] - gain - 0.5 * mean * mean).max(0.0),
        );
        let size = |at: usize| self.spread(at) + means[at].abs();
        let scores: f64 =
            self.weights(point, output).enumerate().map(|(at, w)| size(at) * w.abs()).sum();
        let rounding = ROUNDING * (scores + (2.0 * objective).sqrt());
        let doubts =
            gradient.iter().enumerate().map(|(at, g)| (g.abs() + rounding * size(at)).powi(2));
        let by_gradient: f64 =
            doubts.zip(&self.ridge).map(|(doubt, ridge)| 0.5 * doubt / ridge).sum();
        let last_digits =
            f64::EPSILON * self.weights(point, output).map(|w| w * w).sum::<f64>().sqrt();
        let distance = match self.linear.regulariser.convexity() {
            0.0 => dot(step, step).sqrt(),
            convexity => (2.0 * by_gradient / convexity).sqrt(),
        };
        let excess = (2.0 * gain + rounding * rounding).min(by_gradient + rounding * rounding);
        OutputProof { objective, excess, distance: distance + last_digits }
    }

    /// `first` is the pass at the origin, and `allowance` the cycles that refinement may take without need.
    /// None if the steps do not shrink, or the passes run out.
    pub(super) fn solve(
        &self,
        first: &Residuals,
        allowance: f64,
        tolerance: f64,
    ) -> Option<Answer> {
        let (linear, means) = (self.linear, &self.system.moments.means);
        let mut point = linear.origin();
        let mut correction = self.correction(&point, first);
        let answer = |correction: &Correction, point: &Vector| Answer {
            outputs: (0..linear.outputs)
                .map(|output| self.proof(correction, point, output))
                .collect(),
            point: point.clone(),
        };
        let is_proved = |answer: &Answer| {
            linear.regulariser.is_none()
                || answer
                    .outputs
                    .iter()
                    .all(|proof| proof.excess <= 0.5 * tolerance * proof.objective)
        };
        self.apply(&correction, &mut point);
        let expected = self.inverse.condition * self.system.precision();
        let is_near = (0..linear.features).all(|at| {
            means[at].abs() * f64::EPSILON <= UNREFINED * self.spread(at) || self.spread(at) == 0.0
        });
        if expected <= UNREFINED && is_near && linear.size.pass_cycles() > allowance {
            let unrefined = self.correction(&point, &self.predicted(first, &point));
            let mut polished = point.clone();
            self.apply(&unrefined, &mut polished);
            let answer = answer(&unrefined, &polished);
            if is_proved(&answer)
                && answer
                    .outputs
                    .iter()
                    .zip(&first.losses)
                    .all(|(proof, loss)| proof.objective >= UNCANCELLED * loss)
            {
                return Some(answer);
            }
        }
        let entries = linear.size.row_entries * (linear.active * linear.outputs) as f64;
        let (mut extended, mut last) = (costs::EXTENDED * entries <= allowance, 1.0);
        for _ in (0..MOST_REFINEMENTS).take_while(|_| linear.resources.meter.affords(linear.active))
        {
            let residuals = if extended {
                linear.extended_residuals(&point, means)
            } else {
                linear.residuals(&point, means)
            };
            correction = self.correction(&point, &residuals);
            let size = self.apply(&correction, &mut point);
            let (rate, answer) = ((size / last).min(1.0), answer(&correction, &point));
            let is_exact = size * rate <= if extended { f64::EPSILON } else { EXACT };
            // Rounding errors of one pass are magnified by the root of the condition number.
            let is_doubtful = !extended
                && !self.system.single
                && self.inverse.condition.sqrt() * f64::EPSILON > EXACT;
            match (is_exact && is_proved(&answer) && !is_doubtful, rate > 0.5) {
                (true, _) => return Some(answer),
                (_, true) if size <= 10.0 * EXACT || (extended && size <= UNREFINED.sqrt()) => {
                    return Some(answer);
                }
                (_, true) if extended || self.system.single || size.is_nan() => return None,
                (_, true) => (extended, last) = (true, 1.0),
                (_, false) => last = size,
            }
        }
        None
    }

    /// What a pass at `point` would find, from the moments and the pass at the origin.
    fn predicted(&self, first: &Residuals, point: &[f64]) -> Residuals {
        let linear = self.linear;
        let (mut gradient, mut losses) = (linear.zeros(), first.losses.clone());
        for (output, loss) in losses.iter_mut().enumerate().take(linear.outputs) {
            let weights: Vec<f64> = self.weights(point, output).collect();
            for (at, moved) in times(&self.system.moments.matrix, &weights).into_iter().enumerate()
            {
                let place = at * linear.stride + output;
                gradient[place] = first.gradient[place] + moved;
                *loss += weights[at] * (first.gradient[place] + 0.5 * moved);
            }
            *loss -= 0.5 * first.gradient[linear.weight_count() + output].powi(2);
        }
        Residuals { gradient, losses }
    }
}

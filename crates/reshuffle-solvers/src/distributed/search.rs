//! The line search. Each trial costs a round.

use super::message::Reply;
use crate::linear::{Linear, Totals};
use crate::vector::{Vector, combine, is_finite};

const MOST_TRIALS: usize = 30;

/// What a round found at a point.
pub(super) struct Evaluation {
    pub(super) point: Vector,
    pub(super) totals: Totals,
    pub(super) objective: f64,
    /// With the l2 term.
    pub(super) gradient: Vector,
    /// Packed, and not yet divided by the weight.
    pub(super) shift_hessian: Vec<f64>,
}

impl Evaluation {
    pub(super) fn new(linear: &Linear<'_>, point: Vector, reply: &Reply, weight: f64) -> Self {
        let totals = Totals {
            loss: reply.loss / weight,
            gradient: combine(&linear.zeros(), weight.recip(), &reply.gradient),
            magnitude: reply.magnitude / weight,
            worst: reply.worst,
            weight,
            ..linear.no_totals()
        };
        let gradient =
            combine(&totals.gradient, linear.penalty.l2, &point[..linear.weight_count()]);
        let objective = if is_finite(&gradient) {
            totals.loss + linear.penalty_value(&point)
        } else {
            f64::NAN
        };
        Self { point, totals, objective, gradient, shift_hessian: reply.shift_hessian.clone() }
    }

    /// What going from `from` to `to` would add to the objective if this gradient held all the way.
    fn linear_change(&self, linear: &Linear<'_>, from: &[f64], to: &[f64]) -> f64 {
        let weights = from[..linear.weight_count()].iter().zip(to);
        let l1 = linear.penalty.l1 * weights.map(|(from, to)| to.abs() - from.abs()).sum::<f64>();
        linear.isa.dot(&self.gradient, &combine(to, -1.0, from)) + l1
    }
}

/// A direction, and how far along it the next trial lies.
#[derive(Default)]
pub(super) struct Search {
    direction: Vector,
    /// Whether a weight stops at 0 instead of changing its sign.
    keeps_signs: bool,
    pub(super) length: f64,
    /// The linear change to the trial, which is negative.
    pub(super) slope: f64,
    trials: usize,
}

impl Search {
    pub(super) fn new(direction: Vector, keeps_signs: bool) -> Self {
        Self { direction, keeps_signs, length: 1.0, slope: 0.0, trials: 0 }
    }

    /// The next point to evaluate; none if nothing along the direction is worth a round.
    pub(super) fn trial(&mut self, linear: &Linear<'_>, here: &Evaluation) -> Option<Vector> {
        while self.trials < MOST_TRIALS {
            self.trials += 1;
            let mut trial = combine(&here.point, self.length, &self.direction);
            if self.keeps_signs {
                let weights = trial[..linear.weight_count()].iter_mut().zip(&*here.point);
                weights.filter(|(new, old)| **new * **old < 0.0).for_each(|(new, _)| *new = 0.0);
            }
            self.slope = here.linear_change(linear, &here.point, &trial);
            if self.slope < -4.0 * here.objective {
                // No loss is negative, so the direction promises more than there is.
                self.length *= -2.0 * here.objective / self.slope;
            } else if self.slope < -1e-32 * here.objective {
                return Some(trial);
            } else {
                self.length *= 0.25;
            }
        }
        None
    }

    /// Whether the trial is good enough. If not, the next one is nearer.
    pub(super) fn accepts(
        &mut self,
        linear: &Linear<'_>,
        here: &Evaluation,
        there: &Evaluation,
    ) -> bool {
        // Near the end, rounding hides the fall of the objective, but not the flatter slope.
        let rise = there.objective - here.objective;
        let flatter = there.linear_change(linear, &here.point, &there.point) <= -0.8 * self.slope;
        if rise <= 1e-4 * self.slope || (rise <= 1e-11 * here.objective && flatter) {
            return true;
        }
        let parabola = -0.5 * self.slope / (rise - self.slope);
        self.length *= if parabola.is_nan() { 0.01 } else { parabola.clamp(0.01, 0.5) };
        false
    }
}

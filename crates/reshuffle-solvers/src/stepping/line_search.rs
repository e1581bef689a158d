//! The one line search, and the damping that follows from its lengths.

use crate::base::vector::{Vector, combine};
use crate::problem::evaluation::Evaluation;
use crate::regulariser::whole::Regulariser;

const MOST_TRIALS: usize = 30;
/// A step must gain this share of what its slope promises.
const SUFFICIENT: f64 = 1e-4;

/// Rounding can hide a change of this share of the objective, where large columns cancel in the scores.
const HIDDEN: f64 = 1e-7;

/// Whether a trial is good enough. `slope` is the linear change to it from a point with this `objective`.
/// If not, returns the share of the way at which to try next. `end_slope` is the same change by the
/// trial's own gradient.
pub(crate) fn shortening(
    objective: f64,
    trial: f64,
    slope: f64,
    end_slope: impl FnOnce() -> f64,
) -> Option<f64> {
    let rise = trial - objective;
    // Near the end, rounding hides the fall of the objective, but not the flatter slope.
    if rise <= SUFFICIENT * slope || (rise <= HIDDEN * objective && end_slope() <= -0.8 * slope) {
        return None;
    }
    let parabola = -0.5 * slope / (rise - slope);
    Some(if parabola.is_nan() { 0.01 } else { parabola.clamp(0.01, 0.5) })
}

/// A direction, and how far along it the next trial lies. Each trial costs a pass or a round.
#[derive(Default)]
pub(crate) struct Search {
    direction: Vector,
    /// Whether a weight stops at a kink of the regulariser instead of passing it.
    stops_at_kinks: bool,
    pub(crate) length: f64,
    /// The linear change to the trial, which is negative.
    pub(crate) slope: f64,
    trials: usize,
}

impl Search {
    pub(crate) fn new(direction: Vector, stops_at_kinks: bool) -> Self {
        Self { direction, stops_at_kinks, length: 1.0, slope: 0.0, trials: 0 }
    }

    /// The next point to evaluate; none if nothing along the direction is worth that.
    pub(crate) fn trial(&mut self, regulariser: &Regulariser, here: &Evaluation) -> Option<Vector> {
        while self.trials < MOST_TRIALS {
            self.trials += 1;
            let mut trial = combine(&here.point, self.length, &self.direction);
            if self.stops_at_kinks {
                regulariser.stop_at_kinks(&here.point, &mut trial);
            }
            regulariser.land(&here.point, &mut trial);
            self.slope = here.linear_change(regulariser, &here.point, &trial);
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
    pub(crate) fn accepts(
        &mut self,
        regulariser: &Regulariser,
        here: &Evaluation,
        there: &Evaluation,
    ) -> bool {
        let end_slope = || there.linear_change(regulariser, &here.point, &there.point);
        let share = shortening(here.objective, there.objective, self.slope, end_slope);
        self.length *= share.unwrap_or(1.0);
        share.is_none()
    }
}

/// The least curvature of a row, for losses whose own vanishes far from the fit. See `Record::Curvatures`.
#[derive(Clone, Copy)]
pub(crate) struct Damping(pub(crate) f64);

impl Damping {
    pub(crate) const FIRST: Self = Self(0.1);
    pub(crate) const NONE: Self = Self(0.0);

    /// Rises after a step that had to be shortened to `length`, and falls after a whole one.
    pub(crate) fn follow(&mut self, length: f64) {
        self.0 = if length < 1.0 { (100.0 * self.0).clamp(1e-6, 1.0) } else { 0.2 * self.0 };
    }
}

//! The next fit of a path, predicted from the last few.

use crate::base::vector::{Vector, add, sum_by};
use crate::problem::linear::Linear;

/// The earlier fits from which the next is predicted.
pub(crate) const PREDICTORS: usize = 3;

/// The shares of earlier fits in the polynomial through them, in the logarithm of the strength. It
/// takes fewer fits where more would magnify their errors too much.
pub(crate) fn shares(strengths: &[f64], next: f64) -> Vec<f64> {
    const MOST_MAGNIFICATION: f64 = 8.0;
    let through = |first: usize| -> Vec<f64> {
        let factor =
            |k: usize, j: usize| (next / strengths[j]).ln() / (strengths[k] / strengths[j]).ln();
        let share =
            |k| (first..strengths.len()).filter(|&j| j != k).map(|j| factor(k, j)).product();
        (0..strengths.len()).map(|k| if k < first { 0.0 } else { share(k) }).collect()
    };
    let is_tame = |shares: &Vec<f64>| sum_by(shares, f64::abs) <= MOST_MAGNIFICATION;
    (0..strengths.len()).map(through).find(is_tame).unwrap_or_default()
}

/// The last points, continued to this problem's penalty. No weight leaves a kink or passes one.
pub(crate) fn predict(linear: &Linear<'_>, strengths: &[f64], points: &[Vector]) -> Vector {
    let mut point = linear.zeros();
    for (share, known) in shares(strengths, linear.regulariser.strength).into_iter().zip(points) {
        add(share, known, &mut point);
    }
    if let Some(last) = points.last().filter(|_| !linear.regulariser.is_smooth()) {
        linear.regulariser.stop_at_kinks(last, &mut point);
        linear.regulariser.terms.for_each(|at, term| {
            if term.is_held(last[at]) {
                point[at] = last[at];
            }
        });
    }
    point
}

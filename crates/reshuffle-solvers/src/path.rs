//! Fits along a sequence of penalties.

use crate::driver::{self, Start};
use crate::error::{Result, require};
use crate::linear::{Linear, Subset};
use crate::resources::Resources;
use crate::vector::{Vector, add, sum_by};
use crate::{Error, Penalty, Problem, Solution, Solver, Status};

/// The earlier fits from which the next is predicted.
pub(crate) const PREDICTORS: usize = 3;

impl Solver {
    /// Fits `problem` under each penalty in turn, and hands `each` its position and its solution.
    /// Each fit starts from what the last one learned, so give the strongest penalty first.
    pub fn path(
        &self,
        problem: &Problem<'_>,
        penalties: &[Penalty],
        each: &mut (dyn FnMut(usize, Solution) + Send),
    ) -> Result<()> {
        let resources = self.resources()?;
        let linear = Linear::new(problem.clone(), &resources);
        let copy = self.method.working_copy(&linear, self, penalties.len());
        let linear = copy.as_ref().and_then(|copy| copy.bind(&linear)).unwrap_or(linear);
        let (mut strengths, mut points, mut carry) = (Vec::new(), Vec::<Vector>::new(), None);
        for (position, &penalty) in penalties.iter().enumerate() {
            let linear = Linear::new(Problem::clone(&linear).penalty(penalty), &resources);
            let kind = |penalty: Penalty| (penalty.l1 > 0.0, penalty.l2 > 0.0, penalty.positive);
            if position > 0 && kind(penalty) != kind(penalties[position - 1]) {
                // Only the last point is still a guide.
                (points, carry) =
                    (points.pop().map(|point| linear.admit(point)).into_iter().collect(), None);
                strengths = vec![f64::NAN];
            }
            let point = if points.is_empty() {
                linear.origin()
            } else {
                predict(&linear, &strengths, &points)
            };
            let (solution, left) = driver::run(
                self,
                &linear,
                Start { point, warm: position > 0, carry },
                &mut |_, _| {},
            )?;
            // The error of a fit that fell short would be magnified.
            let kept = if solution.status == Status::Converged { PREDICTORS - 1 } else { 0 };
            strengths.drain(..strengths.len().saturating_sub(kept));
            points.drain(..points.len().saturating_sub(kept));
            strengths.push(penalty.strength());
            points.push(solution.coefficients.clone());
            carry = left;
            each(position, solution.map(|point| linear.coefficients(point)));
        }
        Ok(())
    }
}

/// The last points, continued to this problem's penalty. Under l1 no weight starts or changes sign.
fn predict(linear: &Linear<'_>, strengths: &[f64], points: &[Vector]) -> Vector {
    let mut point = linear.zeros();
    for (share, known) in shares(strengths, linear.penalty.strength()).into_iter().zip(points) {
        add(share, known, &mut point);
    }
    if let Some(last) = points.last().filter(|_| !linear.penalty.is_smooth()) {
        let weights = point[..linear.weight_count()].iter_mut().zip(last.iter());
        weights
            .filter(|(weight, last)| **weight * **last <= 0.0)
            .for_each(|(weight, _)| *weight = 0.0);
    }
    point
}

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

impl Problem<'_> {
    /// Where a path of penalties should start: the least strength `s` at which
    /// `l1 = s · l1_ratio` makes every weight 0.
    ///
    /// No l2 penalty does that, so for a ratio of 0 it is the `l2` at which the weights can explain
    /// at most about a hundredth of the loss.
    pub fn largest_penalty(&self, l1_ratio: f64) -> Result<f64> {
        require((0.0..=1.0).contains(&l1_ratio), "the l1 ratio", l1_ratio, "from 0 to 1")?;
        let resources = Resources::unlimited();
        let linear = Linear::new(self.clone(), &resources);
        let totals = linear.evaluate(&self.null_point(&linear)?, Subset::All);
        let gradient = &totals.gradient[..linear.weight_count()];
        let squared_norm = sum_by(gradient, |slope| slope * slope);
        if !squared_norm.is_finite() {
            let overflow = || {
                Error::Invalid("the gradient is not finite; rescale the features or targets".into())
            };
            return Err(linear.bad_value().unwrap_or_else(overflow));
        }
        let strength = if l1_ratio > 0.0 {
            gradient.iter().fold(0.0, |most, &slope| self.penalty.pull(slope).max(most)) / l1_ratio
        } else {
            50.0 * squared_norm / totals.loss
        };
        // With no pull on any weight, every penalty gives the same model.
        Ok(if strength.is_normal() { strength * (1.0 + 1e-12) } else { 1.0 })
    }

    /// The best model without weights.
    fn null_point(&self, linear: &Linear<'_>) -> Result<Vector> {
        let mut point = linear.origin();
        if self.intercept && !linear.traits.kinked {
            let matrix = reshuffle_data::Matrix::dense(&[] as &[f64], self.matrix.rows(), 0)
                .map_err(|error| Error::Invalid(error.to_string()))?;
            let constant = Problem { matrix, penalty: Penalty::new(1.0, 0.0)?, ..self.clone() };
            let solution =
                Solver::new().threads(1).tolerance(1e-14).max_passes(200.0).solve(&constant)?;
            point[linear.weight_count()..][..linear.outputs]
                .copy_from_slice(solution.coefficients.intercepts());
        }
        Ok(point)
    }
}

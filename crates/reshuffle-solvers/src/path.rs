//! Fits along a sequence of penalties.

use crate::driver::{self, Start};
use crate::error::{Result, require};
use crate::linear::{Linear, Subset};
use crate::resources::Resources;
use crate::vector::sum_by;
use crate::{Error, Penalty, Problem, Solution, Solver};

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
        let mut start = Start { point: linear.origin(), warm: false, carry: None };
        for (position, &penalty) in penalties.iter().enumerate() {
            let linear = Linear::new(Problem::clone(&linear).penalty(penalty), &resources);
            let kind = |penalty: Penalty| (penalty.l1 > 0.0, penalty.positive);
            if position > 0 && kind(penalty) != kind(penalties[position - 1]) {
                start = Start { point: linear.admit(start.point), warm: true, carry: None };
            }
            let (solution, carry) = driver::run(self, &linear, start, &mut |_| {})?;
            start = Start { point: solution.coefficients.clone(), warm: true, carry };
            each(position, solution.map(|point| linear.coefficients(point)));
        }
        Ok(())
    }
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
    fn null_point(&self, linear: &Linear<'_>) -> Result<crate::vector::Vector> {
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

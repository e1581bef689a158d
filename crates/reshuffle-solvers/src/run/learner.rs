//! One pass over one permutation with any online learner (Shamir, Corollary 1).

use crate::base::error::{Error, Result, positive};
use crate::base::resources::Resources;
use crate::base::vector::{add, dot, scale};
use crate::design::visit::Visit;
use crate::problem::coefficients::Coefficients;
use crate::problem::finite_sum::FiniteSum;
use crate::problem::linear::Linear;
use crate::problem::statement::Problem;
use crate::problem::sum::Sum;
use crate::stepping::order::Order;

/// An algorithm with low regret: it commits to a point, then sees the loss's gradient there.
pub trait OnlineLearner {
    /// The point for the next round.
    fn point(&self) -> &[f64];

    /// Learns from a gradient, or a subgradient, at that point.
    fn update(&mut self, gradient: &[f64]);

    /// Plays each component once, in a random order, and returns the average of the points played.
    /// With regret `R`, its expected error is `R/n + O(1/√n)`.
    fn one_pass(&mut self, sum: &dyn FiniteSum, seed: u64) -> Result<Vec<f64>>
    where
        Self: Sized,
    {
        let rows = (0..sum.components()).collect();
        play(self, rows, sum.dimension(), seed, |row, point, gradient| {
            sum.gradient(row, point, gradient)
        })
    }

    /// [`OnlineLearner::one_pass`] on a linear model with one score a row. A point is the weights and
    /// then the intercept, which stays 0 if the problem has none.
    fn one_pass_linear(&mut self, problem: &Problem<'_>, seed: u64) -> Result<Coefficients>
    where
        Self: Sized,
    {
        let resources = Resources::unlimited();
        let linear = Linear::new(problem.clone(), &resources);
        if linear.outputs > 1 || linear.regulariser.outline.bounded || linear.size.by_columns {
            return Err(Error::Unsupported("an online learner takes neither several scores a row, bounds, nor X by columns; use the method online".into()));
        }
        let rows = linear.active_rows().map(|row| row as usize).collect();
        let mut average = play(self, rows, linear.dimension(), seed, |row, point, gradient| {
            let (visit, mut residual) = (Visit::only(row as u32), [0.0]);
            gradient.fill(0.0);
            linear.regulariser.add_slopes(point, gradient);
            linear.regulariser.terms.for_each(|at, term| {
                gradient[at] = term.curvature() * point[at]
                    + if point[at] == 0.0 { 0.0 } else { gradient[at] };
            });
            linear.residual(visit, point, &mut residual);
            linear.add(visit, &residual, gradient);
        })?;
        let intercept = average.split_off(linear.features);
        Coefficients::new(average, intercept).map_err(|error| linear.bad_value().unwrap_or(error))
    }
}

fn play(
    learner: &mut dyn OnlineLearner,
    rows: Vec<usize>,
    dimension: usize,
    seed: u64,
    mut gradient_of: impl FnMut(usize, &[f64], &mut [f64]),
) -> Result<Vec<f64>> {
    let (count, found) = (u32::try_from(rows.len()).unwrap_or(0), learner.point().len());
    if found != dimension || count == 0 {
        return Err(Error::Invalid(format!(
            "the learner's point has {found} numbers, and the sum has {} components of dimension {dimension}; \
             the two lengths must agree, and there must be from 1 to 2^32 − 1 components",
            rows.len()
        )));
    }
    let (mut average, mut gradient) = (vec![0.0; dimension], vec![0.0; dimension]);
    for at in Order::ShuffleOnce.rows(count, seed).take(rows.len()) {
        add(1.0 / f64::from(count), learner.point(), &mut average);
        gradient_of(rows[at], learner.point(), &mut gradient);
        learner.update(&gradient);
    }
    Ok(average)
}

/// Online gradient descent with steps `first_step/√t`, projected onto a ball around 0. For gradients
/// of norm at most `G`, a first step of `√2 · radius/G` gives regret `O(radius · G √n)`.
#[derive(Clone, Debug)]
pub struct ProjectedGradientDescent {
    point: Vec<f64>,
    radius: f64,
    first_step: f64,
    rounds: f64,
}

impl ProjectedGradientDescent {
    /// Starts at 0.
    pub fn new(dimension: usize, radius: f64, first_step: f64) -> Result<Self> {
        let (radius, first_step) =
            (positive("the radius", radius)?, positive("the step", first_step)?);
        Ok(Self { point: vec![0.0; dimension], radius, first_step, rounds: 0.0 })
    }
}

impl OnlineLearner for ProjectedGradientDescent {
    fn point(&self) -> &[f64] {
        &self.point
    }

    fn update(&mut self, gradient: &[f64]) {
        self.rounds += 1.0;
        add(-self.first_step / self.rounds.sqrt(), gradient, &mut self.point);
        let norm = dot(&self.point, &self.point).sqrt();
        scale((self.radius / norm).min(1.0), &mut self.point);
    }
}

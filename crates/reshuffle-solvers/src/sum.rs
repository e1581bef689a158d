//! The finite sum as the methods see it: a linear model, or a user's own.

use reshuffle_kernels::Gram;

use crate::certificate::Measurement;
use crate::error::Result;
use crate::iterate::Iterate;
use crate::linear::{Linear, Subset};
use crate::order::{Locality, Visit};
use crate::resources::Resources;
use crate::vector::Vector;
use crate::{Error, Penalty};

/// `F = (1/n) Σ fᵢ + penalty`.
///
/// A *residual* is what must be remembered to rebuild one component's gradient: a scalar for a
/// linear model, one for each class under softmax, and the gradient itself in general.
pub(crate) trait Sum: Sync {
    fn resources(&self) -> &Resources;

    /// The problem, for methods that need a linear model.
    fn linear(&self) -> Option<&Linear<'_>> {
        None
    }

    /// `n`, the components that count.
    fn len(&self) -> usize;

    /// Their indices.
    fn rows(&self) -> Vec<u32>;

    /// One more than the largest index: the rows that a table needs.
    fn table_rows(&self) -> usize;

    fn locality(&self) -> Locality {
        Locality::default()
    }

    /// Numbers in a point.
    fn dimension(&self) -> usize;

    /// Numbers in a residual.
    fn width(&self) -> usize;

    /// The leading numbers of a point that the penalty and the ball apply to.
    fn penalised(&self) -> usize;

    /// What the iterate applies itself, outside the components.
    fn penalty(&self) -> Penalty {
        Penalty::default()
    }

    fn strong_convexity(&self) -> f64;

    /// The components' largest smoothness constant near `point`, from at most `rows` of them.
    fn smoothness(&self, point: &[f64], rows: usize) -> f64;

    /// A bound on the mean of `‖∇fᵢ‖²` at the optimum, estimated from `rows` components.
    fn heterogeneity(&self, point: &[f64], rows: usize) -> f64;

    fn residual(&self, visit: Visit, point: &[f64], out: &mut [f64]);

    /// Adds the gradient that `residual` stands for to `into`.
    fn add(&self, visit: Visit, residual: &[f64], into: &mut [f64]);

    /// The mean gradient of some components.
    fn gradient(&self, point: &[f64], subset: Subset<'_>) -> Vector;

    /// Adds one component's Hessian to `sum`, and its product with `vector` to `product`.
    fn add_hessian(
        &self,
        visit: Visit,
        point: &[f64],
        vector: &[f64],
        sum: &mut Gram,
        product: &mut [f64],
    );

    /// An iterate at `start`, kept within `radius` of 0.
    fn iterate(
        &self,
        start: &[f64],
        step_size: f64,
        radius: Option<f64>,
    ) -> Result<Box<dyn Iterate + '_>>;

    /// The objective at `point` and a bound on its error. Work to tighten the bound is only done
    /// where that could bring it under `target`.
    fn measure(&self, point: &[f64], target: f64) -> Measurement;

    /// The most rows that [`Sum::measure`] needs for a valid bound.
    fn measure_rows(&self) -> usize {
        self.len()
    }

    /// An objective that any useful answer beats.
    fn baseline(&self) -> Option<f64> {
        None
    }

    /// The fault in the data that explains a result that is not finite.
    fn fault(&self) -> Option<Error> {
        None
    }
}

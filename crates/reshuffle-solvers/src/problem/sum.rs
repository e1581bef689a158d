//! The finite sum as the methods see it: a linear model, or a user's own.

use reshuffle_kernels::Gram;

use super::linear::Linear;
use crate::base::error::Error;
use crate::base::resources::Resources;
use crate::base::vector::Vector;
use crate::design::sweep::Subset;
use crate::design::visit::{Locality, Visit};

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
    fn indices(&self) -> Vec<u32>;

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

    /// An objective that any useful answer beats.
    fn baseline(&self) -> Option<f64> {
        None
    }

    /// The fault in the data that explains a result that is not finite.
    fn fault(&self) -> Option<Error> {
        None
    }
}

//! Users' own finite sums.

use crate::base::vector::{add, scale};

/// `F(x) = (1/n) Σ fᵢ(x)` for smooth functions `fᵢ`, to be minimised by
/// [`Solver::minimize`](crate::Solver::minimize).
///
/// ```
/// use reshuffle_solvers::{FiniteSum, Solver};
///
/// /// Half the squared distance to each of some numbers.
/// struct Spread(Vec<f64>);
///
/// impl FiniteSum for Spread {
///     fn components(&self) -> usize { self.0.len() }
///     fn dimension(&self) -> usize { 1 }
///     fn value(&self, i: usize, x: &[f64]) -> f64 { 0.5 * (x[0] - self.0[i]).powi(2) }
///     fn gradient(&self, i: usize, x: &[f64], out: &mut [f64]) { out[0] = x[0] - self.0[i] }
///     fn smoothness(&self) -> f64 { 1.0 }
///     fn strong_convexity(&self) -> f64 { 1.0 }
/// }
///
/// let solution = Solver::new().tolerance(1e-12).minimize(&Spread(vec![1.0, 2.0, 6.0]), &[0.0])?;
/// assert!((solution.coefficients[0] - 3.0).abs() < 1e-5);
/// # Ok::<(), reshuffle_solvers::Error>(())
/// ```
pub trait FiniteSum: Sync {
    /// `n`.
    fn components(&self) -> usize;

    /// The length of `x`.
    fn dimension(&self) -> usize;

    /// `fᵢ(x)`.
    fn value(&self, i: usize, x: &[f64]) -> f64;

    /// Overwrites `out` with `∇fᵢ(x)`.
    fn gradient(&self, i: usize, x: &[f64], out: &mut [f64]);

    /// A Lipschitz constant of every `∇fᵢ`, from which steps are derived.
    fn smoothness(&self) -> f64;

    /// A lower bound on the curvature of `F`. Above 0, it gives the solution a proved gap.
    fn strong_convexity(&self) -> f64 {
        0.0
    }

    /// Overwrites `out` with `∇²fᵢ(x)`, row by row. Only `drr` needs it; by default it comes from
    /// central differences of the gradient.
    fn hessian(&self, i: usize, x: &[f64], out: &mut [f64]) {
        let (mut moved, mut behind) = (x.to_vec(), vec![0.0; x.len()]);
        for (j, row) in out.chunks_exact_mut(x.len()).enumerate() {
            let step = f64::EPSILON.cbrt() * x[j].abs().max(1.0);
            moved[j] = x[j] + step;
            self.gradient(i, &moved, row);
            moved[j] = x[j] - step;
            self.gradient(i, &moved, &mut behind);
            moved[j] = x[j];
            add(-1.0, &behind, row);
            scale(0.5 / step, row);
        }
    }
}

//! Users' own finite sums.

use reshuffle_kernels::Gram;

use crate::certificate::Measurement;
use crate::error::{Error, Result, non_negative, positive};
use crate::iterate::{Eager, Iterate};
use crate::linear::Subset;
use crate::order::Visit;
use crate::resources::Resources;
use crate::sum::Sum;
use crate::vector::{Vector, add, dot, scale};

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

/// A [`FiniteSum`] as the methods see it.
pub(crate) struct General<'a> {
    sum: &'a dyn FiniteSum,
    resources: &'a Resources,
    start: Vector,
}

impl<'a> General<'a> {
    pub(crate) fn new(
        sum: &'a dyn FiniteSum,
        start: &[f64],
        resources: &'a Resources,
    ) -> Result<Self> {
        let (count, dimension) = (sum.components(), sum.dimension());
        if count == 0 || count >= u32::MAX as usize || dimension == 0 || start.len() != dimension {
            return Err(Error::Invalid(format!(
                "the sum has {count} components of dimension {dimension}, and the start has {} numbers; \
                 it needs from 1 to 2^32 − 2 components, and a start of their dimension",
                start.len()
            )));
        }
        positive("the smoothness", sum.smoothness())?;
        non_negative("the strong convexity", sum.strong_convexity())?;
        Ok(Self { sum, resources, start: Vector::from(start) })
    }

    /// Whether a mean `‖∇fᵢ‖²` of `spread` is rounding error: beside what rounding the point would
    /// cause, and beside a few components' gradients at the start.
    fn has_vanished(&self, spread: f64, point: &[f64]) -> bool {
        const ROUNDING: f64 = 1e-26;
        const PROBES: usize = 16;
        let mut gradient = vec![0.0; point.len()];
        let probe = |k| {
            self.sum.gradient(k * self.len() / PROBES, &self.start, &mut gradient);
            dot(&gradient, &gradient)
        };
        spread.is_finite()
            && spread <= ROUNDING * self.sum.smoothness().powi(2) * dot(point, point).max(1.0)
            && spread <= ROUNDING * (0..PROBES).map(probe).fold(0.0, f64::max)
    }

    /// The means of the gradients and of their squared norms.
    fn moments(&self, point: &[f64], rows: impl ExactSizeIterator<Item = usize>) -> (Vector, f64) {
        self.resources.meter.charge(rows.len(), 1);
        let (mut mean, mut one) = (Vector::zeros(point.len()), vec![0.0; point.len()]);
        let (share, mut spread) = (1.0 / rows.len() as f64, 0.0);
        for row in rows.take_while(|_| !self.resources.meter.cancelled()) {
            self.sum.gradient(row, point, &mut one);
            add(share, &one, &mut mean);
            spread += share * dot(&one, &one);
        }
        (mean, spread)
    }
}

impl Sum for General<'_> {
    fn resources(&self) -> &Resources {
        self.resources
    }

    fn len(&self) -> usize {
        self.sum.components()
    }

    fn rows(&self) -> Vec<u32> {
        (0..self.len() as u32).collect()
    }

    fn table_rows(&self) -> usize {
        self.len()
    }

    fn dimension(&self) -> usize {
        self.sum.dimension()
    }

    fn width(&self) -> usize {
        self.dimension()
    }

    fn penalised(&self) -> usize {
        self.dimension()
    }

    fn strong_convexity(&self) -> f64 {
        self.sum.strong_convexity()
    }

    fn smoothness(&self, _: &[f64], _: usize) -> f64 {
        self.sum.smoothness()
    }

    /// Takes the sum to be nowhere negative.
    fn heterogeneity(&self, point: &[f64], rows: usize) -> f64 {
        self.resources.meter.charge(rows.min(self.len()), 1);
        crate::heterogeneity::of_components(self.sum, point, 0.0, rows.clamp(1, self.len()))
    }

    fn residual(&self, visit: Visit, point: &[f64], out: &mut [f64]) {
        self.sum.gradient(visit.row(), point, out);
    }

    fn add(&self, _: Visit, residual: &[f64], into: &mut [f64]) {
        add(1.0, residual, into);
    }

    fn gradient(&self, point: &[f64], subset: Subset<'_>) -> Vector {
        match subset {
            Subset::All => self.moments(point, 0..self.len()).0,
            Subset::Rows(rows) => self.moments(point, rows.iter().map(|&row| row as usize)).0,
        }
    }

    fn add_hessian(
        &self,
        visit: Visit,
        point: &[f64],
        vector: &[f64],
        sum: &mut Gram,
        product: &mut [f64],
    ) {
        let mut hessian = vec![0.0; point.len() * point.len()];
        self.sum.hessian(visit.row(), point, &mut hessian);
        for (j, row) in hessian.chunks_exact(point.len()).enumerate() {
            add(1.0, &row[j..], sum.matrix_mut().upper_mut(j));
            product[j] += dot(row, vector);
        }
    }

    fn iterate(
        &self,
        start: &[f64],
        step_size: f64,
        radius: Option<f64>,
    ) -> Result<Box<dyn Iterate + '_>> {
        Ok(Box::new(Eager::new(self, start, step_size, radius)))
    }

    /// Strong convexity bounds the error by `‖∇F‖²/2μ`. Without it, `∇F` must be small beside the
    /// components' own gradients.
    fn measure(&self, point: &[f64], _: f64) -> Measurement {
        let (gradient, spread) = self.moments(point, 0..self.len());
        let objective =
            (0..self.len()).map(|i| self.sum.value(i, point)).sum::<f64>() / self.len() as f64;
        let (squared_norm, convexity) = (dot(&gradient, &gradient), self.strong_convexity());
        // Where all components have one minimiser, no ratio tends to 0, so this must stop the run.
        if self.has_vanished(spread, point) {
            return Measurement::unproved(objective, 0.0);
        }
        if convexity > 0.0 {
            Measurement::proved(objective, squared_norm / (2.0 * convexity * objective.abs()))
        } else {
            Measurement::unproved(objective, Measurement::GRADIENT_CAUTION * squared_norm / spread)
        }
    }
}

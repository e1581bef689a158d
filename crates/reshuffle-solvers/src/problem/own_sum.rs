//! A user's own finite sum as the methods see it.

use reshuffle_kernels::Gram;

use super::finite_sum::FiniteSum;
use super::heterogeneity::of_components;
use super::sum::Sum;
use crate::base::error::{Error, Result, non_negative, positive};
use crate::base::resources::Resources;
use crate::base::vector::{Vector, add, dot};
use crate::design::sweep::Subset;
use crate::design::visit::Visit;

/// A [`FiniteSum`] as the methods see it.
pub(crate) struct OwnSum<'a> {
    pub(crate) sum: &'a dyn FiniteSum,
    resources: &'a Resources,
    start: Vector,
}

impl<'a> OwnSum<'a> {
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
    pub(crate) fn has_vanished(&self, spread: f64, point: &[f64]) -> bool {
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
    pub(crate) fn moments(
        &self,
        point: &[f64],
        rows: impl ExactSizeIterator<Item = usize>,
    ) -> (Vector, f64) {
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

impl Sum for OwnSum<'_> {
    fn resources(&self) -> &Resources {
        self.resources
    }

    fn len(&self) -> usize {
        self.sum.components()
    }

    fn indices(&self) -> Vec<u32> {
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
        of_components(self.sum, point, 0.0, rows.clamp(1, self.len()))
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
}

//! The objective and its gradient at one point, on one machine or summed over many.

use reshuffle_kernels::Isa;

use super::pass::Totals;
use crate::base::vector::{Vector, combine, is_finite};
use crate::regulariser::whole::Regulariser;

pub(crate) struct Evaluation {
    pub(crate) point: Vector,
    pub(crate) totals: Totals,
    pub(crate) objective: f64,
    /// With the regulariser's smooth part.
    pub(crate) gradient: Vector,
}

impl Evaluation {
    pub(crate) fn new(regulariser: &Regulariser, point: Vector, totals: Totals) -> Self {
        let gradient = regulariser.with_smooth_part(&totals.gradient, &point);
        let objective =
            if is_finite(&gradient) { totals.loss + regulariser.value(&point) } else { f64::NAN };
        Self { point, totals, objective, gradient }
    }

    /// What going from `from` to `to` would add to the objective if this gradient held all the way.
    pub(crate) fn linear_change(&self, regulariser: &Regulariser, from: &[f64], to: &[f64]) -> f64 {
        Isa::current().dot(&self.gradient, &combine(to, -1.0, from))
            + regulariser.norm_change(from, to)
    }
}

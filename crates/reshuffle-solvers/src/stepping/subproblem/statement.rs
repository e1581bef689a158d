//! The variables of a subproblem, and moves of many at once.

use crate::base::resources::Resources;
use crate::base::vector::{Vector, is_finite};
use crate::curvature::quadratic::Quadratic;
use crate::regulariser::term::Terms;
use crate::regulariser::whole::Regulariser;

pub(crate) struct Subproblem<'s> {
    pub(crate) regulariser: &'s Regulariser,
    /// Laid out as a point.
    pub(crate) values: Vector,
    /// Whether the intercepts are variables too.
    pub(crate) has_intercepts: bool,
    pub(crate) resources: &'s Resources,
    /// The root of twice the objective: the size of a residual.
    pub(crate) residual: f64,
}

impl Subproblem<'_> {
    /// The places of all variables.
    pub(super) fn variables(&self) -> impl Iterator<Item = usize> + use<> {
        let Terms { features, stride, outputs, .. } = self.regulariser.terms;
        (0..features + usize::from(self.has_intercepts))
            .flat_map(move |feature| (feature * stride..).take(outputs))
    }

    /// Moves to `to` if that lowers the model plus the regulariser, or raises it by at most `rounding`.
    /// Returns the fall.
    pub(super) fn try_move(
        &mut self,
        model: &mut impl Quadratic,
        to: &[f64],
        rounding: f64,
    ) -> Option<f64> {
        let moved: Vec<usize> = self.variables().filter(|&at| to[at] != self.values[at]).collect();
        if !is_finite(to) {
            return None;
        }
        let mut rise = self.regulariser.norm_change(&self.values, to);
        for &at in &moved {
            let (change, before) = (to[at] - self.values[at], model.slope(at));
            let smooth =
                0.5 * self.regulariser.terms.at(at).curvature() * (to[at] + self.values[at]);
            rise += change * (before + 0.5 * model.diagonal(at) * change + smooth);
            model.shift(at, change);
        }
        if rise <= rounding {
            self.values.copy_from_slice(to);
            return Some(-rise);
        }
        moved.iter().for_each(|&at| model.shift(at, self.values[at] - to[at]));
        None
    }
}

//! The points and gradients of a path's last fits, from which the next fit's are predicted.

use super::prediction::{PREDICTORS, shares};
use crate::base::vector::{Vector, add};
use crate::problem::linear::Linear;
use crate::problem::pass::Totals;

/// Each fit's strength of penalty, its point, and the totals of a pass there.
#[derive(Default)]
pub(crate) struct GradientTrail(Vec<(f64, Vector, Totals)>);

impl GradientTrail {
    pub(crate) fn is_empty(&self) -> bool {
        self.0.is_empty()
    }

    pub(crate) fn push(&mut self, linear: &Linear<'_>, point: Vector, totals: Totals) {
        if self.0.len() == PREDICTORS {
            self.0.remove(0);
        }
        self.0.push((linear.regulariser.strength, point, totals));
    }

    /// A point for this problem's penalty, and about the totals there. They guide a step, and are no proof.
    pub(crate) fn predict(&self, linear: &Linear<'_>) -> Option<(Vector, Totals)> {
        let mut totals = Totals { gradient: linear.zeros(), ..self.0.last()?.2 };
        let (mut point, strengths) =
            (linear.zeros(), self.0.iter().map(|fit| fit.0).collect::<Vec<_>>());
        for (share, fit) in shares(&strengths, linear.regulariser.strength).into_iter().zip(&self.0)
        {
            add(share, &fit.1, &mut point);
            add(share, &fit.2.gradient, &mut totals.gradient);
        }
        Some((point, totals))
    }
}

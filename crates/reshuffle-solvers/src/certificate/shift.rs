//! One shard's part in balancing the duals of all shards.
//!
//! A shard cannot balance its own duals: on rows of one class they all have one sign. So the shards
//! add up their Hessians in the intercepts, and each moves its duals by the same Newton step.

use reshuffle_kernels::Symmetric;

use super::balance::intercept_hessian;
use super::patch::Patch;
use crate::loss::properties::bend;
use crate::problem::pass::Totals;

impl Patch<'_> {
    fn curvatures(&self) -> Vec<f64> {
        let mut curvatures = vec![0.0; self.duals.len()];
        self.linear.row_loss.curvatures(&self.duals, &self.targets, &mut curvatures);
        curvatures
    }

    /// How [`Patch::shifted`] changes the sum of the duals, unless one is clamped.
    pub(crate) fn shift_hessian(&self) -> Symmetric {
        intercept_hessian(&self.unbalanced(), &self.curvatures())
    }

    /// The totals once the duals have moved as the slopes would if the intercepts fell by `shift`.
    pub(crate) fn shifted(mut self, shift: &[f64]) -> Totals {
        let (stride, coupled) = (self.linear.stride, self.linear.properties.coupled);
        let (curvatures, old) = (self.curvatures(), self.duals.clone());
        self.update(|_, first, new| {
            for (at, new) in (first..).zip(new.chunks_exact_mut(stride)) {
                new.copy_from_slice(shift);
                bend(coupled, &curvatures[at * stride..], new);
                new.iter_mut().zip(&old[at * stride..]).for_each(|(new, old)| *new = old - *new);
            }
        });
        self.totals
    }
}

//! Moves of a patch's duals that tighten the gap.

use super::balance::balance;
use super::gap::is_balanced;
use super::measurement::Measurement;
use super::patch::Patch;
use crate::base::vector::{Vector, add};
use crate::curvature::sample::Sample;

impl Patch<'_> {
    /// Balances the duals, and gives the bound.
    pub(crate) fn measure(&mut self) -> Measurement {
        if !is_balanced(self.linear, &self.totals)
            && let Some(balanced) = balance(&self.unbalanced())
        {
            let stride = self.linear.stride;
            self.update(|_, first, new| {
                new.copy_from_slice(&balanced[first * stride..][..new.len()])
            });
        }
        self.bound()
    }

    /// Moves the duals as the Newton step would move the slopes, where `solve` applies the inverse
    /// of the sample's Hessian. The gap is then the true error times about `sample.inflation`,
    /// however badly the problem is scaled. The patch's rows must be the sample's.
    pub(crate) fn polish(
        &mut self,
        sample: &Sample,
        solve: impl Fn(&[f64]) -> Vector,
        target: f64,
    ) -> Measurement {
        const MOST_ROUNDS: usize = 4;
        let (linear, stride) = (self.linear, self.linear.stride);
        let (mut implied, mut best) = (Vector::from(self.point), self.bound());
        for round in 0..MOST_ROUNDS {
            let mut residual = linear.regulariser.with_smooth_part(&self.totals.gradient, &implied);
            linear.regulariser.add_slopes(self.point, &mut residual);
            let step = solve(&residual);
            add(-1.0, &step, &mut implied);
            let old = self.duals.clone();
            self.update(|batch, first, new| {
                linear.products(batch, &step, new);
                for (at, new) in (first..).zip(new.chunks_exact_mut(stride)) {
                    sample.bend(at, new);
                    new.iter_mut()
                        .zip(&old[at * stride..])
                        .for_each(|(new, old)| *new = old - sample.boosts[at] * *new);
                }
            });
            // Duals that were pushed out of range leave some gradient, which another round takes up.
            let measurement = self.measure();
            let sound = self.rounding.is_empty() || measurement.error < 0.5;
            let hopeless = (sound && self.totals.slack > target * measurement.objective)
                || (round > 0
                    && measurement.error > 0.25 * best.error
                    && best.error < 1.0
                    && sound);
            best = best.better(measurement);
            if best.error <= target || hopeless || !linear.resources.meter.affords(self.rows.len())
            {
                break;
            }
            linear.resources.meter.charge(self.rows.len(), 0);
        }
        best
    }
}

//! The subproblem on a dense Hessian: sweeps while they are the cheaper way, and then exact solves.

use super::statement::Subproblem;
use crate::base::costs;
use crate::base::vector::{Vector, dot};
use crate::curvature::quadratic::{DenseQuadratic, Quadratic};
use crate::curvature::support_factor::SupportFactor;

/// Sweeps end once one gains this share of the first.
const SETTLED: f64 = 1e-8;
const MOST_NEWTON_STEPS: usize = 30;
/// A factor is used again while each of its steps leaves less than this share of the decrement.
const STILL_GOOD: f64 = 0.02;

impl Subproblem<'_> {
    /// Returns whether the answer is exact, and not only settled.
    pub(crate) fn minimise(
        &mut self,
        model: &mut DenseQuadratic<'_>,
        factor: &mut SupportFactor,
    ) -> bool {
        let outline = self.regulariser.outline;
        let is_current = !factor.variables.is_empty()
            && factor.curvature == outline.curvature
            && !outline.grouped;
        if !is_current {
            let (before, swept) = (model.spent(), factor.swept);
            let price = |this: &Self| costs::grown_factor(this.free_variables().len() as f64);
            let settled = self
                .sweep(model, SETTLED, |model, this| swept + model.spent() - before < price(this));
            factor.swept += model.spent() - before;
            if settled && price(self) > costs::NEGLIGIBLE {
                return false;
            }
        }
        if outline.grouped {
            factor.swept = 0.0;
            return self.solve_groups(model, factor);
        }
        self.solve_exactly(model, factor) || {
            self.sweep(model, SETTLED, |_, _| true);
            false
        }
    }

    /// The weights that are smooth in the objective, and each one's group's norm.
    fn smooth_variables(&self) -> (Vec<usize>, Vec<(u32, f64)>) {
        let (regulariser, mut groups) =
            (self.regulariser, vec![(u32::MAX, 0.0); self.values.len()]);
        regulariser.for_blocks(|block| {
            let size = regulariser
                .places(block)
                .map(|at| (regulariser.terms.at(at).threshold() * self.values[at]).powi(2))
                .sum::<f64>()
                .sqrt();
            regulariser.places(block).for_each(|at| groups[at] = (block[0], size));
        });
        let is_smooth = |&at: &usize| {
            let (term, weight) = (regulariser.terms.at(at), self.values[at]);
            (groups[at].1 > 0.0 || term.threshold() == 0.0)
                && term.bounds().0 < weight
                && weight < term.bounds().1
        };
        (self.variables().filter(is_smooth).collect(), groups)
    }

    /// Newton steps on the groups in use, where their norms are smooth. A sweep after each lets groups in and out.
    fn solve_groups(&mut self, model: &mut DenseQuadratic<'_>, factor: &mut SupportFactor) -> bool {
        let (regulariser, hessian, mut last) = (self.regulariser, model.hessian, f64::INFINITY);
        let (mut is_stale, objective) = (true, self.residual * self.residual);
        for _ in (0..MOST_NEWTON_STEPS).take_while(|_| !self.resources.meter.cancelled()) {
            let (variables, groups) = self.smooth_variables();
            let mut pulls = Vector::zeros(self.values.len());
            regulariser.add_slopes(&self.values, &mut pulls);
            if is_stale || variables != factor.variables {
                let entry = |a: usize, b: usize| {
                    let (term, (group, size)) = (regulariser.terms.at(a), groups[a]);
                    let own = f64::from(a == b);
                    let bend = if size > 0.0 && group == groups[b].0 {
                        (own * term.threshold().powi(2) - pulls[a] * pulls[b]) / size
                    } else {
                        0.0
                    };
                    hessian[(a, b)] + own * term.curvature() + bend
                };
                factor.reset(variables.clone(), self.resources.budget.allows_faer(), entry);
            }
            let pulls: Vec<f64> = variables
                .iter()
                .map(|&at| {
                    -(model.slopes[at]
                        + regulariser.terms.at(at).curvature() * self.values[at]
                        + pulls[at])
                })
                .collect();
            let mut steps = pulls.clone();
            factor.solve(&mut steps);
            let decrement = dot(&pulls, &steps);
            let taken = (0..20).map(|halvings| 0.25f64.powi(halvings)).find(|&length| {
                let mut to = self.values.clone();
                variables.iter().zip(&steps).for_each(|(&at, step)| to[at] += length * step);
                // A group that would pass through 0 stops there.
                regulariser.for_blocks(|block| {
                    let along: f64 = regulariser
                        .places(block)
                        .map(|at| {
                            regulariser.terms.at(at).threshold().powi(2) * to[at] * self.values[at]
                        })
                        .sum();
                    regulariser.places(block).filter(|_| along < 0.0).for_each(|at| to[at] = 0.0);
                });
                regulariser.clamp(&mut to);
                self.try_move(model, &to, f64::EPSILON * objective).is_some()
            });
            self.sweep(model, 1.0, |_, _| true);
            let is_same = self.smooth_variables().0 == variables;
            if is_same && (decrement <= f64::EPSILON * objective || taken.is_none()) {
                return taken.is_some();
            }
            is_stale = taken != Some(1.0)
                || decrement > STILL_GOOD * std::mem::replace(&mut last, decrement);
        }
        false
    }
}

//! The regulariser `R(w)` of a problem: its terms, and the norm that joins them.

use std::sync::Arc;

use reshuffle_kernels::stride;

use super::features::PerFeature;
use super::group_lasso::GroupLasso;
use super::groups::Groups;
use super::lasso::Lasso;
use super::norm::Norm;
use super::penalty::Penalty;
use super::term::{Term, Terms};
use crate::base::vector::{Vector, combine, sum_by};

/// Shrunk duals end this far inside the dual norm's ball, so that rounding cannot put them outside.
const INSIDE: f64 = 1.0 - 8.0 * f64::EPSILON;

/// What decides which methods can take a regulariser.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub(crate) struct Outline {
    /// The least and the greatest curvature of a weight's smooth part.
    pub(crate) convexity: f64,
    pub(crate) curvature: f64,
    /// Whether some weight has a threshold, and whether some has a bound.
    pub(crate) sparse: bool,
    pub(crate) bounded: bool,
    /// Whether every bound is 0 or infinite, so that any allowed weights may grow without end.
    pub(crate) is_cone: bool,
    pub(crate) grouped: bool,
    /// Whether some weight has no penalty.
    pub(crate) exempt: bool,
}

impl Outline {
    pub(crate) fn is_smooth(&self) -> bool {
        !self.sparse && !self.bounded
    }

    /// Without any penalty there is no duality gap.
    pub(crate) fn is_none(&self) -> bool {
        !self.sparse && self.curvature == 0.0
    }

    /// Whether duals imply weights one by one, all at one rate.
    pub(crate) fn suits_dual_methods(&self) -> bool {
        self.convexity > 0.0 && self.convexity == self.curvature && !self.grouped
    }
}

/// Every slice that it takes is laid out as a point, and the intercepts play no part.
pub(crate) struct Regulariser {
    pub(crate) terms: Terms,
    pub(crate) outline: Outline,
    /// Where it stands on a path.
    pub(crate) strength: f64,
    norm: Box<dyn Norm>,
}

impl Regulariser {
    pub(crate) fn new(
        penalty: Penalty,
        per_feature: &PerFeature<'_>,
        features: usize,
        outputs: usize,
    ) -> Self {
        let terms = Terms {
            each: per_feature.terms(penalty, features),
            features,
            outputs,
            stride: stride(outputs),
        };
        Self::of(terms, per_feature.groups.clone(), penalty.strength())
    }

    /// Its part on these features, which must hold whole groups, as the first ones of a shorter point.
    pub(crate) fn restricted(&self, features: &[u32]) -> Self {
        let each = match self.terms.common() {
            None if !features.is_empty() => {
                features.iter().map(|&feature| *self.terms.of(feature as usize)).collect()
            }
            _ => self.terms.each[..1].to_vec(),
        };
        let groups = self.groups().map(|groups| {
            Groups::new(&Vec::from_iter(features.iter().map(|&feature| groups.label(feature))))
        });
        Self::of(
            Terms { each, features: features.len(), ..self.terms },
            groups.map(Arc::new),
            self.strength,
        )
    }

    fn of(terms: Terms, groups: Option<Arc<Groups>>, strength: f64) -> Self {
        let each = &terms.each;
        let sparse = each.iter().any(|term| term.l1 > 0.0);
        let groups =
            groups.filter(|groups| sparse && groups.len() < terms.features * terms.outputs);
        let mut outline = Outline {
            convexity: each.iter().fold(f64::INFINITY, |least, term| least.min(term.l2)),
            curvature: each.iter().fold(0.0, |most, term| term.l2.max(most)),
            sparse,
            bounded: each.iter().any(Term::is_bounded),
            is_cone: each.iter().all(|term| term.dead_zone(1.0).is_some()),
            grouped: false,
            exempt: each.iter().any(Term::is_unpenalised),
        };
        let norm: Box<dyn Norm> = match groups {
            Some(groups) => Box::new(GroupLasso(groups)),
            None => Box::new(Lasso),
        };
        outline.grouped = norm.groups().is_some();
        Self { terms, outline, strength, norm }
    }

    pub(crate) fn is_smooth(&self) -> bool {
        self.outline.is_smooth()
    }

    pub(crate) fn is_none(&self) -> bool {
        self.outline.is_none()
    }

    /// The strong convexity that it lends the objective.
    pub(crate) fn convexity(&self) -> f64 {
        self.outline.convexity
    }

    pub(crate) fn groups(&self) -> Option<&Groups> {
        self.norm.groups()
    }

    /// Calls `visit` with the features of each *block*: a group, or a feature on its own.
    #[inline]
    pub(crate) fn for_blocks(&self, mut visit: impl FnMut(&[u32])) {
        match self.groups() {
            Some(groups) => groups.iter().for_each(visit),
            None => (0..self.terms.features as u32).for_each(|feature| visit(&[feature])),
        }
    }

    /// The places of a block's weights.
    pub(crate) fn places<'b>(&self, block: &'b [u32]) -> impl Iterator<Item = usize> + use<'b> {
        let Terms { stride, outputs, .. } = self.terms;
        block.iter().flat_map(move |&feature| (feature as usize * stride..).take(outputs))
    }

    fn count(&self) -> usize {
        self.terms.features * self.terms.stride
    }

    pub(crate) fn value(&self, point: &[f64]) -> f64 {
        let smooth = match self.terms.common() {
            Some(term) => 0.5 * term.l2 * sum_by(&point[..self.count()], |weight| weight * weight),
            None => self.terms.sum(|at, term| 0.5 * term.l2 * point[at] * point[at]),
        };
        smooth + if self.outline.sparse { self.norm.value(&self.terms, point) } else { 0.0 }
    }

    /// `gradient`, plus that of the smooth part at `point`.
    pub(crate) fn with_smooth_part(&self, gradient: &[f64], point: &[f64]) -> Vector {
        if let Some(term) = self.terms.common() {
            return combine(gradient, term.l2, &point[..self.count()]);
        }
        let mut sum = Vector::from(gradient);
        self.terms.for_each(|at, term| sum[at] += term.l2 * point[at]);
        sum
    }

    /// Adds the norm's gradient, which has a meaning only at the weights that are not held.
    pub(crate) fn add_slopes(&self, point: &[f64], into: &mut [f64]) {
        if self.outline.sparse {
            self.norm.add_slopes(&self.terms, point, into);
        }
    }

    /// What the norm gains from one point to another.
    pub(crate) fn norm_change(&self, from: &[f64], to: &[f64]) -> f64 {
        if self.outline.sparse { self.norm.change(&self.terms, from, to) } else { 0.0 }
    }

    pub(crate) fn prox(&self, point: &mut [f64], step: f64) {
        self.norm.prox(&self.terms, point, step);
    }

    /// Moves each weight within its bounds.
    pub(crate) fn clamp(&self, point: &mut [f64]) {
        if self.outline.bounded {
            self.terms.for_each(|at, term| point[at] = term.clamp(point[at]));
        }
    }

    /// [`Regulariser::clamp`] after a step from `from`. A weight that was meant to land on a bound, and
    /// missed it by rounding, is put there.
    pub(crate) fn land(&self, from: &[f64], to: &mut [f64]) {
        if self.outline.bounded {
            self.terms.for_each(|at, term| {
                let rounding = 4.0 * f64::EPSILON * from[at].abs().max(to[at].abs());
                let near =
                    [term.lower, term.upper].into_iter().find(|b| (to[at] - b).abs() <= rounding);
                to[at] = near.unwrap_or(term.clamp(to[at]));
            });
        }
    }

    /// Stops each weight at the first kink on its way from `from`.
    pub(crate) fn stop_at_kinks(&self, from: &[f64], to: &mut [f64]) {
        if !self.is_smooth() {
            self.terms.for_each(|at, term| {
                let direction = to[at] - from[at];
                let kink = term.next_kink(from[at], direction);
                if direction != 0.0 && (to[at] - kink) * direction > 0.0 {
                    to[at] = kink;
                }
            });
        }
    }

    /// By how much the duals' sums exceed what the norm can balance, as a ratio.
    pub(crate) fn dual_norm(&self, point: &[f64], sums: &[f64]) -> f64 {
        self.norm.dual(&self.terms, point, sums)
    }

    /// A bound on `F − F*`, from duals with this mean `slack` and these `sums`, where the mean loss is `loss`.
    pub(crate) fn gap(&self, point: &[f64], sums: &[f64], slack: f64, loss: f64) -> f64 {
        // The slack is convex in the duals, and is the loss itself where they are 0.
        let shrunk = |shrink: f64| {
            shrink * slack
                + (1.0 - shrink) * loss
                + self.norm.slack(&self.terms, point, sums, shrink)
        };
        let excess = if self.outline.sparse { self.dual_norm(point, sums) / INSIDE } else { 0.0 };
        match self.outline.curvature {
            _ if excess <= 1.0 => shrunk(1.0),
            0.0 => shrunk(excess.recip()),
            _ => shrunk(1.0).min(shrunk(excess.recip())),
        }
    }
}

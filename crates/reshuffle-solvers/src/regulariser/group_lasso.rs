//! `N(w) = Σ_g ‖λ_g ∘ w_g‖₂`. A group takes in all outputs of its features.
//!
//! The proximal step, the conjugate and a block of coordinate steps all minimise, over one group,
//!
//! ```text
//! Σ (hⱼ/2) wⱼ² − uⱼ wⱼ + ‖λ ∘ w‖        lowerⱼ ≤ wⱼ ≤ upperⱼ
//! ```
//!
//! Given the norm `σ = ‖λ ∘ w‖` of the answer, `wⱼ = clamp(σ uⱼ / (σ hⱼ + λⱼ²))`, so one number is sought.

use std::sync::Arc;

use super::groups::Groups;
use super::norm::Norm;
use super::term::{Term, Terms};

const MOST_ITERATIONS: usize = 200;

pub(super) struct GroupLasso(pub(super) Arc<Groups>);

/// One weight of the problem above.
#[derive(Clone, Copy)]
pub(crate) struct Member {
    pub(crate) term: Term,
    /// `uⱼ` and `hⱼ`.
    pub(crate) pull: f64,
    pub(crate) curvature: f64,
}

impl Member {
    /// The weight in a group whose norm is `size`.
    pub(crate) fn weight(&self, size: f64) -> f64 {
        let Self { term, pull, curvature } = *self;
        term.clamp(match term.l1 {
            _ if pull == 0.0 => 0.0,
            0.0 => pull / curvature,
            l1 => size * pull / (size * curvature + l1 * l1),
        })
    }

    /// `λⱼ wⱼ / σ`, and the rate at which its logarithm falls with `σ`.
    fn share(&self, size: f64) -> (f64, f64) {
        let (term, scale) = (self.term, (size * self.curvature + self.term.l1.powi(2)).recip());
        let free = self.pull * scale;
        match term.clamp(size * free) {
            0.0 if term.is_blocked(0.0, -self.pull) => (0.0, 0.0),
            weight if weight != size * free => (term.l1 * weight / size, size.recip()),
            _ => (term.l1 * free, self.curvature * scale),
        }
    }
}

/// The norm `σ` of the minimiser. It is infinite if there is none.
pub(crate) fn group_size(members: &[Member]) -> f64 {
    if members.first().is_none_or(|first| first.term.l1 == 0.0) {
        return 0.0;
    }
    // The sum of the squared shares falls with `σ`, and is 1 at the answer.
    let squares = |size: f64| {
        let shares = members.iter().map(|member| member.share(size));
        shares.fold((0.0, 0.0), |sums, (share, rate)| {
            (sums.0 + share * share, sums.1 + share * share * rate)
        })
    };
    let (mut sum, mut fall) = squares(0.0);
    if sum <= 1.0 {
        return 0.0;
    }
    let reach = |member: &Member| member.term.clamp(f64::INFINITY.copysign(member.pull)).abs();
    let endless =
        members.iter().filter(|member| member.curvature == 0.0 && reach(member).is_infinite());
    if endless.map(|member| (member.pull / member.term.l1).powi(2)).sum::<f64>() >= 1.0 {
        return f64::INFINITY;
    }
    let (mut size, mut low, mut high) = (0.0f64, 0.0, f64::INFINITY);
    for _ in 0..MOST_ITERATIONS {
        // Newton's method on `1/√sum`, which is concave and nearly straight where no bound is reached.
        let newton = size + sum * (sum.sqrt() - 1.0) / fall;
        size = match high {
            _ if newton > low && newton < high => newton,
            f64::INFINITY => (1e4 * size).max(1e-100),
            _ if low > 0.0 => (low * high).sqrt(),
            _ => 1e-4 * high,
        };
        (sum, fall) = squares(size);
        *(if sum > 1.0 { &mut low } else { &mut high }) = size;
        if (sum - 1.0).abs() < 1e-14 || high - low <= 1e-15 * low || sum.is_nan() {
            break;
        }
    }
    size
}

impl GroupLasso {
    /// The place and the term of each weight of a group.
    fn weights<'t>(terms: &'t Terms, group: &'t [u32]) -> impl Iterator<Item = (usize, &'t Term)> {
        group.iter().flat_map(|&feature| {
            let term = terms.of(feature as usize);
            (feature as usize * terms.stride..).take(terms.outputs).map(move |at| (at, term))
        })
    }

    fn size(terms: &Terms, group: &[u32], weights: &[f64]) -> f64 {
        Self::weights(terms, group)
            .map(|(at, term)| (term.l1 * weights[at]).powi(2))
            .sum::<f64>()
            .sqrt()
    }
}

impl Norm for GroupLasso {
    fn value(&self, terms: &Terms, weights: &[f64]) -> f64 {
        self.0.iter().map(|group| Self::size(terms, group, weights)).sum()
    }

    fn change(&self, terms: &Terms, from: &[f64], to: &[f64]) -> f64 {
        let of_group = |group| {
            let both = Self::size(terms, group, from) + Self::size(terms, group, to);
            let squares = Self::weights(terms, group)
                .map(|(at, term)| term.l1.powi(2) * (to[at] - from[at]) * (to[at] + from[at]));
            if both > 0.0 { squares.sum::<f64>() / both } else { 0.0 }
        };
        self.0.iter().map(of_group).sum()
    }

    fn add_slopes(&self, terms: &Terms, weights: &[f64], into: &mut [f64]) {
        for group in self.0.iter() {
            let size = Self::size(terms, group, weights);
            for (at, term) in Self::weights(terms, group).filter(|_| size > 0.0) {
                into[at] += term.l1.powi(2) * weights[at] / size;
            }
        }
    }

    fn prox(&self, terms: &Terms, weights: &mut [f64], step: f64) {
        let mut members = Vec::new();
        for group in self.0.iter() {
            members.clear();
            members.extend(Self::weights(terms, group).map(|(at, &term)| Member {
                term,
                pull: weights[at] / step,
                curvature: step.recip() + term.l2,
            }));
            let size = group_size(&members);
            Self::weights(terms, group)
                .zip(&members)
                .for_each(|((at, _), member)| weights[at] = member.weight(size));
        }
    }

    fn dual(&self, terms: &Terms, weights: &[f64], sums: &[f64]) -> f64 {
        let of_group = |group| {
            let pulled = Self::weights(terms, group)
                .filter(|&(at, term)| term.l1 > 0.0 && !term.is_blocked(weights[at], sums[at]));
            pulled.map(|(at, term)| (sums[at] / term.l1).powi(2)).sum::<f64>()
        };
        self.0.iter().map(of_group).fold(0.0, f64::max).sqrt()
    }

    fn slack(&self, terms: &Terms, weights: &[f64], sums: &[f64], shrink: f64) -> f64 {
        let (mut members, mut slack) = (Vec::new(), 0.0);
        for group in self.0.iter() {
            let places = || Self::weights(terms, group);
            if terms.of(group[0] as usize).l1 == 0.0 {
                slack += places()
                    .map(|(at, term)| term.slack(weights[at], shrink * sums[at]))
                    .sum::<f64>();
                continue;
            }
            members.clear();
            members.extend(places().map(|(at, &term)| Member {
                term,
                pull: -shrink * sums[at],
                curvature: term.l2,
            }));
            let (size, mut squares) = (group_size(&members), 0.0);
            if size.is_infinite() {
                return size;
            }
            for ((at, term), member) in places().zip(&members) {
                let (weight, implied) = (weights[at], member.weight(size));
                slack += (weight - implied) * (0.5 * term.l2 * (weight + implied) - member.pull);
                squares += (term.l1 * implied).powi(2);
            }
            slack += Self::size(terms, group, weights) - squares.sqrt();
        }
        slack
    }

    fn groups(&self) -> Option<&Groups> {
        Some(&self.0)
    }
}

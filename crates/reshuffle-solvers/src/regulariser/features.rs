//! What the caller says of single features: factors, bounds and groups.

use std::sync::Arc;

use super::groups::Groups;
use super::penalty::Penalty;
use super::term::Term;
use crate::base::error::{Error, Result};

#[derive(Clone, Debug, Default)]
pub(crate) struct PerFeature<'a> {
    pub(crate) factors: Option<&'a [f64]>,
    pub(crate) bounds: Option<(&'a [f64], &'a [f64])>,
    pub(crate) groups: Option<Arc<Groups>>,
    /// The penalty acts on each weight times this.
    pub(crate) scales: Option<Arc<[f64]>>,
}

impl PerFeature<'_> {
    pub(crate) fn is_empty(&self) -> bool {
        self.factors.is_none()
            && self.bounds.is_none()
            && self.groups.is_none()
            && self.scales.is_none()
    }

    /// Refuses numbers that have no meaning, alone or with this penalty.
    pub(crate) fn check(&self, penalty: Penalty) -> Result<()> {
        let refuse = |feature: usize, why: String| {
            Err(Error::Invalid(format!("feature {feature} (counting from 0): {why}")))
        };
        let factors = self.factors.unwrap_or_default();
        if let Some(at) = factors.iter().position(|factor| !(0.0..f64::INFINITY).contains(factor)) {
            return refuse(
                at,
                format!(
                    "the penalty factor is {}; it must be a finite number, 0 or more",
                    factors[at]
                ),
            );
        }
        let (lowers, uppers) = self.bounds.unwrap_or_default();
        for (at, (&lower, &upper)) in lowers.iter().zip(uppers).enumerate() {
            if !(lower <= upper && lower < f64::INFINITY && upper > f64::NEG_INFINITY) {
                return refuse(
                    at,
                    format!(
                        "no weight lies between the bounds {lower} and {upper}; the lower must not exceed the upper"
                    ),
                );
            }
            if penalty.positive && upper < 0.0 {
                return refuse(
                    at,
                    format!(
                        "the upper bound is {upper}, but the weights must be positive; drop one of the two"
                    ),
                );
            }
        }
        for group in
            self.groups.iter().flat_map(|groups| groups.iter()).filter(|_| !factors.is_empty())
        {
            let first = group[0] as usize;
            if let Some(&other) =
                group.iter().find(|&&other| factors[other as usize] != factors[first])
            {
                return refuse(
                    other as usize,
                    format!(
                        "its penalty factor differs from that of feature {first} in the same group; give a group one factor"
                    ),
                );
            }
        }
        Ok(())
    }

    /// One term if all features share it, or else one for each.
    pub(super) fn terms(&self, penalty: Penalty, features: usize) -> Vec<Term> {
        let lower = if penalty.positive { 0.0 } else { f64::NEG_INFINITY };
        let plain = Term { l2: penalty.l2(), l1: penalty.l1(), lower, upper: f64::INFINITY };
        if self.is_empty() || features == 0 {
            return vec![plain];
        }
        let term = |feature: usize| {
            let factor = self.factors.map_or(1.0, |factors| factors[feature]);
            let scale = self.scales.as_ref().map_or(1.0, |scales| scales[feature]);
            let (lower, upper) = self
                .bounds
                .map_or(plain.bounds(), |(low, high)| (low[feature].max(lower), high[feature]));
            Term {
                l2: plain.l2 * factor * scale * scale,
                l1: plain.l1 * factor * scale,
                lower,
                upper,
            }
        };
        let mut terms: Vec<Term> = (0..features).map(term).collect();
        for group in self.groups.iter().flat_map(|groups| groups.iter()) {
            group
                .iter()
                .for_each(|&feature| terms[feature as usize].l1 *= (group.len() as f64).sqrt());
        }
        if terms.iter().all(|term| *term == terms[0]) {
            terms.truncate(1);
        }
        terms
    }
}

//! A family as a generalised linear model: its link, its variance and its deviance.

use crate::error::{Error, Result};
use crate::family::Family;

/// How a score becomes a mean.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Link {
    Identity,
    Log,
    Logit,
}

/// How a label's variance depends on its mean `μ`.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Variance {
    /// `μ` to this power.
    Power(f64),
    /// `μ (1 − μ)`.
    Binomial,
    /// `μ + μ²/θ`.
    NegativeBinomial(f64),
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Distribution {
    pub(crate) link: Link,
    pub(crate) variance: Variance,
}

/// The derivatives of half a row's deviance in its score.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Derivatives {
    pub(crate) slope: f64,
    /// The curvature, which may be negative.
    pub(crate) observed: f64,
    /// Its mean over the labels that the model expects.
    pub(crate) expected: f64,
}

impl Distribution {
    /// None for a loss that is no deviance. That of two classes is the binomial's, on 0 and 1.
    pub(crate) fn of(family: Family) -> Option<Self> {
        let (link, variance) = match family {
            Family::Squared => (Link::Identity, Variance::Power(0.0)),
            Family::Poisson => (Link::Log, Variance::Power(1.0)),
            Family::Gamma => (Link::Log, Variance::Power(2.0)),
            Family::Tweedie { power } => (Link::Log, Variance::Power(power)),
            Family::TweedieIdentity { power } => (Link::Identity, Variance::Power(power)),
            Family::Binomial | Family::Logistic => (Link::Logit, Variance::Binomial),
            Family::NegativeBinomial { theta } => (Link::Log, Variance::NegativeBinomial(theta)),
            _ => return None,
        };
        Some(Self { link, variance })
    }

    /// Whether this is least squares.
    pub(crate) fn is_normal(self) -> bool {
        self.link == Link::Identity && self.variance == Variance::Power(0.0)
    }

    pub(crate) fn mean(self, score: f64) -> f64 {
        match self.link {
            Link::Identity => score,
            Link::Log => score.exp(),
            Link::Logit => (1.0 + (-score).exp()).recip(),
        }
    }

    pub(crate) fn score(self, mean: f64) -> f64 {
        match self.link {
            Link::Identity => mean,
            Link::Log => mean.ln(),
            Link::Logit => (mean / (1.0 - mean)).ln(),
        }
    }

    /// Refuses a label outside the family's range.
    pub(crate) fn check(self, family: Family, row: usize, label: f64) -> Result<()> {
        let (is_inside, range) = match self.variance {
            Variance::Power(..=0.0) => (true, "a finite number"),
            Variance::Power(2.0..) => (label > 0.0, "more than 0"),
            Variance::Power(_) | Variance::NegativeBinomial(_) => (label >= 0.0, "0 or more"),
            Variance::Binomial => ((0.0..=1.0).contains(&label), "a share from 0 to 1"),
        };
        if is_inside && label.is_finite() {
            return Ok(());
        }
        let problem = format!("the label is {label}, but the {family} loss needs {range}");
        Err(Error::Row { row, problem })
    }

    /// Half the unit deviance. It is infinite where the score gives no possible mean.
    pub(crate) fn loss(self, score: f64, label: f64) -> f64 {
        // exp(k x) less its tangent at 0, over k.
        let bend = |k: f64, x: f64| if k == 0.0 { 0.0 } else { (k * x).exp_m1() / k - x };
        let times_log = |x: f64| if x > 0.0 { x * x.ln() } else { 0.0 };
        match self.variance {
            Variance::Power(0.0) => 0.5 * (self.mean(score) - label).powi(2),
            Variance::Power(_) if self.link == Link::Identity && score <= 0.0 => f64::INFINITY,
            Variance::Power(power) => {
                let log_mean = if self.link == Link::Log { score } else { score.ln() };
                let (rise, fall) = (2.0 - power, power - 1.0);
                if label > 0.0 {
                    let excess = log_mean - label.ln();
                    label.powf(rise) * (bend(rise, excess) + bend(fall, -excess))
                } else if label == 0.0 {
                    (rise * log_mean).exp() / rise
                } else {
                    (rise * log_mean).exp() / rise + label * (-fall * log_mean).exp() / fall
                }
            }
            Variance::Binomial => {
                let surprise = |logit: f64| (-logit.abs()).exp().ln_1p() + (-logit).max(0.0);
                let entropy = times_log(label) + times_log(1.0 - label);
                (entropy + label * surprise(score) + (1.0 - label) * surprise(-score)).max(0.0)
            }
            Variance::NegativeBinomial(theta) => {
                let spread = ((score.exp() - label) / (label + theta)).ln_1p();
                (times_log(label) - label * score + (label + theta) * spread).max(0.0)
            }
        }
    }

    #[inline]
    pub(crate) fn derivatives(self, score: f64, label: f64) -> Derivatives {
        let (slope, observed, expected) = match (self.variance, self.link) {
            (Variance::Power(0.0), Link::Identity) => (score - label, 1.0, 1.0),
            (Variance::Power(power), Link::Identity) => {
                let expected = score.powf(-power);
                let slope = expected * (score - label);
                (slope, expected - power * slope / score, expected)
            }
            (Variance::Power(power), _) => {
                let expected = ((2.0 - power) * score).exp();
                let falling =
                    if label == 0.0 { 0.0 } else { label * ((1.0 - power) * score).exp() };
                (expected - falling, (2.0 - power) * expected + (power - 1.0) * falling, expected)
            }
            (Variance::Binomial, _) => {
                let odds = score.clamp(-300.0, 300.0).exp();
                let (p, q) = (odds / (1.0 + odds), (1.0 + odds).recip());
                ((1.0 - label) * p - label * q, p * q, p * q)
            }
            (Variance::NegativeBinomial(theta), _) => {
                let mean = score.exp();
                let share = theta / (theta + mean);
                let expected = share * mean;
                (share * (mean - label), expected * (label + theta) / (mean + theta), expected)
            }
        };
        Derivatives { slope, observed, expected }
    }
}

/// The weighted sums of the unit deviances and of Pearson's squared residuals, given the rows' scores.
pub fn misfit(
    family: Family,
    scores: &[f64],
    labels: &[f64],
    weights: Option<&[f64]>,
) -> Result<(f64, f64)> {
    let none = || Error::Invalid(format!("the {family} loss is no deviance"));
    let (distribution, mut sums) = (Distribution::of(family).ok_or_else(none)?, (0.0, 0.0));
    for (row, (&score, &label)) in scores.iter().zip(labels).enumerate() {
        let weight = weights.and_then(|weights| weights.get(row)).unwrap_or(&1.0);
        if *weight > 0.0 {
            distribution.check(family, row, label)?;
            let Derivatives { slope, expected, .. } = distribution.derivatives(score, label);
            sums.0 += 2.0 * weight * distribution.loss(score, label);
            sums.1 += if slope == 0.0 { 0.0 } else { weight * slope * slope / expected };
        }
    }
    Ok(sums)
}

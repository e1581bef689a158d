//! What a loss states about itself.

use crate::base::vector::dot;

/// How a score becomes a prediction.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Link {
    /// The score is the predicted amount.
    Identity,
    /// Its sign is the class, and the loss is 0 beyond a margin.
    Margin,
    /// It is the logarithm of the odds of a class.
    Logit,
    /// It is the logarithm of the mean.
    Log,
}

/// The targets that a loss takes.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Domain {
    Signs,
    Classes(usize),
    Amounts,
    Counts,
    /// Above 0.
    Sizes,
    /// From 0 to 1.
    Shares,
}

impl Domain {
    /// Whether a target of a logit stands for one class, and not for a mix of two.
    pub(crate) fn is_class(self, target: f64) -> bool {
        self != Self::Shares || target == 0.0 || target == 1.0
    }

    /// The place of the first target outside the domain, and what the domain is.
    pub(crate) fn check(self, targets: &[f64]) -> Option<(usize, String)> {
        let outside = |inside: &dyn Fn(f64) -> bool| targets.iter().position(|&y| !inside(y));
        Some(match self {
            Self::Signs => (outside(&|y| y.abs() == 1.0)?, "-1 or 1".into()),
            Self::Amounts => (outside(&f64::is_finite)?, "a finite number".into()),
            Self::Counts => (outside(&|y| (0.0..f64::INFINITY).contains(&y))?, "0 or more".into()),
            Self::Sizes => (outside(&|y| y > 0.0 && y.is_finite())?, "more than 0".into()),
            Self::Shares => (outside(&|y| (0.0..=1.0).contains(&y))?, "a share from 0 to 1".into()),
            Self::Classes(count) => (
                outside(&|y| y as u32 as f64 == y && y < count as f64)?,
                format!("a class from 0 to {}", count - 1),
            ),
        })
    }
}

/// How the curvature depends on the score.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Smoothness {
    /// It is 1 everywhere: this is least squares.
    Quadratic,
    Bounded,
    /// It grows without bound, so a step that is safe at one point is not at another.
    Unbounded,
    /// The slope jumps.
    Kinked,
}

#[derive(Clone, Copy, Debug)]
pub(crate) struct Properties {
    pub(crate) link: Link,
    pub(crate) domain: Domain,
    pub(crate) smoothness: Smoothness,
    /// Targets a row.
    pub(crate) targets: usize,
    /// The Hessian in the scores is `diag(c) − c cᵀ`, not `diag(c)`, for curvatures `c`.
    pub(crate) coupled: bool,
    /// Adding one number to all of a row's scores changes nothing.
    pub(crate) shift_invariant: bool,
    /// A bound on the squared norm of the slope.
    pub(crate) squared_slope: Option<f64>,
    /// It is made of lines and parabolas, which it gives as its `pieces`.
    pub(crate) has_pieces: bool,
}

impl Properties {
    /// For one score and one target a row, and a slope without a bound.
    pub(crate) fn new(link: Link, domain: Domain, smoothness: Smoothness) -> Self {
        let (coupled, shift_invariant, has_pieces, squared_slope) = (false, false, false, None);
        Self {
            link,
            domain,
            smoothness,
            targets: 1,
            coupled,
            shift_invariant,
            squared_slope,
            has_pieces,
        }
    }

    pub(crate) fn of_pieces(self) -> Self {
        Self { has_pieces: true, ..self }
    }

    pub(crate) fn with_slope_up_to(self, slope: f64) -> Self {
        Self { squared_slope: Some(slope * slope), ..self }
    }

    pub(crate) fn is_kinked(&self) -> bool {
        self.smoothness == Smoothness::Kinked
    }

    pub(crate) fn is_quadratic(&self) -> bool {
        self.smoothness == Smoothness::Quadratic
    }

    /// Whether a row's least loss may only be approached as its score grows without bound.
    pub(crate) fn is_asymptotic(&self) -> bool {
        matches!(self.link, Link::Logit | Link::Log)
    }
}

/// The second derivative in one output's score alone, given its curvature.
#[inline]
pub(crate) fn own_curvature(coupled: bool, curvature: f64) -> f64 {
    if coupled { curvature * (1.0 - curvature).max(0.0) } else { curvature }
}

/// Multiplies a move of one row's scores by its Hessian, which gives the move of its slopes.
#[inline]
pub(crate) fn bend(coupled: bool, curvatures: &[f64], moves: &mut [f64]) {
    let mean = if coupled { dot(curvatures, moves) } else { 0.0 };
    moves
        .iter_mut()
        .zip(curvatures)
        .for_each(|(change, curvature)| *change = curvature * (*change - mean));
}

/// A curvature of at least `damping · θ²/2ℓ`: that share of the curvature of a parabola that touches the
/// loss and has the same least value.
#[inline]
pub(crate) fn damped(damping: f64, slope: f64, value: f64, curvature: f64) -> f64 {
    curvature.max(0.5 * damping * slope * slope / (value + 1e-300))
}

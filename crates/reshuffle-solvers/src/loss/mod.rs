//! Losses. Each has its own file, and [`Loss::bind`] lists them.

mod absolute;
mod hinge;
mod huber;
mod logistic;
mod poisson;
mod single;
mod softmax;
mod squared;
mod squared_hinge;

use reshuffle_kernels::Isa;

use self::single::Single;
use crate::error::{Result, positive, require};

/// How a row's score `z` is compared with its target `y`. The least value of each is 0.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub enum Loss {
    /// `ln(1 + exp(−y z))`, for targets ±1.
    Logistic,
    /// `ln Σ exp(zₖ) − z_y`, with one weight row a class, for targets `0..classes`.
    Softmax {
        /// The number of classes.
        classes: usize,
    },
    /// Softmax with `classes − 1` weight rows: class 0 always scores 0.
    ReferenceSoftmax {
        /// The number of classes.
        classes: usize,
    },
    /// `½ (z − y)²`.
    Squared,
    /// `½ (z − y)²` up to `|z − y| = delta`, and linear beyond.
    Huber {
        /// Where the loss turns linear, in the targets' unit.
        delta: f64,
    },
    /// `max(0, 1 − y z)²`, for targets ±1.
    SquaredHinge,
    /// `exp(z) − y z − y + y ln y`, half the Poisson deviance, for targets of 0 or more.
    Poisson,
    /// `max(0, 1 − y z)`, for targets ±1. It is not smooth.
    Hinge,
    /// `|z − y|`. It is not smooth.
    Absolute,
}

impl Loss {
    /// Scores a row, which is also the number of weight rows.
    pub fn outputs(&self) -> usize {
        match *self {
            Self::Softmax { classes } => classes,
            Self::ReferenceSoftmax { classes } => classes.saturating_sub(1),
            _ => 1,
        }
    }

    pub(crate) fn validate(&self) -> Result<()> {
        match *self {
            Self::Huber { delta } => positive("the Huber delta", delta).map(drop),
            Self::Softmax { classes } | Self::ReferenceSoftmax { classes } => {
                require(classes >= 2, "the number of classes", classes as f64, "2 or more")
                    .map(drop)
            }
            _ => Ok(()),
        }
    }

    pub(crate) fn bind(self, isa: Isa) -> Box<dyn RowLoss> {
        match self {
            Self::Logistic => Box::new(Single(logistic::Logistic, isa)),
            Self::Softmax { classes } => Box::new(softmax::Softmax::new(isa, classes, 0)),
            Self::ReferenceSoftmax { classes } => Box::new(softmax::Softmax::new(isa, classes, 1)),
            Self::Squared => Box::new(Single(squared::Squared, isa)),
            Self::Huber { delta } => Box::new(Single(huber::Huber { delta }, isa)),
            Self::SquaredHinge => Box::new(Single(squared_hinge::SquaredHinge, isa)),
            Self::Poisson => Box::new(Single(poisson::Poisson, isa)),
            Self::Hinge => Box::new(Single(hinge::Hinge, isa)),
            Self::Absolute => Box::new(Single(absolute::Absolute, isa)),
        }
    }
}

/// What the methods may assume of a loss.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Traits {
    /// The slope jumps, so methods that rely on smoothness do not apply.
    pub(crate) kinked: bool,
    /// The Hessian in the scores is `diag(c) − c cᵀ`, not `diag(c)`, for curvatures `c`.
    pub(crate) coupled: bool,
    /// Adding one number to all of a row's scores changes nothing.
    pub(crate) shift_invariant: bool,
    /// The least value is only approached as the scores grow without bound.
    pub(crate) asymptotic: bool,
    /// A row whose loss is below this is on the right side of the boundary.
    pub(crate) right_side: Option<f64>,
    /// A bound on the squared norm of the slope.
    pub(crate) squared_slope: Option<f64>,
}

/// A loss as the solvers see it. Scores, slopes, duals and curvatures take `stride` numbers a row.
///
/// A dual is any possible slope. The slack `ℓ(z) + ℓ*(θ) − θ·z` of a score `z` and a dual `θ` is
/// never negative, and is 0 when `θ` is the slope at `z`.
pub(crate) trait RowLoss: Send + Sync {
    fn traits(&self) -> Traits;

    /// The first target that this loss does not take, and what it takes.
    fn check(&self, targets: &[f64]) -> Option<(usize, String)>;

    /// The constant scores that about fit the targets.
    fn null_scores(&self, targets: &[f64], weights: Option<&[f64]>, out: &mut [f64]);

    /// The values and slopes of many rows.
    fn evaluate(&self, scores: &[f64], targets: &[f64], values: &mut [f64], slopes: &mut [f64]);

    /// Replaces one row's scores by its slopes.
    fn slope(&self, scores: &mut [f64], target: f64);

    /// The curvatures of many rows, where their slopes are `slopes`.
    fn curvatures(&self, slopes: &[f64], targets: &[f64], out: &mut [f64]);

    /// The largest curvature between these scores and those that fit the target.
    fn curvature_bound(&self, scores: &[f64], target: f64) -> f64;

    /// Moves a dual to a possible slope near it.
    fn project(&self, dual: &mut [f64], target: f64);

    /// The slack of one row, whose loss is `value`.
    fn slack(&self, scores: &[f64], value: f64, dual: &[f64], target: f64) -> f64;

    /// Solves `new = ℓ'(scores − reach · (new − old))`, and returns about what the dual objective
    /// gains.
    fn ascend(&self, reach: f64, target: f64, old: &[f64], ascent: &mut Ascent) -> f64;
}

/// What [`RowLoss::ascend`] reads and writes.
pub(crate) struct Ascent {
    pub(crate) scores: Vec<f64>,
    /// An output whose move would gain less than this keeps its old dual.
    pub(crate) negligible: f64,
    pub(crate) new: Vec<f64>,
    /// The largest curvature of one output, at the new dual.
    pub(crate) curvature: f64,
    scratch: Vec<f64>,
}

impl Ascent {
    pub(crate) fn new(stride: usize) -> Self {
        let [scores, new, scratch] = [stride, stride, 6 * stride.max(4)].map(|len| vec![0.0; len]);
        Self { scores, negligible: 0.0, new, curvature: 0.0, scratch }
    }
}

/// `x ln x`, which is 0 at 0.
fn entropy_term(x: f64) -> f64 {
    if x > 0.0 { x * x.ln() } else { 0.0 }
}

/// `(1 − x) ln(1 − x)`, accurate near 0.
fn complement_entropy_term(x: f64) -> f64 {
    if x < 1.0 { (1.0 - x) * (-x).ln_1p() } else { 0.0 }
}

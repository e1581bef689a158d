//! SCSG (Lei and Jordan, Algorithm 2): SVRG whose mean gradient comes from a batch of `B` rows.
//!
//! ```text
//! g ← mean of ∇fᵢ(anchor) over the batch,  w ← anchor
//! N times:  w ← w − η (∇fᵢ(w) − ∇fᵢ(anchor) + g)
//! anchor ← w
//! ```
//!
//! In the listing, `N` is geometric with mean `B`, and the inner rows come from all rows; with
//! `B = n` that is R-SVRG. The variants fix `N = B`, or take the inner rows from the batch, or both.
//! A fixed batch below `n` reaches an error of the order of `H/(μB)`, where `H` is the mean of
//! `‖∇fᵢ‖²` at the optimum. So unless `B` is given or follows from an accuracy, it grows.

use rand::RngExt;
use serde::Deserialize;

use super::svrg::corrected_steps;
use crate::base::error::{Result, positive};
use crate::base::random::Random;
use crate::base::vector::{Vector, add, scale};
use crate::design::sweep::Subset;
use crate::methods::algorithm::Algorithm;
use crate::methods::setup::{Constants, Setup};
use crate::methods::stepper::{Flow, Stepper};
use crate::problem::sum::Sum;
use crate::stepping::iterate::Iterate;
use crate::stepping::order::{Order, Sampler};
use crate::stepping::settings::Step;

/// The corollaries' `γ`, which must exceed 9/2, and their `θ`, which may reach `γ/22`.
const GAMMA: f64 = 5.0;
const THETA: f64 = GAMMA / 22.0;
/// The first share of the rows, and the growth a stage, of a batch that is not fixed.
const FIRST_SHARE: f64 = 0.01;
const GROWTH: f64 = 1.25;

#[derive(Clone, Copy, Default, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub(crate) struct Scsg {
    batch: Option<f64>,
    length: Length,
    inner: Inner,
    output: Output,
    accuracy: Option<f64>,
    rule: Rule,
}

#[derive(Clone, Copy, Default, Deserialize)]
#[serde(rename_all = "kebab-case")]
enum Length {
    #[default]
    Fixed,
    Geometric,
}

#[derive(Clone, Copy, Default, Deserialize, PartialEq)]
#[serde(rename_all = "kebab-case")]
enum Inner {
    #[default]
    Batch,
    All,
}

#[derive(Clone, Copy, Default, Deserialize, PartialEq)]
#[serde(rename_all = "kebab-case")]
enum Output {
    #[default]
    Last,
    Average,
}

/// What the accuracy `ε` bounds: Corollaries 3.6, 3.8 and 3.9.
#[derive(Clone, Copy, Default, Deserialize, PartialEq)]
#[serde(rename_all = "kebab-case")]
enum Rule {
    /// `F − F*`, without strong convexity.
    #[default]
    Convex,
    /// `F − F*`, with it.
    Objective,
    /// `‖w − w*‖²`.
    Distance,
}

impl Rule {
    fn batch(self, c: Constants, heterogeneity: f64, accuracy: f64) -> f64 {
        let floored = heterogeneity.max(c.smoothness * accuracy);
        GAMMA / accuracy
            * match self {
                Self::Convex => heterogeneity / c.smoothness,
                Self::Objective => floored / c.convexity,
                Self::Distance => floored / c.convexity.powi(2),
            }
    }

    fn step(self, c: Constants, batch: f64) -> f64 {
        match self {
            // Corollary 3.4, for R-SVRG.
            Self::Convex if batch >= c.rows => 1.0 / (3.0 * c.smoothness * c.rows.sqrt()),
            Self::Convex => THETA / (c.smoothness * batch.max(4.0)),
            _ => THETA / (c.convexity * batch).max(GAMMA * c.smoothness),
        }
    }
}

impl Algorithm for Scsg {
    fn start<'a>(&self, setup: &mut Setup<'a>) -> Result<Box<dyn Stepper + 'a>> {
        setup.require_smooth_loss()?;
        if self.rule != Rule::Convex && setup.sum.strong_convexity() == 0.0 {
            return setup.refuse(
                "needs strong convexity for this rule; add an l2 penalty, or use rule=convex",
            );
        }
        let rows = setup.sum.len() as f64;
        let batch = match (self.batch, self.accuracy) {
            (Some(_), Some(_)) => return setup.refuse("takes a batch or an accuracy, not both"),
            (Some(batch), None) => {
                positive("the batch", batch)? * if batch <= 1.0 { rows } else { 1.0 }
            }
            (None, Some(accuracy)) => {
                let constants = setup.estimate_constants();
                let bound = setup.sum.heterogeneity(&setup.start, setup.sample_rows());
                self.rule.batch(constants, bound, positive("the accuracy", accuracy)?)
            }
            (None, None) => FIRST_SHARE * rows,
        };
        let batch = (batch - 1e-9).ceil().clamp(1.0, rows);
        if batch < rows && !matches!(setup.settings.step, Step::Fixed(_)) {
            setup.estimate_constants();
        }
        let step_size = setup.step_size(|c| c.usual_step(), |c| self.rule.step(c, batch))?;
        let mut random = setup.random();
        let (order, locality) = (setup.order(Order::Reshuffle), setup.sum.locality());
        Ok(Box::new(ScsgEpochs {
            options: *self,
            sum: setup.sum,
            iterate: setup.iterate(step_size)?,
            batches: setup.sampler(Order::Reshuffle),
            inner: Sampler::new(order, setup.sum.indices(), random.random(), locality),
            random,
            batch,
            stages: (Vector::zeros(setup.sum.dimension()), 0.0),
        }))
    }
}

struct ScsgEpochs<'a> {
    options: Scsg,
    sum: &'a dyn Sum,
    iterate: Box<dyn Iterate + 'a>,
    batches: Sampler,
    inner: Sampler,
    random: Random,
    batch: f64,
    /// The sum of the stages' last points, and their number.
    stages: (Vector, f64),
}

impl Stepper for ScsgEpochs<'_> {
    fn epoch(&mut self) -> Flow {
        let Self { options, sum, iterate, batches, inner, .. } = self;
        let meter = &sum.resources().meter;
        let size = self.batch as usize;
        // A stage on a much smaller batch would only add noise; but some stage must run.
        let size = if self.stages.1 == 0.0 { size.min(meter.left() / 2) } else { size };
        if size == 0 || !meter.affords(size + 1) {
            return Flow::Spent;
        }
        let batch: Vec<u32> = if size == sum.len() { sum.indices() } else { batches.batch(size) };
        let mut sorted = batch.clone();
        sorted.sort_unstable();
        let state = iterate.settle();
        state.drift = sum.gradient(&state.point, Subset::Rows(&sorted));
        if options.inner == Inner::Batch {
            inner.restart(batch);
        }
        let length = match options.length {
            Length::Fixed => size,
            Length::Geometric => {
                (-(1.0 - self.random.random::<f64>()).ln() / (1.0 / size as f64).ln_1p()) as usize
            }
        };
        corrected_steps(*sum, iterate.as_mut(), inner.take(length, 2, meter), |_| false);
        add(1.0, &iterate.settle().point, &mut self.stages.0);
        self.stages.1 += 1.0;
        if options.batch.or(options.accuracy).is_none() {
            self.batch = (GROWTH * self.batch).ceil().min(sum.len() as f64);
        }
        Flow::Continue
    }

    fn point(&mut self) -> Vector {
        if self.options.output == Output::Last || self.stages.1 == 0.0 {
            return self.iterate.settle().point.clone();
        }
        let mut average = self.stages.0.clone();
        scale(self.stages.1.recip(), &mut average);
        average
    }
}

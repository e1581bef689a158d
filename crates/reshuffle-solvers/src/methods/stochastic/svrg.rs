//! SVRG (Johnson and Zhang), with the epochs of Shamir's Algorithm 1.
//!
//! ```text
//! g ← ∇F(anchor),  w ← anchor
//! T times:  w ← w − η (∇fᵢ(w) − ∇fᵢ(anchor) + g)
//! anchor ← the last w, or the average of the T points that a step started from, or one of those
//! ```
//!
//! Epochs continue along one sequence of rows, so with the order `shuffle-once` this is Algorithm 1.
//! On rows that are stored shuffled, the order `cyclic` is the same with every read sequential.

use rand::RngExt;
use serde::Deserialize;

use crate::base::error::{Result, positive};
use crate::base::random::Random;
use crate::base::vector::{Vector, add};
use crate::design::sweep::Subset;
use crate::design::visit::Visit;
use crate::methods::algorithm::Algorithm;
use crate::methods::setup::Setup;
use crate::methods::stepper::{Flow, Stepper};
use crate::problem::sum::Sum;
use crate::stepping::iterate::Iterate;
use crate::stepping::order::{Order, Sampler};
use crate::stepping::settings::Step;

/// Theorem 4 leaves its constant `c` open; this value makes the usual bound contract.
const THEORY_CONSTANT: f64 = 10.0;

#[derive(Clone, Default, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub(crate) struct Svrg {
    pub(crate) anchor: Anchor,
    pub(crate) length: Option<usize>,
}

/// Which point of an epoch becomes the next anchor.
#[derive(Clone, Copy, Default, Deserialize, PartialEq)]
#[serde(rename_all = "kebab-case")]
pub(crate) enum Anchor {
    #[default]
    Last,
    Average,
    Random,
}

impl Algorithm for Svrg {
    fn start<'a>(&self, setup: &mut Setup<'a>) -> Result<Box<dyn Stepper + 'a>> {
        setup.require_smooth_loss()?;
        let step_size = setup.step_size(
            |c| c.usual_step(),
            |c| f64::from(c.convexity > 0.0) / (THEORY_CONSTANT * c.smoothness),
        )?;
        let length = match (self.length, setup.settings.step) {
            (Some(length), _) => positive("the epoch length", length as f64)? as usize,
            (None, Step::Theory) => {
                (9.0 / (step_size * setup.sum.strong_convexity())).ceil() as usize
            }
            (None, _) => setup.sum.len(),
        };
        Ok(Box::new(SvrgEpochs {
            sum: setup.sum,
            iterate: setup.iterate(step_size)?,
            sampler: setup.sampler(Order::Reshuffle),
            random: setup.random(),
            anchor: self.anchor,
            length,
        }))
    }
}

struct SvrgEpochs<'a> {
    sum: &'a dyn Sum,
    iterate: Box<dyn Iterate + 'a>,
    sampler: Sampler,
    random: Random,
    anchor: Anchor,
    length: usize,
}

impl Stepper for SvrgEpochs<'_> {
    fn epoch(&mut self) -> Flow {
        let Self { sum, iterate, sampler, .. } = self;
        let meter = &sum.resources().meter;
        if !meter.affords(sum.len() + 1) {
            return Flow::Spent;
        }
        let state = iterate.settle();
        state.drift = sum.gradient(&state.point, Subset::All);
        let length = self.length.min(meter.left());
        let chosen = (self.anchor == Anchor::Random).then(|| self.random.random_range(0..length));
        let tallied = |step| self.anchor == Anchor::Average || chosen == Some(step);
        corrected_steps(*sum, iterate.as_mut(), sampler.take(length, 2, meter), tallied);
        Flow::Continue
    }

    fn point(&mut self) -> Vector {
        self.iterate.settle().point.clone()
    }
}

/// The inner loop, from an iterate that stands at the anchor with `g` as its drift. It ends at the
/// average of the points from which the `tallied` steps started, or at the last point.
pub(crate) fn corrected_steps(
    sum: &dyn Sum,
    iterate: &mut dyn Iterate,
    visits: impl Iterator<Item = Visit>,
    tallied: impl Fn(usize) -> bool,
) {
    let anchor = iterate.settle().point.clone();
    steps_around(&anchor, sum, iterate, visits, tallied);
    let state = iterate.settle();
    state.point = state.average();
    state.clear_average();
}

/// The steps of the inner loop, from wherever the iterate stands.
pub(crate) fn steps_around(
    anchor: &[f64],
    sum: &dyn Sum,
    iterate: &mut dyn Iterate,
    visits: impl Iterator<Item = Visit>,
    tallied: impl Fn(usize) -> bool,
) {
    let (mut fresh, mut stale) = (vec![0.0; sum.width()], vec![0.0; sum.width()]);
    for (step, visit) in visits.enumerate() {
        if tallied(step) {
            iterate.tally(1.0);
        }
        iterate.residual(visit, &mut fresh);
        sum.residual(visit, anchor, &mut stale);
        add(-1.0, &stale, &mut fresh);
        iterate.step(visit, &fresh, 1.0, 0.0);
    }
}

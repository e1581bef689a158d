//! AVRG (Ying, Yuan and Sayed): SVRG whose full gradient is gathered during the previous epoch.
//!
//! ```text
//! w      ← w − η (∇fᵢ(w) − ∇fᵢ(anchor) + g)
//! g_next ← g_next + ∇fᵢ(w) / n
//! ```
//!
//! The anchor is the epoch's first iterate. The first epoch takes both `g` and the anchor's gradients
//! as 0. It needs every component exactly once an epoch, so it refuses sampling with replacement.

use serde::Deserialize;

use crate::base::error::Result;
use crate::base::vector::{Vector, add, scale};
use crate::methods::algorithm::Algorithm;
use crate::methods::setup::Setup;
use crate::methods::stepper::{Flow, Stepper};
use crate::problem::sum::Sum;
use crate::stepping::iterate::Iterate;
use crate::stepping::order::{Order, Sampler};

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
pub(crate) struct Avrg {}

impl Algorithm for Avrg {
    fn start<'a>(&self, setup: &mut Setup<'a>) -> Result<Box<dyn Stepper + 'a>> {
        setup.require_smooth_loss()?;
        if setup.order(Order::Reshuffle) == Order::Replacement {
            return setup.refuse("is not defined for the order replacement, as it needs each row once an epoch; use reshuffle");
        }
        let step_size = setup.step_size(
            |c| 0.75 * c.usual_step(),
            // Theorem 2.
            |c| c.convexity / (9.0 * c.smoothness.powi(2) * c.rows),
        )?;
        let (iterate, sampler) = (setup.iterate(step_size)?, setup.sampler(Order::Reshuffle));
        Ok(Box::new(AvrgEpochs { sum: setup.sum, iterate, sampler, anchor: None }))
    }
}

struct AvrgEpochs<'a> {
    sum: &'a dyn Sum,
    /// Its drift is `g`.
    iterate: Box<dyn Iterate + 'a>,
    sampler: Sampler,
    anchor: Option<Vector>,
}

impl Stepper for AvrgEpochs<'_> {
    fn epoch(&mut self) -> Flow {
        let Self { sum, iterate, sampler, anchor } = self;
        let mut next_mean = Vector::zeros(sum.dimension());
        let (mut fresh, mut stale) = (vec![0.0; sum.width()], vec![0.0; sum.width()]);
        for visit in sampler.epoch(1 + usize::from(anchor.is_some()), &sum.resources().meter) {
            iterate.residual(visit, &mut fresh);
            sum.add(visit, &fresh, &mut next_mean);
            if let Some(anchor) = anchor {
                sum.residual(visit, anchor, &mut stale);
                add(-1.0, &stale, &mut fresh);
            }
            iterate.step(visit, &fresh, 1.0, 0.0);
        }
        scale(1.0 / sum.len() as f64, &mut next_mean);
        let state = iterate.settle();
        state.drift = next_mean;
        *anchor = Some(state.point.clone());
        Flow::Continue
    }

    fn point(&mut self) -> Vector {
        self.iterate.settle().point.clone()
    }
}

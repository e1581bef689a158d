//! One pass of projected online gradient descent over one permutation (Shamir, Corollary 1).
//!
//! ```text
//! w ← Π(w − R/√t · ∇fᵢ(w))
//! ```
//!
//! The output is the average of the iterates, whose error is `O(1/√T)` for any Lipschitz loss, smooth
//! or not. With gradients of norm at most `G` on a ball of radius `B`, the regret bound asks for
//! `R = √2 B/G`.

use serde::Deserialize;

use super::sgd::{Average, Sgd, SgdEpochs, Unit};
use crate::base::error::{Result, positive};
use crate::methods::algorithm::Algorithm;
use crate::methods::setup::{Constants, Setup};
use crate::methods::stepper::Stepper;
use crate::stepping::settings::Step;

#[derive(Default, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub(crate) struct Online {
    radius: Option<f64>,
}

impl Algorithm for Online {
    fn start<'a>(&self, setup: &mut Setup<'a>) -> Result<Box<dyn Stepper + 'a>> {
        positive("the radius", self.radius.unwrap_or(1.0))?;
        let bounded =
            setup.sum.linear().is_some_and(|linear| linear.properties.squared_slope.is_some());
        let mut regret_step = None;
        if !matches!(setup.settings.step, Step::Fixed(_)) {
            setup.estimate_constants();
            if let Some(radius) =
                self.radius.filter(|_| bounded || setup.settings.step == Step::Theory)
            {
                let squared_gradient = setup.sum.heterogeneity(&setup.start, setup.sample_rows());
                regret_step =
                    Some(radius * (2.0 / squared_gradient).sqrt()).filter(|step| step.is_normal());
            }
        }
        if setup.settings.step == Step::Theory && regret_step.is_none() {
            return setup.refuse("takes its theoretical step from the ball; give a radius");
        }
        // A bounded slope cannot blow up, so it can afford long first steps.
        let boldness = if bounded { 4.0 } else { 1.0 };
        let rule = |c: Constants| regret_step.unwrap_or(boldness / c.smoothness);
        let first_step = setup.step_size(rule, rule)?;
        let options = Sgd {
            decay: 0.5,
            clock: Unit::Step,
            average: Average::Uniform,
            cycles: Some(1),
            radius: self.radius,
            ..Sgd::default()
        };
        Ok(Box::new(SgdEpochs::new(options, first_step, setup)?))
    }
}

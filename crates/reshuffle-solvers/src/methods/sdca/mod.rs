//! SDCA (Shalev-Shwartz and Zhang): maximises the dual objective along one row's dual at a time.
//!
//! ```text
//! θᵢ ← the θ with θ = ℓ′(xᵢ·w − qᵢ (θ − θᵢ))        qᵢ = ‖xᵢ‖² / (n l2)
//! w  = −(1/l2) mean θᵢ xᵢ
//! ```
//!
//! It has no step size. A visit takes away about `1/(1 + qᵢ cᵢ)` of a dual's error, where `qᵢ` is the
//! row's *reach* and `cᵢ` the loss's curvature there. So `visits=curvature` comes back to a row in
//! proportion to `1 + qᵢ cᵢ`, and `accelerate=true` shortens the reaches with a stiffer penalty.

mod run;
mod walk;

use serde::Deserialize;

use self::run::Run;
use super::{Algorithm, Setup, Stepper};
use crate::Order;
use crate::error::Result;
use crate::linear::Linear;

#[derive(Clone, Copy, Default, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub(super) struct Sdca {
    visits: Visits,
    narrow: bool,
    lanes: Option<u8>,
    accelerate: bool,
    blocks: bool,
}

#[derive(Clone, Copy, Default, Deserialize, PartialEq)]
#[serde(rename_all = "kebab-case")]
enum Visits {
    #[default]
    Even,
    Curvature,
}

impl Sdca {
    /// Why these options do not suit the problem or the order.
    fn objection(&self, linear: &Linear<'_>, order: Order) -> Option<String> {
        let smooth = linear.penalty.is_smooth();
        Some(if linear.penalty.l2 == 0.0 {
            "needs an l2 penalty; add one, or use saga".into()
        } else if order != Order::Reshuffle && (self.narrow || self.visits == Visits::Curvature) {
            format!("is not defined with these options for the order {order}; use reshuffle")
        } else if self.accelerate && (!smooth || linear.traits.kinked) {
            "accelerates only a smooth loss under l2 alone; leave the option out".into()
        } else if self.narrow && !smooth {
            "has narrow rows only under l2 alone; leave the option out".into()
        } else if self.lanes.is_some() && !self.narrow {
            "has lanes only on narrow rows; add narrow=true".into()
        } else if self.lanes.is_some_and(|lanes| !lanes.is_power_of_two()) {
            "takes a power of two as its lanes; use 1, 2, 4 or 8".into()
        } else {
            return None;
        })
    }
}

impl Algorithm for Sdca {
    fn start<'a>(&self, setup: &mut Setup<'a>) -> Result<Box<dyn Stepper + 'a>> {
        let (linear, order) = (setup.linear()?, setup.order(Order::Reshuffle));
        setup.require_no_step()?;
        match self.objection(linear, order) {
            Some(objection) => setup.refuse(&objection),
            None => Ok(Box::new(Run::new(*self, linear, order, setup))),
        }
    }
}

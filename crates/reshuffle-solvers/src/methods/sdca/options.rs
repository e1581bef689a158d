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

use std::fmt;

use serde::Deserialize;

use crate::loss::properties::Properties;
use crate::regulariser::whole::Outline;
use crate::stepping::order::Order;

#[derive(Clone, Copy, Debug, Default, Deserialize, PartialEq)]
#[serde(default, deny_unknown_fields)]
pub(crate) struct Sdca {
    pub(crate) visits: Spacing,
    pub(crate) narrow: bool,
    pub(crate) lanes: Option<u8>,
    pub(crate) accelerate: bool,
    pub(crate) blocks: bool,
}

#[derive(Clone, Copy, Debug, Default, Deserialize, PartialEq)]
#[serde(rename_all = "kebab-case")]
pub(crate) enum Spacing {
    #[default]
    Even,
    Curvature,
}

impl Sdca {
    /// Why these options do not suit the problem or the order.
    pub(super) fn objection(
        &self,
        loss: Properties,
        outline: Outline,
        order: Order,
    ) -> Option<String> {
        let smooth = outline.is_smooth();
        Some(if order != Order::Reshuffle && (self.narrow || self.visits == Spacing::Curvature) {
            format!("is not defined with these options for the order {order}; use reshuffle")
        } else if self.accelerate && (!smooth || loss.is_kinked()) {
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

/// As a caller would write it, without the options that have their defaults.
impl fmt::Display for Sdca {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let options = [
            (self.visits == Spacing::Curvature).then(|| "visits=curvature".into()),
            self.accelerate.then(|| "accelerate=true".into()),
            self.narrow.then(|| "narrow=true".into()),
            self.lanes.map(|lanes| format!("lanes={lanes}")),
            self.blocks.then(|| "blocks=true".into()),
        ];
        f.write_str("sdca")?;
        let separators = std::iter::once(':').chain(std::iter::repeat(','));
        separators
            .zip(options.iter().flatten())
            .try_for_each(|(mark, option)| write!(f, "{mark}{option}"))
    }
}

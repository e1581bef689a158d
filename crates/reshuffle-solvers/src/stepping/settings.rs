//! What the caller asks of every method.

use std::str::FromStr;

use super::order::Order;
use crate::base::error::{Error, Result, non_negative, positive};

/// Where a method's step size comes from.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
#[non_exhaustive]
pub enum Step {
    /// From the data, by a rule that works without tuning. It is cut if the run diverges.
    #[default]
    Derived,
    /// From the theorem in the method's paper: safe, and usually far smaller.
    Theory,
    /// The `η` of the paper's listing.
    Fixed(f64),
}

impl FromStr for Step {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self> {
        match (text, text.parse()) {
            ("auto", _) => Ok(Self::Derived),
            ("theory", _) => Ok(Self::Theory),
            (_, Ok(step)) => positive("the step", step).map(Self::Fixed),
            _ => Err(Error::Invalid(format!(
                "{text:?} is not a step; give a number, auto or theory"
            ))),
        }
    }
}

#[derive(Clone, Copy, Debug)]
pub(crate) struct Settings {
    pub(crate) order: Option<Order>,
    pub(crate) step: Step,
    pub(crate) tolerance: f64,
    pub(crate) max_passes: f64,
    pub(crate) seed: u64,
    pub(crate) trace: bool,
}

impl Default for Settings {
    fn default() -> Self {
        Self {
            order: None,
            step: Step::Derived,
            tolerance: 1e-6,
            max_passes: 2000.0,
            seed: 0,
            trace: false,
        }
    }
}

impl Settings {
    pub(crate) fn check(&self) -> Result<()> {
        non_negative("the tolerance", self.tolerance)?;
        if self.max_passes != f64::INFINITY {
            positive("the limit of passes", self.max_passes)?;
        }
        if let Step::Fixed(step) = self.step {
            positive("the step", step)?;
        }
        Ok(())
    }

    /// Whether the caller asked for something that only a plain stochastic method has.
    pub(crate) fn is_steered(&self) -> bool {
        self.step != Step::Derived || self.order.is_some_and(|order| order != Order::Reshuffle)
    }

    /// Whether every cycle visits the rows in the same order.
    pub(crate) fn has_fixed_order(&self) -> bool {
        matches!(self.order, Some(Order::ShuffleOnce | Order::Cyclic))
    }

    /// The rows that a run may read, where one pass reads `rows`.
    pub(crate) fn most_rows(&self, rows: usize) -> u64 {
        (self.max_passes * rows as f64 + 1e-6) as u64
    }
}

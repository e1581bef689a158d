//! The cheapest iterate for a layout and a regulariser.

use super::eager::Eager;
use super::iterate::Iterate;
use super::lazy::Lazy;
use super::replayed::Replayed;
use super::scaled::Scaled;
use crate::base::error::{Error, Result};
use crate::problem::sum::Sum;

/// An iterate at `start`, kept within `radius` of 0.
pub(crate) fn new_iterate<'a>(
    sum: &'a dyn Sum,
    start: &[f64],
    step_size: f64,
    radius: Option<f64>,
) -> Result<Box<dyn Iterate + 'a>> {
    let eager = || Box::new(Eager::new(sum, start, step_size, radius));
    let Some(linear) = sum.linear() else { return Ok(eager()) };
    let regulariser = &linear.regulariser;
    if radius.is_some() && !regulariser.is_smooth() {
        let message = "projection onto a ball does not combine with l1 or bounds; drop one of them";
        return Err(Error::Unsupported(message.into()));
    }
    let is_plain = regulariser.terms.common().is_some() && regulariser.outline.is_cone;
    Ok(match is_plain {
        _ if regulariser.outline.grouped || (linear.size.dense && linear.stride == 1) => eager(),
        true if regulariser.is_smooth() => Box::new(Scaled::new(linear, start, step_size, radius)),
        true => Box::new(Lazy::new(linear, start, step_size)),
        false if linear.size.dense || radius.is_some() => eager(),
        false => Box::new(Replayed::new(linear, start, step_size)),
    })
}

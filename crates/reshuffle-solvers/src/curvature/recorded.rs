//! The curvatures that a pass leaves behind.

use crate::design::sweep::Subset;

/// The curvatures that a pass recorded for some rows.
#[derive(Clone, Copy)]
pub(crate) struct Curvatures<'a> {
    pub(crate) values: &'a [f64],
    pub(crate) subset: Subset<'a>,
    /// The sum of those rows' weights.
    pub(crate) weight: f64,
    /// As the loss states it.
    pub(crate) coupled: bool,
}

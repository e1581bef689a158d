//! A problem reduced to the numbers that decide how to solve it.

use super::linear::Linear;
use super::statistics::Statistics;
use crate::design::partition::crosses_large;
use crate::design::size::Size;
use crate::loss::properties::Properties;
use crate::regulariser::whole::Outline;

#[derive(Clone, Copy, Debug)]
pub(crate) struct Profile {
    pub(crate) size: Size,
    pub(crate) statistics: Statistics,
    pub(crate) properties: Properties,
    pub(crate) outline: Outline,
    /// Whether X is a table, and a group joins levels of a column that may be large to another column.
    pub(crate) has_crossing_groups: bool,

    /// Bytes in the budget, and those that nothing has claimed.
    pub(crate) memory: f64,
    pub(crate) spare: f64,
}

impl Profile {
    pub(crate) fn of(linear: &Linear<'_>) -> Self {
        let Linear { properties, regulariser, .. } = linear;
        let budget = &linear.resources.budget;
        Self {
            size: linear.size,
            statistics: linear.statistics(),
            properties: *properties,
            outline: regulariser.outline,
            has_crossing_groups: linear.storage.table().zip(regulariser.groups()).is_some_and(
                |(table, groups)| groups.iter().any(|group| crosses_large(table, group)),
            ),

            memory: budget.total,
            spare: budget.spare(),
        }
    }

    /// The condition number divided by the number of rows. At 1 or below, a stochastic method gains
    /// about a digit an epoch.
    pub(crate) fn hardness(&self) -> f64 {
        let Statistics { curvature, row, .. } = self.statistics;
        curvature * row.squared_norm / (self.outline.convexity * self.size.rows as f64)
    }
}

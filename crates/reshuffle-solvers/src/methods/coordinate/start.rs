//! Whether `coordinate` works on XᵀWX or on working sets of columns.

use serde::Deserialize;

use super::tall::TallEpochs;
use super::working::{WORKING_FOOTPRINT, WorkingEpochs};
use crate::base::budget::ALWAYS_ALLOWED;
use crate::base::costs;
use crate::base::error::Result;
use crate::curvature::system::product_cycles;
use crate::design::operator::Over;
use crate::design::size::Size;
use crate::methods::algorithm::{Algorithm, Reading};
use crate::methods::carry::Carry;
use crate::methods::setup::Setup;
use crate::methods::stepper::Stepper;
use crate::problem::linear::Linear;
use crate::problem::profile::Profile;
use crate::regulariser::whole::Regulariser;
use crate::stepping::settings::Settings;

/// Working sets take about this many passes for a first fit, and for each later fit of a path.
const FIRST_PASSES: f64 = 12.0;
const LATER_PASSES: f64 = 1.5;
/// Under bounds alone most weights are in use, and sweeps take this many times as long.
const BOUNDED_FACTOR: f64 = 20.0;

/// Less data than this is as quick to read in either layout.
const CACHED_BYTES: f64 = 2e5;

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
pub(crate) struct Coordinate {}

impl Coordinate {
    /// XᵀWX, a part of it, and a factor.
    fn moment_bytes(size: Size) -> f64 {
        let copy = if size.by_columns && !size.dense { 1.5 * size.data_bytes() } else { 0.0 };
        8.0 * size.features as f64 * (4.0 * size.features as f64 + 300.0) + copy
    }

    pub(crate) fn prefers_moments(profile: &Profile, fits: usize) -> bool {
        let Profile { size, properties, outline, spare, .. } = *profile;
        let passes = (FIRST_PASSES + LATER_PASSES * fits as f64)
            * if outline.sparse { 1.0 } else { BOUNDED_FACTOR };
        let copy = if size.by_columns { 0.0 } else { size.transpose_cycles() };
        // XᵀWX reads the rows in order, which working sets do not.
        let is_quicker = size.data_bytes() > profile.memory
            || product_cycles(profile, Over::Features, false)
                <= (passes * size.pass_cycles() + copy).max(costs::NEGLIGIBLE);
        let is_tall = size.features <= size.rows
            && (size.features as f64).powi(2)
                <= size.row_entries * size.rows as f64 + costs::NEGLIGIBLE;
        properties.is_quadratic()
            && size.outputs == 1
            && is_tall
            && is_quicker
            && Self::moment_bytes(size) <= spare.max(ALWAYS_ALLOWED)
    }

    pub(crate) fn reading_for(profile: &Profile, fits: usize) -> Reading {
        match Self::prefers_moments(profile, fits) {
            true => Reading::Moments,
            false if (CACHED_BYTES..=profile.spare / 3.0).contains(&profile.size.data_bytes()) => {
                Reading::ByColumns
            }
            false => Reading::AsStored,
        }
    }
}

impl Algorithm for Coordinate {
    fn start<'a>(&self, setup: &mut Setup<'a>) -> Result<Box<dyn Stepper + 'a>> {
        let linear = setup.linear()?;
        setup.require_smooth_loss()?;
        setup.require_no_step()?;
        setup.require_no_order()?;
        let Carry { moments, anchored, columns, more, .. } = &setup.carry;
        let has_moments = (moments.is_some() && linear.outputs == 1) || anchored.is_some();
        if (has_moments
            || (columns.is_none() && Self::prefers_moments(&Profile::of(linear), more + 1)))
            && let Ok(memory) =
                linear.resources.budget.claim(Self::moment_bytes(linear.size), String::new, "")
        {
            return Ok(Box::new(TallEpochs::new(linear, setup, memory)));
        }
        let purpose = || {
            format!(
                "coordinate descent on {} rows and {} outputs",
                linear.row_count, linear.outputs
            )
        };
        let memory = linear.resources.budget.claim(
            WORKING_FOOTPRINT.bytes(linear.size),
            purpose,
            "use the method svrg",
        )?;
        Ok(Box::new(WorkingEpochs::new(linear, setup, memory)))
    }

    fn finishes(&self, regulariser: &Regulariser, _: &Settings) -> bool {
        regulariser.is_none()
    }

    fn reading(&self, linear: &Linear<'_>, _: &Settings, fits: usize) -> Reading {
        Self::reading_for(&Profile::of(linear), fits)
    }
}

//! The first passes of several fits to the same rows, made once for all of them.
//!
//! While every dual still moves, reading a row once for many classes costs far less than once for each.
//! Afterwards each class has its own few rows, and goes on alone.

use super::path::Ordered;
use super::prepare::bind;
use super::solver::Solver;
use crate::base::budget::Claim;
use crate::base::error::Result;
use crate::base::resources::Resources;
use crate::design::storage::Storage;
use crate::problem::linear::Linear;
use crate::problem::statement::Problem;
use crate::stepping::dual::seeds::{Seeds, ascend_together};

/// Fewer fits do not repay the narrow copy.
const FEWEST_FITS: usize = 3;
/// The budget must be this many times the shared passes.
const FEWEST_PASSES: f64 = 30.0;

impl Solver {
    /// Duals for the first fit of each `chosen` path, with their memory. None if those cannot share their passes.
    pub(super) fn seed_together<'a>(
        &self,
        paths: &[Ordered<'a>],
        chosen: &[usize],
        storage: Storage<'a>,
        resources: &'a Resources,
    ) -> Result<Option<(Vec<Seeds>, Claim<'a>)>> {
        let is_cold = chosen.iter().all(|&at| paths[at].0.start.is_none());
        // Without a tolerance no proof is made, and so the fits would never leave the rounded rows.
        let is_long = self.settings.max_passes >= FEWEST_PASSES && self.settings.tolerance > 0.0;
        if chosen.len() < FEWEST_FITS || !is_cold || !is_long {
            return Ok(None);
        }
        let mut fits: Vec<Linear<'a>> = Vec::new();
        for (path, order) in chosen.iter().map(|&at| &paths[at]) {
            let fit = bind(&Problem { storage, ..path.first(order) }, &self.settings, resources)?;
            let outline = fit.regulariser.outline;
            let is_plain = fit.properties.has_pieces && !fit.intercept && fit.offsets.is_none();
            if !(is_plain && outline.is_smooth() && outline.suits_dual_methods()) {
                return Ok(None);
            }
            fits.push(fit);
        }
        let is_wanted = matches!(storage, Storage::Rows(_))
            && self.method.algorithm().takes_seeds(&fits[0], &self.settings);
        Ok(is_wanted.then(|| ascend_together(&fits, self.settings.seed)).flatten())
    }
}

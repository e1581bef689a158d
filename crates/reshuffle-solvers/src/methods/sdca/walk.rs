//! One epoch's visits, to the original rows or to a narrow copy of them.

use super::options::{Sdca, Spacing};
use crate::design::visit::Blocks;
use crate::loss::row_loss::Ascent;
use crate::problem::linear::Linear;
use crate::problem::sum::Sum;
use crate::stepping::dual::iterate::DualIterate;
use crate::stepping::dual::lane::Shortcuts;
use crate::stepping::dual::narrow::Narrow;
use crate::stepping::dual::visits::Visits;
use crate::stepping::order::{Order, Sampler};

/// On narrow rows, a move is left out if it gains less than this share of the mean: without
/// acceleration, and with it. Three times as much cost epochs.
const NEGLIGIBLE: (f64, f64) = (0.01, 0.1);
/// A row's gain may be spread evenly over its classes, so their shares add up to at most this.
const MOST_NEGLECTED: f64 = 0.25;
/// With `blocks=true`, rows are mixed within windows of this many blocks, whose pages the processor
/// can keep track of. That took 30% off an epoch on small pages; without windows, sorted rows need more
/// epochs.
const WINDOW_BLOCKS: usize = 64;
const BLOCK_BYTES: f64 = 65536.0;
const MOST_BLOCK_ROWS: f64 = 32.0;

pub(crate) enum Walk {
    Original {
        sampler: Sampler,
        visits: Visits,
        /// Each row's at its last visit, if the visits are uneven.
        curvatures: Vec<f32>,
    },
    Narrow(Box<Narrow>),
}

impl Walk {
    pub(crate) fn original(options: Sdca, linear: &Linear<'_>, order: Order, seed: u64) -> Self {
        let rows = (BLOCK_BYTES / linear.size.row_bytes).clamp(1.0, MOST_BLOCK_ROWS) as usize;
        let mut locality = linear.locality();
        locality.blocks =
            locality.blocks.or(options.blocks.then_some(Blocks { rows, window: WINDOW_BLOCKS }));
        let uneven = options.visits == Spacing::Curvature;
        Self::Original {
            sampler: Sampler::new(order, linear.indices(), seed, locality),
            visits: Visits::new(linear.indices(), seed),
            curvatures: vec![0.0; if uneven { linear.row_count } else { 0 }],
        }
    }

    /// Visits the rows, and returns what the dual objective gains.
    pub(crate) fn epoch(
        &mut self,
        options: Sdca,
        linear: &Linear<'_>,
        iterate: &mut DualIterate<'_>,
    ) -> f64 {
        let by_curvature = options.visits == Spacing::Curvature;
        let (sampler, visits, curvatures) = match self {
            Self::Original { sampler, visits, curvatures } => (sampler, visits, curvatures),
            Self::Narrow(narrow) => {
                let negligible = if options.accelerate { NEGLIGIBLE.1 } else { NEGLIGIBLE.0 };
                let negligible = negligible.min(MOST_NEGLECTED / linear.outputs as f64);
                let shortcuts = Shortcuts { negligible, boost: !options.accelerate, by_curvature };
                return iterate.ascend_narrow(narrow, shortcuts);
            }
        };
        if by_curvature {
            let stiffness = |row| iterate.reach(row).abs() * f64::from(curvatures[row]);
            sampler.restart(visits.weighed(stiffness));
        }
        let (mut ascent, mut gain) = (Ascent::new(linear.stride), 0.0);
        for visit in sampler.epoch(1, &linear.resources.meter) {
            let (reach, row) = (iterate.scores(visit, &mut ascent.scores), visit.row());
            let (target, old) = (linear.target(row), iterate.dual(visit));
            gain += linear.weight(row) * linear.row_loss.ascend(reach, target, old, &mut ascent);
            iterate.replace(visit, &ascent.new);
            if let Some(curvature) = curvatures.get_mut(row) {
                *curvature = ascent.curvature as f32;
            }
        }
        gain / linear.total_weight
    }
}

//! Whether a narrow copy suits a problem, and what it would cost.

use reshuffle_kernels::Grouping;

use crate::base::costs;
use crate::design::size::Size;
use crate::design::visit::Locality;
use crate::problem::profile::Profile;

/// The copy's most bytes, over the data's and over the memory that may be allocated.
const DATA_SHARE: f64 = 0.58;
const MEMORY_SHARE: f64 = 0.5;
/// Sizes that keep single-precision weights and their changes far from both ends of their range.
const SIZES: std::ops::Range<f64> = 1e-9..1e9;
/// Of an epoch's work, the most that goes to merging the lanes.
const MERGE_SHARE: f64 = 0.04;

const MOST_ROUNDS: f64 = 48.0;
/// Less data than this is fitted in a few milliseconds either way.
const SMALL_BYTES: f64 = 1e6;
/// Narrow rows still saved time near this hardness; at a hundred times more, their rounding cost it.
const MOST_HARDNESS: f64 = 3000.0;
/// Bytes of rows on their way to the cache.
const PREFETCH_BYTES: f64 = 2048.0;

/// 16-bit rows move the objective by about 1e-9, so they are dropped once the gap is near this.
pub(crate) const NARROW_GAP: f64 = 1e-7;

#[derive(Clone, Copy, Debug)]
pub(crate) struct NarrowShape {
    pub(crate) grouping: Grouping,
    /// The most that the copy may take.
    pub(crate) room: f64,
    pub(crate) row_bytes: f64,
    /// About the cycles of one visit.
    pub(crate) visit_cycles: f64,
}

impl NarrowShape {
    pub(crate) fn new(profile: &Profile) -> Option<Self> {
        let Profile { size, statistics, spare, .. } = *profile;
        let room = (DATA_SHARE * size.data_bytes()).min(MEMORY_SHARE * spare);
        // With the padding of a row's last block or run.
        let (blocks, singles) = (statistics.row.blocks + 1.5, statistics.row.non_zeros + 3.5);
        let shape = |grouping, row_bytes, visit_cycles| {
            let fits = row_bytes * size.rows as f64 <= room && profile.properties.targets == 1;
            fits.then_some(Self { grouping, room, row_bytes, visit_cycles })
        };
        let shapes = [
            shape(Grouping::Blocks, 18.0 * blocks, costs::block_visit(blocks, size.outputs))
                .filter(|_| size.features <= 8 << u16::BITS),
            shape(Grouping::Singles, 4.0 * singles, costs::single_visit(singles, size.outputs)),
        ];
        let sizes = [
            statistics.row.squared_norm.sqrt(),
            profile.outline.convexity.sqrt(),
            statistics.largest_target,
        ];
        let shapes = shapes.into_iter().flatten();
        shapes
            .min_by(|a, b| a.visit_cycles.total_cmp(&b.visit_cycles))
            .filter(|_| sizes.iter().all(|size| SIZES.contains(size)))
    }

    /// The same, unless the problem is too small or too hard to gain from it.
    pub(crate) fn if_useful(profile: &Profile) -> Option<Self> {
        let is_useful =
            profile.hardness() < MOST_HARDNESS && profile.size.data_bytes() > SMALL_BYTES;
        Self::new(profile).filter(|_| is_useful && profile.outline.is_smooth())
    }

    pub(crate) fn locality(&self) -> Locality {
        let lookahead = (PREFETCH_BYTES / self.row_bytes).ceil().clamp(1.0, 8.0) as usize;
        Locality { lookahead, blocks: None }
    }

    /// How many times an epoch can afford to merge this many lanes.
    pub(crate) fn rounds(&self, size: Size, lanes: usize) -> usize {
        let merge = costs::MERGE_SINGLE * (size.features * size.outputs) as f64 / MERGE_SHARE;
        let lane = self.visit_cycles * size.rows as f64 / lanes as f64;
        (lane / merge.max(costs::LEAST_ROUND)).clamp(1.0, MOST_ROUNDS) as usize
    }
}

//! Whether a narrow copy suits a problem, and what it would cost.

use reshuffle_kernels::Grouping;

use crate::linear::{Linear, Statistics};

/// The copy's most bytes, over the data's and over the memory that may be allocated.
const DATA_SHARE: f64 = 0.58;
const MEMORY_SHARE: f64 = 0.5;
/// Sizes that keep single-precision weights and their changes far from both ends of their range.
const SIZES: std::ops::Range<f64> = 1e-9..1e9;
/// Of an epoch's work, the most that goes to merging the lanes.
const MERGE_SHARE: f64 = 0.04;
const LEAST_ROUND_CYCLES: f64 = 3e5;
const MOST_ROUNDS: f64 = 48.0;

#[derive(Clone, Copy, Debug)]
pub(crate) struct Shape {
    pub(super) grouping: Grouping,
    /// The most that the copy may take.
    pub(super) room: f64,
    pub(super) row_bytes: f64,
    /// About the cycles of one visit.
    pub(crate) visit_cycles: f64,
}

impl Shape {
    pub(crate) fn new(linear: &Linear<'_>, statistics: Statistics) -> Option<Self> {
        let room = (DATA_SHARE * linear.data_bytes()).min(MEMORY_SHARE * linear.resources.memory);
        let (outputs, padded) = (linear.outputs as f64, linear.outputs.div_ceil(8) as f64);
        let (blocks, singles) = (statistics.blocks + 1.5, statistics.non_zeros + 3.5);
        let shape = |grouping, row_bytes, cycles: f64| {
            let visit_cycles = cycles + 130.0 + 25.0 * outputs;
            let fits = row_bytes * linear.active as f64 <= room;
            fits.then_some(Self { grouping, room, row_bytes, visit_cycles })
        };
        let shapes = [
            shape(Grouping::Blocks, 18.0 * blocks, (4.0 + 1.2 * outputs) * blocks)
                .filter(|_| linear.features <= 8 << u16::BITS),
            shape(Grouping::Singles, 4.0 * singles, (1.5 + 2.5 * padded) * singles),
        ];
        let largest = linear.targets.iter().fold(0.0, |most, target| target.abs().max(most));
        let sizes = [statistics.squared_norm.sqrt(), linear.penalty.l2.sqrt(), largest];
        let shapes = shapes.into_iter().flatten();
        shapes
            .min_by(|a, b| a.visit_cycles.total_cmp(&b.visit_cycles))
            .filter(|_| sizes.iter().all(|size| SIZES.contains(size)))
    }

    /// How many times an epoch can afford to merge this many lanes.
    pub(crate) fn rounds(&self, linear: &Linear<'_>, lanes: usize) -> usize {
        let merge = 0.7 * (linear.features * linear.outputs) as f64 / MERGE_SHARE;
        let lane = self.visit_cycles * linear.active as f64 / lanes as f64;
        (lane / merge.max(LEAST_ROUND_CYCLES)).clamp(1.0, MOST_ROUNDS) as usize
    }
}

//! About what each method would cost, in cycles, from a problem's profile and the table of costs.

use reshuffle_kernels::stride;

use crate::base::budget::ALWAYS_ALLOWED;
use crate::base::costs;
use crate::curvature::renewal::{FIRST_COLUMNS, ROWS_PER_COLUMN};
use crate::curvature::system::{product_cycles, side_of};
use crate::design::operator::Over;
use crate::design::size::Size;
use crate::loss::properties::Smoothness;
use crate::methods::algorithm::Algorithm;
use crate::methods::coordinate::start::Coordinate;
use crate::methods::direct::start::Direct;
use crate::methods::sdca::options::{Sdca, Spacing};
use crate::problem::profile::Profile;
use crate::stepping::dual::narrow_shape::NarrowShape;

/// With this many rounds an epoch, two lanes cost a tenth more epochs. Long runs are worth that.
const LANE_ROUNDS: usize = 8;
/// Without acceleration, two lanes cost one epoch more and four cost three. Fits of these many cycles are worth
/// that. Eight lanes cost three quarters more epochs; with acceleration, four cost up to that much.
const LANES_FROM: [(u8, f64); 2] = [(4, 1e10), (2, 3e8)];
/// Data smaller than this is read from the cache, where blocks gain nothing.
const CACHED_BYTES: f64 = 16e6;
/// From this hardness on, acceleration saves more epochs than it adds to their cost.
const ACCELERATE_ABOVE: f64 = 2.0;
/// Momentum overshoots a loss whose curvature has no bound: Poisson diverged at a hardness of 160.
const UNBOUNDED_ACCELERATE_BELOW: f64 = 50.0;
/// Hessians that `newton` builds, counting those of its early stages as parts of one.
const HESSIANS: f64 = 4.0;

/// The best options for `sdca`, its whole cost in epochs, and the cycles of one.
pub(super) struct SdcaEstimate {
    pub(super) options: Sdca,
    pub(super) epochs: f64,
    pub(super) epoch_cycles: f64,
}

pub(super) fn estimate_sdca(profile: &Profile) -> SdcaEstimate {
    let (hardness, size) = (profile.hardness(), profile.size);
    let unbounded = profile.properties.smoothness == Smoothness::Unbounded;
    let accelerate =
        hardness > ACCELERATE_ABOVE && !(unbounded && hardness > UNBOUNDED_ACCELERATE_BELOW);
    let epochs = if accelerate { 12.0 + 2.0 * hardness.ln() } else { 7.0 + 4.0 * hardness };
    let original = costs::dual_visit(size.row_cycles(), stride(size.outputs), accelerate);
    let copy = costs::NARROW_COPY * size.row_bytes;
    let narrow = NarrowShape::if_useful(profile).filter(|shape| {
        let saving = original + costs::MEMORY_WAIT * size.row_bytes - shape.visit_cycles;
        copy < epochs * saving
    });
    let lanes = narrow.and_then(|shape| {
        let cycles = epochs * shape.visit_cycles * size.rows as f64;
        match accelerate {
            true => (shape.rounds(size, 2) >= LANE_ROUNDS).then_some(2),
            false => LANES_FROM.iter().find(|from| cycles >= from.1).map(|from| from.0),
        }
    });
    let options = Sdca {
        visits: Spacing::Curvature,
        accelerate,
        narrow: narrow.is_some(),
        lanes,
        blocks: narrow.is_none() && size.data_bytes() > CACHED_BYTES,
    };
    let (epochs, visit) = narrow.map_or((epochs, original), |shape| {
        (epochs + copy / shape.visit_cycles, shape.visit_cycles)
    });
    SdcaEstimate { options, epochs, epoch_cycles: visit * size.rows as f64 }
}

pub(super) fn has_whole_hessian(size: Size) -> bool {
    size.features * size.outputs <= FIRST_COLUMNS
}

/// The passes of a method that has no whole Hessian: some of the ill conditioning stays, and the proof is looser.
fn unconditioned_passes(profile: &Profile) -> f64 {
    25.0 + 5.0 * profile.hardness().min(1e4).sqrt()
}

pub(super) fn newton_cycles(profile: &Profile) -> f64 {
    let size = profile.size;
    let columns = size.features.min(FIRST_COLUMNS) as f64;
    let rows = (ROWS_PER_COLUMN * columns).min(size.rows as f64);
    let hessian = costs::sparse_gram(rows, profile.statistics.row.non_zeros.min(columns), columns)
        + costs::factor(columns);
    let passes = match has_whole_hessian(size) {
        true => 8.0,
        // The weights in use get a whole Hessian.
        false if profile.outline.sparse => 14.0,
        false => unconditioned_passes(profile),
    };
    let vectors = costs::NEWTON_WEIGHT * size.point_bytes() / 8.0;
    passes * (size.pass_cycles() + vectors) + HESSIANS * hessian * size.outputs as f64
}

pub(super) fn coordinate_cycles(profile: &Profile) -> f64 {
    /// Under l1, on rows too many for it to be the first choice, its sweeps add up to about this many passes.
    const SPARSE_PASSES: f64 = 100.0;
    profile.size.pass_cycles()
        * if profile.outline.sparse { SPARSE_PASSES } else { 2.0 * unconditioned_passes(profile) }
}

pub(super) fn sdca_cycles(profile: &Profile) -> f64 {
    let estimate = estimate_sdca(profile);
    estimate.epochs * estimate.epoch_cycles
}

/// People expect least squares on a dense table to be exact, so that is solved directly if memory allows.
/// Sparse data is unless iterating is several times faster.
pub(super) fn is_direct_best(profile: &Profile, fits: usize) -> bool {
    /// Iterating to an exact answer takes this many times as long as to the usual tolerance, with a
    /// penalty and without.
    const EXACTNESS: (f64, f64) = (3.0, 20.0);
    let Profile { size, outline, properties, .. } = *profile;
    let bytes = Direct::matrix_bytes(size, outline) + Direct::default().footprint().bytes(size);
    if !(properties.is_quadratic()
        && outline.is_smooth()
        && bytes <= profile.spare.max(ALWAYS_ALLOWED))
    {
        return false;
    }
    let (over, fits) = (side_of(size, outline), fits as f64);
    let side = if over == Over::Rows { size.rows } else { size.features } as f64;
    let direct = product_cycles(profile, over, false)
        + costs::factor(side) * fits.min(costs::EIGEN_IN_FACTORS);
    let iterated = match outline.suits_dual_methods() {
        true => EXACTNESS.0 * sdca_cycles(profile).min(newton_cycles(profile)),
        false => EXACTNESS.1 * newton_cycles(profile),
    };
    (size.dense && side <= size.rows as f64) || direct <= (fits * iterated).max(costs::BRIEF)
}

/// Under l1 or bounds. `newton` builds its Hessian from a sample, which only saves work on many rows; under
/// least squares, a path of `coordinate` builds each entry of its own once.
pub(super) fn is_coordinate_best(profile: &Profile, fits: usize) -> bool {
    let Profile { size, outline, properties, .. } = *profile;
    let has_few_rows = (size.rows as f64) < ROWS_PER_COLUMN * FIRST_COLUMNS as f64;
    match properties.is_quadratic() {
        true => has_few_rows || fits > 1 || Coordinate::prefers_moments(profile, fits),
        false => has_few_rows && outline.sparse && size.features > size.rows,
    }
}

/// What `shrinking` costs when it goes well. An exact answer is worth a little more.
pub(super) fn shrinking_cycles(profile: &Profile) -> f64 {
    const PASSES: f64 = 25.0;
    let original = || costs::dual_visit(profile.size.row_cycles(), 1, false);
    let visit = NarrowShape::if_useful(profile).map_or_else(original, |shape| shape.visit_cycles);
    PASSES * visit * profile.size.rows as f64 + costs::FINISHING
}

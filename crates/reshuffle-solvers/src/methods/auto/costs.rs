//! About what `sdca` and `newton` would cost, in cycles. The counts were fitted to timings of the
//! benchmark's sets, and are good to a factor of about two.

use crate::curvature::{factor_cycles, gram_cycles};
use crate::iterate::Shape;
use crate::linear::{Linear, Statistics};
use crate::methods::newton::{FIRST_COLUMNS, ROWS_PER_COLUMN};
use crate::sum::Sum;

/// For each byte of the rows: the cycles to make a narrow copy, and those that an epoch without one
/// waits for memory.
const COPY_CYCLES: f64 = 0.5;
const WAIT_CYCLES: f64 = 0.25;
/// Less data than this is fitted in a few milliseconds either way.
const SMALL_BYTES: f64 = 1e6;
/// Narrow rows still saved time near this hardness; at a hundred times more, their rounding cost it.
const NARROW_BELOW: f64 = 3000.0;
/// With this many rounds an epoch, two lanes cost a tenth more epochs. Long runs are worth that.
const LANE_ROUNDS: usize = 8;
/// Data smaller than this is read from the cache, where blocks gain nothing.
const CACHED_BYTES: f64 = 16e6;
/// From this hardness on, acceleration saves more epochs than it adds to their cost.
const ACCELERATE_ABOVE: f64 = 2.0;
/// Momentum overshoots a loss whose curvature has no bound: Poisson diverged at a hardness of 160.
const UNBOUNDED_ACCELERATE_BELOW: f64 = 50.0;
/// To solve for one row's dual: once, and for each output.
const DUAL_CYCLES: (f64, f64) = (120.0, 40.0);
/// Of an iteration of `newton`, for each weight.
const VECTOR_CYCLES: f64 = 60.0;
/// Hessians that `newton` builds, counting those of its early stages as parts of one.
const HESSIANS: f64 = 4.0;

/// The best options for `sdca`, its whole cost in epochs, and the cycles of one.
pub(super) fn plan_sdca(linear: &Linear<'_>, statistics: Statistics) -> (String, f64, f64) {
    let (hardness, rows) = (statistics.hardness(linear), linear.active as f64);
    let unbounded = linear.traits.asymptotic && linear.traits.squared_slope.is_none();
    let accelerate =
        hardness > ACCELERATE_ABOVE && !(unbounded && hardness > UNBOUNDED_ACCELERATE_BELOW);
    let epochs = if accelerate { 12.0 + 2.0 * hardness.ln() } else { 7.0 + 4.0 * hardness };
    // An epoch reads rows at random, and solves for each dual in turn.
    let original = if accelerate { 1.5 } else { 1.2 } * linear.row_cycles()
        + DUAL_CYCLES.0
        + DUAL_CYCLES.1 * linear.stride as f64;
    let copy = COPY_CYCLES * linear.row_bytes();
    let narrow = Shape::new(linear, statistics).filter(|shape| {
        let saving = original + WAIT_CYCLES * linear.row_bytes() - shape.visit_cycles;
        hardness < NARROW_BELOW && linear.data_bytes() > SMALL_BYTES && copy < epochs * saving
    });
    let options = [
        (accelerate, ",accelerate=true"),
        (narrow.is_some(), ",narrow=true"),
        (
            accelerate && narrow.is_some_and(|shape| shape.rounds(linear, 2) >= LANE_ROUNDS),
            ",lanes=2",
        ),
        (narrow.is_none() && linear.data_bytes() > CACHED_BYTES, ",blocks=true"),
    ];
    let options: String = options.iter().filter(|option| option.0).map(|option| option.1).collect();
    let (epochs, visit) = narrow.map_or((epochs, original), |shape| {
        (epochs + copy / shape.visit_cycles, shape.visit_cycles)
    });
    (format!("sdca:visits=curvature{options}"), epochs, visit * rows)
}

pub(super) fn has_whole_hessian(linear: &Linear<'_>) -> bool {
    linear.features * linear.outputs <= FIRST_COLUMNS
}

pub(super) fn newton_cycles(linear: &Linear<'_>, statistics: Statistics) -> f64 {
    let columns = linear.features.min(FIRST_COLUMNS) as f64;
    let rows = (ROWS_PER_COLUMN * columns).min(linear.active as f64);
    let hessian =
        gram_cycles(rows, statistics.non_zeros.min(columns), columns) + factor_cycles(columns);
    let whole = has_whole_hessian(linear);
    // Without the whole Hessian, some of the ill conditioning stays, and the proof is looser.
    let passes = if whole { 8.0 } else { 25.0 + 5.0 * statistics.hardness(linear).min(1e4).sqrt() };
    let vectors = VECTOR_CYCLES * linear.dimension() as f64;
    passes * (linear.pass_cycles() + vectors) + HESSIANS * hessian * linear.outputs as f64
}

//! How many rows and columns a round takes, and what that costs.

use crate::base::budget::ALWAYS_ALLOWED;
use crate::base::costs;
use crate::design::operator::Over;
use crate::design::owned::SPARSE_ENTRY_BYTES;
use crate::problem::profile::Profile;
use crate::stepping::barrier::normal::{ITERATIONS, cheaper_side};

/// Each stage has this many times the rows of the one before.
const GROWTH: usize = 6;
/// The first stage has at least this many rows for each weight, and in all.
const FIRST_ROWS: (usize, usize) = (24, 400);
/// The rows in doubt, over those that the last stage's sampling error would be expected to move across
/// their kinks.
const BAND_WIDTH: f64 = 2.0;
/// Under l1, all columns take part at once if there are at most this many. Otherwise this many join first.
pub(super) const FIRST_COLUMNS: usize = 128;
/// What the columns of an l1 fit are taken to grow to.
const USUAL_COLUMNS: f64 = 1000.0;
/// The vectors and segments of one row or column.
const SEGMENT_BYTES: f64 = 600.0;

/// The rows of each stage, falling from all of them.
pub(super) fn stages(rows: usize, weights: usize) -> Vec<usize> {
    let fewest = (FIRST_ROWS.0 * weights).max(FIRST_ROWS.1);
    let smaller = |&rows: &usize| (rows >= 3 * fewest).then(|| (rows / GROWTH).max(fewest));
    std::iter::successors(Some(rows), smaller).collect()
}

/// The rows in doubt among `rows`, at the optimum of a sample of `known`.
pub(super) fn band(rows: usize, known: usize, weights: usize) -> usize {
    (BAND_WIDTH * rows as f64 * (weights as f64 / known as f64).sqrt()) as usize
}

/// The price of some rounds.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Price {
    pub(crate) over: Over,
    pub(crate) cycles: f64,
    pub(crate) bytes: f64,
}

impl Price {
    /// That of a solve on this many rows and columns.
    pub(super) fn of_solve(rows: f64, columns: f64, entries: f64, is_steady: bool) -> Self {
        let (over, matrix) = cheaper_side(rows, columns, entries, is_steady);
        let products = 3.0 * rows * costs::pass_row(entries, 1, 2.0 * entries > columns);
        let side = if over == Over::Rows { rows } else { columns };
        Self {
            over,
            cycles: ITERATIONS * (matrix + products + costs::SEGMENT * (rows + columns)),
            bytes: 3.0 * SPARSE_ENTRY_BYTES * rows * entries
                + SEGMENT_BYTES * (rows + columns)
                + 32.0 * side * side,
        }
    }

    /// That of one solve on all of a table, with its largest column of categories eliminated. None unless
    /// X is such a table, and rounds on some of its rows would cost more.
    pub(crate) fn of_table(profile: &Profile) -> Option<Self> {
        let (size, square) = (profile.size, profile.size.table?.one_large);
        let segments = (size.rows + size.features) as f64;
        let price = Self {
            over: Over::Features,
            cycles: ITERATIONS
                * (square.cycles + 3.0 * size.pass_cycles() + costs::SEGMENT * segments),
            bytes: square.bytes
                + SEGMENT_BYTES * segments
                + 8.0 * size.row_entries * size.rows as f64,
        };
        let is_best = square.large == 1 && price.cycles < Self::of_rounds(profile, None).cycles;
        (is_best && price.is_within(profile)).then_some(price)
    }

    /// Whether there is room for it, and it would end within minutes.
    pub(crate) fn is_within(&self, profile: &Profile) -> bool {
        self.bytes <= (0.5 * profile.spare).max(ALWAYS_ALLOWED) && self.cycles <= costs::ENDURABLE
    }

    /// That of a fit from a point that leaves this many rows in doubt, or from no point.
    pub(crate) fn of_fit(profile: &Profile, doubted: Option<usize>) -> Self {
        Self::of_table(profile).unwrap_or_else(|| Self::of_rounds(profile, doubted))
    }

    fn of_rounds(profile: &Profile, doubted: Option<usize>) -> Self {
        let Profile { size, statistics, outline, .. } = *profile;
        let (weights, all) = (size.features + 1, (size.features + 1) as f64);
        let is_picky = outline.sparse && size.features > FIRST_COLUMNS;
        let columns = if is_picky { all.min(USUAL_COLUMNS) } else { all };
        let entries = (statistics.row.non_zeros + 1.0) * columns / all;
        let rows = doubted.unwrap_or_else(|| match stages(size.rows, weights)[..] {
            [rows, known, ..] => band(rows, known, weights),
            _ => size.rows,
        });
        let solve = Self::of_solve(rows as f64 + 1.0, columns, entries, outline.is_smooth());
        let rounds = if is_picky { 4.0 } else { 1.5 };
        Self { cycles: rounds * (solve.cycles + 2.0 * size.pass_cycles()), ..solve }
    }
}

//! The entries of XᵀWX between two large columns of categories: one for each pair of levels that some row has.
//!
//! They are kept as the upper triangle of a sparse matrix, level by level. Each column's rows are sorted by
//! level, so that a level's entries are added up together, and threads can share out the levels.

use std::ops::Range;

use reshuffle_kernels::{Field, Picked};

use super::partition::levels;
use crate::base::costs;
use crate::base::resources::Resources;

const NO_ENTRY: u32 = u32::MAX;
/// A piece ends with the level that brings it to this many rows.
const PIECE_ROWS: usize = 8192;

/// Which entries there are. It does not depend on the rows' weights.
pub(super) struct Couplings {
    /// Where each large level's entries start, and where the last one's end.
    pub(super) starts: Vec<usize>,
    /// Each entry's other level, counted from the start of the second column.
    pub(super) others: Vec<u32>,
    pieces: Vec<Piece>,
}

/// Some levels of one column.
struct Piece {
    rows: Vec<u32>,
    /// For each later column and then each of the rows, its entry among the piece's `len`.
    entries: Vec<u32>,
    len: usize,
}

impl Couplings {
    pub(super) fn new(large: &[Field<'_>], rows: usize, resources: &Resources) -> Self {
        let mut couplings = Self { starts: vec![0], others: Vec::new(), pieces: Vec::new() };
        let (earlier, mut sorted) = (0..large.len().saturating_sub(1), Vec::new());
        let cycles = costs::COUPLING * (rows * earlier.len()) as f64;
        let sort = |at: usize| rows_by_level(&large[at], rows);
        resources.in_order(earlier, cycles, 0, sort, |column| sorted.push(column));
        for (at, (starts, sorted)) in sorted.into_iter().enumerate() {
            let (later, skipped) = (&large[at + 1..], levels(&large[1..=at]));
            let (mut spans, mut first) = (Vec::new(), 0);
            for end in 1..starts.len() {
                if starts[end] - starts[first] >= PIECE_ROWS || end + 1 == starts.len() {
                    spans.push(&starts[std::mem::replace(&mut first, end)..=end]);
                }
            }
            let find = |starts: &[usize]| Piece::new(starts, &sorted, later);
            let cycles = costs::COUPLING * (rows * later.len()) as f64;
            resources.in_order(spans, cycles, 0, find, |(piece, ends, others)| {
                let before = couplings.others.len();
                couplings.starts.extend(ends.iter().map(|end| before + end));
                couplings.others.extend(others.iter().map(|other| skipped as u32 + other));
                couplings.pieces.push(piece);
            });
        }
        couplings.starts.resize(levels(large) + 1, couplings.others.len());
        couplings
    }

    /// The entries of one level with those of later columns.
    #[inline]
    pub(super) fn of(&self, level: usize) -> Range<usize> {
        self.starts[level]..self.starts[level + 1]
    }

    /// The entries' values, given every row's weight.
    pub(super) fn values(&self, weights: &[f64], resources: &Resources) -> Vec<f64> {
        let mut values = vec![0.0; self.others.len()];
        let mut rest = &mut values[..];
        let pieces = self.pieces.iter().filter(|piece| piece.len > 0);
        let pieces = pieces.map(|it| (it, rest.split_off_mut(..it.len).unwrap_or_default()));
        let add_up = |(piece, values): (&Piece, &mut [f64])| {
            let weights = Vec::from_iter(piece.rows.iter().map(|&row| weights[row as usize]));
            for entries in piece.entries.chunks_exact(weights.len()) {
                for (&entry, weight) in entries.iter().zip(&weights) {
                    if let Some(value) = values.get_mut(entry as usize) {
                        *value += weight;
                    }
                }
            }
        };
        let count: usize = self.pieces.iter().map(|piece| piece.entries.len()).sum();
        resources.in_order(pieces, costs::COUPLING * count as f64, 0, add_up, drop);
        values
    }
}

impl Piece {
    /// That of the levels whose `sorted` rows lie between these `starts`; where each level's entries end; and
    /// each entry's place among the levels of the `later` columns.
    fn new(starts: &[usize], sorted: &[u32], later: &[Field<'_>]) -> (Self, Vec<usize>, Vec<u32>) {
        let rows = sorted[starts[0]..starts[starts.len() - 1]].to_vec();
        let mut entries = vec![0; rows.len() * later.len()];
        for (at, field) in later.iter().enumerate() {
            field.codes(Picked::new(&rows), &mut entries[at * rows.len()..]);
        }
        let (mut latest, mut ends, mut others) =
            (vec![NO_ENTRY; levels(later)], Vec::new(), Vec::new());
        for span in starts.windows(2) {
            let (fresh, mut first) = (others.len() as u32, 0);
            for (at, field) in later.iter().enumerate() {
                let latest = &mut latest[first..][..field.features().len()];
                for cell in
                    &mut entries[at * rows.len()..][span[0] - starts[0]..span[1] - starts[0]]
                {
                    *cell = latest.get_mut(*cell as usize).map_or(NO_ENTRY, |entry| {
                        if !(fresh..NO_ENTRY).contains(entry) {
                            *entry = others.len() as u32;
                            others.push(first as u32 + *cell);
                        }
                        *entry
                    });
                }
                first += latest.len();
            }
            ends.push(others.len());
        }
        (Self { rows, entries, len: others.len() }, ends, others)
    }
}

/// Where each level's rows start and the last one's end, and the rows.
fn rows_by_level(field: &Field<'_>, rows: usize) -> (Vec<usize>, Vec<u32>) {
    let (mut sorted, mut codes) = (Vec::from_iter(0..rows as u32), vec![0; rows]);
    field.codes(Picked::new(&sorted), &mut codes);
    // The rows without a level come last.
    let mut starts = vec![0; field.features().len() + 3];
    codes.iter().for_each(|&code| starts[code as usize + 2] += 1);
    (2..starts.len()).for_each(|at| starts[at] += starts[at - 1]);
    for (row, &code) in (0..).zip(&codes) {
        sorted[starts[code as usize + 1]] = row;
        starts[code as usize + 1] += 1;
    }
    starts.truncate(field.features().len() + 1);
    (starts, sorted)
}

//! The non-zeros of each line of X after its shifts and scales, whether X is stored with its zeros or without.

use std::ops::Range;

use reshuffle_data::{Matrix, Values};

use super::storage::Storage;
use super::tile::{Axis, stored_entries, tile};

/// Lines whose non-zeros are picked out at a time. Not a power of two, whose strides collide in the cache.
const SIFTED_LINES: usize = 40;

/// Takes a line's position, and the position and the value of each of its entries.
pub(super) trait Visit: FnMut(usize, &[(usize, f64)]) {}
impl<F: FnMut(usize, &[(usize, f64)])> Visit for F {}

pub(super) struct Sifter<'a> {
    pub(super) storage: Storage<'a>,
    /// The lines before their shifts and scales, if they are sparse.
    pub(super) stored: Option<Matrix<'a>>,
    pub(super) lines_are_rows: bool,
    pub(super) lines: Axis<'a>,
    pub(super) places: Axis<'a>,
}

impl Sifter<'_> {
    pub(super) fn for_lines(
        &self,
        runs: impl Iterator<Item = Range<usize>>,
        visit: &mut impl Visit,
    ) {
        if let Some(stored) = self.stored {
            return self.for_sparse_lines(stored, runs.flatten(), visit);
        }
        let whole = self
            .dense(true)
            .filter(|matrix| self.places.indices.iter().copied().eq(0..matrix.columns() as u32));
        match whole.map(|matrix| matrix.values()) {
            Some(Values::F64(values)) => self.for_whole_lines(values, runs.flatten(), visit),
            Some(Values::F32(values)) => self.for_whole_lines(values, runs.flatten(), visit),
            None => self.for_tiles(runs, visit),
        }
    }

    /// X, if it is dense, and stored line after line or else place after place.
    pub(super) fn dense(&self, by_lines: bool) -> Option<Matrix<'_>> {
        let is_dense = self.storage.table().is_none() && !self.storage.is_compressed();
        (is_dense && (self.storage.is_by_columns() != self.lines_are_rows) == by_lines)
            .then(|| self.storage.lines())
    }

    #[inline]
    fn entry(&self, line: usize, at: usize, x: f64) -> (usize, f64) {
        let Self { lines, places, .. } = self;
        (
            at,
            (x - (lines.shifts[line] + places.shifts[at]))
                * (lines.scales[line] * places.scales[at]),
        )
    }

    /// Reads dense lines in place.
    fn for_whole_lines<V: Copy + Into<f64>>(
        &self,
        values: &[V],
        lines: impl Iterator<Item = usize>,
        visit: &mut impl Visit,
    ) {
        let width = self.places.len();
        let (mut picked, mut entries) = (vec![0u32; width + 1], Vec::with_capacity(width));
        for line in lines {
            let stored = &values[self.lines.indices[line] as usize * width..][..width];
            let (shift, mut len) = (self.lines.shifts[line], 0);
            for (at, (&x, other)) in stored.iter().zip(self.places.shifts).enumerate() {
                picked[len] = at as u32;
                len += usize::from(x.into() != shift + other);
            }
            entries.clear();
            entries.extend(
                picked[..len]
                    .iter()
                    .map(|&at| self.entry(line, at as usize, stored[at as usize].into())),
            );
            visit(line, &entries);
        }
    }

    fn for_tiles(&self, runs: impl Iterator<Item = Range<usize>>, visit: &mut impl Visit) {
        let width = self.places.len();
        let (mut room, mut entries) = (Vec::new(), vec![(0, 0.0); width + 1]);
        let cut = |run: Range<usize>| {
            run.clone()
                .step_by(SIFTED_LINES)
                .map(move |first| first..run.end.min(first + SIFTED_LINES))
        };
        for run in runs.flat_map(cut) {
            let lines = self.lines.part(run.clone());
            let values = match self.lines_are_rows {
                true => tile::<f64>(self.storage, lines, self.places, &mut room),
                false => tile::<f64>(self.storage, self.places, lines, &mut room).transpose(),
            };
            let (down, across) = (values.row_stride() as usize, values.col_stride() as usize);
            for (at, line) in run.enumerate() {
                let mut len = 0;
                for (place, &x) in
                    room[at * down..].iter().step_by(across.max(1)).take(width).enumerate()
                {
                    entries[len] = (place, x);
                    len += usize::from(x != 0.0);
                }
                visit(line, &entries[..len]);
            }
        }
    }

    fn for_sparse_lines(
        &self,
        stored: Matrix<'_>,
        lines: impl Iterator<Item = usize>,
        visit: &mut impl Visit,
    ) {
        let (all, places, mut entries) = (self.lines, self.places, Vec::new());
        let mut positions = vec![usize::MAX; stored.columns()];
        places.indices.iter().enumerate().for_each(|(at, &place)| positions[place as usize] = at);
        let shifted: Vec<usize> =
            (0..places.len()).filter(|&at| places.shifts[at] != 0.0).collect();
        let every: Vec<usize> = (0..places.len()).collect();
        for line in lines {
            let entry = |at: usize, x: f64| self.entry(line, at, x);
            // A shift gives a value to what was not stored.
            let mut missing =
                if all.shifts[line] == 0.0 { &shifted } else { &every }.iter().copied().peekable();
            entries.clear();
            for (place, x) in stored_entries(stored, all.indices[line] as usize, 0)
                .filter(|entry| positions[entry.0] != usize::MAX)
            {
                while let Some(at) = missing.next_if(|&at| at <= positions[place]) {
                    entries.extend((at < positions[place]).then(|| entry(at, 0.0)));
                }
                entries.push(entry(positions[place], x));
            }
            entries.extend(missing.map(|at| entry(at, 0.0)));
            visit(line, &entries);
        }
    }
}

//! Dense blocks of X, shifted and scaled, from any storage.

use std::ops::Range;

use faer::MatRef;
use reshuffle_data::{Indices, Matrix, Values};
use reshuffle_kernels::{Picked, Table};

use super::storage::Storage;
use crate::base::dense::Real;

/// Some rows or features, and for each `x ↦ (x − shift) · scale`.
#[derive(Clone, Copy)]
pub(crate) struct Axis<'a> {
    pub(crate) indices: &'a [u32],
    pub(crate) shifts: &'a [f64],
    pub(crate) scales: &'a [f64],
}

impl Axis<'_> {
    pub(crate) fn len(&self) -> usize {
        self.indices.len()
    }

    pub(crate) fn part(&self, range: Range<usize>) -> Self {
        let Self { indices, shifts, scales } = self;
        Self {
            indices: &indices[range.clone()],
            shifts: &shifts[range.clone()],
            scales: &scales[range],
        }
    }
}

/// An [`Axis`] that owns its numbers.
#[derive(Clone)]
pub(crate) struct OwnedAxis {
    pub(crate) indices: Vec<u32>,
    pub(crate) shifts: Vec<f64>,
    pub(crate) scales: Vec<f64>,
}

impl OwnedAxis {
    /// With no shift, and a scale for each index.
    pub(crate) fn new(indices: Vec<u32>, scale_of: impl Fn(usize) -> f64) -> Self {
        let scales = indices.iter().map(|&index| scale_of(index as usize)).collect();
        Self { shifts: vec![0.0; indices.len()], scales, indices }
    }

    pub(crate) fn view(&self) -> Axis<'_> {
        Axis { indices: &self.indices, shifts: &self.shifts, scales: &self.scales }
    }
}

/// The rows by the features, written to `room` in the order in which they are stored. Within a stored
/// sparse line, the indices must rise.
pub(crate) fn tile<'t, T: Real>(
    storage: Storage<'_>,
    rows: Axis<'_>,
    features: Axis<'_>,
    room: &'t mut Vec<T>,
) -> MatRef<'t, T> {
    if let Some(table) = storage.table() {
        room.resize(rows.len() * features.len(), T::default());
        fill_from_table(table, rows, features, room);
        return MatRef::from_column_major_slice(room, rows.len(), features.len());
    }
    let (lines, places) = if storage.is_by_columns() { (features, rows) } else { (rows, features) };
    room.resize(lines.len() * places.len(), T::default());
    match storage.lines().values() {
        Values::F64(values) => fill(storage.lines(), values, lines, places, room),
        Values::F32(values) => fill(storage.lines(), values, lines, places, room),
    }
    let stored = MatRef::from_row_major_slice(room, lines.len(), places.len());
    if storage.is_by_columns() { stored.transpose() } else { stored }
}

fn fill_from_table<T: Real>(table: &Table<'_>, rows: Axis<'_>, features: Axis<'_>, room: &mut [T]) {
    let (picked, mut numbers, mut codes) =
        (Picked::new(rows.indices), vec![0.0; rows.len()], vec![0; rows.len()]);
    let mut coded = None;
    for (at, into) in room.chunks_exact_mut(rows.len().max(1)).enumerate() {
        let (feature, shift, factor) =
            (features.indices[at] as usize, features.shifts[at], features.scales[at]);
        let (field, cells) =
            (table.field_of(feature), into.iter_mut().zip(rows.shifts.iter().zip(rows.scales)));
        let write = |((to, (&other, &scale)), x): ((&mut T, (&f64, &f64)), f64)| {
            *to = T::of((x - (shift + other)) * (factor * scale))
        };
        if field.levels.is_none() {
            cells.zip(field.numbers(picked, &mut numbers).iter().copied()).for_each(write);
            continue;
        }
        if coded.replace(field.first) != Some(field.first) {
            field.codes(picked, &mut codes);
        }
        let level = (feature - field.first) as u32;
        cells.zip(codes.iter().map(|&code| f64::from(code == level))).for_each(write);
    }
}

fn fill<V: Copy + Into<f64>, T: Real>(
    matrix: Matrix<'_>,
    values: &[V],
    lines: Axis<'_>,
    places: Axis<'_>,
    room: &mut [T],
) {
    let Some(first) = places.indices.first().map(|&first| first as usize) else { return };
    let last = places.indices[places.len() - 1] as usize;
    let is_run = places.indices.iter().zip(first..).all(|(&index, place)| index as usize == place);
    for (at, into) in room.chunks_exact_mut(places.len()).enumerate() {
        let (line, shift, factor) =
            (lines.indices[at] as usize, lines.shifts[at], lines.scales[at]);
        let cell = |x: f64, other: f64, scale: f64| T::of((x - (shift + other)) * (factor * scale));
        let cells = into.iter_mut().zip(places.shifts.iter().zip(places.scales));
        let write = |((to, (&other, &scale)), x): ((&mut T, (&f64, &f64)), f64)| {
            *to = cell(x, other, scale)
        };
        if matrix.pattern().is_some() {
            // Zeros first and then the entries, because a merge would mispredict at each entry.
            cells.for_each(|to| write((to, 0.0)));
            for (place, x) in stored_entries(matrix, line, first).take_while(|e| e.0 <= last) {
                let found = match is_run {
                    true => Ok(place - first),
                    false => places.indices.binary_search(&(place as u32)),
                };
                if let Ok(at) = found {
                    into[at] = cell(x, places.shifts[at], places.scales[at]);
                }
            }
            continue;
        }
        let stored = &values[line * matrix.columns()..][..matrix.columns()];
        if is_run {
            cells.zip(stored[first..].iter().map(|&x| x.into())).for_each(write);
        } else {
            cells
                .zip(places.indices.iter().map(|&place| stored[place as usize].into()))
                .for_each(write);
        }
    }
}

/// The place and the value of each stored entry of a line, from place `first` on.
pub(crate) fn stored_entries(
    matrix: Matrix<'_>,
    line: usize,
    first: usize,
) -> impl Iterator<Item = (usize, f64)> {
    let (start, end) = match matrix.pattern() {
        Some((offsets, _)) => (offsets[line] as usize, offsets[line + 1] as usize),
        None => (line * matrix.columns(), (line + 1) * matrix.columns()),
    };
    let skipped = match matrix.pattern() {
        Some((_, Indices::U32(places))) => {
            places[start..end].partition_point(|&place| (place as usize) < first)
        }
        Some((_, Indices::U64(places))) => {
            places[start..end].partition_point(|&place| (place as usize) < first)
        }
        None => first,
    };
    let (pattern, values) = (matrix.pattern(), matrix.values());
    (start + skipped..end).map(move |at| {
        let place = match pattern {
            Some((_, Indices::U32(places))) => places[at] as usize,
            Some((_, Indices::U64(places))) => places[at] as usize,
            None => at - start,
        };
        match values {
            Values::F32(values) => (place, values[at].into()),
            Values::F64(values) => (place, values[at]),
        }
    })
}

/// How many values a line stores.
pub(crate) fn stored_count(matrix: Matrix<'_>, line: usize) -> usize {
    matrix
        .pattern()
        .map_or(matrix.columns(), |(offsets, _)| (offsets[line + 1] - offsets[line]) as usize)
}

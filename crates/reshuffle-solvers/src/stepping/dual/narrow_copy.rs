//! The 16-bit rows, and what a visit needs beside each.

use std::ops::Range;

use reshuffle_kernels::NarrowRows;

use super::narrow_shape::NarrowShape;
use crate::base::costs;
use crate::design::sweep::Subset;
use crate::problem::linear::Linear;

/// Each part that a thread copies may leave most of a huge page unused.
const LEAST_PART_BYTES: f64 = 12e6;

/// An allocator clears all of a room that it reuses, so a part starts with this multiple of its expected bytes.
const FIRST_ROOM: f64 = 1.15;

/// It takes half a cache line.
#[derive(Clone, Copy, Default)]
#[repr(align(32))]
pub(crate) struct Slot {
    pub(crate) target: f64,
    pub(crate) offset: f64,
    pub(crate) mass: f32,
    pub(crate) squared_norm: f32,
    /// Negative until the row is next read.
    pub(crate) reach: f32,
    pub(crate) curvature: f32,
}

/// Whether a row is copied.
type Wanted<'w> = &'w (dyn Fn(usize) -> bool + Sync);

/// Reads every row. None if the copy outgrows its room, or a number is out of range.
pub(super) fn narrow_copy(
    linear: &Linear<'_>,
    shape: NarrowShape,
    is_wanted: Wanted<'_>,
) -> Option<(NarrowRows, Vec<Slot>)> {
    linear.resources.expect(costs::LEAST_FIT_PASSES * linear.size.pass_cycles());
    let mut slots = vec![Slot::default(); linear.row_count];
    let count = 1 << ((shape.room / LEAST_PART_BYTES) as usize).max(1).ilog2();
    let size = slots.len().div_ceil(count);
    let parts: Vec<_> =
        (0..slots.len()).step_by(size).map(|first| first..slots.len().min(first + size)).collect();
    let stretches = linear.stretches(Subset::All, &parts, 1, &mut slots);
    let mut copies = Vec::new();
    linear.resources.meter.charge(linear.active, 0);
    linear.resources.in_order(
        parts.into_iter().zip(stretches),
        linear.size.pass_cycles(),
        0,
        |(part, (_, slots))| copy_part(linear, shape, is_wanted, part, slots),
        |copy| copies.push(copy),
    );
    let mut copies = copies.into_iter();
    let mut rows = copies.next()??;
    for copy in copies {
        rows.append(copy?);
    }
    Some((rows, slots))
}

fn copy_part(
    linear: &Linear<'_>,
    shape: NarrowShape,
    is_wanted: Wanted<'_>,
    part: Range<usize>,
    slots: &mut [Slot],
) -> Option<NarrowRows> {
    let share = match linear.row_starts() {
        Some(offsets) => {
            let stored = (offsets[part.end] - offsets[part.start]) as usize;
            (stored + part.len()) as f64
                / (linear.storage.lines().values().len() + offsets.len()) as f64
        }
        None => part.len() as f64 / linear.row_count as f64,
    };
    let (room, expected) = (share * shape.room, share * shape.row_bytes * linear.row_count as f64);
    let first = room.min(FIRST_ROOM * expected);
    let empty = |bytes: f64| {
        NarrowRows::new(linear.isa, shape.grouping, linear.features, linear.outputs, bytes as usize)
    };
    let (mut rows, mut rest) = (empty(first), Some(room - first));
    let mut push = |rows: &mut NarrowRows, row| {
        rows.push(linear.rows(), row).or_else(|| {
            rows.append(empty(rest.take()?));
            rows.push(linear.rows(), row)
        })
    };
    for (row, slot) in part.zip(slots) {
        if !is_wanted(row) {
            rows.push_empty();
            continue;
        }
        let goes_on = !linear.resources.meter.cancelled();
        *slot = Slot {
            target: linear.target(row)[0],
            offset: linear.offsets.map_or(0.0, |offsets| offsets[row]),
            mass: linear.mass(row) as f32,
            squared_norm: push(&mut rows, row).filter(|_| goes_on)? as f32,
            reach: -1.0,
            curvature: 0.0,
        };
    }
    Some(rows)
}

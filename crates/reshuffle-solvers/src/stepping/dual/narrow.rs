//! Epochs of dual ascent on a 16-bit copy of the rows, in single precision.
//!
//! The rows are dealt out to *lanes*, which may run at once, and an epoch is cut into *rounds*. In a
//! round each lane moves its own copy of the weights, and then their moves are added up. The lanes
//! and rounds depend on the problem alone, so the bits do not depend on the threads. Each epoch deals
//! anew, because errors that cancel between two lanes' rows are almost beyond the reach of either.
//!
//! The rows of an epoch so far are a sample of all, so their move foretells the rest. The weights
//! that the next rows see are moved that much further, by a *boost* that falls to 1 at the epoch's end.

use rand::{RngExt, SeedableRng};
use reshuffle_kernels::{Buffer, NarrowRows};

use super::lane::{Advance, BLOCK_ROWS, EpochTerms, Lane, LaneRows};
use super::narrow_copy::{Slot, narrow_copy};
use super::narrow_shape::NarrowShape;
use super::visits::Visits;
use crate::base::costs;
use crate::base::random::Random;
use crate::base::resources::{Resources, part_count};

use crate::problem::linear::Linear;
use crate::problem::sum::Sum;
use crate::stepping::order::{Order, Sampler};

/// Each lane moves its copy as if half of all lanes made the same move, so their sum may overshoot by
/// as much as the error was. One round in this many, and the last, assumes that all do, which damps
/// that. Doing so in every round cost half as many epochs again.
const CAUTIOUS_PERIOD: usize = 8;
/// The boost as an epoch starts. On text, and on easily separated pixels, it saves one epoch in six.
const BOOST: f64 = 2.0;
const FEWEST_BOOSTED_ROUNDS: usize = 4;
/// The squared length of an epoch's move over the sum of its visits'. A boost cost epochs on sets
/// below 1, and saved them on sets above 2.
const COHERENT_ABOVE: f64 = 1.5;

pub(crate) struct Narrow {
    rows: NarrowRows,
    slots: Vec<Slot>,
    shape: NarrowShape,
    visits: Visits,
    /// Their count is a power of two.
    lanes: Vec<Lane>,
    random: Random,
    /// The weights, then how far the intercepts have moved in this epoch.
    point: Buffer<f32>,
    /// The point as the epoch began, and each lane's own. They are empty until needed.
    start: Buffer<f32>,
    copies: Vec<Buffer<f32>>,
    /// Whether the last boosted epoch's moves added up. Where they cancel, a boost only adds noise.
    coherent: bool,
}

impl Narrow {
    /// None if the rows cannot be copied.
    pub(crate) fn new(
        linear: &Linear<'_>,
        shape: NarrowShape,
        count: usize,
        seed: u64,
    ) -> Option<Self> {
        let (rows, slots) = narrow_copy(linear, shape, &|row| linear.weight(row) > 0.0)?;
        let mut random = Random::seed_from_u64(seed);

        let lane = |_| Lane {
            sampler: Sampler::new(Order::Reshuffle, Vec::new(), random.random(), shape.locality()),
            mean_gain: 0.0,
        };
        let lanes = (0..count).map(lane).collect();
        let point = Buffer::zeros(rows.weight_count() + linear.outputs);
        let copies = if count > 1 { vec![point.clone(); count] } else { Vec::new() };
        let (visits, start) = (Visits::new(linear.indices(), seed), Buffer::default());
        Some(Self {
            rows,
            slots,
            shape,
            visits,
            lanes,
            random,
            point,
            start,
            copies,
            coherent: true,
        })
    }

    pub(crate) fn set_weights(&mut self, weights: &[f64]) {
        self.rows.narrow_weights(weights, &mut self.point);
    }

    pub(crate) fn write_weights(&self, weights: &mut [f64]) {
        self.rows.widen_weights(&self.point, weights);
    }

    pub(crate) fn metric(&self, metric: &[f64]) -> Buffer<f32> {
        self.rows.narrow_metric(metric)
    }

    /// The old reach still ranks a row until it is read again.
    pub(crate) fn forget_reaches(&mut self) {
        self.slots
            .iter_mut()
            .for_each(|slot| slot.reach = -slot.reach.abs().max(f32::MIN_POSITIVE));
    }

    /// Gives each lane its visits, and returns which lane has each block of rows.
    fn deal(&mut self, by_curvature: bool) -> impl Fn(usize) -> usize + use<> {
        let Self { slots, visits, lanes, random, .. } = self;
        let stiffness = |row: usize| (slots[row].reach.abs() * slots[row].curvature).into();
        let list = if by_curvature { visits.weighed(stiffness) } else { visits.even() };
        let (count, bits) = (lanes.len(), lanes.len().ilog2());
        let groups = slots.len().div_ceil(BLOCK_ROWS * count);
        let turns: Vec<usize> = (0..groups).map(|_| random.random_range(0..count)).collect();
        let lane_of = move |block: usize| (block + turns[block >> bits]) & (count - 1);
        let mut lists = vec![Vec::new(); count];
        match &mut lists[..] {
            [only] => *only = list,
            _ => {
                list.into_iter().for_each(|row| lists[lane_of(row as usize / BLOCK_ROWS)].push(row))
            }
        }
        lanes.iter_mut().zip(lists).for_each(|(lane, list)| lane.sampler.restart(list));
        lane_of
    }

    /// Runs an epoch, or as much as the budget allows. Returns its gain and the intercepts' move.
    pub(crate) fn epoch(&mut self, terms: &EpochTerms<'_>, duals: &mut [f64]) -> (f64, Vec<f64>) {
        let lane_of = self.deal(terms.shortcuts.by_curvature);
        let Self { rows, slots, lanes, shape, point, start, copies, coherent, .. } = self;
        let (linear, count) = (terms.linear, lanes.len());
        let empty = |_| LaneRows { rows, shift: (BLOCK_ROWS * count).ilog2(), blocks: Vec::new() };
        let mut dealt: Vec<LaneRows<'_>> = (0..count).map(empty).collect();
        let blocks = slots.chunks_mut(BLOCK_ROWS).zip(duals.chunks_mut(BLOCK_ROWS * linear.stride));
        blocks.enumerate().for_each(|(at, block)| dealt[lane_of(at)].blocks.push(block));

        let (visits, rounds) = (affordable_visits(linear, lanes), shape.rounds(linear.size, count));
        let boosted = terms.shortcuts.boost && *coherent && rounds >= FEWEST_BOOSTED_ROUNDS;
        let boost = |round: usize| {
            let time = (round as f64 + 0.5) / rounds as f64;
            if boosted && round < rounds { BOOST / (1.0 + (BOOST - 1.0) * time) } else { 1.0 }
        };
        if boosted {
            start.clone_from(point);
        }
        let mut advance = Advance::default();
        for round in 0..rounds {
            let cautious = (rounds - 1 - round).is_multiple_of(CAUTIOUS_PERIOD);
            let agreeing = if cautious { count } else { count / 2 } as f64;
            let share = |visits: usize| visits * (round + 1) / rounds - visits * round / rounds;
            if let ([lane], [own]) = (&mut lanes[..], &mut dealt[..]) {
                advance.include(lane.run(terms, share(visits[0]), boost(round), own, point));
            } else {
                linear.resources.in_order(
                    lanes.iter_mut().zip(&mut dealt).zip(copies.iter_mut().zip(&visits)),
                    shape.visit_cycles * (linear.active / rounds) as f64,
                    0,
                    |((lane, own), (copy, &visits))| {
                        copy.copy_from_slice(point);
                        lane.run(terms, share(visits), agreeing * boost(round), own, copy)
                    },
                    |done| advance.include(done),
                );
                merge(linear.resources, copies, agreeing.recip() as f32, point);
            }
            if boosted {
                let cut = (1.0 - boost(round + 1) / boost(round)) as f32;
                point.iter_mut().zip(start.iter()).for_each(|(w, start)| *w -= cut * (*w - start));
            }
        }
        if boosted {
            let moves =
                point.iter().zip(start.iter()).map(|(to, from)| f64::from(to - from).powi(2));
            *coherent = linear.regulariser.convexity() * moves.sum::<f64>()
                > COHERENT_ABOVE * advance.separate;
        }
        let shifts = &mut point[rows.weight_count()..];
        (advance.gain, shifts.iter_mut().map(|shift| std::mem::take(shift).into()).collect())
    }
}

/// Each lane's visits in the next epoch, which are charged here.
fn affordable_visits(linear: &Linear<'_>, lanes: &[Lane]) -> Vec<usize> {
    let meter = &linear.resources.meter;
    let visits = |(at, lane): (usize, &Lane)| {
        let wanted: usize = lanes[at..].iter().map(|lane| lane.sampler.len()).sum();
        let part = lane.sampler.len() as u128 * meter.left().min(wanted) as u128;
        let visits = (part / wanted.max(1) as u128) as usize;
        meter.charge(visits, 1);
        visits
    };
    lanes.iter().enumerate().map(visits).collect()
}

/// Adds `share` of each copy's move to the point that they started from.
fn merge(resources: &Resources, copies: &[Buffer<f32>], share: f32, point: &mut [f32]) {
    const CHUNK: usize = 256;
    let cycles = costs::MERGE_SINGLE * (copies.len() * point.len()) as f64;
    let size = point.len().div_ceil(part_count(cycles, 0.0));
    let work = |(part, point): (usize, &mut [f32])| {
        for (first, point) in (part * size..).step_by(CHUNK).zip(point.chunks_mut(CHUNK)) {
            let mut moves = [0.0; CHUNK];
            for copy in copies {
                let pairs = copy[first..].iter().zip(&*point);
                moves.iter_mut().zip(pairs).for_each(|(sum, (to, from))| *sum += to - from);
            }
            point.iter_mut().zip(moves).for_each(|(weight, moved)| *weight += share * moved);
        }
    };
    resources.in_order(point.chunks_mut(size).enumerate(), cycles, 0, work, drop);
}

//! The order in which rows are visited.

use std::fmt;
use std::str::FromStr;

use rand::seq::SliceRandom;
use rand::{RngExt, SeedableRng};

use crate::base::error::{Error, Result};
use crate::base::meter::Meter;
use crate::base::random::Random;
use crate::design::visit::{Blocks, Locality, Visit};

/// How a method picks its next row.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Order {
    /// A new random permutation for each cycle through the rows.
    Reshuffle,
    /// One random permutation, again and again.
    ShuffleOnce,
    /// The stored order, again and again.
    Cyclic,
    /// Independent uniform draws.
    Replacement,
}

const NAMES: [(Order, &str); 4] = [
    (Order::Reshuffle, "reshuffle"),
    (Order::ShuffleOnce, "shuffle-once"),
    (Order::Cyclic, "cyclic"),
    (Order::Replacement, "replacement"),
];

impl Order {
    /// The endless sequence of rows that a method visits with this seed, out of `rows`.
    pub fn rows(self, rows: u32, seed: u64) -> impl Iterator<Item = usize> {
        let mut sampler = Sampler::new(self, (0..rows).collect(), seed, Locality::default());
        std::iter::from_fn(move || (rows > 0).then(|| sampler.next().row()))
    }
}

impl FromStr for Order {
    type Err = Error;

    fn from_str(name: &str) -> Result<Self> {
        NAMES.iter().find(|known| known.1 == name).map(|known| known.0).ok_or_else(|| {
            let known = NAMES.map(|known| known.1).join(", ");
            Error::Invalid(format!("{name:?} is not an order; use one of {known}"))
        })
    }
}

impl fmt::Display for Order {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(NAMES[*self as usize].1)
    }
}

/// Walks through rows in an [`Order`].
pub(crate) struct Sampler {
    order: Order,
    locality: Locality,
    /// What a cycle draws from, where that is not the last cycle.
    pool: Vec<u32>,
    cycle: Vec<u32>,
    position: usize,
    started: bool,
    random: Random,
}

impl Sampler {
    pub(crate) fn new(order: Order, rows: Vec<u32>, seed: u64, locality: Locality) -> Self {
        let random = Random::seed_from_u64(seed);
        let mut sampler = Self {
            order,
            locality,
            pool: vec![],
            cycle: vec![],
            position: 0,
            started: false,
            random,
        };
        sampler.restart(rows);
        sampler
    }

    /// Goes on with other rows, in which one may appear several times.
    pub(crate) fn restart(&mut self, rows: Vec<u32>) {
        if self.order == Order::Replacement || self.locality.blocks.is_some() {
            self.pool.clone_from(&rows);
        }
        (self.position, self.cycle, self.started) = (rows.len(), rows, false);
    }

    /// Rows in a cycle.
    pub(crate) fn len(&self) -> usize {
        self.cycle.len()
    }

    /// The next `count` visits, each evaluating `gradients`; fewer if the budget ends first.
    pub(crate) fn take(
        &mut self,
        count: usize,
        gradients: usize,
        meter: &Meter,
    ) -> impl Iterator<Item = Visit> {
        let count = count.min(meter.left());
        meter.charge(count, gradients);
        (0..count).map_while(move |_| (!meter.cancelled()).then(|| self.next()))
    }

    /// [`Sampler::take`] of one cycle.
    pub(crate) fn epoch(&mut self, gradients: usize, meter: &Meter) -> impl Iterator<Item = Visit> {
        self.take(self.len(), gradients, meter)
    }

    /// The next `count` rows, at most a cycle. Only sampling with replacement gives one twice.
    pub(crate) fn batch(&mut self, count: usize) -> Vec<u32> {
        if self.order == Order::Reshuffle && self.position + count > self.cycle.len() {
            self.next_cycle();
        }
        (0..count).map(|_| self.next().row() as u32).collect()
    }

    #[inline]
    pub(crate) fn next(&mut self) -> Visit {
        if self.position == self.cycle.len() {
            self.next_cycle();
        }
        let row = self.cycle[self.position];
        let ahead = *self.cycle.get(self.position + self.locality.lookahead).unwrap_or(&row);
        let far = *self.cycle.get(self.position + 2 * self.locality.lookahead).unwrap_or(&row);
        self.position += 1;
        Visit::new(row, ahead, far)
    }

    fn next_cycle(&mut self) {
        match (self.order, self.locality.blocks) {
            (Order::Cyclic, _) => {}
            (Order::ShuffleOnce, _) if self.started => {}
            (Order::Replacement, _) => {
                let count = self.pool.len() as u32;
                self.cycle.fill_with(|| self.pool[self.random.random_range(0..count) as usize]);
            }
            (_, None) => self.cycle.shuffle(&mut self.random),
            (_, Some(blocks)) => self.shuffle_blocks(blocks),
        }
        (self.position, self.started) = (0, true);
    }

    /// Shuffles whole blocks, then the rows within each window of blocks. Reads stay long, and rows
    /// that are sorted by class still come mixed.
    fn shuffle_blocks(&mut self, Blocks { rows, window }: Blocks) {
        let mut blocks: Vec<&[u32]> = self.pool.chunks(rows).collect();
        blocks.shuffle(&mut self.random);
        self.cycle.clear();
        self.cycle.extend(blocks.into_iter().flatten());
        for window in self.cycle.chunks_mut(rows * window) {
            window.shuffle(&mut self.random);
        }
    }
}

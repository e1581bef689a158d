//! How often a dual method comes back to each row.
//!
//! A visit takes away about `1/(1 + q c)` of a dual's error, where `q` is the row's reach and `c` its
//! curvature. So that is the row's *need*.

use rand::{RngExt, SeedableRng};

use crate::base::random::Random;

/// The share of visits that is spread evenly, as a row's curvature may grow.
const EVEN_SHARE: f64 = 0.3;
/// Below this mean of `q c`, uneven visits gain less than the permutation that they spoil.
const UNEVEN_ABOVE: f64 = 0.3;

pub(crate) struct Visits {
    rows: Vec<u32>,
    random: Random,
}

impl Visits {
    pub(crate) fn new(rows: Vec<u32>, seed: u64) -> Self {
        let mut random = Random::seed_from_u64(seed);
        random.jump();
        Self { rows, random }
    }

    /// Lists each row once.
    pub(crate) fn even(&self) -> Vec<u32> {
        self.rows.clone()
    }

    /// Lists each row about in proportion to its need, given its `q c`.
    pub(crate) fn weighed(&mut self, stiffness: impl Fn(usize) -> f64) -> Vec<u32> {
        let need = |row: u32| 1.0 + stiffness(row as usize);
        let mean = self.rows.iter().map(|&row| need(row)).sum::<f64>() / self.rows.len() as f64;
        if !(mean > 1.0 + UNEVEN_ABOVE && mean.is_finite()) {
            return self.even();
        }
        let (mut owed, rate) = (self.random.random::<f64>(), (1.0 - EVEN_SHARE) / mean);
        let count = |&row: &u32| {
            let before = owed as u64;
            owed += EVEN_SHARE + rate * need(row);
            (row, (owed as u64 - before) as u32)
        };
        let mut left: Vec<(u32, u32)> = self.rows.iter().map(count).collect();
        let mut list = Vec::with_capacity(left.len() + 1);
        // Lap by lap, so that no block holds a row twice.
        for lap in 0.. {
            let mut kept = 0;
            for at in 0..left.len() {
                left[kept] = left[at];
                kept += usize::from(left[at].1 > lap);
            }
            left.truncate(kept);
            list.extend(left.iter().map(|&(row, _)| row));
            if left.is_empty() {
                break;
            }
        }
        list
    }
}

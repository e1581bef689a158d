//! Products with a table's XᵀWX, a large level at a time.
//!
//! A level's *row* is its products with the later large columns and with the narrow variables. It applies to
//! the *rest*: all variables after the first large column's.

use std::ops::Range;

use reshuffle_kernels::Isa;

use super::table_square::TableSquare;
use crate::base::costs;
use crate::base::resources::{Resources, part_count};
use crate::base::vector::add;

/// Sums that are kept apart, so that each need not wait for the last.
const CHAINS: usize = 4;

pub(crate) struct LevelRow<'s> {
    pub(crate) level: usize,
    /// Places in the rest, and the products with them.
    pub(crate) others: &'s [u32],
    pub(crate) coupled: &'s [f64],
    cross: &'s [f64],
    isa: Isa,
}

impl LevelRow<'_> {
    #[inline]
    pub(crate) fn dot(&self, rest: &[f64]) -> f64 {
        let (others, last_others) = self.others.as_chunks::<CHAINS>();
        let (coupled, last_coupled) = self.coupled.as_chunks::<CHAINS>();
        let mut sums = [0.0; CHAINS];
        for (others, coupled) in others.iter().zip(coupled) {
            (0..CHAINS).for_each(|at| sums[at] += coupled[at] * rest[others[at] as usize]);
        }
        for (&other, sum) in last_others.iter().zip(last_coupled) {
            sums[0] += sum * rest[other as usize];
        }
        sums.iter().sum::<f64>() + self.isa.dot(self.cross, &rest[rest.len() - self.cross.len()..])
    }

    /// Adds a multiple of itself to `rest`.
    #[inline]
    pub(crate) fn add(&self, factor: f64, rest: &mut [f64]) {
        if factor != 0.0 {
            let (levels, narrow) = rest.split_at_mut(rest.len() - self.cross.len());
            for (&other, sum) in self.others.iter().zip(self.coupled) {
                levels[other as usize] += factor * sum;
            }
            self.isa.axpy(factor, self.cross, narrow);
        }
    }
}

impl TableSquare {
    #[inline]
    pub(crate) fn row(&self, level: usize) -> LevelRow<'_> {
        let (couplings, cross) = (&self.blocks.couplings, self.cross(level));
        let (others, coupled) =
            (&couplings.others[couplings.of(level)], &self.coupled[couplings.of(level)]);
        LevelRow { level, others, coupled, cross, isa: self.isa }
    }

    /// What `visit` returns for each level before `end`. Whatever it adds to its second argument goes to `rest`.
    pub(crate) fn sweep<T: Send>(
        &self,
        resources: &Resources,
        end: usize,
        rest: &mut [f64],
        visit: impl Fn(LevelRow<'_>, &mut [f64]) -> T + Sync,
    ) -> Vec<T> {
        let (blocks, len) = (&*self.blocks, rest.len());
        let before = |level: usize| {
            costs::level_products(
                blocks.couplings.starts[level] as f64,
                (level * blocks.width) as f64,
            )
        };
        let count = part_count(before(end), costs::MERGE * len as f64);
        let (mut parts, mut first) = (Vec::with_capacity(count), 0);
        for part in 1..count {
            let share = before(end) * part as f64 / count as f64;
            let next = (first..end).find(|&level| before(level) >= share).unwrap_or(end);
            parts.push(std::mem::replace(&mut first, next)..next);
        }
        parts.push(first..end);
        let work = |levels: Range<usize>| {
            let mut sums = vec![0.0; len];
            (Vec::from_iter(levels.map(|level| visit(self.row(level), &mut sums))), sums)
        };
        let mut all = Vec::with_capacity(end);
        resources.in_order(parts, before(end), 8 * len, work, |(own, sums)| {
            all.extend(own);
            add(1.0, &sums, rest);
        });
        all
    }

    /// Adds the narrow block's product with the narrow variables to them. They end both vectors.
    pub(crate) fn add_narrow(&self, change: &[f64], into: &mut [f64]) {
        let first = change.len() - self.blocks.width;
        for (at, &x) in change[first..].iter().enumerate().filter(|entry| *entry.1 != 0.0) {
            self.isa.axpy(x, self.narrow.col_as_slice(at), &mut into[first..]);
        }
    }

    /// Adds its product with `change` to `into`. Both are in the variables.
    pub(crate) fn add_times(&self, resources: &Resources, change: &[f64], into: &mut [f64]) {
        let (first, tall) = (self.blocks.first, self.blocks.tall);
        // A level's row meets only later variables.
        let last = change.iter().rposition(|&x| x != 0.0).unwrap_or(0);
        let own = self.sweep(resources, tall.min(last + 1), &mut into[first..], |row, sums| {
            let x = change[row.level];
            row.add(x, sums);
            self.diagonal(row.level) * x
                + if last < first { 0.0 } else { row.dot(&change[first..]) }
        });
        add(1.0, &own, &mut into[..own.len()]);
        self.add_narrow(change, into);
    }
}

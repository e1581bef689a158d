//! `AᵀA` from the non-zeros of the lines of `A`: its lower triangle, and `Aᵀs` for the lines' scales `s`.

use std::ops::Range;

use faer::Mat;
use reshuffle_data::Values;
use reshuffle_kernels::{Gram, Isa, Symmetric, prefetch};

use super::sift::Sifter;

/// Lines that show which places are the commonest.
const RANKING_LINES: usize = 80;
/// Places between the prefetch of some values and their turn.
const LOOKAHEAD: usize = 3;

pub(super) fn square_by_pairs(
    sifter: &Sifter<'_>,
    runs: impl Iterator<Item = Range<usize>>,
) -> (Mat<f64>, Vec<f64>) {
    let width = sifter.places.len();
    let (mut matrix, mut sums) = (Mat::zeros(width, width), vec![0.0; width]);
    sifter.for_lines(runs, &mut |line, entries: &[(usize, f64)]| {
        for (at, &(place, x)) in entries.iter().enumerate() {
            sums[place] += sifter.lines.scales[line] * x;
            let column = matrix.col_as_slice_mut(place);
            entries[at..].iter().for_each(|&(other, y)| column[other] += x * y);
        }
    });
    (matrix, sums)
}

pub(super) fn square_by_panels(
    sifter: &Sifter<'_>,
    runs: impl Iterator<Item = Range<usize>>,
) -> (Mat<f64>, Vec<f64>) {
    let (width, mut runs) = (sifter.places.len(), runs.peekable());
    // An entry costs the panels as much as there are places after it, so the commonest go last.
    let (mut counts, mut ranks) = (vec![0u32; width], vec![0; width]);
    let first = runs.peek().map(|run| run.start..run.end.min(run.start + RANKING_LINES));
    sifter.for_lines(first.into_iter(), &mut |_, entries: &[(usize, f64)]| {
        entries.iter().for_each(|entry| counts[entry.0] += 1)
    });
    let mut order = Vec::from_iter(0..width);
    order.sort_by_key(|&place| counts[place]);
    order.iter().enumerate().for_each(|(rank, &place)| ranks[place] = rank);

    let mut panels = Panels {
        sifter,
        gram: Gram::new(Isa::current(), Symmetric::zeros(width)),
        sums: vec![0.0; width],
        order,
        ranks,
    };
    match sifter.dense(false).map(|matrix| (matrix.values(), matrix.columns())) {
        Some((Values::F64(values), len)) => {
            runs.for_each(|run| panels.add_across(values, len, run))
        }
        Some((Values::F32(values), len)) => {
            runs.for_each(|run| panels.add_across(values, len, run))
        }
        None => panels.add_lines(runs),
    }
    let Panels { gram, sums, ranks, .. } = panels;
    let (upper, mut matrix) = (gram.finish(), Mat::zeros(width, width));
    for at in 0..width {
        let column = matrix.col_as_slice_mut(at)[at..].iter_mut().zip(&ranks[at..]);
        column.for_each(|(to, &rank)| *to = upper.get(ranks[at], rank));
    }
    (matrix, sums)
}

struct Panels<'a> {
    sifter: &'a Sifter<'a>,
    gram: Gram,
    sums: Vec<f64>,
    /// The place in each of the kernel's columns, and the reverse.
    order: Vec<usize>,
    ranks: Vec<usize>,
}

impl Panels<'_> {
    fn add_lines(&mut self, runs: impl Iterator<Item = Range<usize>>) {
        let Self { sifter, gram, sums, ranks, .. } = self;
        sifter.for_lines(runs, &mut |line, entries: &[(usize, f64)]| {
            entries.iter().for_each(|&(place, x)| sums[place] += sifter.lines.scales[line] * x);
            gram.add(1.0, entries.iter().map(|&(place, x)| (ranks[place], x)));
        });
    }

    /// `values` has `len` numbers for one place after another.
    fn add_across<V: Copy + Into<f64>>(&mut self, values: &[V], len: usize, run: Range<usize>) {
        let Self { sifter: Sifter { lines, places, .. }, gram, sums, order, .. } = self;
        let isa = Isa::current();
        let start = |rank: usize| places.indices[order[rank]] as usize * len;
        for first in run.clone().step_by(Gram::ROWS) {
            let lines = lines.part(first..run.end.min(first + Gram::ROWS));
            let (from, count) = (lines.indices[0] as usize, lines.len());
            let is_run = lines.indices.iter().copied().eq((from as u32..).take(count));
            gram.add_by_columns(
                #[inline(always)]
                |rank, into| {
                    let ahead = start((rank + LOOKAHEAD).min(order.len() - 1));
                    lines
                        .indices
                        .iter()
                        .step_by(8)
                        .for_each(|&line| prefetch(values, ahead + line as usize));
                    prefetch(values, ahead + lines.indices[count - 1] as usize);
                    let (place, stored) = (order[rank], &values[start(rank)..][..len]);
                    match is_run {
                        true => into
                            .iter_mut()
                            .zip(&stored[from..from + count])
                            .for_each(|(to, &x)| *to = x.into()),
                        false => into
                            .iter_mut()
                            .zip(lines.indices)
                            .for_each(|(to, &line)| *to = stored[line as usize].into()),
                    }
                    let (shift, factor) = (places.shifts[place], places.scales[place]);
                    for (x, (other, scale)) in
                        into.iter_mut().zip(lines.shifts.iter().zip(lines.scales))
                    {
                        *x = (*x - (shift + other)) * (factor * scale);
                    }
                    sums[place] += isa.dot(&into[..count], lines.scales);
                },
            );
        }
    }
}

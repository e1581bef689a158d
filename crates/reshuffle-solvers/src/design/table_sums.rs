//! The running sums behind a table's XᵀWX.
//!
//! Two columns of categories meet in a histogram, and a column of categories meets the numbers in one
//! row of sums for each level. Small columns are first joined into *bundles*, whose codes number the
//! combinations of their levels, so that a row updates a few sums where it would have updated dozens.

use faer::Mat;
use reshuffle_kernels::{Batch, Field, Isa, Picked, Rows};

use super::partition::{Partition, levels};
use crate::base::vector::add;

/// Rows that are added at a time.
pub(super) const CHUNK: usize = 256;
/// The most codes of a bundle. The histogram of two then takes a quarter of a second-level cache.
const MOST_CODES: usize = 128;
/// Rows of sums are padded to a multiple of this.
const LANES: usize = 4;

/// Small columns, each with its first narrow variable, and the number of their combinations.
struct Bundle<'a> {
    members: Vec<(Field<'a>, usize)>,
    codes: usize,
}

fn codes_of(field: &Field<'_>) -> usize {
    field.features().len() + usize::from(field.has_gaps)
}

impl Bundle<'_> {
    /// The narrow variables that are 1 under each code.
    fn variables(&self) -> Vec<Vec<usize>> {
        let decode = |mut code: usize| {
            let level = |(field, first): &(Field<'_>, usize)| {
                let level = code % codes_of(field);
                code /= codes_of(field);
                (Some(level) < field.levels).then_some(first + level)
            };
            self.members.iter().rev().filter_map(level).collect()
        };
        (0..self.codes).map(decode).collect()
    }
}

/// Where each sum lies.
pub(super) struct Arrangement<'p, 'a> {
    partition: &'p Partition<'a>,
    /// One for each column of numbers.
    shifts: Vec<f64>,
    bundles: Vec<Bundle<'a>>,
    /// The numbers and the constant, and their count with padding.
    dense: usize,
    padded: usize,
    width: usize,
}

#[derive(Default)]
pub(super) struct Sums {
    /// The numbers and the constant with each other: the lower triangle, by rows.
    dense: Vec<f64>,
    /// For each bundle, its codes by the numbers and the constant.
    moments: Vec<Vec<f64>>,
    /// For each bundle and each one before it, the codes of the one by those of the other.
    histograms: Vec<Vec<f64>>,
    /// The large levels by the narrow variables.
    pub(super) cross: Vec<f64>,
}

impl Sums {
    pub(super) fn include(&mut self, other: &Self) {
        add(1.0, &other.dense, &mut self.dense);
        add(1.0, &other.cross, &mut self.cross);
        let ours = self.moments.iter_mut().chain(&mut self.histograms);
        for (ours, theirs) in ours.zip(other.moments.iter().chain(&other.histograms)) {
            add(1.0, theirs, ours);
        }
    }
}

/// One chunk of rows, unpacked.
pub(super) struct Scratch {
    /// The shifted numbers and the constant, column by column; and times the weights, row by row.
    columns: Vec<f64>,
    weighted: Vec<f64>,
    /// The rows' codes in each bundle, and their levels in each small column.
    joined: Vec<[u32; CHUNK]>,
    levels: Vec<[u32; CHUNK]>,
}

impl<'p, 'a> Arrangement<'p, 'a> {
    /// `shifts` has one for each feature.
    pub(super) fn new(partition: &'p Partition<'a>, shifts: &[f64], rows: usize) -> Self {
        // Unpacking a histogram must not take longer than filling it.
        let most = (rows / 16).isqrt().min(MOST_CODES);
        let (mut bundles, mut first) = (Vec::<Bundle<'a>>::new(), 0);
        for field in &partition.small {
            let codes = codes_of(field);
            match bundles.iter_mut().find(|bundle| bundle.codes * codes <= most) {
                Some(bundle) => {
                    bundle.members.push((*field, first));
                    bundle.codes *= codes;
                }
                None => bundles.push(Bundle { members: vec![(*field, first)], codes }),
            }
            first += field.features().len();
        }
        let (dense, width) = (partition.numbers.len() + 1, partition.width());
        let shifts = partition.numbers.iter().map(|field| shifts[field.first]).collect();
        Self { partition, shifts, bundles, dense, padded: dense.next_multiple_of(LANES), width }
    }

    /// Each pair of bundles, the later one first.
    fn pairs(&self) -> impl Iterator<Item = (usize, usize)> + use<> {
        (0..self.bundles.len()).flat_map(|a| (0..a).map(move |b| (a, b)))
    }

    /// About how many sums there are.
    pub(super) fn len(&self) -> usize {
        let codes: usize = self.bundles.iter().map(|bundle| bundle.codes).sum();
        let pairs: usize =
            self.pairs().map(|(a, b)| self.bundles[a].codes * self.bundles[b].codes).sum();
        pairs + (codes + self.dense) * self.padded + levels(&self.partition.large) * self.width
    }

    pub(super) fn zeros(&self) -> Sums {
        let codes = |at: usize| self.bundles[at].codes;
        Sums {
            dense: vec![0.0; self.dense * self.dense],
            moments: self.bundles.iter().map(|it| vec![0.0; it.codes * self.padded]).collect(),
            histograms: self.pairs().map(|(a, b)| vec![0.0; codes(a) * codes(b)]).collect(),
            cross: vec![0.0; levels(&self.partition.large) * self.width],
        }
    }

    pub(super) fn scratch(&self) -> Scratch {
        Scratch {
            columns: vec![0.0; self.dense * CHUNK],
            weighted: vec![0.0; CHUNK * self.padded],
            joined: vec![[0; CHUNK]; self.bundles.len()],
            levels: vec![[0; CHUNK]; self.partition.small.len()],
        }
    }

    /// Adds up to [`CHUNK`] rows.
    pub(super) fn add(
        &self,
        rows: &[u32],
        weights: &[f64],
        scratch: &mut Scratch,
        sums: &mut Sums,
    ) {
        let rows = Picked::new(rows);
        self.add_numbers(rows, weights, scratch, &mut sums.dense);
        let mut levels = scratch.levels.iter_mut();
        for (bundle, joined) in self.bundles.iter().zip(&mut scratch.joined) {
            joined.fill(0);
            for ((field, _), levels) in bundle.members.iter().zip(&mut levels) {
                let base = codes_of(field) as u32;
                let digits = joined.iter_mut().zip(&*field.codes(rows, levels));
                digits.for_each(|(code, level)| *code = *code * base + level);
            }
        }
        let (weighted, lanes) = (scratch.weighted.as_chunks::<LANES>().0, self.padded / LANES);
        for (joined, moments) in scratch.joined.iter().zip(&mut sums.moments) {
            let moments = moments.as_chunks_mut::<LANES>().0;
            for (&code, row) in joined[..weights.len()].iter().zip(weighted.chunks_exact(lanes)) {
                for (to, from) in moments[code as usize * lanes..][..lanes].iter_mut().zip(row) {
                    *to = std::array::from_fn(|lane| to[lane] + from[lane]);
                }
            }
        }
        for ((a, b), histogram) in self.pairs().zip(&mut sums.histograms) {
            let (codes, base) =
                (scratch.joined[a].iter().zip(&scratch.joined[b]), self.bundles[b].codes);
            for ((&a, &b), weight) in codes.zip(weights) {
                histogram[a as usize * base + b as usize] += weight;
            }
        }
        if !self.partition.large.is_empty() {
            self.add_large(rows, weights, scratch, &mut sums.cross);
        }
    }

    fn add_numbers(
        &self,
        rows: Picked<'_>,
        weights: &[f64],
        scratch: &mut Scratch,
        into: &mut [f64],
    ) {
        let (len, mut room) = (weights.len(), [0.0; CHUNK]);
        let columns = &mut scratch.columns[..self.dense * len];
        let (numbers, constant) = columns.split_at_mut((self.dense - 1) * len);
        constant.fill(1.0);
        let fields = self.partition.numbers.iter().zip(&self.shifts);
        for ((field, shift), column) in fields.zip(numbers.chunks_exact_mut(len)) {
            column
                .iter_mut()
                .zip(field.numbers(rows, &mut room))
                .for_each(|(to, x)| *to = x - shift);
        }
        let (lines, mut products) =
            (Rows::dense(Isa::current(), columns, len), vec![0.0; self.dense]);
        let all: Vec<u32> = (0..self.dense as u32).collect();
        for (at, column) in columns.chunks_exact(len).enumerate() {
            let room = &mut room[..len];
            room.iter_mut().zip(column.iter().zip(weights)).for_each(|(to, (x, w))| *to = x * w);
            lines.scores(Batch::new(&all[..=at]), room, 1, &mut products);
            add(1.0, &products[..=at], &mut into[at * self.dense..]);
            let rows = scratch.weighted.chunks_exact_mut(self.padded);
            rows.zip(&*room).for_each(|(row, &x)| row[at] = x);
        }
    }

    fn add_large(
        &self,
        rows: Picked<'_>,
        weights: &[f64],
        scratch: &mut Scratch,
        cross: &mut [f64],
    ) {
        let (mut room, mut first, constant) = ([0; CHUNK], 0, self.width - 1);
        let members = self.bundles.iter().flat_map(|bundle| &bundle.members);
        // Levels become variables. A row without one adds to the constant's sum, which is then put back.
        for ((field, start), levels) in members.zip(&mut scratch.levels) {
            let (none, start) = (field.features().len() as u32, *start as u32);
            for level in &mut levels[..weights.len()] {
                *level = if *level < none { start + *level } else { constant as u32 };
            }
        }
        for field in &self.partition.large {
            let own = &mut cross[first * self.width..][..field.features().len() * self.width];
            let codes = field.codes(rows, &mut room).iter();
            let rows = codes.zip(weights).zip(scratch.weighted.chunks_exact(self.padded));
            for (at, ((&code, weight), weighted)) in rows.enumerate() {
                let start = code as usize * self.width;
                let Some(line) = own.get_mut(start..start + self.width) else { continue };
                let total = line[constant];
                scratch
                    .levels
                    .iter()
                    .for_each(|levels| line[levels[at % CHUNK] as usize] += weight);
                line[constant] = total;
                line[self.width - self.dense..]
                    .iter_mut()
                    .zip(weighted)
                    .for_each(|(to, x)| *to += x);
            }
            first += field.features().len();
        }
    }

    /// The narrow variables with each other.
    pub(super) fn narrow(&self, sums: &Sums) -> Mat<f64> {
        let (mut matrix, first) = (Mat::zeros(self.width, self.width), self.width - self.dense);
        let mut put = |a: usize, b: usize, sum: f64| matrix[(a.max(b), a.min(b))] += sum;
        for a in 0..self.dense {
            (0..=a).for_each(|b| put(first + a, first + b, sums.dense[a * self.dense + b]));
        }
        let variables: Vec<_> = self.bundles.iter().map(Bundle::variables).collect();
        for (variables, moments) in variables.iter().zip(&sums.moments) {
            for (ones, moments) in variables.iter().zip(moments.chunks_exact(self.padded)) {
                for (at, &one) in ones.iter().enumerate() {
                    (0..self.dense).for_each(|number| put(one, first + number, moments[number]));
                    ones[..=at].iter().for_each(|&other| put(one, other, moments[self.dense - 1]));
                }
            }
        }
        let mut margins = vec![0.0; self.width];
        for ((a, b), histogram) in self.pairs().zip(&sums.histograms) {
            for (ones, line) in variables[a].iter().zip(histogram.chunks_exact(variables[b].len()))
            {
                for (others, sum) in variables[b].iter().zip(line) {
                    others.iter().for_each(|&other| margins[other] += sum);
                }
                for (field, start) in &self.bundles[b].members {
                    for (other, sum) in
                        (*start..).zip(&mut margins[*start..][..field.features().len()])
                    {
                        let sum = std::mem::take(sum);
                        ones.iter().for_each(|&one| put(one, other, sum));
                    }
                }
            }
        }
        crate::base::dense::mirror(matrix.as_mut());
        matrix
    }
}

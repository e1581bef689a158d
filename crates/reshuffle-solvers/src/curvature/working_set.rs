//! The weights that may be other than 0 under l1 or a sign constraint.

use reshuffle_kernels::{Entries, Gram, Symmetric};

use super::{Head, Sample, gram_cycles};
use crate::linear::Linear;
use crate::vector::{Vector, add};

/// The weights in a working set at first. It may then double with the support.
pub(super) const LEAST_WEIGHTS: usize = 256;
/// A weight that is pulled with this share of l1 may soon be wanted.
const CLOSE: f64 = 0.7;

/// How strongly a weight asks to be in the working set: infinitely if it is in use, else by the
/// gradient's pull on it.
fn demand(linear: &Linear<'_>, weight: f64, slope: f64) -> f64 {
    if weight == 0.0 { linear.penalty.pull(slope) } else { f64::INFINITY }
}

/// The highest demand among each feature's weights.
pub(crate) fn demands(linear: &Linear<'_>, point: &[f64], gradient: &[f64]) -> Vec<f64> {
    let features = point.chunks_exact(linear.stride).zip(gradient.chunks_exact(linear.stride));
    let of_feature = |(weights, slopes): (&[f64], &[f64])| {
        let pairs = weights[..linear.outputs].iter().zip(slopes);
        pairs
            .map(|(&weight, &slope)| demand(linear, weight, slope))
            .fold(f64::NEG_INFINITY, f64::max)
    };
    features.take(linear.features).map(of_feature).collect()
}

/// The positions of the `count` highest demands.
pub(crate) fn most_demanded(demands: &[f64], count: usize) -> Vec<u32> {
    let mut positions: Vec<u32> = (0..demands.len() as u32).collect();
    if count < positions.len() {
        positions.select_nth_unstable_by(count, |&a, &b| {
            demands[b as usize].total_cmp(&demands[a as usize])
        });
        positions.truncate(count);
    }
    positions
}

/// Some of a head's variables. Under softmax, a column may count for only some classes.
pub(super) struct WorkingSet {
    pub(super) head: Head,
    variables: Vec<usize>,
    /// Where each stands in a point.
    pub(super) places: Vec<usize>,
}

impl WorkingSet {
    pub(super) fn whole(linear: &Linear<'_>, head: Head) -> Self {
        let places = head.places(linear);
        Self { head, variables: (0..places.len()).collect(), places }
    }

    /// The weights in use and those nearest to it; none if that takes more than `most`.
    pub(super) fn choose(
        linear: &Linear<'_>,
        point: &[f64],
        gradient: &[f64],
        most: usize,
    ) -> Option<Self> {
        let (stride, outputs) = (linear.stride, linear.outputs);
        let place = |weight: usize| weight / outputs * stride + weight % outputs;
        let places = (0..linear.features * outputs).map(place);
        let demands: Vec<f64> = places.map(|at| demand(linear, point[at], gradient[at])).collect();
        let support = demands.iter().filter(|demand| **demand == f64::INFINITY).count();
        if (support + support / 8 + 1).min(demands.len()) > most {
            return None;
        }
        let close = demands.iter().filter(|&&demand| demand > CLOSE * linear.penalty.l1).count();
        let mut chosen = vec![false; point.len()];
        for weight in most_demanded(&demands, close.min(2 * support).max(LEAST_WEIGHTS).min(most)) {
            chosen[place(weight as usize)] = true;
        }
        let columns = (0..linear.features as u32)
            .filter(|&j| chosen[j as usize * stride..][..stride].contains(&true));
        let head = Head::rarest_first(linear, columns.collect());
        let kept = |&(_, at): &(usize, usize)| chosen[at] || at >= linear.weight_count();
        let (variables, places) = head.places(linear).into_iter().enumerate().filter(kept).unzip();
        Some(Self { head, variables, places })
    }

    pub(super) fn is_gauge(&self, linear: &Linear<'_>, variable: usize) -> bool {
        self.head.is_gauge(linear, self.variables[variable])
    }

    /// This set's entries of a vector over the head's variables.
    pub(super) fn pick(&self, all: &[f64]) -> Vec<f64> {
        self.variables.iter().map(|&variable| all[variable]).collect()
    }

    pub(super) fn scatter(&self, linear: &Linear<'_>, values: &[f64]) -> Vector {
        let mut all = vec![0.0; self.head.len() * linear.outputs];
        self.variables.iter().zip(values).for_each(|(&variable, &value)| all[variable] = value);
        self.head.scatter(linear, &all)
    }

    /// The sample's Hessian with the l2 term, and about the cycles that it took.
    pub(super) fn hessian(&self, linear: &Linear<'_>, sample: &Sample) -> (Symmetric, f64) {
        if linear.outputs == 1 {
            return (self.head.joint(linear, sample), self.head.gram_cycles(sample.rows.len()));
        }
        // Under softmax it is one small block for each class, less one outer product across them all.
        let (len, size) = (self.head.len(), self.variables.len());
        let starts: Vec<usize> = (0..=linear.outputs)
            .map(|class| self.variables.partition_point(|&at| at < class * len))
            .collect();
        let gram = |size| Gram::new(linear.isa, Symmetric::zeros(size));
        let (mut across, mut blocks) =
            (gram(size), starts.windows(2).map(|span| gram(span[1] - span[0])).collect::<Vec<_>>());
        let (mut entries, mut values, mut spread, mut count) =
            (Entries::default(), vec![0.0; len], Vec::new(), 0);
        for (at, &row) in
            sample.rows.iter().enumerate().take_while(|_| !linear.resources.meter.cancelled())
        {
            self.head.dense_row(linear, row as usize, &mut entries, &mut values);
            let share = sample.boosts[at] * linear.weight(row as usize) / sample.weight;
            spread.clear();
            for (class, (block, span)) in blocks.iter_mut().zip(starts.windows(2)).enumerate() {
                let chance = sample.curvatures[at * linear.stride + class];
                let all = self.variables[span[0]..span[1]]
                    .iter()
                    .map(|variable| values[variable - class * len]);
                let used = all.enumerate().filter(|entry| entry.1 != 0.0);
                block.add(
                    share * chance,
                    used.inspect(|&(at, value)| spread.push((span[0] + at, chance * value))),
                );
            }
            across.add(-share, spread.iter().copied());
            count += spread.len();
        }
        let mut hessian = across.finish();
        for (block, &first) in blocks.into_iter().map(Gram::finish).zip(&starts) {
            (0..block.size())
                .for_each(|row| add(1.0, block.upper(row), hessian.upper_mut(first + row)));
        }
        for (variable, &place) in self.places.iter().enumerate() {
            hessian.upper_mut(variable)[0] +=
                if place < linear.weight_count() { linear.penalty.l2 } else { 0.0 };
        }
        let rows = sample.rows.len() as f64;
        (hessian, gram_cycles(rows, count as f64 / rows.max(1.0), size as f64))
    }
}

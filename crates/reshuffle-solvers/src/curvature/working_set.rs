//! The weights that may be moved under l1 or bounds.

use reshuffle_kernels::{Entries, Gram, Symmetric};

use super::head::Head;
use super::local_model::is_gauge;
use super::sample::Sample;
use crate::base::costs;
use crate::base::vector::{Vector, add};
use crate::problem::linear::Linear;
use crate::regulariser::term::Term;

/// The weights in a working set at first. It may then double with the support.
pub(crate) const LEAST_WEIGHTS: usize = 256;
/// A weight that is pulled with all but this share of its threshold may soon be wanted.
pub(crate) const CLOSE: f64 = -0.3;

/// How strongly a weight asks to be in the working set: infinitely if it is in use, else by how far the
/// gradient's pull exceeds its threshold, as a share of that. Above 0, it wants to move.
#[inline]
pub(crate) fn demand(term: &Term, weight: f64, slope: f64) -> f64 {
    if !term.is_held(weight) {
        return f64::INFINITY;
    }
    match (term.descent(weight, slope).0, term.threshold()) {
        (rate, 0.0) => rate - f64::from(rate <= 0.0),
        (rate, threshold) => rate / threshold,
    }
}

/// The highest demand among each feature's weights.
pub(crate) fn demands(linear: &Linear<'_>, point: &[f64], gradient: &[f64]) -> Vec<f64> {
    let features = point.chunks_exact(linear.stride).zip(gradient.chunks_exact(linear.stride));
    let of_feature = |(feature, (weights, slopes)): (usize, (&[f64], &[f64]))| {
        let term = linear.regulariser.terms.of(feature);
        let pairs = weights[..linear.outputs].iter().zip(slopes);
        pairs.map(|(&weight, &slope)| demand(term, weight, slope)).fold(f64::NEG_INFINITY, f64::max)
    };
    features.take(linear.features).enumerate().map(of_feature).collect()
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
pub(crate) struct WorkingSet {
    pub(crate) head: Head,
    variables: Vec<usize>,
    /// Where each stands in a point.
    pub(crate) places: Vec<usize>,
}

impl WorkingSet {
    pub(crate) fn whole(linear: &Linear<'_>, head: Head) -> Self {
        let places = head.places(linear);
        Self { head, variables: (0..places.len()).collect(), places }
    }

    /// The weights in use and those nearest to it; none if that takes more than `most`.
    pub(crate) fn choose(
        linear: &Linear<'_>,
        point: &[f64],
        gradient: &[f64],
        most: usize,
    ) -> Option<Self> {
        let (stride, outputs) = (linear.stride, linear.outputs);
        let place = |weight: usize| weight / outputs * stride + weight % outputs;
        let places = (0..linear.features * outputs).map(place);
        let demands: Vec<f64> = places
            .map(|at| demand(linear.regulariser.terms.at(at), point[at], gradient[at]))
            .collect();
        let support = demands.iter().filter(|demand| **demand == f64::INFINITY).count();
        if (support + support / 8 + 1).min(demands.len()) > most {
            return None;
        }
        let close = demands.iter().filter(|&&demand| demand > CLOSE).count();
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

    pub(crate) fn is_gauge(&self, linear: &Linear<'_>, variable: usize) -> bool {
        is_gauge(linear, &self.head, self.variables[variable])
    }

    /// This set's entries of a vector over the head's variables.
    pub(crate) fn pick(&self, all: &[f64]) -> Vec<f64> {
        self.variables.iter().map(|&variable| all[variable]).collect()
    }

    pub(crate) fn scatter(&self, linear: &Linear<'_>, values: &[f64]) -> Vector {
        let mut all = vec![0.0; self.head.len() * linear.outputs];
        self.variables.iter().zip(values).for_each(|(&variable, &value)| all[variable] = value);
        self.head.scatter(linear, &all)
    }

    /// The sample's Hessian with the l2 term, and about the cycles that it took.
    pub(crate) fn hessian(&self, linear: &Linear<'_>, sample: &Sample) -> (Symmetric, f64) {
        if linear.outputs == 1 {
            let hessian = self
                .head
                .with_smooth_part(&linear.regulariser.terms, self.head.joint(linear, sample));
            return (hessian, self.head.gram_cycles(sample.rows.len()));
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
            if sample.coupled {
                across.add(-share, spread.iter().copied());
            }
            count += spread.len();
        }
        let mut hessian = across.finish();
        for (block, &first) in blocks.into_iter().map(Gram::finish).zip(&starts) {
            (0..block.size())
                .for_each(|row| add(1.0, block.upper(row), hessian.upper_mut(first + row)));
        }
        for (variable, &place) in self.places.iter().enumerate() {
            hessian.upper_mut(variable)[0] += linear.regulariser.terms.at(place).curvature();
        }
        let rows = sample.rows.len() as f64;
        (hessian, costs::sparse_gram(rows, count as f64 / rows.max(1.0), size as f64))
    }
}

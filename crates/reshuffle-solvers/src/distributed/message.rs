//! What travels between the coordinator and the shards.

use reshuffle_kernels::Symmetric;
use serde::{Deserialize, Serialize};

use crate::base::vector::{add, combine};
use crate::design::products::Design;
use crate::loss::kind::Loss;
use crate::problem::pass::Totals;
use crate::regulariser::penalty::Penalty;

/// What the coordinator wants from the shards.
#[derive(Clone, Debug, Deserialize, Serialize)]
pub struct Request {
    pub(super) loss: Loss,
    pub(super) features: usize,
    pub(super) intercept: bool,
    pub(super) threads: usize,
    pub(super) task: Task,
}

impl Request {
    /// The shards that must answer in turn, each given the reply before. If there is no such list,
    /// every shard answers on its own, and the replies are merged.
    pub fn relay(&self) -> Option<Vec<usize>> {
        let Task::Steps(Steps { legs, .. }) = &self.task else { return None };
        Some(legs.as_ref()?.iter().map(|leg| leg.shard).collect())
    }
}

#[derive(Clone, Debug, Deserialize, Serialize)]
pub(super) enum Task {
    /// The facts of each shard, the moments of its columns, and perhaps its smoothness.
    Survey {
        smoothness: bool,
    },
    Sum {
        probe: Option<Probe>,
        balance: Option<Balance>,
    },
    Steps(Steps),
}

/// Asks for the loss and its gradient at a point.
#[derive(Clone, Debug, Deserialize, Serialize)]
pub(super) struct Probe {
    pub(super) point: Vec<f64>,
    pub(super) sketch: Option<Sketch>,
}

/// Asks for a sampled Hessian on some columns, and for the exact diagonal unless those are all.
#[derive(Clone, Debug, Deserialize, Serialize)]
pub(super) struct Sketch {
    /// Rising.
    pub(super) columns: Vec<u32>,
    pub(super) shifts: Vec<f64>,
    /// One matrix for all outputs, or else one for each.
    pub(super) joint: bool,
    /// Rows to sample for each unit of row weight.
    pub(super) rate: f64,
    pub(super) damping: f64,
    pub(super) seed: u64,
}

/// Asks what it changes to move the duals at `point` by a shift of the intercepts.
#[derive(Clone, Debug, Deserialize, Serialize)]
pub(super) struct Balance {
    pub(super) point: Vec<f64>,
    pub(super) shift: Vec<f64>,
}

/// Asks for SVRG's inner steps.
#[derive(Clone, Debug, Deserialize, Serialize)]
pub(super) struct Steps {
    pub(super) anchor: Vec<f64>,
    pub(super) drift: Vec<f64>,
    pub(super) step_size: f64,
    pub(super) penalty: Penalty,
    /// `S / n` over all shards.
    pub(super) mean_weight: f64,
    pub(super) shuffle: bool,
    pub(super) seed: u64,
    /// None has every shard make one pass from the anchor.
    pub(super) legs: Option<Vec<Leg>>,
}

/// One shard's stretch of a batch.
#[derive(Clone, Debug, Deserialize, Serialize)]
pub(super) struct Leg {
    pub(super) shard: usize,
    /// Where it starts in the shard's permutation.
    pub(super) first: usize,
    pub(super) count: usize,
    /// The steps of the leg whose starting points count in the next anchor.
    pub(super) tallied: std::ops::Range<usize>,
}

/// What a survey finds out about one shard.
#[derive(Clone, Debug, Deserialize, Serialize)]
pub(super) struct Facts {
    pub(super) shard: usize,
    pub(super) rows: usize,
    pub(super) weight: f64,
    /// The largest product of a row's weight and its loss's smoothness.
    pub(super) smoothness: f64,
    pub(super) pass_cycles: f64,
    pub(super) entries: f64,
    /// The weighted means of the targets and of the offsets.
    pub(super) target: f64,
    pub(super) offset: Option<f64>,
}

/// The answer of one shard, or the sum of several.
#[derive(Clone, Debug, Default, Deserialize, Serialize)]
pub struct Reply {
    /// The rows of the shards that answered, how many they read, and the gradients evaluated.
    pub(super) rows: u64,
    pub(super) read: u64,
    pub(super) gradients: u64,
    pub(super) facts: Vec<Facts>,
    /// The largest loss of any row.
    pub(super) worst: f64,
    // The rest are weighted sums over rows, and are 0 or empty unless they were asked for.
    /// Under softmax, the weight of each class.
    pub(super) classes: Vec<f64>,
    pub(super) loss: f64,
    pub(super) magnitude: f64,
    pub(super) gradient: Vec<f64>,
    pub(super) shift_hessian: Vec<f64>,
    pub(super) moments: [Vec<f64>; 2],
    /// Upper triangles, one after another.
    pub(super) hessians: Vec<f64>,
    /// What a [`Balance`] adds to the slack and to the gradient.
    pub(super) slack: f64,
    pub(super) correction: Vec<f64>,
    /// Of inner steps: the legs done, where they ended, and the sum of the tallied points.
    pub(super) legs: usize,
    pub(super) point: Vec<f64>,
    pub(super) tally: Vec<f64>,
}

impl Reply {
    /// Its sums as means, over shards whose weights add up to `weight`.
    pub(super) fn totals(&self, design: &Design<'_>, weight: f64) -> Totals {
        let gradient = combine(&design.zeros(), weight.recip(), &self.gradient);
        let (loss, magnitude) = (self.loss / weight, self.magnitude / weight);
        Totals { loss, slack: 0.0, gradient, magnitude, worst: self.worst, weight }
    }

    /// Adds another shard's reply to the same request. A fixed order of merges gives fixed bits.
    pub fn merge(&mut self, other: &Self) {
        self.rows += other.rows;
        self.read += other.read;
        self.gradients += other.gradients;
        self.facts.extend_from_slice(&other.facts);
        self.worst = self.worst.max(other.worst);
        self.loss += other.loss;
        self.magnitude += other.magnitude;
        self.slack += other.slack;
        let [first, second] = &mut self.moments;
        for (into, values) in [
            (&mut self.classes, &other.classes),
            (&mut self.gradient, &other.gradient),
            (&mut self.shift_hessian, &other.shift_hessian),
            (first, &other.moments[0]),
            (second, &other.moments[1]),
            (&mut self.hessians, &other.hessians),
            (&mut self.correction, &other.correction),
            (&mut self.tally, &other.tally),
        ] {
            into.resize(into.len().max(values.len()), 0.0);
            add(1.0, values, into);
        }
    }
}

/// A mean over a shard's rows as a sum.
pub(super) fn to_sum(design: &Design<'_>, means: &[f64]) -> Vec<f64> {
    means.iter().map(|mean| mean * design.total_weight).collect()
}

/// The mean of pairs of a weight and a value. Measured from the first, that of equal values is exact.
pub(super) fn weighted_mean(pairs: impl Iterator<Item = (f64, f64)>) -> f64 {
    let (mut base, mut total, mut excess) = (None, 0.0, 0.0);
    for (weight, value) in pairs {
        total += weight;
        excess += weight * (value - *base.get_or_insert(value));
    }
    base.map_or(0.0, |base| base + excess / total)
}

/// Appends the upper triangle.
pub(super) fn pack(matrix: &Symmetric, into: &mut Vec<f64>) {
    (0..matrix.size()).for_each(|row| into.extend_from_slice(matrix.upper(row)));
}

/// Takes a matrix off the front of `packed`, and multiplies it by `factor`.
pub(super) fn unpack(packed: &mut &[f64], size: usize, factor: f64) -> Symmetric {
    let mut matrix = Symmetric::zeros(size);
    for row in 0..size {
        add(factor, packed.split_off(..size - row).unwrap_or_default(), matrix.upper_mut(row));
    }
    matrix
}

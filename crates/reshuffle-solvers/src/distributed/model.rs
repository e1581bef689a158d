//! The quadratic model of `auto`: when to ask the shards for a Hessian, and what to make of it.

use super::message::{Facts, Reply, Sketch, unpack};
use crate::base::costs;
use crate::base::vector::{Vector, combine};
use crate::curvature::diagonal::Diagonal;
use crate::curvature::head::Head;
use crate::curvature::local_model::LocalModel;
use crate::curvature::proximal::Proximal;
use crate::curvature::quasi_newton::QuasiNewton;
use crate::curvature::working_set::{demands, most_demanded};
use crate::problem::evaluation::Evaluation;
use crate::problem::linear::Linear;
use crate::stepping::line_search::Damping;

/// The side of the largest matrix: 4 MB from each shard.
const MOST_VARIABLES: usize = 1024;
/// Numbers in all blocks of a softmax Hessian that has one for each class.
const MOST_NUMBERS: usize = 2 << 20;
/// Dense columns at first, where there are too many for all to be dense.
const FIRST_COLUMNS: usize = 256;
const ROWS_PER_COLUMN: f64 = 8.0;
/// The sample may cost this many passes at first: less than the wait for one more round.
const SAMPLE_PASSES: f64 = 1.0;
/// The Hessian is sampled again when the objective has moved by this share.
const MOVED: f64 = 0.03;
/// A round that leaves more than this share of the decrement is slow.
const SLOW: f64 = 0.03;
/// A column is shifted if its variance is below this share of its squared mean.
const FAR_FROM_ZERO: f64 = 0.0025;

pub(super) enum Form {
    /// The first matrix of L-BFGS under a smooth penalty.
    Smooth(QuasiNewton),
    /// A model with the l1 term in it.
    Proximal(Proximal),
    /// For l1 with too many weights in use for a matrix.
    Diagonal,
}

pub(super) struct Model {
    pub(super) form: Form,
    pub(super) diagonal: Diagonal,
    /// Whether every variable is in one matrix.
    pub(super) is_complete: bool,
    asked: Option<(Head, bool)>,
    weight: f64,
    pass_cycles: f64,
    row_entries: f64,
    /// Doubled whenever a model proves too rough.
    effort: usize,
    seed: u64,
    /// The objective when the model was built, and the rounds since.
    built_at: Option<f64>,
    age: usize,
    decrement: f64,
    damping: Damping,
}

fn diagonal(linear: &Linear<'_>, reply: &Reply, weight: f64) -> Diagonal {
    let mean = |sums: &[f64]| combine(&linear.zeros(), weight.recip(), sums);
    Diagonal::from_moments(linear, mean(&reply.moments[0]), mean(&reply.moments[1]))
}

impl Model {
    pub(super) fn new(linear: &Linear<'_>, survey: &Reply, seed: u64) -> Self {
        let total = |fact: fn(&Facts) -> f64| survey.facts.iter().map(fact).sum::<f64>();
        let weight = total(|shard| shard.weight);
        Self {
            form: Form::Diagonal,
            diagonal: diagonal(linear, survey, weight),
            is_complete: false,
            asked: None,
            weight,
            pass_cycles: total(|shard| shard.pass_cycles),
            row_entries: total(|shard| shard.entries) / survey.rows as f64,
            effort: 1,
            seed,
            built_at: None,
            age: 0,
            decrement: f64::INFINITY,
            damping: Damping::FIRST,
        }
    }

    /// Whether to sample a Hessian at the end of a direction that promises `decrement`. The last
    /// one was followed for `length`.
    pub(super) fn is_due(
        &mut self,
        linear: &Linear<'_>,
        here: &Evaluation,
        decrement: f64,
        length: f64,
    ) -> bool {
        let rate = decrement / std::mem::replace(&mut self.decrement, decrement);
        self.age += 1;
        self.damping.follow(length);
        let Some(built_at) = self.built_at else { return true };
        let fall = built_at - here.objective + decrement;
        let moved = fall > MOVED * built_at && !linear.properties.is_quadratic();
        let (patience, outgrown) = match &self.form {
            Form::Proximal(model) => (3, model.is_outgrown(linear, &here.point, &here.gradient)),
            _ if self.is_complete => (2 + linear.weight_count() / 200, false),
            _ => (10, false),
        };
        let slow = self.age > patience * (1 + self.effort.ilog2() as usize / 4) && rate > SLOW;
        if slow && !moved || length < 0.1 {
            self.effort = (2 * self.effort).min(1 << 20);
        }
        moved || slow || outgrown || length < 0.1
    }

    /// What to ask for at `point`. `gradient` is the latest known.
    pub(super) fn sketch(
        &mut self,
        linear: &Linear<'_>,
        point: &[f64],
        gradient: &[f64],
    ) -> Sketch {
        let (outputs, stride, diagonal) = (linear.outputs, linear.stride, &self.diagonal);
        let joint = outputs == 1
            || linear.features * outputs <= MOST_VARIABLES
            || !linear.regulariser.is_smooth();
        let mut columns = if linear.features * outputs <= MOST_VARIABLES {
            (0..linear.features as u32).collect()
        } else if linear.regulariser.is_smooth() {
            let most = MOST_VARIABLES.min((2 * MOST_NUMBERS / outputs).isqrt());
            let count = if linear.features <= MOST_VARIABLES { most } else { FIRST_COLUMNS };
            let spreads = diagonal.spreads.chunks_exact(stride).take(linear.features);
            let spreads: Vec<f64> = spreads.map(|part| part.iter().sum()).collect();
            most_demanded(&spreads, most.min(count * self.effort))
        } else {
            let (demands, most) = (demands(linear, point, gradient), MOST_VARIABLES / outputs);
            let support = demands.iter().filter(|demand| **demand == f64::INFINITY).count();
            let fits = support + support / 8 < most;
            let count = (2 * support).max(FIRST_COLUMNS / outputs).max(1).min(most);
            most_demanded(&demands, if fits { count } else { 0 })
        };
        columns.sort_unstable();
        let total = diagonal.spreads[linear.weight_count()];
        let shift = |&column: &u32| {
            let at = column as usize * stride;
            let mean = diagonal.means[at];
            if diagonal.spreads[at] < FAR_FROM_ZERO * total * mean * mean { mean } else { 0.0 }
        };
        let intercept = linear.intercept.then_some(0.0);
        let shifts: Vec<f64> = intercept.into_iter().chain(columns.iter().map(shift)).collect();

        let (width, blocks) =
            (shifts.len() as f64, if joint { outputs * (outputs + 1) / 2 } else { outputs });
        let row_cycles = costs::sparse_gram(blocks as f64, self.row_entries.min(width), width);
        let least = ROWS_PER_COLUMN * width * if joint { outputs as f64 } else { 0.25 };
        let rows = least.max(SAMPLE_PASSES * self.pass_cycles / row_cycles);
        self.seed = self.seed.wrapping_add(1 << 32);
        self.asked = Some((Head::new(linear, columns.clone()).with_shifts(shifts.clone()), joint));
        let rate = rows * (self.effort as f64).powi(2) / self.weight;
        Sketch { columns, shifts, joint, rate, damping: self.damping.0, seed: self.seed }
    }

    /// Builds the model from the reply to the last sketch. Returns whether it supersedes what L-BFGS
    /// has learned.
    pub(super) fn build(&mut self, linear: &Linear<'_>, reply: &Reply, objective: f64) -> bool {
        let Some((head, joint)) = self.asked.take() else { return false };
        let (len, first) = (head.len(), usize::from(linear.intercept));
        let (size, mut packed) = (if joint { len * linear.outputs } else { len }, &*reply.hessians);
        let mut hessian = || unpack(&mut packed, size, self.weight.recip());
        let has_tail = len - first < linear.features;
        if has_tail {
            self.diagonal = diagonal(linear, reply, self.weight);
        }
        let diagonal = has_tail.then_some(&self.diagonal);
        self.form = if linear.regulariser.is_smooth() {
            let factor =
                |block| QuasiNewton::factor(linear, &head, diagonal, hessian(), block * len, joint);
            let factors = (0..if joint { 1 } else { linear.outputs }).map(factor).collect();
            Form::Smooth(QuasiNewton::from_factors(head, factors, diagonal.cloned()))
        } else if len > first {
            Form::Proximal(Proximal::from_hessian(linear, head, hessian(), diagonal))
        } else {
            Form::Diagonal
        };
        let moved = self.built_at.is_none_or(|built_at| built_at - objective > MOVED * built_at);
        (self.built_at, self.age, self.is_complete) = (Some(objective), 0, joint && !has_tail);
        moved || self.is_complete || matches!(self.form, Form::Proximal(_))
    }

    /// The inverse of the first matrix, on the `free` variables if the penalty holds any.
    pub(super) fn solve(&self, linear: &Linear<'_>, pull: &[f64], free: &[bool]) -> Vector {
        if let Form::Smooth(matrix) = &self.form {
            return matrix.precondition(linear, pull);
        }
        let mut step = linear.zeros();
        self.diagonal.solve(linear, &linear.regulariser.terms, pull, |at| free[at], &mut step);
        step
    }
}

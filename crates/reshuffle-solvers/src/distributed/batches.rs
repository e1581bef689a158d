//! Shamir's Algorithm 2: SVRG whose inner steps read each shard's next unused batch.
//!
//! ```text
//! g ← ∇F(anchor), summed over all shards;  w ← anchor
//! for each row i of the next batch:  w ← w − η (∇fᵢ(w) − ∇fᵢ(anchor) + g)
//! anchor ← the last w, or the average of the points that a step started from, or one of those
//! ```
//!
//! Each shard is shuffled once. A batch that passes the end of a shard goes on in the next, and
//! after the last shard the first comes again.

use rand::{RngExt, SeedableRng};

use super::message::{Facts, Leg, Reply, Steps};
use crate::base::error::{Error, Result, positive};
use crate::base::random::Random;
use crate::base::vector::{Vector, combine};
use crate::methods::setup::Constants;
use crate::methods::stochastic::svrg::{Anchor, Svrg};
use crate::problem::linear::Linear;
use crate::run::solver::Solver;
use crate::stepping::order::Order;
use crate::stepping::settings::Step;

/// The first batch holds at least this share of the rows.
const FIRST_SHARE: usize = 8;
/// A round that gains more than this share of what the last one did is slow.
const SLOW: f64 = 0.3;
/// Slow rounds with batches of all rows after which the rounds are accelerated.
const MOST_SLOW_ROUNDS: usize = 6;

/// Refuses settings that the algorithm does not have.
pub(super) fn check_batches(solver: &Solver, options: &Svrg) -> Result<()> {
    options.length.map(|length| positive("the batch length", length as f64)).transpose()?;
    let refuse = |why: &str| Err(Error::Unsupported(why.into()));
    if solver.settings.step == Step::Theory {
        return refuse("svrg over shards has no step from theory; give a number, or leave it out");
    }
    if !matches!(solver.settings.order, None | Some(Order::ShuffleOnce | Order::Cyclic)) {
        return refuse("svrg over shards keeps one order of the rows; use shuffle-once or cyclic");
    }
    Ok(())
}

pub(super) struct Batches {
    /// Each shard's name and rows.
    shards: Vec<(usize, usize)>,
    rows: usize,
    /// The shard and the place in its permutation where the next batch starts.
    cursor: (usize, usize),
    length: usize,
    options: Svrg,
    random: Random,
    /// What every request for steps has in common.
    template: Steps,
    gain: f64,
    slow_rounds: usize,
}

impl Batches {
    pub(super) fn new(
        linear: &Linear<'_>,
        solver: &Solver,
        options: Svrg,
        facts: &[Facts],
    ) -> Self {
        let (rows, penalty) =
            (facts.iter().map(|shard| shard.rows).sum::<usize>(), linear.problem.penalty);
        let (convexity, mean_weight) = (
            linear.regulariser.convexity(),
            facts.iter().map(|shard| shard.weight).sum::<f64>() / rows as f64,
        );
        let largest = facts.iter().fold(0.0, |largest, shard| shard.smoothness.max(largest));
        let smoothness = largest / mean_weight + convexity;
        let step_size = match solver.settings.step {
            Step::Fixed(step) => step,
            _ => Constants { smoothness, convexity, rows: rows as f64 }.usual_step(),
        };
        let mut random = Random::seed_from_u64(solver.settings.seed);
        random.jump();
        Self {
            shards: facts.iter().map(|shard| (shard.shard, shard.rows)).collect(),
            rows,
            cursor: (0, 0),
            length: options.length.unwrap_or(rows.div_ceil(facts.len().min(FIRST_SHARE))),
            options,
            random,
            template: Steps {
                anchor: Vec::new(),
                drift: Vec::new(),
                step_size,
                penalty,
                mean_weight,
                shuffle: solver.settings.order != Some(Order::Cyclic),
                seed: solver.settings.seed,
                legs: None,
            },
            gain: f64::INFINITY,
            slow_rounds: 0,
        }
    }

    /// The steps on the next batch, of at most `budget` rows. `gradient` is the mean loss's.
    pub(super) fn relay(&mut self, anchor: &[f64], gradient: &[f64], budget: usize) -> Steps {
        self.length = self.length.min(budget).max(1);
        let tallied = match self.options.anchor {
            Anchor::Last => 0..0,
            Anchor::Average => 0..self.length,
            Anchor::Random => {
                let chosen = self.random.random_range(0..self.length);
                chosen..chosen + 1
            }
        };
        let (mut legs, mut done) = (Vec::new(), 0);
        while done < self.length {
            let ((at, first), (shard, rows)) = (self.cursor, self.shards[self.cursor.0]);
            let count = (self.length - done).min(rows - first);
            let local = |step: usize| step.saturating_sub(done).min(count);
            legs.push(Leg {
                shard,
                first,
                count,
                tallied: local(tallied.start)..local(tallied.end),
            });
            let ended = first + count == rows;
            self.cursor =
                if ended { ((at + 1) % self.shards.len(), 0) } else { (at, first + count) };
            done += count;
        }
        let (anchor, drift) = (anchor.to_vec(), gradient.to_vec());
        Steps { anchor, drift, legs: Some(legs), ..self.template.clone() }
    }

    /// From the anchor to the next one.
    pub(super) fn direction(&self, anchor: &[f64], reply: &Reply) -> Vector {
        match self.options.anchor {
            Anchor::Last => combine(&reply.point, -1.0, anchor),
            Anchor::Random => Vector::from(&reply.tally[..]),
            Anchor::Average => {
                combine(&Vector::zeros(anchor.len()), (self.length as f64).recip(), &reply.tally)
            }
        }
    }

    /// Notes what a round gained, and lengthens slow batches. Returns whether plain rounds go on.
    pub(super) fn keeps_pace(&mut self, gain: f64) -> bool {
        if gain > SLOW * std::mem::replace(&mut self.gain, gain)
            && self.options.length.is_none()
            && self.shards.len() > 1
        {
            self.slow_rounds += usize::from(self.length == self.rows);
            (self.length, self.gain) = (self.rows.min(2 * self.length), 2.0 * gain);
        }
        self.slow_rounds < MOST_SLOW_ROUNDS
    }

    /// One pass on every shard at once, as if the whole gradient at `anchor` were `pull`. The mean of
    /// their moves is about a damped Newton step for `pull`, whatever the partition.
    pub(super) fn side_by_side(&self, linear: &Linear<'_>, anchor: &[f64], pull: &[f64]) -> Steps {
        let drift =
            combine(pull, -linear.regulariser.convexity(), &anchor[..linear.weight_count()])
                .to_vec();
        Steps {
            anchor: anchor.to_vec(),
            drift,
            penalty: self.template.penalty.smooth_part(),
            ..self.template.clone()
        }
    }

    /// Shortens the step after it led uphill.
    pub(super) fn back_off(&mut self) {
        self.template.step_size *= 0.25;
    }
}

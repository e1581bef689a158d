//! One row's best dual under softmax.
//!
//! It is Newton's method on `½‖t − scores − reach · p_old‖² + reach · ln Σ exp(t)`, whose minimiser
//! is the row's new scores. The Hessian is diagonal plus rank one, so a step costs O(classes). The
//! loops take four classes at a time, with a sum for each, so that they vectorise.

use std::array::from_fn;

use super::row_loss::Ascent;
use super::softmax_classes::Softmax;
use crate::base::vector::{add, dot};

/// A Newton step on the scores this short is taken along the tangent, with no further exponential.
const TANGENT_STEP: f64 = 0.3;
const MOST_ITERATIONS: usize = 200;

type Four = [f64; 4];

/// Unlike `f64::max`, this is one instruction.
#[inline(always)]
fn larger(a: f64, b: f64) -> f64 {
    if a > b { a } else { b }
}

#[inline(always)]
fn total([a, b, c, d]: Four) -> f64 {
    (a + c) + (b + d)
}

#[inline(always)]
fn largest([a, b, c, d]: Four) -> f64 {
    larger(larger(a, c), larger(b, d))
}

/// Each class's numbers in one solve.
struct Classes<'c> {
    scores: &'c mut [Four],
    /// Probabilities: those of the old dual, and those at the moved scores.
    before: &'c mut [Four],
    chances: &'c mut [Four],
    moved: &'c mut [Four],
    step: &'c mut [Four],
    softness: &'c mut [Four],
}

impl Softmax {
    pub(super) fn newton(&self, reach: f64, target: f64, old: &[f64], ascent: &mut Ascent) -> f64 {
        let Ascent { scores: given, negligible, new, curvature, scratch } = ascent;
        let (floors, mut room) = (self.floors.as_chunks::<4>().0, scratch.as_chunks_mut::<4>().0);
        let [scores, before, chances, moved, step, softness] =
            from_fn(|_| room.split_off_mut(..floors.len()).unwrap_or_default());
        let mut classes = Classes { scores, before, chances, moved, step, softness };
        classes.start(given, old, self.own(target), floors);

        let (mut best, mut length) = (None, 1.0);
        for iteration in 0..MOST_ITERATIONS {
            let (top, sum) = self.probabilities(&mut classes);
            let moved = classes.moved.as_flattened_mut();
            // The objective is `level + reach · ln(sum)`; the logarithm waits until it is needed.
            let mut level = reach * top;
            if iteration > 0 {
                level +=
                    0.5 * dot(moved, moved) - reach * dot(moved, classes.before.as_flattened());
            }
            if let Some((best_level, best_sum)) = best
                && level + reach * f64::ln(sum / best_sum) > best_level
            {
                length *= 0.5;
                add(-length, classes.step.as_flattened(), moved);
                continue;
            }
            best = Some((level, sum));
            let (mean, spread) = classes.aim(reach, sum.recip(), self.reference(top));
            if spread < TANGENT_STEP || mean.is_nan() {
                let gain;
                (gain, *curvature) = classes.follow_tangent(reach, mean, *negligible);
                new.iter_mut().zip(classes.chances.as_flattened()).for_each(|(to, &p)| *to = p);
                self.add_own(-1.0, target, new);
                self.make_possible(new, target);
                return gain;
            }
            length = 1.0;
            add(1.0, classes.step.as_flattened(), classes.moved.as_flattened_mut());
        }
        new.copy_from_slice(old);
        0.0
    }

    /// Sets the chances, but for their divisor. Returns the highest moved score, and that divisor.
    #[inline(always)]
    fn probabilities(&self, classes: &mut Classes<'_>) -> (f64, f64) {
        let mut tops = [if self.first == 1 { 0.0 } else { f64::NEG_INFINITY }; 4];
        for ((to, z), moved) in
            classes.chances.iter_mut().zip(&*classes.scores).zip(&*classes.moved)
        {
            *to = from_fn(|k| z[k] + moved[k]);
            tops = from_fn(|k| larger(to[k], tops[k]));
        }
        let top = largest(tops);
        classes.chances.iter_mut().for_each(|z| *z = z.map(|z| z - top));
        self.isa.exp(classes.chances.as_flattened_mut());
        let sums = classes.chances.iter().fold([0.0; 4], |sums, p| from_fn(|k| sums[k] + p[k]));
        (top, self.reference(top) + total(sums))
    }
}

impl Classes<'_> {
    #[inline(always)]
    fn start(&mut self, scores: &[f64], old: &[f64], own: Option<usize>, floors: &[Four]) {
        let four = |values: &[f64], at: usize| match values {
            &[only] => [only, 0.0, 0.0, 0.0],
            _ => values.as_chunks::<4>().0[at],
        };
        let own = own.map_or(-1.0, |own| own as f64);
        for (at, floors) in floors.iter().enumerate() {
            let (scores, old, first) = (four(scores, at), four(old, at), f64::from(4 * at as i32));
            self.scores[at] = from_fn(|k| scores[k] + floors[k]);
            self.before[at] = from_fn(|k| old[k] + if k as f64 == own - first { 1.0 } else { 0.0 });
            self.moved[at] = [0.0; 4];
        }
    }

    /// Scales the chances by `share`, and sets the Newton step. Returns its mean by the chances, and
    /// its furthest entry from that.
    #[inline(always)]
    fn aim(&mut self, reach: f64, share: f64, reference: f64) -> (f64, f64) {
        let (mut pull, mut give) = ([0.0; 4], [0.0; 4]);
        for at in 0..self.chances.len() {
            let (p, before, moved) =
                (self.chances[at].map(|p| share * p), self.before[at], self.moved[at]);
            let softness: Four = from_fn(|k| (1.0 + reach * p[k]).recip());
            let step: Four = from_fn(|k| (reach * (before[k] - p[k]) - moved[k]) * softness[k]);
            pull = from_fn(|k| pull[k] + p[k] * step[k]);
            give = from_fn(|k| give[k] + p[k] * softness[k]);
            (self.chances[at], self.step[at], self.softness[at]) = (p, step, softness);
        }
        let mean = total(pull) / (total(give) + share * reference);
        let mut spread = [mean.abs(); 4];
        for ((step, p), softness) in self.step.iter_mut().zip(&*self.chances).zip(&*self.softness) {
            *step = from_fn(|k| step[k] + mean * (reach * p[k] * softness[k]));
            spread = from_fn(|k| larger((step[k] - mean).abs(), spread[k]));
        }
        (mean, largest(spread))
    }

    /// Moves the chances by the step. Returns the gain, and the largest curvature.
    #[inline(always)]
    fn follow_tangent(&mut self, reach: f64, mean: f64, negligible: f64) -> (f64, f64) {
        let (mut gains, mut curvatures) = ([0.0; 4], [0.0; 4]);
        for ((chances, step), before) in self.chances.iter_mut().zip(&*self.step).zip(&*self.before)
        {
            let p: Four = from_fn(|k| chances[k] * (1.0 + step[k] - mean));
            let stiffness: Four = from_fn(|k| reach + (larger(p[k], before[k]) + 1e-200).recip());
            let gain: Four = from_fn(|k| 0.5 * stiffness[k] * (p[k] - before[k]).powi(2));
            *chances = from_fn(|k| if gain[k] < negligible { before[k] } else { p[k] });
            curvatures = from_fn(|k| larger(p[k] * (1.0 - p[k]), curvatures[k]));
            gains = from_fn(|k| gains[k] + gain[k]);
        }
        (total(gains), largest(curvatures))
    }
}

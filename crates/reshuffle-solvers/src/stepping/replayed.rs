//! The step under terms that differ by feature, in O(entries of the row).
//!
//! A weight is only brought up to date when a row needs it. Each step that it missed was
//! `w ← prox(w − η g)` with one drift `g`. That map is monotone, and affine while the weight keeps its
//! sign, so the steps are replayed in closed form: at most three pieces, and then the bounds.
//!
//! A new step size or a tally brings every weight up to date, at a cost of O(features).

use reshuffle_kernels::Entries;

use super::iterate::{Iterate, State, scaled};
use crate::design::visit::Visit;
use crate::problem::linear::Linear;
use crate::problem::sum::Sum;
use crate::regulariser::term::Term;

pub(super) struct Replayed<'a> {
    linear: &'a Linear<'a>,
    state: State,
    /// The steps taken, and those that each feature has seen.
    steps: u64,
    stamps: Vec<u64>,
    step_size: f64,
    entries: Entries,
    scratch: Vec<f64>,
}

impl<'a> Replayed<'a> {
    pub(super) fn new(linear: &'a Linear<'a>, start: &[f64], step_size: f64) -> Self {
        let (stamps, scratch) = (vec![0; linear.features], vec![0.0; linear.stride]);
        Self {
            linear,
            state: State::new(start),
            steps: 0,
            stamps,
            step_size,
            entries: Entries::default(),
            scratch,
        }
    }

    fn catch_up(&mut self, feature: usize) {
        let missed = self.steps - std::mem::replace(&mut self.stamps[feature], self.steps);
        let (term, State { point, drift, .. }) =
            (self.linear.regulariser.terms.of(feature), &mut self.state);
        for at in (feature * self.linear.stride..).take(self.linear.outputs).filter(|_| missed > 0)
        {
            point[at] = replay(term, point[at], drift[at], self.step_size, missed as f64);
        }
    }
}

fn replay(term: &Term, mut weight: f64, drift: f64, step_size: f64, mut steps: f64) -> f64 {
    let (curvature, decay) = (term.curvature(), (step_size * term.curvature()).ln_1p());
    while steps > 0.0 {
        let side = if weight == 0.0 { term.soften(-drift, 1.0) } else { weight };
        if side == 0.0 || side.is_nan() {
            break;
        }
        // The weight tends to `−rate/curvature`, and without curvature it moves evenly.
        let rate = drift + term.slope(side);
        let after = |steps: f64| match curvature {
            0.0 => weight - steps * step_size * rate,
            _ => weight + (weight + rate / curvature) * (-steps * decay).exp_m1(),
        };
        let end = after(steps);
        if term.threshold() == 0.0 || end * side.signum() > 0.0 || weight == 0.0 {
            return term.clamp(end);
        }
        let to_zero = if curvature == 0.0 {
            weight / (step_size * rate)
        } else {
            (curvature * weight / rate).ln_1p() / decay
        };
        let before = (to_zero.ceil() - 1.0).max(0.0).min(steps - 1.0);
        weight = term.soften(after(before) - step_size * drift, step_size)
            / (1.0 + step_size * curvature);
        steps -= before + 1.0;
    }
    term.clamp(weight)
}

impl Iterate for Replayed<'_> {
    fn residual(&mut self, visit: Visit, out: &mut [f64]) {
        let (linear, mut entries) = (self.linear, std::mem::take(&mut self.entries));
        linear.rows().entries(visit.row(), &mut entries);
        linear.rows().prefetch(visit.ahead());
        entries.iter().for_each(|(feature, _)| self.catch_up(feature));
        self.entries = entries;
        linear.residual(visit, &self.state.point, out);
    }

    fn step(&mut self, _: Visit, residual: &[f64], gain: f64, feed: f64) {
        let Self { linear, state, step_size, .. } = self;
        self.steps += 1;
        for (feature, value) in self.entries.iter() {
            let term = linear.regulariser.terms.of(feature);
            self.stamps[feature] = self.steps;
            for (at, residual) in (feature * linear.stride..).zip(&residual[..linear.outputs]) {
                let moved =
                    state.point[at] - *step_size * (gain * residual * value + state.drift[at]);
                state.point[at] = term.prox(moved, *step_size);
                state.drift[at] += feed * residual * value;
            }
        }
        if linear.intercept {
            state.step_intercepts(linear.weight_count(), residual, *step_size, gain, feed);
        }
    }

    fn feed(&mut self, visit: Visit, residual: &[f64], feed: f64) {
        let scales = scaled(feed, residual, &mut self.scratch);
        self.linear.scatter(visit.alone(), scales, &mut self.state.drift);
    }

    fn set_step_size(&mut self, step_size: f64) {
        self.settle();
        self.step_size = step_size;
    }

    fn tally(&mut self, weight: f64) {
        self.settle().tally_from(0, weight);
    }

    fn settle(&mut self) -> &mut State {
        (0..self.linear.features).for_each(|feature| self.catch_up(feature));
        &mut self.state
    }
}

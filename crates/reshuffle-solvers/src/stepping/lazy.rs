//! The step under the same l1 term or sign constraint on every weight, in O(entries of the row).
//!
//! A weight is only brought up to date when a row needs it. In units of the common `scale`, the
//! steps that it missed move it at a constant rate per unit of `lag` while its sign holds, so they
//! are replayed in at most three straight pieces, and a weight that reaches 0 is exactly 0.

use reshuffle_kernels::Entries;

use super::iterate::{Iterate, State, scaled};
use crate::base::vector::{add, scale};
use crate::design::visit::Visit;
use crate::problem::linear::Linear;
use crate::regulariser::term::Term;

/// Differences of the running sums lose digits as the scale falls, so it is folded in below this.
const LEAST_SCALE: f64 = 1e-4;
/// The clock is also restarted after this many steps, or one for each feature, to bound its memory.
const LEAST_TICKS: usize = 1 << 14;

/// Running sums after a number of steps. The tallies leave out the point that the last one reached.
#[derive(Clone, Copy, Default)]
struct Tick {
    lag: f64,
    tallied_scale: f64,
    tallied_lag: f64,
}

pub(crate) struct Lazy<'a> {
    linear: &'a Linear<'a>,
    /// Holds each weight over the scale, as it was at its feature's stamp.
    state: State,
    stamps: Vec<u32>,
    clock: Vec<Tick>,
    /// The weight with which the current point was tallied.
    tallied_now: f64,
    step_size: f64,
    scale: f64,
    entries: Entries,
    scratch: Vec<f64>,
}

impl<'a> Lazy<'a> {
    pub(crate) fn new(linear: &'a Linear<'a>, start: &[f64], step_size: f64) -> Self {
        let mut clock = Vec::with_capacity(LEAST_TICKS.max(linear.features) + 1);
        clock.push(Tick::default());
        Self {
            linear,
            state: State::new(start),
            stamps: vec![0; linear.features],
            clock,
            tallied_now: 0.0,
            step_size,
            scale: 1.0,
            entries: Entries::default(),
            scratch: vec![0.0; linear.stride],
        }
    }

    fn catch_up(&mut self, feature: usize) {
        let stamp = std::mem::replace(&mut self.stamps[feature], self.clock.len() as u32 - 1);
        let (missed, stride) = (&self.clock[stamp as usize..], self.linear.stride);
        if missed.len() > 1 {
            let State { point, drift, tally, .. } = &mut self.state;
            for at in feature * stride..feature * stride + self.linear.outputs {
                let (weight, tallied) =
                    replay(self.linear.regulariser.terms.of(feature), point[at], drift[at], missed);
                point[at] = weight;
                if let Some(tally) = tally.get_mut(at) {
                    *tally += tallied;
                }
            }
        }
    }

    /// Makes the weights current, then multiplies them by `shrink`.
    fn fold(&mut self, shrink: f64) {
        (0..self.linear.features).for_each(|feature| self.catch_up(feature));
        let weights = &mut self.state.point[..self.linear.weight_count()];
        add(self.tallied_now * self.scale, weights, &mut self.state.tally);
        scale(self.scale * shrink, weights);
        self.stamps.fill(0);
        self.clock.truncate(1);
        (self.scale, self.tallied_now) = (1.0, 0.0);
    }
}

/// Takes a weight through the steps between the first and the last tick. Also returns what the
/// points on the way, all but the last, add to the tally.
fn replay(term: &Term, mut weight: f64, drift: f64, mut ticks: &[Tick]) -> (f64, f64) {
    let mut tallied = 0.0;
    while let [first, .., _] = ticks {
        let side = if weight == 0.0 { term.clip(-drift, 1.0) } else { weight };
        if side == 0.0 {
            break;
        }
        let rate = drift + term.slope(side);
        let holds = |tick: &Tick| (weight - (tick.lag - first.lag) * rate) * side.signum() > 0.0;
        // Straight up to the step that ends the piece, which is then taken as it stands.
        let last = ticks.len() - 1;
        let end =
            if holds(&ticks[last]) { last } else { 1 + ticks[1..last].partition_point(holds) };
        let scales = ticks[end].tallied_scale - first.tallied_scale;
        let lags = ticks[end].tallied_lag - first.tallied_lag - first.lag * scales;
        tallied += weight * scales - rate * lags;
        weight -= (ticks[end - 1].lag - first.lag) * rate;
        let size = ticks[end].lag - ticks[end - 1].lag;
        weight = term.clip(weight - size * drift, size);
        ticks = &ticks[end..];
        if weight.is_nan() {
            break;
        }
    }
    (weight, tallied)
}

impl Iterate for Lazy<'_> {
    fn residual(&mut self, visit: Visit, out: &mut [f64]) {
        let (linear, mut entries) = (self.linear, std::mem::take(&mut self.entries));
        linear.rows().entries(visit.row(), &mut entries);
        linear.rows().prefetch(visit.ahead());
        entries.iter().for_each(|(feature, _)| self.catch_up(feature));
        self.entries = entries;
        linear.rows().scores(visit.alone(), &self.state.point, linear.stride, out);
        let intercepts = &self.state.point[linear.weight_count()..];
        out.iter_mut().zip(intercepts).for_each(|(score, b)| *score = self.scale * *score + b);
        linear.finish_residual(visit, out);
    }

    fn step(&mut self, _: Visit, residual: &[f64], gain: f64, feed: f64) {
        let linear = self.linear;
        let mut shrink = 1.0 - self.step_size * linear.regulariser.convexity();
        let full = self.clock.len() == self.clock.capacity();
        if full || !(LEAST_SCALE..=1.0).contains(&(self.scale * shrink)) {
            self.fold(std::mem::replace(&mut shrink, 1.0));
        }
        let (last, tallied) = (self.clock[self.clock.len() - 1], self.tallied_now * self.scale);
        self.scale *= shrink;
        let size = self.step_size / self.scale;
        self.clock.push(Tick {
            lag: last.lag + size,
            tallied_scale: last.tallied_scale + tallied,
            tallied_lag: last.tallied_lag + tallied * last.lag,
        });
        self.tallied_now = 0.0;
        let (State { point, drift, tally, .. }, term) =
            (&mut self.state, *linear.regulariser.terms.of(0));
        for (feature, value) in self.entries.iter() {
            self.stamps[feature] = self.clock.len() as u32 - 1;
            for (at, residual) in (feature * linear.stride..).zip(&residual[..linear.outputs]) {
                if let Some(tally) = tally.get_mut(at) {
                    *tally += tallied * point[at];
                }
                let moved = point[at] - size * (gain * residual * value + drift[at]);
                point[at] = term.clip(moved, size);
                drift[at] += feed * residual * value;
            }
        }
        if linear.intercept {
            self.state.step_intercepts(linear.weight_count(), residual, self.step_size, gain, feed);
        }
    }

    fn feed(&mut self, visit: Visit, residual: &[f64], feed: f64) {
        let scales = scaled(feed, residual, &mut self.scratch);
        self.linear.scatter(visit.alone(), scales, &mut self.state.drift);
    }

    fn set_step_size(&mut self, step_size: f64) {
        self.step_size = step_size;
    }

    fn tally(&mut self, weight: f64) {
        self.state.tally_from(self.linear.weight_count(), weight);
        self.tallied_now += weight;
    }

    fn settle(&mut self) -> &mut State {
        self.fold(1.0);
        &mut self.state
    }
}

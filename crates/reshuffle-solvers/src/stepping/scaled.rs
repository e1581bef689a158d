//! The step under the same smooth term on every weight, in O(entries of the row).
//!
//! The weights are kept as `w = scale · (u − lag · g)`. Shrinking changes only `scale`, and the move
//! along the drift `g` only `lag`. Likewise the tally of averaged points is
//! `tally + tallied_scale · u − tallied_lag · g`.

use super::iterate::{Iterate, State, scaled};
use crate::base::vector::{add, dot, scale};
use crate::design::visit::Visit;
use crate::problem::linear::Linear;

/// The scale is folded into the weights when it leaves this range. Only the tally loses digits to a
/// small scale, so without one the range is far wider.
const LEAST_SCALE: f64 = 1e-100;
const LEAST_TALLIED_SCALE: f64 = 1e-4;

pub(crate) struct Scaled<'a> {
    linear: &'a Linear<'a>,
    /// Holds `u` in the weights' place.
    state: State,
    step_size: f64,
    scale: f64,
    lag: f64,
    tallied_scale: f64,
    tallied_lag: f64,
    ball: Option<Ball>,
    /// Whether the drift may be other than 0; not known after the state was handed out.
    drifting: Option<bool>,
    scratch: Vec<f64>,
}

struct Ball {
    radius: f64,
    /// `‖u‖²`.
    squared_norm: f64,
}

impl<'a> Scaled<'a> {
    pub(crate) fn new(
        linear: &'a Linear<'a>,
        start: &[f64],
        step_size: f64,
        radius: Option<f64>,
    ) -> Self {
        Self {
            linear,
            state: State::new(start),
            step_size,
            scale: 1.0,
            lag: 0.0,
            tallied_scale: 0.0,
            tallied_lag: 0.0,
            ball: radius.map(|radius| Ball { radius, squared_norm: 0.0 }),
            drifting: None,
            scratch: vec![0.0; linear.stride],
        }
    }

    #[inline]
    fn is_drifting(&mut self) -> bool {
        *self.drifting.get_or_insert_with(|| {
            let weights = &self.state.point[..self.linear.weight_count()];
            if let Some(ball) = &mut self.ball {
                ball.squared_norm = self.linear.isa.dot(weights, weights);
            }
            self.state.drift.iter().any(|&drift| drift != 0.0)
        })
    }

    /// Makes `u` the weights, after multiplying them by `shrink`.
    fn fold(&mut self, shrink: f64) {
        let (State { point, drift, tally, .. }, count) =
            (&mut self.state, self.linear.weight_count());
        if self.tallied_scale != 0.0 {
            add(self.tallied_scale, &point[..count], tally);
            add(-self.tallied_lag, &drift[..count], tally);
        }
        if (self.scale * shrink, self.lag) != (1.0, 0.0) {
            add(-self.lag, &drift[..count], point);
            scale(self.scale * shrink, &mut point[..count]);
        }
        (self.scale, self.lag, self.tallied_scale, self.tallied_lag) = (1.0, 0.0, 0.0, 0.0);
        self.drifting = None;
    }
}

impl Iterate for Scaled<'_> {
    fn residual(&mut self, visit: Visit, out: &mut [f64]) {
        let linear = self.linear;
        linear.rows().scores(visit.batch(), &self.state.point, linear.stride, out);
        if self.is_drifting() {
            linear.rows().scores(
                visit.alone(),
                &self.state.drift,
                linear.stride,
                &mut self.scratch,
            );
            add(-self.lag, &self.scratch, out);
        }
        let intercepts = &self.state.point[linear.weight_count()..];
        out.iter_mut().zip(intercepts).for_each(|(score, b)| *score = self.scale * *score + b);
        linear.finish_residual(visit, out);
    }

    fn step(&mut self, visit: Visit, residual: &[f64], gain: f64, feed: f64) {
        let (linear, stride) = (self.linear, self.linear.stride);
        let shrink = 1.0 - self.step_size * linear.regulariser.convexity();
        let least = if self.tallied_scale == 0.0 { LEAST_SCALE } else { LEAST_TALLIED_SCALE };
        if (least..=1.0).contains(&(self.scale * shrink)) {
            self.scale *= shrink;
        } else {
            self.fold(shrink);
        }
        let drifting = self.is_drifting() || feed != 0.0;
        self.drifting = Some(drifting);
        self.lag += self.step_size / self.scale;
        let along = feed * self.lag - gain * self.step_size / self.scale;
        let Self { state, scratch, .. } = self;
        if let Some(ball) = &mut self.ball {
            linear.rows().scores(visit.alone(), &state.point, stride, scratch);
            let length = along * linear.rows().squared_norm(visit.row()) * dot(residual, residual);
            ball.squared_norm += along * (2.0 * dot(scratch, residual) + length);
        }
        linear.rows().add(
            visit.batch(),
            scaled(along, residual, scratch),
            stride,
            &mut state.point,
        );
        if self.tallied_scale != 0.0 {
            let scales = scaled(-along * self.tallied_scale, residual, scratch);
            linear.rows().add(visit.alone(), scales, stride, &mut state.tally);
        }
        if feed != 0.0 {
            linear.rows().add(
                visit.alone(),
                scaled(feed, residual, scratch),
                stride,
                &mut state.drift,
            );
        }
        if linear.intercept {
            state.step_intercepts(linear.weight_count(), residual, self.step_size, gain, feed);
        }
        if self.ball.is_some() && drifting {
            // The drift moves every weight, so the norm must be measured again.
            self.fold(1.0);
            self.is_drifting();
        }
        if let Some(ball) = &self.ball {
            self.scale = self.scale.min(ball.radius / ball.squared_norm.sqrt());
        }
    }

    fn feed(&mut self, visit: Visit, residual: &[f64], feed: f64) {
        let Self { linear, state, scratch, .. } = self;
        let scales = scaled(feed * self.lag, residual, scratch);
        linear.rows().add(visit.alone(), scales, linear.stride, &mut state.point);
        linear.scatter(visit.alone(), scaled(feed, residual, scratch), &mut state.drift);
        self.drifting = Some(true);
    }

    fn set_step_size(&mut self, step_size: f64) {
        self.step_size = step_size;
    }

    fn tally(&mut self, weight: f64) {
        self.state.tally_from(self.linear.weight_count(), weight);
        self.tallied_scale += weight * self.scale;
        self.tallied_lag += weight * self.scale * self.lag;
    }

    fn settle(&mut self) -> &mut State {
        self.fold(1.0);
        &mut self.state
    }
}

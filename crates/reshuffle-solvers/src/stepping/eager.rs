//! The step applied to every weight at once: for dense rows, for groups, and for users' own sums.

use reshuffle_kernels::{FusedStep, Isa};

use super::iterate::{Iterate, State, scaled};
use crate::base::vector::scale;
use crate::design::visit::Visit;
use crate::problem::linear::Linear;
use crate::problem::sum::Sum;

pub(crate) struct Eager<'a> {
    sum: &'a dyn Sum,

    linear: Option<&'a Linear<'a>>,
    state: State,
    step_size: f64,
    radius: Option<f64>,
    scratch: Vec<f64>,
}

impl<'a> Eager<'a> {
    pub(crate) fn new(
        sum: &'a dyn Sum,
        start: &[f64],
        step_size: f64,
        radius: Option<f64>,
    ) -> Self {
        let scratch = vec![0.0; sum.width()];
        Self { sum, linear: sum.linear(), state: State::new(start), step_size, radius, scratch }
    }
}

impl Iterate for Eager<'_> {
    fn residual(&mut self, visit: Visit, out: &mut [f64]) {
        match self.linear {
            Some(linear) => {
                linear.products(visit.batch(), &self.state.point, out);
                linear.finish_residual(visit, out);
            }
            None => self.sum.residual(visit, &self.state.point, out),
        }
    }

    fn step(&mut self, visit: Visit, residual: &[f64], gain: f64, feed: f64) {
        let Self { state, step_size, scratch, .. } = self;
        match self.linear {
            Some(linear) => {
                let regulariser = &linear.regulariser;
                let common = regulariser
                    .terms
                    .common()
                    .filter(|_| linear.stride == 1 && !regulariser.outline.grouped);
                if let Some(term) = common
                    && let Some(dead_zone) = term.dead_zone(*step_size)
                {
                    let step = FusedStep {
                        shrink: 1.0 - *step_size * term.curvature(),
                        along_row: *step_size * gain * residual[0],
                        along_drift: *step_size,
                        feed: feed * residual[0],
                        dead_zone,
                    };
                    linear.rows().step(visit.batch(), &step, &mut state.point, &mut state.drift);
                } else {
                    let (count, rows) = (linear.weight_count(), linear.rows());
                    linear.isa.axpy(-*step_size, &state.drift[..count], &mut state.point[..count]);
                    rows.add(
                        visit.batch(),
                        scaled(-*step_size * gain, residual, scratch),
                        linear.stride,
                        &mut state.point,
                    );
                    regulariser.prox(&mut state.point, *step_size);
                    if feed != 0.0 {
                        rows.add(
                            visit.alone(),
                            scaled(feed, residual, scratch),
                            linear.stride,
                            &mut state.drift,
                        );
                    }
                }
                if linear.intercept {
                    state.step_intercepts(linear.weight_count(), residual, *step_size, gain, feed);
                }
            }
            // The residual is the gradient, so every number steps as an intercept does.
            None => state.step_intercepts(0, residual, *step_size, gain, feed),
        }
        if let Some(radius) = self.radius {
            let weights = &mut state.point[..self.sum.penalised()];
            let norm = Isa::current().dot(weights, weights).sqrt();
            if norm > radius {
                scale(radius / norm, weights);
            }
        }
    }

    fn feed(&mut self, visit: Visit, residual: &[f64], feed: f64) {
        self.sum.add(visit, scaled(feed, residual, &mut self.scratch), &mut self.state.drift);
    }

    fn set_step_size(&mut self, step_size: f64) {
        self.step_size = step_size;
    }

    fn tally(&mut self, weight: f64) {
        self.state.tally_from(0, weight);
    }

    fn settle(&mut self) -> &mut State {
        &mut self.state
    }
}

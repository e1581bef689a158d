//! The subproblem on a table's Hessian, with several large columns under l1 or bounds, or with groups.
//!
//! ```text
//! repeat:
//!     minimise over each large column in turn, and then over the narrow variables
//!     take a damped Newton step in the weights that are not held, each stopping at its kink
//! ```
//!
//! The sweeps find the weights in use, and never raise the model. The steps move along the directions in
//! which one column's levels stand in for another's, where sweeps alone would crawl. In a step, a group's
//! norm is replaced by the parabola that touches it from above, which only adds to the diagonal.

use std::ops::Range;

use super::statement::Subproblem;
use crate::base::vector::{Vector, combine};
use crate::curvature::quadratic::DenseQuadratic;
use crate::curvature::schur::Schur;
use crate::curvature::support_factor::SupportFactor;
use crate::design::table_square::TableSquare;
use crate::problem::evaluation::Evaluation;
use crate::problem::linear::Linear;
use crate::regulariser::group_lasso::{Member, group_size};
use crate::regulariser::whole::Regulariser;

const MOST_ROUNDS: usize = 30;
/// The rounds end when one gains this share of what all have.
const SETTLED: f64 = 1e-3;
/// The share of a step's gain that its solve may miss.
const ACCURACY: f64 = 1e-3;
/// The share of its diagonal that is added to the Hessian: at first, and at the least.
const FIRST_DAMPING: f64 = 1e-3;
const LEAST_DAMPING: f64 = 1e-10;

/// What one solve leaves for the next.
pub(crate) struct Coupled {
    damping: f64,
}

impl Default for Coupled {
    fn default() -> Self {
        Self { damping: FIRST_DAMPING }
    }
}

/// The variables, and the slopes of the loss's model there.
#[derive(Clone)]
struct State {
    values: Vector,
    slopes: Vec<f64>,
}

struct Model<'m> {
    linear: &'m Linear<'m>,
    square: &'m TableSquare,
    /// The regulariser of all variables, and of the narrow ones.
    whole: Regulariser,
    narrow: Regulariser,
    residual: f64,
}

impl Coupled {
    /// The step from `here` towards the minimiser of the quadratic model plus the regulariser. No group may
    /// join a large column's levels to another column.
    pub(crate) fn step(
        &mut self,
        linear: &Linear<'_>,
        square: &TableSquare,
        here: &Evaluation,
    ) -> Vector {
        let (blocks, regulariser) = (&square.blocks, &linear.regulariser);
        let features = &blocks.features[..linear.features];
        let model = Model {
            linear,
            square,
            whole: regulariser.restricted(features),
            narrow: regulariser.restricted(&features[blocks.tall..]),
            residual: (2.0 * here.objective).sqrt(),
        };
        let mut values = linear.zeros();
        values.iter_mut().zip(features).for_each(|(to, &at)| *to = here.point[at as usize]);
        let start = State { values, slopes: blocks.gather(&here.totals.gradient) };
        let mut state = model.swept(start.clone());
        let mut gained = model.fall(&start, &state);
        for _ in (0..MOST_ROUNDS).take_while(|_| !linear.resources.meter.cancelled()) {
            let step = model.newton_step(&state, self.damping);
            let better = |length: f64| {
                let trial = model.swept(model.moved(&state, &step, length));
                (model.fall(&state, &trial) > 0.0).then_some((length, trial))
            };
            let found = [1.0, 0.25].into_iter().find_map(better);
            let (length, next) = found.unwrap_or_else(|| (0.0, model.swept(state.clone())));
            let factor = if length == 1.0 { 0.1 } else { 10.0 };
            self.damping = (self.damping * factor).clamp(LEAST_DAMPING, 1.0);
            let gain = model.fall(&state, &next);
            (state, gained) = (next, gained + gain);
            if gain <= SETTLED * gained && length > 0.0
                || gain <= f64::EPSILON * gained.abs()
                || gain.is_nan()
            {
                break;
            }
        }
        blocks.scatter(&combine(&state.values, -1.0, &start.values))
    }
}

impl Model<'_> {
    /// How much lower the model plus the regulariser is at `to`.
    fn fall(&self, from: &State, to: &State) -> f64 {
        let rise = |at: usize| {
            let (old, new, ridge) =
                (from.values[at], to.values[at], self.whole.terms.of(at).curvature());
            0.5 * (new - old) * (from.slopes[at] + to.slopes[at] + ridge * (new + old))
        };
        -(0..from.values.len()).map(rise).sum::<f64>()
            - self.whole.norm_change(&from.values, &to.values)
    }

    fn go(&self, state: &mut State, values: Vector) {
        self.square.add_times(
            self.linear.resources,
            &combine(&values, -1.0, &state.values),
            &mut state.slopes,
        );
        state.values = values;
    }

    fn swept(&self, mut state: State) -> State {
        let (blocks, mut first) = (&self.square.blocks, 0);
        for &end in &blocks.ends {
            let values = self.best_levels(&state, std::mem::replace(&mut first, end)..end);
            self.go(&mut state, values);
        }
        let mut problem = Subproblem {
            regulariser: &self.narrow,
            values: state.values[blocks.tall..].into(),
            has_intercepts: self.linear.intercept,
            resources: self.linear.resources,
            residual: self.residual,
        };
        let slopes = state.slopes[blocks.tall..].to_vec();
        problem.minimise(
            &mut DenseQuadratic::new(&self.square.narrow, slopes),
            &mut SupportFactor::default(),
        );
        let mut values = state.values.clone();
        values[blocks.tall..].copy_from_slice(&problem.values);
        self.go(&mut state, values);
        state
    }

    /// The variables with one large column's levels at their best, which its diagonal block makes exact.
    fn best_levels(&self, state: &State, column: Range<usize>) -> Vector {
        let (mut values, mut members) = (state.values.clone(), Vec::new());
        let member = |&at: &u32| {
            let (at, term) = (at as usize, *self.whole.terms.of(at as usize));
            let curvature = self.square.diagonal(at);
            let pull = curvature * state.values[at] - state.slopes[at];
            Member { term, pull, curvature: curvature + term.curvature() }
        };
        self.whole.for_blocks(|block| match *block {
            [at, ..] if !column.contains(&(at as usize)) => {}
            [at] => {
                let Member { term, pull, .. } = member(&at);
                let (at, curvature) = (at as usize, self.square.diagonal(at as usize));
                values[at] = term.minimiser(pull, curvature).unwrap_or(values[at]);
            }
            _ => {
                members.clear();
                members.extend(block.iter().map(member));
                let size = group_size(&members);
                let best =
                    block.iter().zip(&members).map(|(&at, it)| (at as usize, it.weight(size)));
                best.filter(|best| best.1.is_finite()).for_each(|(at, weight)| values[at] = weight);
            }
        });
        values
    }

    /// The step that is to be taken away.
    fn newton_step(&self, state: &State, damping: f64) -> Vector {
        let (terms, values) = (&self.whole.terms, &state.values);
        let mut ridges = vec![self.linear.intercept.then_some(0.0); values.len()];
        self.whole.for_blocks(|block| {
            let places = self.whole.places(block);
            let size = places
                .map(|at| (terms.of(at).threshold() * values[at]).powi(2))
                .sum::<f64>()
                .sqrt();
            for at in self.whole.places(block) {
                let (term, (lower, upper)) = (terms.of(at), terms.of(at).bounds());
                let is_free = (size > 0.0 || term.threshold() == 0.0)
                    && lower < values[at]
                    && values[at] < upper;
                let bend = if block.len() > 1 && size > 0.0 {
                    term.threshold().powi(2) / size
                } else {
                    0.0
                };
                ridges[at] =
                    is_free.then(|| term.curvature() + bend + damping * self.square.own(at));
            }
        });
        let mut pulls = self.whole.with_smooth_part(&state.slopes, values);
        self.whole.add_slopes(values, &mut pulls);
        let schur = Schur::with_ridges(self.linear.resources, self.square, ridges);
        schur.solve_variables(self.linear.resources, self.square, &mut pulls, ACCURACY);
        pulls
    }

    fn moved(&self, state: &State, step: &[f64], length: f64) -> State {
        let (mut values, mut state) = (combine(&state.values, -length, step), state.clone());
        if self.whole.outline.grouped {
            self.whole.clamp(&mut values);
        } else {
            self.whole.stop_at_kinks(&state.values, &mut values);
        }
        self.go(&mut state, values);
        state
    }
}

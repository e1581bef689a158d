//! The coordinator's face: its settings, and the start of a fit.

use std::time::Instant;

use reshuffle_data::Matrix;

use super::batches::{Batches, check_batches};
use super::descent::Descent;
use super::message::{Facts, Reply, Request, Task, weighted_mean};
use super::model::Model;
use super::rounds::{Rounds, misdelivered};
use crate::base::error::{Error, Result};
use crate::base::resources::Resources;
use crate::base::vector::Vector;
use crate::loss::kind::Loss;
use crate::methods::stochastic::svrg::Svrg;
use crate::problem::coefficients::Coefficients;
use crate::problem::linear::Linear;
use crate::problem::solution::Solution;
use crate::problem::statement::Problem;
use crate::regulariser::penalty::Penalty;
use crate::run::solver::Solver;
use crate::stepping::settings::Step;

/// Vectors of weights that the coordinator holds: two evaluations, a reply, and the fewest pairs of L-BFGS.
const COORDINATOR_POINTS: f64 = 32.0;

/// What follows a reply.
#[derive(Debug)]
#[non_exhaustive]
#[allow(clippy::large_enum_variant, reason = "there is one at a time")]
pub enum Next {
    /// Another request.
    Ask(Request),
    /// The end. The solution's `epochs` are the rounds: the sums over all shards.
    Done(Solution),
}

/// Leads one fit over shards. It holds no rows.
///
/// The solver's method is `auto` or `svrg`, and its threads are those of each [`answer`](super::answer).
/// Its flag to cancel is read between requests. A setting that the rounds cannot follow is refused.
pub struct Coordinator {
    solver: Solver,
    /// The objective, on one empty row.
    outline: Problem<'static>,
    /// The options of `svrg`; none for `auto`.
    svrg: Option<Svrg>,
    start: Option<Vector>,
    run: Option<Rounds>,
    clock: Instant,
}

impl Coordinator {
    /// For a model with these `features`, with or without an `intercept`.
    pub fn new(
        solver: &Solver,
        loss: Loss,
        features: usize,
        intercept: bool,
        penalty: Penalty,
    ) -> Result<Self> {
        let resources = solver.resources()?;
        let row = Matrix::csr(&[0f64; 0][..], &[0u32; 0][..], &[0, 0], features)
            .map_err(|error| Error::Invalid(error.to_string()))?;
        if matches!(loss, Loss::MultiSquared { .. }) {
            return Err(Error::Unsupported(
                "a fit over shards takes one target a row; fit each on its own".into(),
            ));
        }
        let outline = Problem::new(row, &[1.0], loss)?.intercept(intercept).penalty(penalty);
        let refuse = |why: &str| Err(Error::Unsupported(why.into()));
        let linear = Linear::new(outline.clone(), &resources);
        if linear.properties.is_kinked() {
            return refuse(
                "a fit over shards needs a smooth loss, which hinge and absolute are not",
            );
        }
        let purpose = || format!("leading a fit of {} × {features} weights", linear.outputs);
        drop(resources.budget.claim(
            COORDINATOR_POINTS * linear.size.point_bytes(),
            purpose,
            "use fewer features or classes",
        )?);
        let svrg = match solver.method.name() {
            "auto" if solver.settings.step != Step::Derived => {
                return refuse("auto has no step size to set over shards; use svrg");
            }
            "auto" if solver.settings.order.is_some() => {
                return refuse("auto has no order to set over shards; leave it out, or use svrg");
            }
            "auto" => None,
            "svrg" if linear.regulariser.is_none() => {
                return refuse("svrg over shards needs a penalty to know when to stop; use auto");
            }
            "svrg" => Some(solver.method.options()?),
            other => return refuse(&format!("{other} does not run over shards; use auto or svrg")),
        };
        svrg.iter().try_for_each(|options| check_batches(solver, options))?;
        let (solver, clock) = (solver.clone(), Instant::now());
        Ok(Self { solver, outline, svrg, start: None, run: None, clock })
    }

    /// The first request of a fit, from a warm start if one is given.
    pub fn start(&mut self, from: Option<&Coefficients>) -> Result<Request> {
        let (features, outputs) = (self.outline.storage.columns(), self.outline.loss.outputs());
        self.start = from.map(|from| from.to_point(features, outputs)).transpose()?;
        (self.run, self.clock) = (None, Instant::now());
        Ok(self.request(Task::Survey { smoothness: self.svrg.is_some() }))
    }

    /// Takes in the reply to the last request.
    pub fn advance(&mut self, reply: Reply) -> Result<Next> {
        if self.solver.resources()?.meter.cancelled() {
            return Err(Error::Cancelled);
        }
        let resources = Resources::unlimited();
        let mut outline = self.outline.clone();
        let Some(run) = &mut self.run else {
            return self.begin(&Linear::new(outline, &resources), reply);
        };
        outline.offsets = run.has_offsets.then_some(&[0.0]);
        let linear = Linear::new(outline, &resources);
        let task = run.advance(&linear, &self.solver, &reply)?;
        Ok(match task {
            Some(task) => Next::Ask(self.request(task)),
            None => Next::Done(run.solution(&linear)),
        })
    }

    fn request(&self, task: Task) -> Request {
        let Problem { loss, storage, intercept, .. } = self.outline;
        Request { loss, features: storage.columns(), intercept, threads: self.solver.threads, task }
    }

    fn begin(&mut self, linear: &Linear<'_>, mut survey: Reply) -> Result<Next> {
        survey.facts.sort_by_key(|facts| facts.shard);
        let facts = &survey.facts;
        let weight: f64 = facts.iter().map(|shard| shard.weight).sum();
        if !weight.is_normal() || facts.windows(2).any(|pair| pair[0].shard == pair[1].shard) {
            return Err(misdelivered());
        }
        let fallback = self.start.is_some().then(|| origin(linear, &survey));
        let point = match self.start.take() {
            Some(start) => linear.admit(start),
            None => origin(linear, &survey),
        };
        let model = Box::new(Model::new(linear, &survey, self.solver.settings.seed));
        let batches = |options| Box::new(Batches::new(linear, &self.solver, options, facts));
        let mut descent = Descent::new(model, self.svrg.clone().map(batches));
        let probe = descent.probe(linear, &point, &linear.zeros());
        let mut run = Rounds::new(descent, &survey, weight, self.clock);
        run.fallback = fallback;
        let task = run.sum(linear, Some(probe));
        self.run = Some(run);
        Ok(Next::Ask(self.request(task)))
    }
}

/// Weights of 0, and intercepts that about fit the targets.
fn origin(linear: &Linear<'_>, survey: &Reply) -> Vector {
    let mut point = linear.zeros();
    let intercepts = &mut point[linear.weight_count()..];
    if linear.intercept && linear.properties.coupled {
        let classes: Vec<f64> = (0..survey.classes.len()).map(|class| class as f64).collect();
        linear.row_loss.null_scores(&classes, Some(&survey.classes), intercepts);
    } else if linear.intercept {
        let mean = |fact: fn(&Facts) -> f64| {
            weighted_mean(survey.facts.iter().map(|shard| (shard.weight, fact(shard))))
        };
        linear.row_loss.null_scores(&[mean(|shard| shard.target)], None, intercepts);
        intercepts[0] -= mean(|shard| shard.offset.unwrap_or(0.0));
    }
    point
}

//! The state between rounds, and the decision to stop.

use std::time::Instant;

use super::descent::{Descent, Move};
use super::message::{Probe, Reply, Task};
use super::proof::{balancing, measure_balanced};
use crate::base::error::{Error, Result, overflow};
use crate::base::vector::Vector;
use crate::certificate::gap::{bound, is_balanced};
use crate::certificate::measurement::Measurement;
use crate::certificate::unpenalised::is_separated;
use crate::problem::evaluation::Evaluation;
use crate::problem::linear::Linear;
use crate::problem::solution::{Note, Progress, Solution, Status};
use crate::run::solver::Solver;
use crate::stepping::stall::Stall;

/// Without a penalty, a loss this far below the first is an exact fit, up to rounding.
const EXACT_FIT: f64 = 1e-22;

/// The request that is under way.
enum Asked {
    Sum { trial: Option<Vector>, balance: bool },
    Steps { legs: usize },
}

pub(super) struct Rounds {
    descent: Descent,
    rows: u64,
    weight: f64,
    pub(super) has_offsets: bool,
    clock: Instant,
    read: u64,
    gradients: u64,
    asked: Asked,
    /// The best point so far, and what is known about it.
    here: Option<Evaluation>,
    measured: Measurement,
    /// Whether the next sum is to balance the duals at that point, and how many have tried.
    wants_balance: bool,
    balances: usize,
    first_objective: f64,
    stall: Stall,
    /// Where to start instead, if a warm start overflows.
    pub(super) fallback: Option<Vector>,
    /// In the intercepts at the best point: packed, and not yet divided by the weight.
    shift_hessian: Vec<f64>,
    /// Why the run ends, once only a last proof is left to do.
    ending: Option<Status>,
    history: Vec<Progress>,
}

pub(super) fn misdelivered() -> Error {
    Error::Invalid("the reply does not hold one answer to the last request from each shard".into())
}

impl Rounds {
    pub(super) fn new(descent: Descent, survey: &Reply, weight: f64, clock: Instant) -> Self {
        let mut run = Self {
            descent,
            rows: survey.rows,
            weight,
            has_offsets: survey.facts.iter().any(|shard| shard.offset.is_some()),
            clock,
            read: survey.read,
            gradients: 0,
            asked: Asked::Sum { trial: None, balance: false },
            here: None,
            measured: Measurement::unproved(f64::NAN, f64::INFINITY),
            wants_balance: false,
            balances: 0,
            first_objective: 0.0,
            stall: Stall::new(),
            fallback: None,
            shift_hessian: Vec::new(),
            ending: None,
            history: Vec::new(),
        };
        run.record();
        run
    }

    /// Takes in a reply, and returns the next task unless the run is over.
    pub(super) fn advance(
        &mut self,
        linear: &Linear<'_>,
        solver: &Solver,
        reply: &Reply,
    ) -> Result<Option<Task>> {
        self.check(linear, reply)?;
        self.read += reply.read;
        self.gradients += reply.gradients;
        match (&mut self.asked, &self.here) {
            (Asked::Steps { .. }, Some(here)) => self.descent.follow(linear, here, reply),
            (Asked::Steps { .. }, None) => {}
            (Asked::Sum { trial, balance }, here) => {
                if let (true, Some(here)) = (*balance, here) {
                    self.measured = measure_balanced(linear, here, reply);
                }
                let trial = trial.take();
                if let Some(trial) = trial.filter(|_| !self.has_converged(solver)) {
                    self.visit(linear, solver, trial, reply)?;
                }
                self.record();
            }
        }
        if self.has_converged(solver) {
            self.ending = Some(Status::Converged);
        }
        Ok(if self.ending.is_some() { None } else { self.plan(linear, solver) })
    }

    /// A shard that is missing or counted twice would make the proof one for other data.
    fn check(&self, linear: &Linear<'_>, reply: &Reply) -> Result<()> {
        let has = |sums: &[f64]| sums.len() == linear.weight_count() + linear.stride;
        let fits = match &self.asked {
            Asked::Sum { trial, balance } => {
                (reply.rows, has(&reply.gradient), has(&reply.correction))
                    == (self.rows, trial.is_some(), *balance)
            }
            Asked::Steps { legs } => reply.legs == *legs && has(&reply.tally),
        };
        if fits { Ok(()) } else { Err(misdelivered()) }
    }

    fn has_converged(&self, solver: &Solver) -> bool {
        solver.settings.tolerance > 0.0 && self.measured.error <= solver.settings.tolerance
    }

    /// Moves to an evaluated point if it is better, and measures it.
    fn visit(
        &mut self,
        linear: &Linear<'_>,
        solver: &Solver,
        point: Vector,
        reply: &Reply,
    ) -> Result<()> {
        let there = Evaluation::new(&linear.regulariser, point, reply.totals(linear, self.weight));
        if self.here.is_none() {
            if !there.objective.is_finite() {
                return if self.fallback.is_some() { Ok(()) } else { Err(overflow()) };
            }
            self.first_objective = there.objective;
        }
        if !self.descent.accepts(linear, self.here.as_ref(), &there, reply) {
            return Ok(());
        }
        let Evaluation { point, totals, objective, .. } = &there;
        let error = if linear.regulariser.is_none() {
            let exact = *objective <= EXACT_FIT * self.first_objective;
            let error = if exact { 0.0 } else { self.descent.estimate(linear, &there) };
            self.measured = Measurement::unproved(*objective, error);
            if is_separated(linear, totals) {
                (self.measured.error, self.measured.note) = (f64::INFINITY, Some(Note::Separable));
                self.ending = Some(Status::Stalled);
            }
            error
        } else {
            let hope = self.descent.likely_gap(linear, &there);
            if hope > solver.settings.tolerance {
                self.descent.judge_pace(hope);
            }
            self.measured = bound(linear, point, totals);
            self.wants_balance = hope <= solver.settings.tolerance && !is_balanced(linear, totals);
            hope
        };
        self.stall.note(*objective, error);
        self.shift_hessian.clone_from(&reply.shift_hessian);
        self.here = Some(there);
        Ok(())
    }

    fn plan(&mut self, linear: &Linear<'_>, solver: &Solver) -> Option<Task> {
        if let Some(origin) = self.fallback.take().filter(|_| self.here.is_none()) {
            let probe = self.descent.probe(linear, &origin, &linear.zeros());
            return Some(self.sum(linear, Some(probe)));
        }
        if self.wants_balance && self.balances == 0 {
            // The first try nearly always succeeds. Later ones travel with the next trial.
            return Some(self.sum(linear, None));
        }
        let here = self.here.as_ref()?;
        let left = solver.settings.max_passes * self.rows as f64 - (self.read + self.rows) as f64;
        let status = if left < 0.0 && matches!(self.asked, Asked::Sum { .. }) {
            Status::MaxPasses
        } else if self.descent.gives_up(&self.stall) {
            Status::Stalled
        } else {
            match self.descent.next(linear, here, left as usize) {
                Move::Probe(probe) => return Some(self.sum(linear, Some(probe))),
                Move::Steps(steps) => {
                    self.asked = Asked::Steps { legs: steps.legs.as_ref().map_or(0, Vec::len) };
                    return Some(Task::Steps(steps));
                }
                Move::Stalled => Status::Stalled,
            }
        };
        self.ending = Some(status);
        self.wants_balance = !linear.regulariser.is_none() && !is_balanced(linear, &here.totals);
        self.wants_balance.then(|| self.sum(linear, None))
    }

    /// A sum over all shards, with the balance if that is wanted.
    pub(super) fn sum(&mut self, linear: &Linear<'_>, probe: Option<Probe>) -> Task {
        let wanted = std::mem::take(&mut self.wants_balance);
        let balance = self
            .here
            .as_ref()
            .filter(|_| wanted)
            .map(|at| balancing(linear, at, &self.shift_hessian));
        let trial = probe.as_ref().map(|probe| Vector::from(&probe.point[..]));
        self.balances += usize::from(wanted);
        self.asked = Asked::Sum { trial, balance: balance.is_some() };
        Task::Sum { probe, balance }
    }

    fn passes(&self) -> f64 {
        self.read as f64 / self.rows as f64
    }

    fn record(&mut self) {
        self.history.push(Progress {
            epoch: self.history.len() + 1,
            passes: self.passes(),
            gradients: self.gradients as f64 / self.rows as f64,
            seconds: self.clock.elapsed().as_secs_f64(),
            objective: self.here.as_ref().map(|here| here.objective),
            gap: self.measured.gap,
        });
    }

    pub(super) fn solution(&self, linear: &Linear<'_>) -> Solution {
        let point = self.here.as_ref().map_or_else(|| linear.zeros(), |here| here.point.clone());
        Solution {
            coefficients: linear.coefficients(point),
            status: self.ending.unwrap_or(Status::Stalled),
            objective: self.here.as_ref().map(|here| here.objective),
            gap: self.measured.gap,
            coef_error: self.here.as_ref().map(|_| {
                self.measured.distance(&linear.regulariser, || self.descent.curvature(linear))
            }),
            outputs: Vec::new(),
            rank: None,
            singular_values: None,
            passes: self.passes(),
            epochs: self.history.len(),
            strategy: self.descent.strategy().into(),
            notes: self.measured.note.into_iter().collect(),
            history: self.history.clone(),
        }
    }
}

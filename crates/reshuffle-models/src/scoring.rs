//! Fisher scoring, for the families whose loss the solver does not take because it is not convex, or
//! not defined at every score. Each step fits least squares under the whole penalty,
//!
//! ```text
//! minimise  Σ sᵢ hᵢ (zᵢ − (z̄ᵢ − ℓ'ᵢ/hᵢ))² / 2S + penalty        hᵢ the expected curvature at the score z̄ᵢ
//! ```
//!
//! and goes as far towards that fit as lowers the objective. It ends at a stationary point, with no gap.

use reshuffle_solvers::{Coefficients, Penalty, Problem, Progress, Solution, Solver, Status};

use crate::budget::Budget;
use crate::distribution::{Distribution, Link};
use crate::error::{Error, Result};
use crate::task::Task;

const MOST_STEPS: usize = 300;
const MOST_HALVINGS: i32 = 40;
/// The steps go on to this share of the tolerance, since each costs little once the first is found.
const FINISH: f64 = 1e-12;
/// Rounding hides a change of this share of the objective.
const HIDDEN: f64 = 1e-14;
/// Scores here and at the step's end, working targets and working weights.
const VECTORS: usize = 4;

pub(crate) struct Scoring<'a> {
    task: &'a Task<'a>,
    distribution: Distribution,
    labels: &'a [f64],
    weights: Option<&'a [f64]>,
    /// Least squares on the labels, which lends its rows and penalty to each step.
    problem: Problem<'a>,
}

struct Point {
    coefficients: Coefficients,
    scores: Vec<f64>,
    objective: f64,
}

impl<'a> Scoring<'a> {
    pub(crate) fn new(
        task: &'a Task<'a>,
        distribution: Distribution,
        labels: &'a [f64],
        weights: Option<&'a [f64]>,
    ) -> Result<Self> {
        let problem = task.problem(labels, weights)?.with_fixed_scales();
        Ok(Self { task, distribution, labels, weights, problem })
    }

    pub(crate) fn fit(
        &self,
        solver: &Solver,
        budget: Budget,
        penalty: Penalty,
        start: Option<&Coefficients>,
        observer: &mut (dyn FnMut(&Progress) + Send),
    ) -> Result<Solution> {
        let budget =
            budget.take(&[VECTORS, self.labels.len()], "the rows' scores", "use fewer rows")?;
        let (tolerance, max_passes) = solver.limits();
        let inner = budget.limit(solver).tolerance(1e-12).max_passes(max_passes.max(2000.0));
        let penalty = self.task.specification.constrained(penalty);
        let whole = self.problem.clone().penalty(penalty);
        let (mut solution, mut here) = self.start(&inner, &whole, penalty, start)?;
        let (mut status, mut last, mut history) =
            (Status::MaxPasses, f64::INFINITY, Vec::<Progress>::new());
        // A step counts as one pass, as it needs no more where X is small enough to factor.
        for _ in 0..MOST_STEPS.min(max_passes.ceil() as usize) {
            let (targets, weights) = self.working(|row| here.scores[row]);
            solution =
                self.solve(&inner, penalty, (&targets, &weights), Some(&here.coefficients))?;
            let scores = self.task.scores(&solution.coefficients)?;
            let moves = scores.iter().zip(&here.scores).zip(&weights).filter(|row| *row.1 > 0.0);
            let length = moves.map(|((new, old), h)| h * (new - old).powi(2)).sum::<f64>()
                / (2.0 * whole.total_weight());
            let there = self.search(&whole, &here, &solution.coefficients, &scores)?;
            let is_stuck = there.is_none();
            here = there.unwrap_or(here);
            if let Some(mut progress) = solution.history.last().copied() {
                progress.seconds += history.last().map_or(0.0, |before| before.seconds);
                progress.epoch = history.len() + 1;
                (progress.passes, progress.gradients) =
                    (progress.epoch as f64, progress.epoch as f64);
                (progress.objective, progress.gap) = (Some(here.objective), None);
                observer(&progress);
                history.push(progress);
            }
            let rounding =
                targets.iter().zip(&weights).map(|(z, h)| h * (HIDDEN * z).powi(2)).sum::<f64>()
                    / whole.total_weight();
            let is_near = length <= tolerance * here.objective + rounding;
            status = match (is_near && solution.status == Status::Converged, is_stuck) {
                (true, _) => Status::Converged,
                (false, true) => Status::Stalled,
                (false, false) => Status::MaxPasses,
            };
            if is_stuck
                || is_near && (length >= last || length <= FINISH * tolerance * here.objective)
            {
                break;
            }
            last = length;
        }
        (solution.coefficients, solution.objective) = (here.coefficients, Some(here.objective));
        (solution.gap, solution.coef_error, solution.rank, solution.singular_values) =
            (None, None, None, None);
        (solution.status, solution.epochs, solution.passes) =
            (status, history.len(), history.len() as f64);
        (solution.strategy, solution.history) =
            (format!("scoring, by {}", solution.strategy), history);
        Ok(solution)
    }

    /// The strength that keeps every penalised weight at 0 when all rows have the mean label as their mean.
    pub(crate) fn largest_penalty(&self, l1_ratio: f64) -> Result<f64> {
        let score = self.constant_score()?;
        let (targets, weights) = self.working(|_| score);
        let problem = self.problem.retargeted(&targets, &weights)?;
        Ok(problem.largest_penalty(l1_ratio)? * problem.total_weight()
            / self.problem.total_weight())
    }

    /// The given point, or else the model that is nearest to a constant.
    fn start(
        &self,
        solver: &Solver,
        whole: &Problem<'_>,
        penalty: Penalty,
        given: Option<&Coefficients>,
    ) -> Result<(Solution, Point)> {
        let score = self.constant_score()?;
        let (mut targets, weights) = self.working(|_| score);
        targets.fill(score);
        let nearest = self.solve(solver, penalty, (&targets, &weights), None)?;
        let terms = whole.feature_terms();
        let is_allowed = |given: &&Coefficients| {
            given
                .weights()
                .iter()
                .zip(&terms)
                .all(|(weight, term)| (term[2]..=term[3]).contains(weight))
                && (self.task.specification.intercept || given.intercepts() == [0.0])
        };
        let mut best: Option<Point> = None;
        for coefficients in [&nearest.coefficients].into_iter().chain(given.filter(is_allowed)) {
            let point = self.point(whole, coefficients.clone(), self.task.scores(coefficients)?);
            if point.objective < best.as_ref().map_or(f64::INFINITY, |best| best.objective) {
                best = Some(point);
            }
        }
        let problem = "no start was found at which every row's mean is above 0 and finite; fit an \
                       intercept, check the offsets, or use the log link";
        best.map(|point| (nearest, point)).ok_or_else(|| Error::Invalid(problem.into()))
    }

    fn constant_score(&self) -> Result<f64> {
        let sum: f64 = self.rows().map(|(row, weight)| weight * self.labels[row].max(0.0)).sum();
        if sum == 0.0 {
            return Err(Error::Labels("no label is above 0, so no mean above 0 is best".into()));
        }
        Ok(self.distribution.score(sum / self.problem.total_weight()))
    }

    fn rows(&self) -> impl Iterator<Item = (usize, f64)> {
        let weight = |row: usize| (row, self.weights.map_or(1.0, |weights| weights[row]));
        (0..self.labels.len()).map(weight).filter(|row| row.1 > 0.0)
    }

    /// The targets and the weights of the least squares that agree with the loss at these scores.
    fn working(&self, score: impl Fn(usize) -> f64) -> (Vec<f64>, Vec<f64>) {
        let (mut targets, mut weights) =
            (vec![0.0; self.labels.len()], vec![0.0; self.labels.len()]);
        for (row, weight) in self.rows() {
            let at = self.distribution.derivatives(score(row), self.labels[row]);
            // Under the log link, a mean far below its label would otherwise ask for a step without end.
            let least =
                if self.distribution.link == Link::Log { 0.01 * at.slope.abs() } else { 0.0 };
            let curvature = at.expected.max(least).max(f64::MIN_POSITIVE);
            (targets[row], weights[row]) = (score(row) - at.slope / curvature, weight * curvature);
        }
        (targets, weights)
    }

    fn solve(
        &self,
        solver: &Solver,
        penalty: Penalty,
        (targets, weights): (&[f64], &[f64]),
        start: Option<&Coefficients>,
    ) -> Result<Solution> {
        let problem = self.problem.retargeted(targets, weights)?;
        let scale = self.problem.total_weight() / problem.total_weight();
        let penalty = Penalty::new(scale * penalty.l2(), scale * penalty.l1())?;
        let problem = problem.penalty(self.task.specification.constrained(penalty));
        Ok(solver.solve_from(&problem, start, &mut |_| {})?)
    }

    fn point(&self, whole: &Problem<'_>, coefficients: Coefficients, scores: Vec<f64>) -> Point {
        let loss = |(row, weight): (usize, f64)| {
            weight * self.distribution.loss(scores[row], self.labels[row])
        };
        let objective = self.rows().map(loss).sum::<f64>() / whole.total_weight()
            + whole.penalty_on(coefficients.weights());
        Point { coefficients, scores, objective }
    }

    /// The best of the whole step, its half, its quarter and so on; none if none is as good as `here`.
    fn search(
        &self,
        whole: &Problem<'_>,
        here: &Point,
        end: &Coefficients,
        end_scores: &[f64],
    ) -> Result<Option<Point>> {
        let mut best: Option<Point> = None;
        for share in (0..MOST_HALVINGS).map(|halvings| 0.5f64.powi(halvings)) {
            let between = |old: &[f64], new: &[f64]| -> Vec<f64> {
                old.iter().zip(new).map(|(old, new)| new + (1.0 - share) * (old - new)).collect()
            };
            let coefficients = Coefficients::new(
                between(here.coefficients.weights(), end.weights()),
                between(here.coefficients.intercepts(), end.intercepts()),
            )?;
            let trial = self.point(whole, coefficients, between(&here.scores, end_scores));
            match &best {
                Some(best) if trial.objective >= best.objective * (1.0 - HIDDEN) => break,
                _ if trial.objective <= here.objective * (1.0 + HIDDEN) => best = Some(trial),
                _ => {}
            }
        }
        Ok(best)
    }
}

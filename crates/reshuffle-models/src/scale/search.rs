//! The search for the scale. With Huber's loss `h` at the threshold `εσ`, the joint objective is
//!
//! ```text
//! V(σ) = min over w of   σ/2 + mean h(r)/σ + penalty(w)
//! ```
//!
//! It is convex. At each `σ` the weights are an ordinary Huber fit under `σ` times the penalty. The best `σ`
//! for those weights has `mean min(r²/σ², ε²) = 1`, and the secant method finds where the two agree. The
//! fits' own proofs at a few scales then bound `V` from below at all scales.

use std::time::Instant;

use reshuffle_solvers::{Coefficients, Penalty, Progress, Solution, Solver, Status};

use super::floor::{Probe, floor};
use crate::budget::Budget;
use crate::error::{Error, Result};
use crate::family::Family;
use crate::specification::Specification;
use crate::task::Task;

/// Each fit gets this share of the tolerance, and no less than rounding allows.
const FIT_TOLERANCE: (f64, f64) = (0.01, 1e-14);
/// A scale that adds this share of the tolerance to the objective, or is this share of the labels' size,
/// stands for 0.
const LEAST_SCALE: (f64, f64) = (0.2, 1e-14);
/// An objective below this share of the labels' size is 0 up to rounding, and has no relative gap.
const EXACT_FIT: f64 = 1e-13;
/// The search ends at a step in `ln σ` of this share of the tolerance's root.
const RESOLUTION: f64 = 1e-3;
const LONGEST_STEP: f64 = 5.0;
const MOST_STEPS: usize = 40;
const MOST_PROBES: usize = 10;

/// How the scale is estimated.
#[derive(Clone, Copy)]
pub struct ScaleRule {
    /// The threshold over the scale, which must be 1 or more.
    pub epsilon: f64,
    /// Whether the penalty stands beside the joint objective. If not, it stands beside Huber's loss, and the
    /// result is the ordinary fit at the threshold that its own residuals suggest.
    pub is_joint: bool,
}

/// A fit at one scale.
struct Trial {
    scale: f64,
    solution: Solution,
    /// The best scale for its residuals, and the mean of `r²/σ²` that lies within the threshold there.
    suggested: (f64, f64),
}

struct Search<'a> {
    task: &'a Task<'a>,
    rule: ScaleRule,
    solver: Solver,
    budget: Budget,
    penalty: Penalty,
    observer: &'a mut (dyn FnMut(&Progress) + Send),
    probes: Vec<Probe>,
    /// The last epoch of each fit, counted from the first fit's start.
    history: Vec<Progress>,
    clock: Instant,
}

impl Task<'_> {
    /// The scale of a Huber regression, and the fit at that scale. The limit on passes holds for each fit.
    pub fn fit_with_scale(
        &self,
        rule: ScaleRule,
        (solver, budget): (&Solver, Budget),
        penalty: Penalty,
        start: Option<&Coefficients>,
        observer: &mut (dyn FnMut(&Progress) + Send),
    ) -> Result<(f64, Solution)> {
        if !matches!(self.specification.family, Family::Huber { .. }) || self.parts() != 1 {
            return Err(Error::Invalid("only the huber loss, on one target, has a scale".into()));
        }
        self.only_problem()?;
        let tolerance = solver.limits().0;
        let solver = solver.clone().tolerance((FIT_TOLERANCE.0 * tolerance).max(FIT_TOLERANCE.1));
        let (probes, history) = Default::default();
        let mut search = Search {
            task: self,
            rule,
            solver,
            budget,
            penalty,
            observer,
            probes,
            history,
            clock: Instant::now(),
        };
        let (mut found, bend) = search.find(start, tolerance)?;
        if rule.is_joint {
            search.prove(&mut found, bend, tolerance)?;
        }
        found.solution.passes = search.history.last().map_or(0.0, |last| last.passes);
        (found.solution.epochs, found.solution.history) = (search.history.len(), search.history);
        Ok((found.scale, found.solution))
    }

    /// The weight of the rows whose residual is beyond `threshold`, over that of all rows.
    pub(crate) fn share_beyond(&self, coefficients: &Coefficients, threshold: f64) -> Result<f64> {
        let squares = self.squared_residuals(Some(coefficients))?;
        Ok(squares.iter().filter(|row| row.1 > threshold * threshold).map(|row| row.0).sum())
    }

    /// Each row's mass and squared residual. Without coefficients, those about the mean.
    fn squared_residuals(&self, coefficients: Option<&Coefficients>) -> Result<Vec<(f64, f64)>> {
        let scores = match coefficients {
            Some(coefficients) => self.scores(coefficients)?,
            None => self.rows.offsets.map_or_else(|| vec![0.0; self.row_count()], <[f64]>::to_vec),
        };
        let total = self.total_weight(self.weights())?;
        let rows = scores.iter().zip(&*self.targets.values).enumerate();
        let rows = rows.map(|(row, (score, label))| (self.weight(row) / total, label - score));
        let mut rows = Vec::from_iter(rows.filter(|row| row.0 > 0.0));
        let is_centred = coefficients.is_none() && self.specification.intercept;
        let mean = if is_centred { rows.iter().map(|row| row.0 * row.1).sum() } else { 0.0 };
        rows.iter_mut().for_each(|row| row.1 = (row.1 - mean).powi(2));
        Ok(rows)
    }
}

impl Search<'_> {
    /// `mean min(r², ε²σ²) − σ²` is concave in `σ²`, so Newton's method falls to its root from above.
    fn best_scale(&self, coefficients: Option<&Coefficients>) -> Result<(f64, f64)> {
        let (rows, limit) = (self.task.squared_residuals(coefficients)?, self.rule.epsilon.powi(2));
        let mut variance = f64::INFINITY;
        loop {
            let (inner, outer) = rows.iter().fold((0.0, 0.0), |(inner, outer), &(mass, square)| {
                let is_inside = f64::from(square <= limit * variance);
                (inner + is_inside * mass * square, outer + (1.0 - is_inside) * mass)
            });
            let next = inner / (1.0 - limit * outer);
            if !(0.0..variance).contains(&next) {
                return Ok((variance.sqrt(), 1.0 - limit * outer));
            }
            variance = next;
        }
    }

    fn fit(&mut self, scale: f64, start: Option<&Coefficients>) -> Result<Trial> {
        let family = Family::Huber { delta: self.rule.epsilon * scale };
        let specification = Specification { family, ..self.task.specification.clone() };
        let task = Task::on_shard(&specification, self.task.rows, self.task.targets.clone())?;
        let factor = if self.rule.is_joint { scale } else { 1.0 };
        let penalty = Penalty::new(factor * self.penalty.l2(), factor * self.penalty.l1())?;
        let starts = Vec::from_iter(start.cloned());
        let solution =
            task.fit_parts(&self.solver, self.budget, &[penalty], &starts, &mut |_| {})?.remove(0);
        let upper = solution.objective.map(|objective| 0.5 * scale + objective / scale);
        if let (Some(upper), Some(gap)) = (upper, solution.gap) {
            self.probes.push(Probe { scale, lower: upper - gap * (upper - 0.5 * scale), upper });
        }
        if let Some(mut progress) = solution.history.last().copied() {
            if let Some(last) = self.history.last() {
                progress.passes += last.passes;
                progress.gradients += last.gradients;
            }
            progress.seconds = self.clock.elapsed().as_secs_f64();
            (progress.epoch, progress.objective, progress.gap) =
                (self.history.len() + 1, upper, None);
            (self.observer)(&progress);
            self.history.push(progress);
        }
        Ok(Trial { scale, suggested: self.best_scale(Some(&solution.coefficients))?, solution })
    }

    fn label_size(&self) -> f64 {
        let labels = self.task.targets.values.iter().enumerate();
        let size = labels
            .filter(|it| self.task.weight(it.0) > 0.0)
            .fold(0.0, |most, it| it.1.abs().max(most));
        if size > 0.0 { size } else { 1.0 }
    }

    /// The fit whose residuals suggest its own scale, and about the second derivative of `V` in `ln σ` there.
    fn find(&mut self, start: Option<&Coefficients>, tolerance: f64) -> Result<(Trial, f64)> {
        let size = self.label_size();
        let first = Some(self.best_scale(start)?.0).filter(|scale| scale.is_normal());
        let mut here = self.fit(first.unwrap_or(size).max(LEAST_SCALE.1 * size), start)?;
        let (mut bracket, mut before, mut rate) = ([f64::NEG_INFINITY, f64::INFINITY], None, 1.0);
        for _ in 0..MOST_STEPS {
            let Some(objective) =
                here.solution.objective.filter(|_| here.solution.status != Status::MaxPasses)
            else {
                return Ok((here, 0.0));
            };
            let least = (LEAST_SCALE.0 * tolerance.min(1e-6) * objective / here.scale)
                .max(LEAST_SCALE.1 * size);
            let at = here.scale.ln();
            let pull = (here.suggested.0.ln() - at).max(-LONGEST_STEP);
            bracket[usize::from(pull < 0.0)] = at;
            if let Some((from, old)) = before.replace((at, pull)) {
                rate = f64::clamp((old - pull) / (at - from), 1e-3, 1.0);
            }
            let mut next = at + (pull / rate).clamp(-LONGEST_STEP, LONGEST_STEP);
            let is_found = (next - at).abs().min(bracket[1] - bracket[0])
                <= RESOLUTION * tolerance.max(1e-16).sqrt();
            if is_found || (pull < 0.0 && here.scale <= 1.5 * least) {
                let bend = here.scale * here.suggested.1 * rate;
                return Ok((here, bend));
            }
            if !(bracket[0] < next && next < bracket[1]) {
                next = 0.5 * (bracket[0] + bracket[1]);
            }
            here = self.fit(next.exp().max(least), Some(&here.solution.coefficients))?;
        }
        here.solution.status = Status::Stalled;
        Ok((here, 0.0))
    }

    /// Restates a fit's objective and its gap as those of the joint objective.
    fn prove(&mut self, found: &mut Trial, bend: f64, tolerance: f64) -> Result<()> {
        let (scale, solution) = (found.scale, &mut found.solution);
        solution.objective = solution.objective.map(|objective| 0.5 * scale + objective / scale);
        let (Some(objective), Some(_)) = (solution.objective, solution.gap) else { return Ok(()) };
        if objective <= EXACT_FIT * self.label_size() {
            (solution.gap, solution.status) = (None, Status::Converged);
            return Ok(());
        }
        // This far to either side, `V` has risen by a quarter of the tolerance.
        let reach = (0.5 * tolerance * objective / bend.max(0.0)).sqrt().min(1.0).exp();
        let slopes = (0.5 * (1.0 - self.rule.epsilon.powi(2)), 0.5);
        let mut gap = 1.0;
        for probe in 0..=MOST_PROBES {
            let (lowest, [from, to]) = floor(&self.probes, slopes, 2.0 * objective);
            gap = (1.0 - lowest / objective).max(0.0) + 4.0 * f64::EPSILON;
            if gap <= tolerance || probe == MOST_PROBES || solution.status == Status::MaxPasses {
                break;
            }
            let next = [scale * reach, scale / reach].into_iter().find(|&it| from < it && it < to);
            let middle = if from > 0.0 { (from * to).sqrt() } else { 0.1 * to };
            self.fit(next.unwrap_or(middle), Some(&solution.coefficients))?;
        }
        solution.gap = Some(gap);
        let is_even = self.task.specification.penalty_factors.is_none()
            && !self.task.specification.standardize;
        let distance = (2.0 * gap * objective / self.penalty.l2()).sqrt();
        solution.coef_error = Some(distance).filter(|it| is_even && it.is_finite());
        if solution.status != Status::MaxPasses {
            solution.status = if gap <= tolerance { Status::Converged } else { Status::Stalled };
        }
        Ok(())
    }
}

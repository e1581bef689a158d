//! A task's fits: one for each part, or paths of penalties over folds.

use std::sync::{Mutex, OnceLock, PoisonError};

use reshuffle_solvers::{Coefficients, Penalty, PenaltyPath, Progress, Solution, Solver, Status};

use crate::budget::Budget;
use crate::error::{Error, Result};
use crate::scoring::Scoring;
use crate::specification::to_model_rows;
use crate::task::Task;

/// What to do about weights that do not fit in memory.
pub(crate) const FEWER_WEIGHTS: &str = "use fewer classes, targets or features";

/// One part's fits along a sequence of penalties.
#[derive(Clone, Copy)]
pub struct PartPath<'a> {
    /// The part.
    pub part: usize,
    /// The rows' weights: a fold's, or the task's own.
    pub weights: Option<&'a [f64]>,
    /// In any order.
    pub penalties: &'a [Penalty],
    /// Where to start, in the solver's rows of weights.
    pub start: Option<&'a Coefficients>,
}

/// Takes the place of a path, the place of a penalty in it, and that fit.
type Receiver<'a> = &'a (dyn Fn(usize, usize, Solution) -> Result<()> + Sync);

impl Task<'_> {
    /// See [`Trainer::largest_penalty`](crate::Trainer::largest_penalty).
    pub fn largest_penalty(&self, l1_ratio: f64) -> Result<f64> {
        (0..self.parts()).try_fold(0.0, |most, part| {
            let (targets, weights) = (self.part_targets(part), self.weights());
            let largest = match self.specification.scored() {
                Some(distribution) => Scoring::new(self, distribution, &targets, weights)?
                    .largest_penalty(l1_ratio)?,
                None => self.problem(&targets, weights)?.largest_penalty(l1_ratio)?,
            };
            Ok(largest.max(most))
        })
    }

    /// Runs the paths side by side, and hands `each` the fits in no set order.
    pub fn paths(
        &self,
        solver: &Solver,
        budget: Budget,
        paths: &[PartPath<'_>],
        each: Receiver<'_>,
    ) -> Result<()> {
        if let Some(distribution) = self.specification.scored() {
            for (place, path) in paths.iter().enumerate() {
                let labels = self.part_targets(path.part);
                let scoring = Scoring::new(self, distribution, &labels, path.weights)?;
                let mut start = path.start.cloned();
                for (index, &penalty) in path.penalties.iter().enumerate() {
                    let fit = scoring.fit(solver, budget, penalty, start.as_ref(), &mut |_| {})?;
                    start = Some(fit.coefficients.clone());
                    each(place, index, fit)?;
                }
            }
            return Ok(());
        }
        let rows = if self.is_one_against_rest() { self.rows.storage.rows() } else { 0 };
        let factors = self.specification.own_class_factors.as_ref();
        let rows = if factors.is_some() { 2 * self.row_count() } else { rows };
        let batch = budget.batch(self.parts(), rows);
        // One vector as long as the rows is always allowed.
        let budget = budget.take(&[batch - 1, rows], "the classes' targets", "use fewer rows")?;
        let (solver, failure) = (budget.limit(solver), OnceLock::new());
        for first in (0..self.parts()).step_by(batch) {
            let parts = first..self.parts().min(first + batch);
            let targets: Vec<_> = parts.clone().map(|part| self.part_targets(part)).collect();
            let chosen: Vec<_> =
                (0..paths.len()).filter(|&k| parts.contains(&paths[k].part)).collect();
            let restate = |path: &PartPath<'_>| {
                let own = factors.map(|factors| (factors[path.part], &*targets[path.part - first]));
                self.restated(path, own)
            };
            let restated =
                chosen.iter().map(|&k| restate(&paths[k])).collect::<Result<Vec<_>>>()?;
            let mut stated = Vec::with_capacity(chosen.len());
            for (path, (weights, penalties)) in chosen.iter().map(|&k| &paths[k]).zip(&restated) {
                let weights = weights.as_deref().or(path.weights);
                let problem = self.problem(&targets[path.part - first], weights)?;
                let cold = PenaltyPath::new(problem, penalties);
                stated.push(match path.start {
                    Some(start) => cold.start(start),
                    None => cold,
                });
            }
            let outcome = solver.paths(&stated, &|path, penalty, solution| {
                let solution = self.in_model_rows(solution);
                if let Err(error) = solution.and_then(|found| each(chosen[path], penalty, found)) {
                    failure.get_or_init(|| error);
                }
            });
            if failure.get().is_some() {
                break;
            }
            outcome?;
        }
        failure.into_inner().map_or(Ok(()), Err)
    }

    /// A path's penalties as the solver takes them. Given a factor on the rows whose target is 1, also the
    /// new weights; the penalties then keep their strength beside the sum of the losses.
    fn restated(
        &self,
        path: &PartPath<'_>,
        own: Option<(f64, &[f64])>,
    ) -> Result<(Option<Vec<f64>>, Vec<Penalty>)> {
        let weights = own.map(|(factor, targets)| {
            let weight = |(row, &target): (usize, &f64)| {
                path.weights.map_or(1.0, |all| all[row]) * if target > 0.0 { factor } else { 1.0 }
            };
            Vec::from_iter(targets.iter().enumerate().map(weight))
        });
        let share = match &weights {
            Some(own) => self.total_weight(path.weights)? / self.total_weight(Some(own))?,
            None => 1.0,
        };
        let restate = |&penalty: &Penalty| {
            let scaled = || Penalty::new(share * penalty.l2(), share * penalty.l1());
            Ok(self.specification.constrained(if own.is_some() { scaled()? } else { penalty }))
        };
        Ok((weights, path.penalties.iter().map(restate).collect::<Result<_>>()?))
    }

    /// Fits each part under its own penalty, from its own start if there are any. With several
    /// parts, `observer` sees the epochs of each when that part is done.
    pub fn fit_parts(
        &self,
        solver: &Solver,
        budget: Budget,
        penalties: &[Penalty],
        starts: &[Coefficients],
        observer: &mut (dyn FnMut(&Progress) + Send),
    ) -> Result<Vec<Solution>> {
        let (parts, weights) = (self.parts(), self.weights());
        if penalties.len() != parts {
            let count = penalties.len();
            return Err(Error::Invalid(format!("{parts} targets have {count} penalties")));
        }
        if let (1, Some(distribution)) = (parts, self.specification.scored()) {
            let scoring = Scoring::new(self, distribution, &self.targets.values, weights)?;
            return Ok(vec![scoring.fit(
                solver,
                budget,
                penalties[0],
                starts.first(),
                observer,
            )?]);
        }
        if parts == 1 {
            let penalty = self.specification.constrained(penalties[0]);
            let problem = self.only_problem()?.penalty(penalty);
            let solution = budget.limit(solver).solve_from(&problem, starts.first(), observer)?;
            return Ok(vec![self.in_model_rows(solution)?]);
        }
        let path = |part: usize| PartPath {
            part,
            weights,
            penalties: &penalties[part..=part],
            start: starts.get(part),
        };
        self.single_fits(solver, budget, &(0..parts).map(path).collect::<Vec<_>>(), observer)
    }

    /// For least squares under each of `l2s`, each row's residual from the fit that leaves it out:
    /// by penalty, then part, then row.
    pub fn leave_one_out(&self, solver: &Solver, budget: Budget, l2s: &[f64]) -> Result<Vec<f64>> {
        let (parts, rows) = (self.parts(), self.rows.storage.rows());
        let made = if self.is_one_against_rest() { parts } else { 0 };
        let budget = budget.take(&[made, rows], "the classes' targets", "use folds")?;
        // The solver counts the residuals among its own arrays.
        budget.take(&[l2s.len(), parts, rows], "the residuals", "use fewer penalties, or folds")?;
        let targets: Vec<_> = (0..parts).map(|part| self.part_targets(part)).collect();
        let problems = targets.iter().map(|targets| self.problem(targets, self.weights()));
        Ok(budget.limit(solver).leave_one_out(&problems.collect::<Result<Vec<_>>>()?, l2s)?)
    }

    /// Fits the whole model under each penalty on each fold's weights. `each` gets the places of
    /// the fold and of the penalty.
    pub(crate) fn model_paths(
        &self,
        solver: &Solver,
        budget: Budget,
        folds: &[Option<&[f64]>],
        penalties: &[Penalty],
        each: Receiver<'_>,
    ) -> Result<()> {
        let parts = self.parts();
        if parts == 1 {
            let path = |&weights| PartPath { part: 0, weights, penalties, start: None };
            return self.paths(solver, budget, &folds.iter().map(path).collect::<Vec<_>>(), each);
        }
        // A model needs all of its parts. Going penalty by penalty keeps few of them waiting.
        let shape = [folds.len() + 2, parts, self.features()];
        let budget = budget.take(&shape, "the weights of each fold's last fit", FEWER_WEIGHTS)?;
        let mut starts = Vec::new();
        for (index, penalty) in penalties.chunks(1).enumerate() {
            let path = |k: usize| {
                let (part, weights) = (k % parts, folds[k / parts]);
                PartPath { part, weights, penalties: penalty, start: starts.get(k) }
            };
            let paths: Vec<_> = (0..folds.len() * parts).map(path).collect();
            let found = self.single_fits(solver, budget, &paths, &mut |_| {})?;
            for (fold, parts) in found.chunks(parts).enumerate() {
                each(fold, index, stack(parts.to_vec())?)?;
            }
            starts = found.into_iter().map(|solution| solution.coefficients).collect();
        }
        Ok(())
    }

    /// The fits of paths that have one penalty each, in the paths' order.
    fn single_fits(
        &self,
        solver: &Solver,
        budget: Budget,
        paths: &[PartPath<'_>],
        observer: &mut (dyn FnMut(&Progress) + Send),
    ) -> Result<Vec<Solution>> {
        let shape = [paths.len(), self.features()];
        let budget = budget.take(&shape, "the fitted weights", FEWER_WEIGHTS)?;
        let state = Mutex::new((vec![None; paths.len()], observer));
        self.paths(solver, budget, paths, &|path, _, solution| {
            let (found, observer) = &mut *state.lock().unwrap_or_else(PoisonError::into_inner);
            solution.history.iter().for_each(observer);
            found[path] = Some(solution);
            Ok(())
        })?;
        let (found, _) = state.into_inner().unwrap_or_else(PoisonError::into_inner);
        Ok(found.into_iter().flatten().collect())
    }

    /// Rows of weights for the whole model, cut into those of each part.
    pub fn split(&self, whole: Coefficients) -> Result<Vec<Coefficients>> {
        if self.parts() == 1 {
            return Ok(vec![whole]);
        }
        let width = whole.weights().len() / whole.intercepts().len();
        let row = |(part, &intercept): (usize, &f64)| {
            Ok(Coefficients::new(
                whole.weights()[part * width..][..width].to_vec(),
                vec![intercept],
            )?)
        };
        whole.intercepts().iter().enumerate().map(row).collect()
    }

    fn in_model_rows(&self, mut solution: Solution) -> Result<Solution> {
        solution.coefficients = to_model_rows(self.loss, solution.coefficients)?;
        Ok(solution)
    }
}

/// The solutions of a task's parts, as one run on the sum of their objectives.
pub(crate) fn stack(mut parts: Vec<Solution>) -> Result<Solution> {
    if parts.len() == 1 {
        return Ok(parts.remove(0));
    }
    let weights: Vec<_> = parts.iter().map(|part| part.coefficients.weights()).collect();
    let intercepts = parts.iter().map(|part| part.coefficients.intercepts()[0]).collect();
    let coefficients = Coefficients::new(weights.concat(), intercepts)?;
    let mut whole = parts.remove(0);
    whole.coefficients = coefficients;
    for part in parts {
        if whole.status == Status::Converged {
            whole.status = part.status;
        }
        whole.objective = whole.objective.zip(part.objective).map(|(a, b)| a + b);
        whole.gap = whole.gap.zip(part.gap).map(|(a, b)| a.max(b));
        whole.coef_error = whole.coef_error.zip(part.coef_error).map(|(a, b)| a.hypot(b));
        let (gradients, seconds) =
            whole.history.last().map_or((0.0, 0.0), |p| (p.gradients, p.seconds));
        for mut point in part.history {
            point.epoch += whole.epochs;
            point.passes += whole.passes;
            point.gradients += gradients;
            point.seconds += seconds;
            whole.history.push(point);
        }
        whole.passes += part.passes;
        whole.epochs += part.epochs;
        for note in part.notes {
            if !whole.notes.contains(&note) {
                whole.notes.push(note);
            }
        }
    }
    Ok(whole)
}

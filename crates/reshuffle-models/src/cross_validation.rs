//! Choosing a penalty by the score on held-out rows.

use std::sync::atomic::{AtomicUsize, Ordering};
use std::thread;

use reshuffle_solvers::{Penalty, Solution, Solver, Status};

use crate::error::{Error, Result};
use crate::examples::Examples;
use crate::folds;
use crate::metrics::{Metric, Tally};
use crate::predict::Predictions;
use crate::task::Task;
use crate::train::Trainer;

/// By default a path ends at least this far below its largest penalty.
const PATH_DEPTH: f64 = 1e-3;
/// ...and no higher than these multiples of 1/S (scikit-learn's C = 100 and C = 1), because one
/// column in large units can put the largest penalty far above every useful one.
const WEAK_L2: f64 = 0.01;
const WEAK_L1: f64 = 1.0;

/// Stratified k-fold cross-validation along a path of penalties.
///
/// A fold gives its held-out rows a weight of 0, so the data is never copied.
#[derive(Clone, Debug)]
pub struct CrossValidation {
    folds: usize,
    penalties: usize,
    l1_ratio: f64,
    smallest: Option<f64>,
    metric: Option<Metric>,
    seed: u64,
    threads: usize,
    memory: Option<u64>,
}

/// The held-out score of each penalty.
#[derive(Clone)]
#[non_exhaustive]
pub struct Curve {
    /// What the scores measure.
    pub metric: Metric,
    /// One point for each penalty, the strongest first.
    pub points: Vec<CurvePoint>,
    /// The place of the best score; of equal ones, that of the strongest penalty.
    pub best: usize,
}

/// One penalty's results, over the folds.
#[derive(Clone, Copy)]
#[non_exhaustive]
pub struct CurvePoint {
    /// l1 + l2.
    pub strength: f64,
    /// The penalty.
    pub penalty: Penalty,
    /// The mean of the folds' scores.
    pub score: f64,
    /// The standard error of that mean.
    pub standard_error: f64,
    /// The mean number of weights that are not 0.
    pub nonzero_weights: f64,
    /// Whether every fold's fit converged.
    pub converged: bool,
}

/// One fold's result for one penalty.
struct Trial {
    score: f64,
    nonzero_weights: usize,
    converged: bool,
}

impl Default for CrossValidation {
    fn default() -> Self {
        Self::new()
    }
}

impl CrossValidation {
    /// Five folds and 30 l2 penalties, scored by the metric nearest to the loss.
    pub fn new() -> Self {
        Self {
            folds: 5,
            penalties: 30,
            l1_ratio: 0.0,
            smallest: None,
            metric: None,
            seed: 0,
            threads: 0,
            memory: None,
        }
    }

    /// The number of folds, at least 2.
    pub fn folds(self, folds: usize) -> Self {
        Self { folds, ..self }
    }

    /// The number of penalties, at least 2, evenly spaced on a log scale.
    pub fn penalties(self, penalties: usize) -> Self {
        Self { penalties, ..self }
    }

    /// The share of each penalty's strength that is l1, from 0 to 1.
    pub fn l1_ratio(self, l1_ratio: f64) -> Self {
        Self { l1_ratio, ..self }
    }

    /// The strength at which the path ends. It starts at [`Trainer::largest_penalty`].
    pub fn smallest(self, strength: f64) -> Self {
        Self { smallest: Some(strength), ..self }
    }

    /// What to score the held-out rows by. They keep their row and class weights.
    pub fn metric(self, metric: Metric) -> Self {
        Self { metric: Some(metric), ..self }
    }

    /// Seeds the choice of folds.
    pub fn seed(self, seed: u64) -> Self {
        Self { seed, ..self }
    }

    /// The threads to share among the folds; 0 means all. The result does not depend on it.
    pub fn threads(self, threads: usize) -> Self {
        Self { threads, ..self }
    }

    /// The bytes to share among the folds that run at once.
    pub fn memory(self, bytes: u64) -> Self {
        Self { memory: Some(bytes), ..self }
    }

    /// Fits every penalty on every fold, and calls `fitted` after each of those fits.
    pub fn run(
        &self,
        trainer: &Trainer,
        examples: &Examples<'_>,
        fitted: &(dyn Fn() + Sync),
    ) -> Result<Curve> {
        if self.folds < 2 || self.penalties < 2 || !(0.0..=1.0).contains(&self.l1_ratio) {
            return Err(Error::Invalid(
                "cross-validation needs 2 or more folds and penalties, and an l1 ratio from 0 to 1"
                    .into(),
            ));
        }
        let task = Task::new(trainer, examples)?;
        let (family, classes) = (trainer.family, task.targets.class_count());
        let metric = self.metric.unwrap_or(Metric::nearest(family));
        if !metric.applies(family, classes) {
            return Err(Error::Invalid(format!(
                "{metric} is not defined for this {family} model; use {}",
                Metric::nearest(family)
            )));
        }
        let fold_of = folds::assign(&task.targets, task.weights(), self.folds, self.seed)?;
        let penalties = self.grid(&task)?;
        let plan = Plan { trainer, task: &task, fold_of: &fold_of, penalties: &penalties, metric };
        let trials = self.in_parallel(trainer, |solver, fold| plan.run(solver, fold, fitted))?;

        let summary =
            |(index, &penalty)| summarize(penalty, trials.iter().map(|t: &Vec<_>| &t[index]));
        let points: Vec<_> = penalties.iter().enumerate().map(summary).collect();
        let best = (1..points.len()).fold(0, |best, index| {
            if metric.prefers(points[index].score, points[best].score) { index } else { best }
        });
        Ok(Curve { metric, points, best })
    }

    fn grid(&self, task: &Task<'_>) -> Result<Vec<Penalty>> {
        let largest = task.largest_penalty(self.l1_ratio)?;
        if largest <= 0.0 {
            return Err(Error::Labels(
                "every weight is 0 under any penalty, so none is best".into(),
            ));
        }
        let weak = if self.l1_ratio == 0.0 { WEAK_L2 } else { WEAK_L1 } / task.total_weight()?;
        let smallest = self.smallest.unwrap_or(weak.min(PATH_DEPTH * largest));
        if !(smallest > 0.0 && smallest < largest) {
            return Err(Error::Invalid(format!(
                "the smallest penalty is {smallest}; it must lie between 0 and the largest, {largest}"
            )));
        }
        let penalty = |index: usize| {
            let depth = index as f64 / (self.penalties - 1) as f64;
            let strength = largest * (smallest / largest).powf(depth);
            Ok(Penalty::new(strength * (1.0 - self.l1_ratio), strength * self.l1_ratio)?)
        };
        (0..self.penalties).map(penalty).collect()
    }

    /// Runs each fold on a share of the threads and memory. The results are in the folds' order.
    fn in_parallel(
        &self,
        trainer: &Trainer,
        run: impl Fn(&Solver, u32) -> Result<Vec<Trial>> + Sync,
    ) -> Result<Vec<Vec<Trial>>> {
        let cores = thread::available_parallelism().map_or(1, usize::from);
        let threads = if self.threads == 0 { cores } else { self.threads };
        let workers = threads.min(self.folds);
        let mut solver = trainer.solver.clone().threads(threads / workers);
        if let Some(bytes) = self.memory {
            solver = solver.memory(bytes / workers as u64);
        }
        let next = AtomicUsize::new(0);
        let work = || {
            let mut done = Vec::new();
            while let Some(fold) =
                Some(next.fetch_add(1, Ordering::Relaxed)).filter(|&f| f < self.folds)
            {
                let trials = run(&solver, fold as u32);
                if trials.is_err() {
                    next.store(self.folds, Ordering::Relaxed);
                }
                done.push((fold, trials));
            }
            done
        };
        let mut done = thread::scope(|scope| {
            // A thread that cannot start leaves its folds to the others.
            let spawn = |_| thread::Builder::new().spawn_scoped(scope, work).ok();
            let others: Vec<_> = (1..workers).filter_map(spawn).collect();
            let mut done = work();
            for other in others {
                done.extend(other.join().unwrap_or_else(|panic| std::panic::resume_unwind(panic)));
            }
            done
        });
        done.sort_by_key(|&(fold, _)| fold);
        done.into_iter().map(|(_, trials)| trials).collect()
    }
}

/// What every fold shares.
struct Plan<'a> {
    trainer: &'a Trainer,
    task: &'a Task<'a>,
    fold_of: &'a [Option<u32>],
    penalties: &'a [Penalty],
    metric: Metric,
}

impl Plan<'_> {
    fn weight(&self, row: usize) -> f64 {
        self.task.weights().map_or(1.0, |weights| weights[row])
    }

    fn run(&self, solver: &Solver, fold: u32, fitted: &(dyn Fn() + Sync)) -> Result<Vec<Trial>> {
        let kept = |row| if self.fold_of[row] == Some(fold) { 0.0 } else { self.weight(row) };
        let weights: Vec<f64> = (0..self.fold_of.len()).map(kept).collect();
        let mut trials = Vec::with_capacity(self.penalties.len());
        self.task.path(solver, Some(&weights), self.penalties, &mut |_, solution| {
            trials.push(self.judge(&solution, fold));
            fitted();
        })?;
        trials.into_iter().collect()
    }

    fn judge(&self, solution: &Solution, fold: u32) -> Result<Trial> {
        let Task { examples, targets, .. } = self.task;
        let scores = solution.coefficients.scores(examples.matrix)?;
        let family = self.trainer.family;
        let predictions = Predictions::new(family, self.task.outputs(), scores, examples.offsets)?;
        let mut tally = Tally::new(family, targets.class_count());
        for row in (0..self.fold_of.len()).filter(|&row| self.fold_of[row] == Some(fold)) {
            match targets.classes {
                Some(_) => tally.add_class(&predictions, row, targets.class(row), self.weight(row)),
                None => tally.add_amount(&predictions, row, targets.values[row], self.weight(row)),
            }
        }
        let score = tally.score(self.metric).ok_or_else(|| {
            Error::Labels(format!(
                "{} is not defined on fold {}; use fewer folds or another metric",
                self.metric,
                fold + 1
            ))
        })?;
        let nonzero_weights = solution.coefficients.weights().iter().filter(|&&w| w != 0.0).count();
        Ok(Trial { score, nonzero_weights, converged: solution.status == Status::Converged })
    }
}

fn summarize<'a>(penalty: Penalty, trials: impl Iterator<Item = &'a Trial> + Clone) -> CurvePoint {
    let folds = trials.clone().count() as f64;
    let mean = |of: &dyn Fn(&Trial) -> f64| trials.clone().map(of).sum::<f64>() / folds;
    let score = mean(&|trial| trial.score);
    CurvePoint {
        strength: penalty.l1() + penalty.l2(),
        penalty,
        score,
        standard_error: (mean(&|trial| (trial.score - score).powi(2)) / (folds - 1.0)).sqrt(),
        nonzero_weights: mean(&|trial| trial.nonzero_weights as f64),
        converged: trials.clone().all(|trial| trial.converged),
    }
}

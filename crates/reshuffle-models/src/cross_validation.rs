//! Choosing a penalty by the score on held-out rows.

use std::sync::OnceLock;

use reshuffle_solvers::Penalty;

use crate::budget::Budget;
use crate::error::{Error, Result};
use crate::examples::Examples;
use crate::fold_rows::{self, Copier};
use crate::folds::Folds;
use crate::held_out::{HeldOut, Trial};
use crate::metrics::Metric;
use crate::rule::{Rule, mean_and_error};
use crate::task::Task;
use crate::train::Trainer;

/// By default a path ends at least this far below its largest penalty.
const PATH_DEPTH: f64 = 1e-3;
/// ...and no higher than these multiples of 1/S (scikit-learn's C = 100 and C = 1), because one
/// column in large units can put the largest penalty far above every useful one.
const WEAK_L2: f64 = 0.01;
const WEAK_L1: f64 = 1.0;

/// K-fold cross-validation along a path of penalties. By default the folds are stratified.
///
/// A fold gives its held-out rows a weight of 0. It learns the [scaling](Examples::scaled_by) and
/// the means that fill a table's gaps from its training rows alone. Gaps, or standardizing along
/// with normalised rows or class weights, need a copy of the rows, and then folds run one by one.
#[derive(Clone, Debug)]
pub struct CrossValidation {
    folds: Folds,
    penalties: usize,
    l1_ratio: f64,
    smallest: Option<f64>,
    metric: Option<Metric>,
    rule: Rule,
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
    /// The place of the penalty that the [`Rule`] chooses.
    pub chosen: usize,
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

impl Default for CrossValidation {
    fn default() -> Self {
        Self::new()
    }
}

impl CrossValidation {
    /// Five folds and 30 l2 penalties, scored by the metric nearest to the loss.
    pub fn new() -> Self {
        Self {
            folds: Folds { count: 5, seed: 0, shuffle: true, groups: None },
            penalties: 30,
            l1_ratio: 0.0,
            smallest: None,
            metric: None,
            rule: Rule::Best,
            threads: 0,
            memory: None,
        }
    }

    /// The number of folds, at least 2.
    pub fn folds(mut self, folds: usize) -> Self {
        self.folds.count = folds;
        self
    }

    /// Keeps rows that share a label in one fold. There is a label for each row.
    pub fn fold_by(mut self, labels: Vec<u32>) -> Self {
        self.folds.groups = Some(labels);
        self
    }

    /// Whether to deal rows, or their groups, at random. If not, each fold holds out a consecutive
    /// run of them.
    pub fn shuffle(mut self, shuffle: bool) -> Self {
        self.folds.shuffle = shuffle;
        self
    }

    /// How [`Curve::chosen`] is chosen.
    pub fn rule(self, rule: Rule) -> Self {
        Self { rule, ..self }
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
    pub fn seed(mut self, seed: u64) -> Self {
        self.folds.seed = seed;
        self
    }

    /// The threads to share among the folds; 0 means all. The result does not depend on it.
    pub fn threads(self, threads: usize) -> Self {
        Self { threads, ..self }
    }

    /// The bytes to share among the folds, in place of [`Trainer::memory`].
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
        if self.folds.count < 2 || self.penalties < 2 || !(0.0..=1.0).contains(&self.l1_ratio) {
            return Err(Error::Invalid(
                "cross-validation needs 2 or more folds and penalties, and an l1 ratio from 0 to 1"
                    .into(),
            ));
        }
        let (trainer, copier) = fold_rows::plan(trainer, examples);
        let task = trainer.task(examples)?;
        let (family, classes) = (task.specification.family, task.targets.class_count());
        let metric = self.metric.unwrap_or(Metric::nearest(family));
        if !metric.applies(family, classes) {
            return Err(Error::Invalid(format!(
                "{metric} is not defined for this {family} model; use {}",
                Metric::nearest(family)
            )));
        }
        let fold_of = self.folds.assign(&task.targets, task.weights())?;
        let held_out = HeldOut { task: &task, fold_of: &fold_of, metric };
        let penalties = self.grid(&task)?;
        let trials = self.trials(&trainer, &held_out, copier, &penalties, fitted)?;

        let by_penalty = trials.chunks(self.folds.count);
        let points: Vec<_> = penalties.iter().zip(by_penalty).map(summarize).collect();
        let best = (1..points.len()).fold(0, |best, index| {
            if metric.prefers(points[index].score, points[best].score) { index } else { best }
        });
        let strengths: Vec<_> = points.iter().map(|point| point.strength).collect();
        let scores: Vec<_> = trials.iter().map(|trial| trial.score).collect();
        let scores: Vec<_> = scores.chunks(self.folds.count).collect();
        let chosen = self.rule.choose(&strengths, &scores, best);
        Ok(Curve { metric, points, best, chosen })
    }

    fn grid(&self, task: &Task<'_>) -> Result<Vec<Penalty>> {
        let largest = task.largest_penalty(self.l1_ratio)?;
        if largest <= 0.0 {
            return Err(Error::Labels(
                "every weight is 0 under any penalty, so none is best".into(),
            ));
        }
        let weak = if self.l1_ratio == 0.0 { WEAK_L2 } else { WEAK_L1 }
            / task.total_weight(task.weights())?;
        let smallest = self.smallest.unwrap_or(weak.min(PATH_DEPTH * largest));
        if !(smallest > 0.0 && smallest < largest) {
            return Err(Error::Invalid(format!(
                "the smallest penalty is {smallest:e}; it must lie between 0 and the largest, {largest:e}"
            )));
        }
        let penalty = |index: usize| {
            let depth = index as f64 / (self.penalties - 1) as f64;
            let strength = largest * (smallest / largest).powf(depth);
            Ok(Penalty::new(strength * (1.0 - self.l1_ratio), strength * self.l1_ratio)?)
        };
        (0..self.penalties).map(penalty).collect()
    }

    /// For each penalty, the trial of each fold.
    fn trials(
        &self,
        trainer: &Trainer,
        held_out: &HeldOut<'_>,
        copier: Option<Copier<'_>>,
        penalties: &[Penalty],
        fitted: &(dyn Fn() + Sync),
    ) -> Result<Vec<Trial>> {
        const DOUBLES_IN_A_TRIAL: usize = 8;
        let (task, folds, rows) = (held_out.task, self.folds.count, held_out.fold_of.len());
        let budget = self.memory.map_or(trainer.budget, Budget::of);
        let shape = [DOUBLES_IN_A_TRIAL, folds, penalties.len()];
        let budget = budget.take(&shape, "the folds' scores", "use fewer folds or penalties")?;
        let batch = if copier.is_some() { 1 } else { budget.batch(folds, rows) };
        let budget =
            budget.take(&[batch - 1, rows], "the folds' row weights", "use fewer folds")?;
        let cores = || std::thread::available_parallelism().map_or(1, usize::from);
        let threads = if self.threads == 0 { cores() } else { self.threads };
        let budget = held_out.reserve(budget, threads.min(batch))?;

        let solver = trainer.solver.clone().threads(self.threads);
        let trials = vec![OnceLock::new(); penalties.len() * folds];
        for first in (0..folds).step_by(batch) {
            let batch = (first..folds).take(batch).map(|fold| held_out.training_weights(fold));
            let weights = batch.collect::<Result<Vec<_>>>()?;
            let weights: Vec<_> = weights.iter().map(|weights| Some(&weights[..])).collect();
            let copy = copier.as_ref().map(|it| it.copy(held_out, first, budget)).transpose()?;
            let own = copy.as_ref().map(|copy| copy.task(task, budget)).transpose()?;
            let (task, budget) = own.as_ref().map_or((task, budget), |own| (&own.0, own.1));
            let held_out = HeldOut { task, ..*held_out };
            task.model_paths(&solver, budget, &weights, penalties, &|fold, index, solution| {
                let trial = held_out.judge(&solution, first + fold)?;
                trials[index * folds + first + fold].get_or_init(|| trial);
                fitted();
                Ok(())
            })?;
        }
        Ok(trials.into_iter().filter_map(OnceLock::into_inner).collect())
    }
}

fn summarize((&penalty, trials): (&Penalty, &[Trial])) -> CurvePoint {
    let scores: Vec<_> = trials.iter().map(|trial| trial.score).collect();
    let (score, standard_error) = mean_and_error(&scores);
    let nonzero_weights: usize = trials.iter().map(|trial| trial.nonzero_weights).sum();
    CurvePoint {
        strength: penalty.l1() + penalty.l2(),
        penalty,
        score,
        standard_error,
        nonzero_weights: nonzero_weights as f64 / trials.len() as f64,
        converged: trials.iter().all(|trial| trial.converged),
    }
}

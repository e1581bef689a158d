//! One chunk of a stream, for the estimators with `partial_fit`.

use numpy::{PyReadonlyArray1, PyReadwriteArray2};
use pyo3::prelude::*;
use reshuffle::stream::{self, Averaging, Chunk, Learned, Report, Rule, Schedule, Target};
use reshuffle::{Loss, Order, Penalty, Solver};

use crate::arguments::Vector;
use crate::background;
use crate::error::{from_solver, invalid};
use crate::matrix::PyMatrix;

/// Fewer products than this take a few milliseconds, so Ctrl-C can wait and a thread would only cost.
const BRIEF: f64 = 4e6;

/// The dataclass `Rule` of `_sgd_rule.py`.
#[derive(FromPyObject)]
pub(crate) struct PyRule {
    loss: String,
    epsilon: f64,
    l2: f64,
    l1: f64,
    intercept_pace: f64,
    schedule: String,
    first_step: f64,
    decay: f64,
    average_from: u64,
    suffix: f64,
    passes: usize,
    tolerance: Option<f64>,
    patience: usize,
    shuffle: bool,
    seed: u64,
    threads: usize,
}

impl PyRule {
    fn build(&self) -> PyResult<Rule> {
        let (epsilon, first) = (self.epsilon, self.first_step);
        let loss = match self.loss.as_str() {
            "hinge" => Loss::Hinge,
            "log_loss" => Loss::Logistic,
            "modified_huber" => Loss::ModifiedHuber,
            "squared_hinge" => Loss::SquaredHinge,
            "perceptron" => Loss::Perceptron,
            "squared_error" => Loss::Squared,
            "huber" => Loss::Huber { delta: epsilon },
            "epsilon_insensitive" => Loss::EpsilonInsensitive { epsilon },
            "squared_epsilon_insensitive" => Loss::SquaredEpsilonInsensitive { epsilon },
            other => return Err(invalid(format!("{other:?} is not a loss"))),
        };
        let schedule = match self.schedule.as_str() {
            "constant" => Schedule::Decaying { first, power: 0.0 },
            "invscaling" => Schedule::Decaying { first, power: self.decay },
            "optimal" => Schedule::Harmonic { first, strength: self.decay },
            "adaptive" => Schedule::Adaptive { first },
            "pa1" => Schedule::Capped { most: first },
            "pa2" => Schedule::Damped { boldness: first },
            other => return Err(invalid(format!("{other:?} is not a learning rate"))),
        };
        let averaging = match self.average_from {
            0 if self.suffix > 0.0 => Averaging::Suffix(self.suffix),
            0 => Averaging::None,
            step => Averaging::From(step),
        };
        Ok(Rule {
            loss,
            penalty: Penalty::new(self.l2, self.l1).map_err(from_solver)?,
            intercept_pace: self.intercept_pace,
            schedule,
            averaging,
            passes: self.passes,
            tolerance: self.tolerance,
            patience: self.patience,
        })
    }
}

/// The dataclass `Chunk` of `_sgd_state.py`.
#[derive(FromPyObject)]
pub(crate) struct PyChunk<'py> {
    matrix: Bound<'py, PyMatrix>,
    entries: f64,
    targets: Vector<'py>,
    weights: Option<Vector<'py>>,
    held_out: Option<PyReadonlyArray1<'py, bool>>,
    class_factors: Option<Vec<f64>>,
}

impl PyChunk<'_> {
    /// One for amounts or two classes, and otherwise one for each class against the rest.
    fn targets(&self) -> Vec<Target> {
        match self.class_factors.as_deref() {
            None => vec![Target::Amounts],
            Some(&[other, own]) => vec![Target::Class { class: 1.0, factors: [other, own] }],
            Some(factors) => (0u32..)
                .zip(factors)
                .map(|(class, &own)| Target::Class { class: class.into(), factors: [1.0, own] })
                .collect(),
        }
    }
}

/// Moves the arrays of `learned`, which have a row for each output, on by one chunk. Returns the
/// fields of each output's report.
#[pyfunction]
pub(crate) fn learn<'py>(
    py: Python<'py>,
    rule: PyRule,
    given: PyChunk<'py>,
    steps: u64,
    learned: [PyReadwriteArray2<'py, f64>; 4],
) -> PyResult<Vec<(Vec<f64>, bool, bool)>> {
    let chunk = Chunk {
        storage: given.matrix.get().view(),
        targets: given.targets.as_slice()?,
        weights: given.weights.as_ref().map(|weights| weights.as_slice()).transpose()?,
        held_out: given.held_out.as_ref().map(|mask| mask.as_slice()).transpose()?,
        steps,
    };
    let (targets, [mut weights, mut average, mut paid, mut scalars]) = (given.targets(), learned);
    let count = targets.len();
    let (mut weights, mut average, mut paid) = (
        rows(weights.as_slice_mut()?, count),
        rows(average.as_slice_mut()?, count),
        rows(paid.as_slice_mut()?, count),
    );
    let scalars = scalars.as_slice_mut()?.as_chunks_mut().0;
    if scalars.len() != count {
        return Err(invalid("what the stream has learned does not fit these classes"));
    }
    let outputs = targets.into_iter().zip(scalars).map(|(target, scalars)| {
        (target, Learned { weights: weights(), average: average(), paid: paid(), scalars })
    });
    let outputs = outputs.collect();

    let order = if rule.shuffle { Order::Reshuffle } else { Order::Cyclic };
    let solver = Solver::new().order(order).seed(rule.seed).threads(rule.threads);
    let (is_brief, rule) =
        (given.entries * count as f64 * (rule.passes as f64) < BRIEF, rule.build()?);
    let run = move |solver| stream::learn(&solver, &rule, chunk, outputs).map_err(from_solver);
    let reports = match is_brief {
        true => py.detach(|| run(solver)),
        false => background::run(py, |cancel| run(solver.cancel(cancel))),
    }?;
    let fields = |Report { figures, settled, blew_up }| (figures, settled, blew_up);
    Ok(reports.into_iter().map(fields).collect())
}

/// Hands out the `count` equal rows of an array, which may be empty.
fn rows<'a>(mut values: &'a mut [f64], count: usize) -> impl FnMut() -> &'a mut [f64] {
    let width = values.len() / count.max(1);
    move || values.split_off_mut(..width).unwrap_or_default()
}

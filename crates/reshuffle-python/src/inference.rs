//! Standard errors, and θ. A finished table crosses into Python as the JSON of the model file.

use std::sync::atomic::Ordering;

use numpy::prelude::*;
use numpy::{PyArray1, PyReadonlyArray1};
use pyo3::prelude::*;
use pyo3::pybacked::PyBackedBytes;
use reshuffle::internal::{self, Analysed, Budget, Outline, Shard, Sums};
use reshuffle::{Error, Family, Inference, Interval};

use crate::arguments::{PyCoefficients, PyPenalties, PyProblem, PySettings, Vector};
use crate::background;
use crate::distributed::{decode, encode};
use crate::error::{from_model, invalid};
use crate::matrix::PyMatrix;

/// A loss's name and its number.
type PyLoss = (String, Option<f64>);
/// The weights, the intercept and the table.
type PyAnalysed = (Vec<f64>, f64, String);

#[derive(FromPyObject)]
pub(crate) struct PyQuestion {
    covariance: String,
    names: Vec<String>,
    categories: Vec<(usize, usize)>,
    has_fixed_dispersion: bool,
    theta_is_estimated: bool,
    is_cut_short: bool,
}

impl PyQuestion {
    fn complete(&self, outline: Outline) -> Outline {
        Outline {
            categories: self.categories.iter().map(|&(first, end)| first..end).collect(),
            has_fixed_dispersion: self.has_fixed_dispersion,
            theta_is_estimated: self.theta_is_estimated,
            is_cut_short: self.is_cut_short,
            ..outline
        }
    }
}

fn family(loss: PyLoss) -> PyResult<Family> {
    Ok(loss.0.parse::<Family>().map_err(invalid)?.with_parameter(loss.1))
}

fn table(json: &str) -> PyResult<Inference> {
    serde_json::from_str(json).map_err(invalid)
}

fn parts(done: Analysed) -> PyResult<PyAnalysed> {
    let json = serde_json::to_string(&done.inference).map_err(invalid)?;
    Ok((done.coefficients.weights().to_vec(), done.coefficients.intercepts()[0], json))
}

/// Runs `work` on the rows of a problem, which may be some of a model's.
fn on_shard<T: Send>(
    py: Python<'_>,
    problem: &PyProblem<'_>,
    clusters: Option<PyReadonlyArray1<'_, u64>>,
    work: impl FnOnce(&Shard<'_>) -> Result<T, Error> + Send,
) -> PyResult<T> {
    let statement = problem.statement()?;
    let clusters = clusters.as_ref().map(|labels| labels.as_slice()).transpose()?;
    background::run(py, |cancel| {
        let task = statement.task_on_shard().map_err(from_model)?;
        if clusters.is_some_and(|labels| labels.len() != task.row_count()) {
            return Err(invalid("there must be one cluster for each row"));
        }
        let cluster = clusters.map(|labels| move |row: usize| labels[row]);
        let clusters = cluster.as_ref().map(|it| it as &dyn Fn(usize) -> u64);
        let is_cancelled = &|| cancel.load(Ordering::Relaxed);
        work(&Shard { task: &task, clusters, budget: Budget::default(), is_cancelled })
            .map_err(from_model)
    })
}

/// The exact fit and its table, from a fit's coefficients.
#[pyfunction]
pub(crate) fn infer(
    py: Python<'_>,
    problem: PyProblem<'_>,
    penalties: PyPenalties,
    question: PyQuestion,
    coefficients: PyCoefficients<'_>,
    clusters: Option<PyReadonlyArray1<'_, u64>>,
) -> PyResult<PyAnalysed> {
    let coefficients = coefficients.build()?;
    parts(on_shard(py, &problem, clusters, |shard| {
        let penalty = penalties.build(1.0)?.pop().unwrap_or_default();
        let outline =
            Outline::of(shard.task, question.covariance.parse()?, question.names.clone(), penalty)?;
        internal::Analysis::new(question.complete(outline), &coefficients, shard.budget)?.run(shard)
    })?)
}

/// Leads the passes over shards.
#[pyclass(module = "reshuffle._native")]
pub(crate) struct Analysis(internal::Analysis);

#[pymethods]
impl Analysis {
    #[new]
    fn new(
        loss: PyLoss,
        intercept: bool,
        penalties: PyPenalties,
        question: PyQuestion,
        coefficients: PyCoefficients<'_>,
    ) -> PyResult<Self> {
        let penalty = penalties.build(1.0).map_err(from_model)?.pop().unwrap_or_default();
        let covariance = question.covariance.parse().map_err(from_model)?;
        let outline = Outline::new(family(loss)?, covariance, question.names.clone(), penalty);
        let outline = question.complete(Outline { intercept, ..outline });
        internal::Analysis::new(outline, &coefficients.build()?, Budget::default())
            .map(Self)
            .map_err(from_model)
    }

    fn request(&self) -> PyResult<Vec<u8>> {
        encode(self.0.request())
    }

    /// Takes in the shards' sums. Returns what `infer` does, unless there is another request.
    fn advance(&mut self, py: Python<'_>, sums: &[u8]) -> PyResult<Option<PyAnalysed>> {
        let done = background::run(py, |cancel| {
            self.0.advance(decode(sums)?, &|| cancel.load(Ordering::Relaxed)).map_err(from_model)
        })?;
        done.map(parts).transpose()
    }
}

/// One shard's answer to the request of an `Analysis`.
#[pyfunction]
pub(crate) fn shard_sums(
    py: Python<'_>,
    request: &[u8],
    problem: PyProblem<'_>,
    clusters: Option<PyReadonlyArray1<'_, u64>>,
) -> PyResult<Vec<u8>> {
    let request = decode(request)?;
    encode(&on_shard(py, &problem, clusters, |shard| shard.answer(&request))?)
}

/// The total of shards' sums, taken in their order.
#[pyfunction]
pub(crate) fn merge_sums(py: Python<'_>, parts: Vec<PyBackedBytes>) -> PyResult<Vec<u8>> {
    py.detach(|| {
        let mut total = Sums::default();
        for part in &parts {
            total.merge(&decode(part)?);
        }
        encode(&total)
    })
}

/// The lower and upper end of each row's interval, in turn. They are NaN where it has none.
#[pyfunction]
pub(crate) fn intervals<'py>(
    py: Python<'py>,
    inference: &str,
    loss: PyLoss,
    matrix: Bound<'py, PyMatrix>,
    scores: Vector<'py>,
    of_observation: bool,
    level: f64,
) -> PyResult<Bound<'py, PyArray1<f64>>> {
    let (inference, family, rows, scores) =
        (table(inference)?, family(loss)?, matrix.get().view(), scores.as_slice()?);
    if scores.len() != rows.rows() {
        return Err(invalid("there must be one score for each row"));
    }
    let kind = if of_observation { Interval::Observation } else { Interval::Mean };
    let found = background::run(py, |_| {
        inference.intervals(family, rows, |row| scores[row], (kind, level)).map_err(from_model)
    })?;
    let ends = found.into_iter().flat_map(|ends| ends.map_or([f64::NAN; 2], <[f64; 2]>::from));
    Ok(PyArray1::from_iter(py, ends))
}

/// The covariance of every two terms, row after row.
#[pyfunction]
pub(crate) fn covariance_matrix<'py>(
    py: Python<'py>,
    inference: &str,
) -> PyResult<Bound<'py, PyArray1<f64>>> {
    let matrix =
        background::run(py, |_| table(inference)?.covariance_matrix().map_err(from_model))?;
    Ok(matrix.to_pyarray(py))
}

/// The weighted sums of the unit deviances and of Pearson's squared residuals.
#[pyfunction]
pub(crate) fn misfit(
    loss: PyLoss,
    scores: Vector<'_>,
    labels: Vector<'_>,
    weights: Option<Vector<'_>>,
) -> PyResult<(f64, f64)> {
    let weights = weights.as_ref().map(|weights| weights.as_slice()).transpose()?;
    internal::misfit(family(loss)?, scores.as_slice()?, labels.as_slice()?, weights)
        .map_err(from_model)
}

/// The negative binomial's likeliest θ, with the weights and the intercept that go with it.
#[pyfunction]
pub(crate) fn estimate_theta(
    py: Python<'_>,
    problem: PyProblem<'_>,
    penalties: PyPenalties,
    settings: PySettings,
) -> PyResult<(f64, Vec<f64>, f64)> {
    let (statement, solver) = (problem.statement()?, settings.build()?);
    let run = |solver| {
        let penalty = penalties.build(1.0)?.pop().unwrap_or_default();
        statement.task()?.estimate_theta(&solver, Budget::default(), penalty)
    };
    let (theta, fits) =
        background::run(py, |cancel| run(solver.cancel(cancel)).map_err(from_model))?;
    Ok((theta, fits[0].weights().to_vec(), fits[0].intercepts()[0]))
}

/// The θ at which `slope` is 0. That fits the model, and adds up the shards' `theta_slope`.
#[pyfunction]
pub(crate) fn find_theta(slope: Bound<'_, PyAny>) -> PyResult<f64> {
    internal::find_theta(|theta| slope.call1((theta,))?.extract())
}

/// The derivative in θ of one shard's log-likelihood.
#[pyfunction]
pub(crate) fn theta_slope(
    py: Python<'_>,
    problem: PyProblem<'_>,
    theta: f64,
    coefficients: PyCoefficients<'_>,
) -> PyResult<f64> {
    let coefficients = coefficients.build()?;
    on_shard(py, &problem, None, |shard| shard.task.theta_slope(theta, &coefficients))
}

//! Single fits, and the library's other rules about models.

use numpy::PyArray1;
use pyo3::prelude::*;
use pyo3::types::PyDict;
use reshuffle::internal::{Budget, ScaleRule, balanced_factors, check_two_classes};
use reshuffle::{Error, Penalty, Progress, Rule};

use crate::arguments::{PyCoefficients, PyPenalties, PyProblem, PySettings, Vector};
use crate::background::{self, Report, Reporter};
use crate::error::{from_model, invalid};
use crate::memory;
use crate::solution::solution_fields;

/// Fits each target under its own penalty, or all under one. Returns the fields of each `Solution`.
#[pyfunction]
pub(crate) fn solve<'py>(
    py: Python<'py>,
    problem: PyProblem<'py>,
    penalties: PyPenalties,
    settings: PySettings,
    start: Option<PyCoefficients<'py>>,
) -> PyResult<Vec<Bound<'py, PyDict>>> {
    let (statement, solver) = (problem.statement()?, settings.build()?);
    let start = start.map(|start| start.build()).transpose()?;
    let fit = |solver, report: Reporter<'_>| -> Result<_, Error> {
        // Bagging weights the rows by a sample, which may miss all classes but one.
        let task = statement.task_on_shard()?;
        let mut penalties = penalties.build(task.total_weight(task.weights())?)?;
        if let [penalty] = penalties[..] {
            penalties.resize(task.parts(), penalty);
        }
        let starts = start.map(|start| task.split(start)).transpose()?.unwrap_or_default();
        memory::check_model(task.outputs(), task.features())?;
        let budget = Budget::available_for(&[task.outputs(), task.features()]);
        let mut observer = |&Progress { passes, objective, gap, .. }: &Progress| {
            report(Report { passes, objective, gap, place: None });
        };
        task.fit_parts(&solver, budget, &penalties, &starts, &mut observer)
    };
    let solutions = if settings.is_brief(&statement) {
        background::run_brief(py, || fit(solver, &|_| ()).map_err(from_model))
    } else {
        background::run_watched(py, settings.progress.as_ref(), |cancel, report| {
            fit(solver.cancel(cancel), report).map_err(from_model)
        })
    }?;
    solutions.into_iter().map(|solution| solution_fields(py, &solution)).collect()
}

/// A Huber regression with its scale. Returns the scale, and the fields of the `Solution`.
#[pyfunction]
pub(crate) fn solve_with_scale<'py>(
    py: Python<'py>,
    problem: PyProblem<'py>,
    epsilon: f64,
    penalties: PyPenalties,
    settings: PySettings,
    start: Option<PyCoefficients<'py>>,
) -> PyResult<(f64, Bound<'py, PyDict>)> {
    let (statement, solver) = (problem.statement()?, settings.build()?);
    let start = start.map(|start| start.build()).transpose()?;
    let fit = |solver, report: Reporter<'_>| -> Result<_, Error> {
        let (task, rule) = (statement.task()?, ScaleRule { epsilon, is_joint: true });
        let penalty =
            penalties.build(task.total_weight(task.weights())?)?.pop().unwrap_or_default();
        let mut observer = |&Progress { passes, objective, gap, .. }: &Progress| {
            report(Report { passes, objective, gap, place: None });
        };
        task.fit_with_scale(
            rule,
            (&solver, Budget::default()),
            penalty,
            start.as_ref(),
            &mut observer,
        )
    };
    let (scale, solution) =
        background::run_watched(py, settings.progress.as_ref(), |cancel, report| {
            fit(solver.cancel(cancel), report).map_err(from_model)
        })?;
    Ok((scale, solution_fields(py, &solution)?))
}

/// Each row's residual from the ridge fit that leaves it out: by penalty, target and row.
#[pyfunction]
pub(crate) fn leave_one_out<'py>(
    py: Python<'py>,
    problem: PyProblem<'py>,
    grid: PyPenalties,
    settings: PySettings,
) -> PyResult<Bound<'py, PyArray1<f64>>> {
    let (statement, solver) = (problem.statement()?, settings.build()?);
    let run = |solver| -> Result<_, Error> {
        let task = statement.task_on_shard()?;
        let penalties = grid.build(task.total_weight(task.weights())?)?;
        let l2s: Vec<_> = penalties.iter().map(Penalty::l2).collect();
        task.leave_one_out(&solver, Budget::default(), &l2s)
    };
    let residuals = if settings.is_brief(&statement) {
        background::run_brief(py, || run(solver).map_err(from_model))
    } else {
        background::run(py, |cancel| run(solver.cancel(cancel)).map_err(from_model))
    }?;
    Ok(PyArray1::from_vec(py, residuals))
}

/// The weakest strength at which every penalised weight is 0.
#[pyfunction]
pub(crate) fn largest_penalty(
    py: Python<'_>,
    problem: PyProblem<'_>,
    l1_ratio: f64,
) -> PyResult<f64> {
    let statement = problem.statement()?;
    background::run(py, |_| {
        statement.task().and_then(|task| task.largest_penalty(l1_ratio)).map_err(from_model)
    })
}

/// The sum of the rows' weights, class weights included.
#[pyfunction]
pub(crate) fn total_weight(problem: PyProblem<'_>) -> PyResult<f64> {
    let statement = problem.statement()?;
    statement.task_on_shard().and_then(|task| task.total_weight(task.weights())).map_err(from_model)
}

/// The factor on each class of these total weights: as `given`, or else balanced.
#[pyfunction]
pub(crate) fn class_factors(totals: Vec<f64>, given: Option<Vec<f64>>) -> PyResult<Vec<f64>> {
    let factors = given.unwrap_or_else(|| balanced_factors(&totals));
    let weighted: Vec<_> =
        totals.iter().zip(&factors).map(|(total, factor)| total * factor).collect();
    check_two_classes(&weighted).map_err(from_model)?;
    Ok(factors)
}

/// The place of the penalty that `rule` chooses. `scores` has each penalty's folds in turn.
#[pyfunction]
pub(crate) fn choose(
    rule: &str,
    strengths: Vec<f64>,
    scores: Vector<'_>,
    best: usize,
) -> PyResult<usize> {
    let (rule, scores) = (rule.parse::<Rule>().map_err(invalid)?, scores.as_slice()?);
    if best >= strengths.len() || scores.is_empty() || scores.len() % strengths.len() != 0 {
        return Err(invalid("every penalty needs a score on every fold"));
    }
    let by_penalty: Vec<_> = scores.chunks(scores.len() / strengths.len()).collect();
    Ok(rule.choose(&strengths, &by_penalty, best))
}

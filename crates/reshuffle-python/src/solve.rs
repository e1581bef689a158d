//! Fits and regularisation paths. The arguments are the dataclasses of `_solve.py`.

use numpy::prelude::*;
use numpy::{PyArray1, PyArray2, PyReadonlyArray1, PyReadonlyArray2};
use pyo3::prelude::*;
use pyo3::types::PyDict;
use reshuffle::{Coefficients, Loss, Penalty, Problem, Progress, Solution, Solver};

use crate::background;
use crate::error::{from_solver, invalid};
use crate::matrix::PyMatrix;

#[derive(FromPyObject)]
pub(crate) struct PyProblem<'py> {
    matrix: Bound<'py, PyMatrix>,
    targets: PyReadonlyArray1<'py, f64>,
    loss: String,
    classes: usize,
    intercept: bool,
    weights: Option<PyReadonlyArray1<'py, f64>>,
    offsets: Option<PyReadonlyArray1<'py, f64>>,
}

pub(crate) fn loss_named(name: &str, classes: usize) -> PyResult<Loss> {
    Ok(match (name, classes) {
        ("logistic", 2) => Loss::Logistic,
        ("logistic", classes) => Loss::Softmax { classes },
        ("squared", _) => Loss::Squared,
        ("poisson", _) => Loss::Poisson,
        (other, _) => return Err(invalid(format!("{other:?} is not a loss"))),
    })
}

impl PyProblem<'_> {
    /// The problem, without a penalty.
    pub(crate) fn build(&self) -> PyResult<Problem<'_>> {
        let loss = loss_named(&self.loss, self.classes)?;
        let mut problem = Problem::new(self.matrix.get().view(), self.targets.as_slice()?, loss)
            .map_err(from_solver)?;
        if let Some(weights) = &self.weights {
            problem = problem.weights(weights.as_slice()?).map_err(from_solver)?;
        }
        if let Some(offsets) = &self.offsets {
            problem = problem.offsets(offsets.as_slice()?).map_err(from_solver)?;
        }
        Ok(problem.intercept(self.intercept))
    }
}

#[derive(FromPyObject)]
pub(crate) struct PyPenalty {
    l2: f64,
    l1: f64,
    positive: bool,
}

impl PyPenalty {
    pub(crate) fn build(&self) -> PyResult<Penalty> {
        Ok(Penalty::new(self.l2, self.l1).map_err(from_solver)?.positive(self.positive))
    }
}

#[derive(FromPyObject)]
pub(crate) struct PySettings {
    method: String,
    order: String,
    step: String,
    tolerance: f64,
    max_passes: Option<f64>,
    seed: u64,
    threads: usize,
}

impl PySettings {
    pub(crate) fn build(&self) -> PyResult<Solver> {
        let mut solver = Solver::new()
            .method(self.method.parse().map_err(|error| invalid(format!("solver: {error}")))?)
            .step(self.step.parse().map_err(|error| invalid(format!("step: {error}")))?)
            .tolerance(self.tolerance)
            .seed(self.seed)
            .threads(self.threads);
        if self.order != "auto" {
            let order = self.order.parse().map_err(|error| invalid(format!("order: {error}")))?;
            solver = solver.order(order);
        }
        if let Some(passes) = self.max_passes {
            solver = solver.max_passes(passes);
        }
        Ok(solver)
    }
}

/// Weights, outputs by features, and intercepts.
#[derive(FromPyObject)]
pub(crate) struct PyCoefficients<'py>(PyReadonlyArray2<'py, f64>, PyReadonlyArray1<'py, f64>);

impl PyCoefficients<'_> {
    pub(crate) fn build(&self) -> PyResult<Coefficients> {
        let weights = self.0.as_array().iter().copied().collect();
        Coefficients::new(weights, self.1.as_array().to_vec()).map_err(from_solver)
    }
}

/// Minimises one objective, and returns the fields of a `Solution`.
#[pyfunction]
pub(crate) fn solve<'py>(
    py: Python<'py>,
    problem: PyProblem<'py>,
    penalty: PyPenalty,
    settings: PySettings,
    start: Option<PyCoefficients<'py>>,
) -> PyResult<Bound<'py, PyDict>> {
    let (problem, solver) = (problem.build()?.penalty(penalty.build()?), settings.build()?);
    let start = start.map(|start| start.build()).transpose()?;
    let solution = background::run(py, |cancel| {
        solver.cancel(cancel).solve_from(&problem, start.as_ref(), &mut |_| ()).map_err(from_solver)
    })?;
    solution_fields(py, &solution)
}

/// Solves under each penalty, strongest first, with warm starts.
#[pyfunction]
pub(crate) fn path<'py>(
    py: Python<'py>,
    problem: PyProblem<'py>,
    penalties: Vec<PyPenalty>,
    settings: PySettings,
) -> PyResult<Vec<Bound<'py, PyDict>>> {
    let (problem, solver) = (problem.build()?, settings.build()?);
    let penalties: Vec<_> = penalties.iter().map(PyPenalty::build).collect::<PyResult<_>>()?;
    let mut solutions = Vec::new();
    background::run(py, |cancel| {
        let mut keep = |position, solution| solutions.push((position, solution));
        solver.cancel(cancel).path(&problem, &penalties, &mut keep).map_err(from_solver)
    })?;
    solutions.sort_by_key(|(position, _)| *position);
    solutions.into_iter().map(|(_, solution)| solution_fields(py, &solution)).collect()
}

/// The weights as an array of outputs by features.
pub(crate) fn weight_array<'py>(
    py: Python<'py>,
    coefficients: &Coefficients,
) -> PyResult<Bound<'py, PyArray2<f64>>> {
    let (weights, outputs) = (coefficients.weights(), coefficients.intercepts().len());
    weights.to_pyarray(py).reshape([outputs, weights.len() / outputs])
}

pub(crate) fn solution_fields<'py>(
    py: Python<'py>,
    solution: &Solution,
) -> PyResult<Bound<'py, PyDict>> {
    let column = |field: fn(&Progress) -> Option<f64>| {
        PyArray1::from_iter(py, solution.history.iter().map(|at| field(at).unwrap_or(f64::NAN)))
    };
    let history = PyDict::new(py);
    history.set_item("passes", column(|at| Some(at.passes)))?;
    history.set_item("seconds", column(|at| Some(at.seconds)))?;
    history.set_item("objective", column(|at| at.objective))?;
    history.set_item("gap", column(|at| at.gap))?;

    let fields = PyDict::new(py);
    fields.set_item("weights", weight_array(py, &solution.coefficients)?)?;
    fields.set_item("intercepts", solution.coefficients.intercepts().to_pyarray(py))?;
    fields.set_item("status", solution.status.to_string())?;
    fields.set_item("objective", solution.objective)?;
    fields.set_item("gap", solution.gap)?;
    fields.set_item("passes", solution.passes)?;
    fields.set_item("strategy", &solution.strategy)?;
    fields.set_item("notes", solution.notes.iter().map(ToString::to_string).collect::<Vec<_>>())?;
    fields.set_item("history", history)?;
    Ok(fields)
}

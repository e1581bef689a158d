//! Paths of penalties over folds, handed back as a few arrays for each path.

use std::borrow::Cow;
use std::sync::OnceLock;
use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering::Relaxed};

use numpy::PyArray1;
use numpy::prelude::*;
use pyo3::prelude::*;
use pyo3::types::PyDict;
use reshuffle::data::available_memory;
use reshuffle::internal::{Budget, PartPath, Task};
use reshuffle::{Coefficients, Error, Note, Solution, Solver, Status};

use crate::arguments::{PyCoefficients, PyPenalties, PyProblem, PySettings, Vector};
use crate::background::{self, Report, Reporter};
use crate::error::{from_model, invalid};

const KEPT: &str = "the weights along the path";
const REMEDY: &str = "use fewer penalties, classes or features";
/// Sparse weights may take one part in this many of the memory, which the solver then lacks.
const SPARSE_PARTS: u64 = 4;

/// What is kept of one fit.
struct Point {
    weights: Weights,
    intercepts: Vec<f64>,
    status: Status,
    gap: Option<f64>,
    objective: Option<f64>,
    passes: f64,
    notes: Vec<Note>,
}

/// Rows of weights, one after another.
enum Weights {
    All(Vec<f64>),
    /// With their places among all.
    Nonzero(Vec<(usize, f64)>),
}

impl Weights {
    /// In the smaller form.
    fn new(all: &[f64]) -> Self {
        let count = all.iter().filter(|&&weight| weight != 0.0).count();
        if 2 * count >= all.len() {
            return Self::All(all.to_vec());
        }
        let mut nonzero = Vec::with_capacity(count);
        nonzero.extend(all.iter().copied().enumerate().filter(|&(_, weight)| weight != 0.0));
        Self::Nonzero(nonzero)
    }

    fn doubles(&self) -> usize {
        match self {
            Self::All(all) => all.len(),
            Self::Nonzero(nonzero) => 2 * nonzero.len(),
        }
    }

    fn each_nonzero(&self, mut each: impl FnMut(usize, f64)) {
        match self {
            Self::All(all) => {
                let nonzero = all.iter().enumerate().filter(|&(_, &weight)| weight != 0.0);
                nonzero.for_each(|(place, &weight)| each(place, weight));
            }
            Self::Nonzero(nonzero) => nonzero.iter().for_each(|&(at, weight)| each(at, weight)),
        }
    }
}

impl From<Solution> for Point {
    fn from(solution: Solution) -> Self {
        let Solution { coefficients, status, gap, objective, passes, notes, .. } = solution;
        let (weights, intercepts) = (coefficients.weights(), coefficients.intercepts().to_vec());
        Self { weights: Weights::new(weights), intercepts, status, gap, objective, passes, notes }
    }
}

/// The fields of a `Path` for each fold and, within it, each grid. A fold is the number of copies
/// of each row that it trains on; without folds, all rows are fitted.
#[pyfunction]
pub(crate) fn paths<'py>(
    py: Python<'py>,
    problem: PyProblem<'py>,
    grids: Vec<PyPenalties>,
    settings: PySettings,
    folds: Option<Vec<Vector<'py>>>,
    start: Option<PyCoefficients<'py>>,
) -> PyResult<Vec<Bound<'py, PyDict>>> {
    let (statement, solver) = (problem.statement()?, settings.build()?);
    let start = start.map(|start| start.build()).transpose()?;
    let copies = folds.iter().flatten().map(|copies| copies.as_slice());
    let copies = copies.collect::<Result<Vec<_>, _>>()?;
    let watcher = settings.progress.as_ref();
    let (found, parts, features) = background::run_watched(py, watcher, |cancel, report| {
        let (task, solver) =
            (statement.task_on_shard().map_err(from_model)?, solver.cancel(cancel.clone()));
        let found =
            run(&task, &solver, &cancel, report, &copies, &grids, start).map_err(from_model)?;
        Ok((found, task.parts(), task.features()))
    })?;
    found.into_iter().map(|points| path_fields(py, &points, parts, features)).collect()
}

/// For each fold and grid, the points of each penalty's parts in turn.
fn run(
    task: &Task<'_>,
    solver: &Solver,
    cancel: &AtomicBool,
    report: Reporter<'_>,
    copies: &[&[f64]],
    grids: &[PyPenalties],
    start: Option<Coefficients>,
) -> Result<Vec<Vec<Point>>, Error> {
    let starts = start.map(|start| task.split(start)).transpose()?.unwrap_or_default();
    let folds: Vec<_> = match copies {
        [] => vec![task.weights().map(Cow::Borrowed)],
        _ => copies.iter().map(|&copies| Some(task.fold_weights(copies.into()))).collect(),
    };
    let mut runs = Vec::new();
    for weights in folds.iter().map(Option::as_deref) {
        let total_weight = task.total_weight(weights)?;
        for grid in grids {
            runs.push((weights, grid.build(total_weight)?));
        }
    }
    let (parts, mut paths) = (task.parts(), Vec::new());
    for &(weights, ref penalties) in &runs {
        let path = |part| PartPath { part, weights, penalties, start: starts.get(part) };
        paths.extend((0..parts).map(path));
    }

    // How many weights an l1 penalty leaves is known only afterwards, so they get an allowance.
    let penalties = || runs.iter().flat_map(|(_, penalties)| penalties);
    let (free, width) = (available_memory(), task.outputs().saturating_mul(task.features()));
    let dense = penalties().filter(|penalty| penalty.l1() == 0.0).count();
    let sparse = (penalties().count() - dense).saturating_mul(width);
    let sparse = sparse.min((free / SPARSE_PARTS) as usize / size_of::<f64>());
    let allowed = dense.saturating_mul(width).saturating_add(sparse);
    let budget = Budget::of(free).take(&[allowed], KEPT, REMEDY)?;
    let (allowance, used) = (Budget::of((allowed * size_of::<f64>()) as u64), AtomicUsize::new(0));

    let slots = |count: usize| (0..count * parts).map(|_| OnceLock::new()).collect::<Vec<_>>();
    let found: Vec<_> = runs.iter().map(|(_, penalties)| slots(penalties.len())).collect();
    task.paths(solver, budget, &paths, &|path, penalty, solution| {
        let point = Point::from(solution);
        let Point { passes, objective, gap, .. } = point;
        report(Report {
            passes,
            objective,
            gap,
            place: Some((path / parts / grids.len(), penalty)),
        });
        let size = point.weights.doubles();
        let counted = allowance.take(&[used.fetch_add(size, Relaxed) + size], KEPT, REMEDY);
        counted.inspect_err(|_| cancel.store(true, Relaxed))?;
        found[path / parts][penalty * parts + path % parts].get_or_init(|| point);
        Ok(())
    })?;
    let filled = |slots: Vec<_>| slots.into_iter().filter_map(OnceLock::into_inner).collect();
    Ok(found.into_iter().map(filled).collect())
}

fn path_fields<'py>(
    py: Python<'py>,
    points: &[Point],
    parts: usize,
    features: usize,
) -> PyResult<Bound<'py, PyDict>> {
    let rows = points.first().ok_or_else(|| invalid("a path needs a penalty"))?.intercepts.len();
    let (count, outputs) = (points.len() / parts, rows * parts);
    let mut in_use = vec![false; features];
    for point in points {
        point.weights.each_nonzero(|at, _| in_use[at % features] = true);
    }
    let columns: Vec<usize> = (0..features).filter(|&column| in_use[column]).collect();
    let mut places = vec![0; features];
    columns.iter().enumerate().for_each(|(place, &column)| places[column] = place);

    let shape = [count, outputs, columns.len()];
    Budget::default().take(&shape, KEPT, REMEDY).map_err(from_model)?;
    let mut weights = vec![0.0; shape.iter().product()];
    for (index, point) in points.iter().enumerate() {
        point.weights.each_nonzero(|at, weight| {
            weights[(index * rows + at / features) * columns.len() + places[at % features]] =
                weight;
        });
    }

    let numbers = |of: fn(&Point) -> Option<f64>| {
        let values = points.iter().map(|point| of(point).unwrap_or(f64::NAN));
        PyArray1::from_iter(py, values).reshape([count, parts])
    };
    let has = |status| PyArray1::from_iter(py, points.iter().map(|point| point.status == status));
    let intercepts = PyArray1::from_iter(py, points.iter().flat_map(|p| &p.intercepts).copied());
    let mut notes: Vec<_> = points.iter().flat_map(|p| &p.notes).map(ToString::to_string).collect();
    notes.dedup();

    let fields = PyDict::new(py);
    fields.set_item("columns", PyArray1::from_iter(py, columns.iter().map(|&c| c as isize)))?;
    fields.set_item("weights", weights.into_pyarray(py).reshape(shape)?)?;
    fields.set_item("intercepts", intercepts.reshape([count, outputs])?)?;
    fields.set_item("gaps", numbers(|point| point.gap)?)?;
    fields.set_item("objectives", numbers(|point| point.objective)?)?;
    fields.set_item("passes", numbers(|point| Some(point.passes))?)?;
    fields.set_item("converged", has(Status::Converged))?;
    fields.set_item("stalled", has(Status::Stalled))?;
    fields.set_item("notes", notes)?;
    Ok(fields)
}

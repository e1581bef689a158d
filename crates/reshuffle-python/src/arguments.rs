//! The dataclasses of `_solve.py`, in the library's terms.

use numpy::prelude::*;
use numpy::{PyReadonlyArray1, PyReadonlyArray2};
use pyo3::prelude::*;
use reshuffle::internal::{Budget, Rows, Specification, Targets, Task};
use reshuffle::{ClassWeights, Coefficients, Error, Family, Penalty, Solver};

use crate::error::{from_model, from_solver, invalid};
use crate::matrix::PyMatrix;

/// The products in one pass, and the passes, of a call that takes a tenth of a second at worst.
const BRIEF_PRODUCTS: f64 = 20_000.0;
const BRIEF_PASSES: f64 = 2000.0;

pub(crate) type Vector<'py> = PyReadonlyArray1<'py, f64>;

#[derive(FromPyObject)]
pub(crate) struct PyProblem<'py> {
    matrix: Bound<'py, PyMatrix>,
    targets: PyReadonlyArray2<'py, f64>,
    loss: String,
    loss_parameter: Option<f64>,
    classes: usize,
    joint: bool,
    intercept: bool,
    positive: bool,
    weights: Option<Vector<'py>>,
    offsets: Option<Vector<'py>>,
    balanced: bool,
    class_factors: Option<Vector<'py>>,
    own_class_factors: Option<Vector<'py>>,
    penalty_factors: Option<Vector<'py>>,
    bounds: Option<(Vector<'py>, Vector<'py>)>,
    groups: Option<PyReadonlyArray1<'py, u32>>,
    standardize: bool,
}

/// A problem that holds no Python object, and so may go to another thread.
pub(crate) struct Statement<'a> {
    specification: Specification,
    rows: Rows<'a>,
    targets: &'a [f64],
    classes: usize,
    columns: usize,
    joint: bool,
}

fn slice<'a>(vector: Option<&'a Vector<'_>>) -> PyResult<Option<&'a [f64]>> {
    Ok(vector.map(|vector| vector.as_slice()).transpose()?)
}

fn owned(vector: &Vector<'_>) -> Vec<f64> {
    vector.as_array().to_vec()
}

impl PyProblem<'_> {
    pub(crate) fn statement(&self) -> PyResult<Statement<'_>> {
        let listed = self.class_factors.as_ref().map(owned).map(ClassWeights::InOrder);
        let specification = Specification {
            intercept: self.intercept,
            positive: self.positive,
            class_weights: listed.or(self.balanced.then_some(ClassWeights::Balanced)),
            own_class_factors: self.own_class_factors.as_ref().map(owned),
            penalty_factors: self.penalty_factors.as_ref().map(owned),
            bounds: self.bounds.as_ref().map(|(lower, upper)| (owned(lower), owned(upper))),
            groups: self.groups.as_ref().map(|labels| labels.as_array().to_vec()),
            standardize: self.standardize,
            ..Specification::new(
                self.loss.parse::<Family>().map_err(invalid)?.with_parameter(self.loss_parameter),
            )
        };
        let rows = Rows {
            storage: self.matrix.get().view(),
            weights: slice(self.weights.as_ref())?,
            offsets: slice(self.offsets.as_ref())?,
            scaling: None,
        };
        let in_order = if self.joint {
            self.targets.is_fortran_contiguous()
        } else {
            self.targets.is_c_contiguous()
        };
        if !in_order {
            return Err(invalid("joint targets go row by row, and others target by target"));
        }
        let (targets, columns) = (self.targets.as_slice()?, self.targets.shape()[0]);
        Ok(Statement {
            specification,
            rows,
            targets,
            classes: self.classes,
            columns,
            joint: self.joint,
        })
    }
}

impl Statement<'_> {
    pub(crate) fn task(&self) -> Result<Task<'_>, Error> {
        Task::new(&self.specification, self.rows, self.targets())
    }

    pub(crate) fn task_on_shard(&self) -> Result<Task<'_>, Error> {
        Task::on_shard(&self.specification, self.rows, self.targets())
    }

    fn targets(&self) -> Targets<'_> {
        match self.classes {
            0 if self.joint => Targets::joint(self.targets, self.columns),
            0 => Targets::amounts(self.targets, self.columns),
            classes => Targets::numbered(self.targets, classes),
        }
    }
}

#[derive(FromPyObject)]
pub(crate) struct PyPenalties {
    strengths: Vec<f64>,
    l1_ratio: f64,
    summed: bool,
}

impl PyPenalties {
    /// The penalties for rows of this total weight.
    pub(crate) fn build(&self, total_weight: f64) -> Result<Vec<Penalty>, Error> {
        let penalty = |&strength: &f64| {
            let strength = if self.summed { strength / total_weight } else { strength };
            Ok(Penalty::new(strength * (1.0 - self.l1_ratio), strength * self.l1_ratio)?)
        };
        self.strengths.iter().map(penalty).collect()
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
    pub(crate) progress: Option<Py<PyAny>>,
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
            // The library takes no limit of 0, but this one allows no row either.
            solver = solver.max_passes(passes.max(f64::MIN_POSITIVE));
        }
        Ok(solver)
    }

    /// Whether a call on these rows is sure to end within a moment, with nothing to show meanwhile.
    pub(crate) fn is_brief(&self, statement: &Statement<'_>) -> bool {
        let (rows, features) = (statement.rows.storage.rows(), statement.rows.storage.columns());
        let outputs = statement.columns.max(statement.classes.saturating_sub(1));
        rows as f64 * features as f64 * outputs as f64 <= BRIEF_PRODUCTS
            && self.max_passes.is_none_or(|passes| passes <= BRIEF_PASSES)
            && self.progress.is_none()
    }
}

/// Weights, outputs by features, and intercepts.
#[derive(FromPyObject)]
pub(crate) struct PyCoefficients<'py>(PyReadonlyArray2<'py, f64>, Vector<'py>);

impl PyCoefficients<'_> {
    pub(crate) fn build(&self) -> PyResult<Coefficients> {
        let remedy = "use fewer classes, targets or features";
        Budget::default()
            .take(&[2, self.0.len()], "the given weights", remedy)
            .map_err(from_model)?;
        let weights = self.0.as_array().iter().copied().collect();
        Coefficients::new(weights, self.1.as_array().to_vec()).map_err(from_solver)
    }
}

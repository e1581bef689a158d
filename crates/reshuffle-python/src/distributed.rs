//! The parts of a fit over shards. Messages cross into Python as bytes.

use pyo3::prelude::*;
use pyo3::pybacked::PyBackedBytes;
use pyo3::types::PyDict;
use reshuffle::data::available_memory;
use reshuffle::distributed::{self, Next, Reply, Request};
use reshuffle::internal::{Specification, to_model_rows};
use reshuffle::{Family, Loss};

use crate::arguments::{PyCoefficients, PyPenalties, PyProblem, PySettings};
use crate::error::{from_model, from_solver, invalid};
use crate::solution::solution_fields;
use crate::{background, memory};

pub(crate) fn encode(message: &impl serde::Serialize) -> PyResult<Vec<u8>> {
    postcard::to_allocvec(message).map_err(invalid)
}

pub(crate) fn decode<T: serde::de::DeserializeOwned>(bytes: &[u8]) -> PyResult<T> {
    postcard::from_bytes(bytes).map_err(|error| {
        invalid(format!("{error}; install one version of reshuffle on the client and the workers"))
    })
}

/// What the client knows of a problem whose rows are on the workers.
#[derive(FromPyObject)]
struct PyOutline {
    loss: String,
    classes: usize,
    features: usize,
    intercept: bool,
    positive: bool,
    total_weight: f64,
    loss_parameter: Option<f64>,
}

/// Leads one fit, and holds its current request.
#[pyclass(module = "reshuffle._native")]
pub(crate) struct Coordinator {
    coordinator: distributed::Coordinator,
    request: Request,
    loss: Loss,
}

#[pymethods]
impl Coordinator {
    #[new]
    fn new(
        outline: PyOutline,
        penalties: PyPenalties,
        settings: PySettings,
        start: Option<PyCoefficients<'_>>,
    ) -> PyResult<Self> {
        let PyOutline {
            loss,
            classes,
            features,
            intercept,
            positive,
            total_weight,
            loss_parameter,
        } = outline;
        let family = loss.parse::<Family>().map_err(invalid)?.with_parameter(loss_parameter);
        let specification = Specification { positive, ..Specification::new(family) };
        let [penalty] = penalties.build(total_weight).map_err(from_model)?[..] else {
            return Err(invalid("alpha must be one number: reshuffle.dask fits one target"));
        };
        let (loss, penalty) = (specification.loss(classes), specification.constrained(penalty));
        memory::check_model(loss.outputs(), features).map_err(from_model)?;
        let solver = settings.build()?.memory(available_memory());
        let mut coordinator =
            distributed::Coordinator::new(&solver, loss, features, intercept, penalty)
                .map_err(from_solver)?;
        let start = start.map(|start| start.build()).transpose()?;
        let request = coordinator.start(start.as_ref()).map_err(from_solver)?;
        Ok(Self { coordinator, request, loss })
    }

    /// The request, and the shards that answer it in turn if it is not for all at once.
    fn request(&self) -> PyResult<(Vec<u8>, Option<Vec<usize>>)> {
        Ok((encode(&self.request)?, self.request.relay()))
    }

    /// Takes in the reply. Returns the fields of a `Solution` if the fit is over.
    fn advance<'py>(
        &mut self,
        py: Python<'py>,
        reply: &[u8],
    ) -> PyResult<Option<Bound<'py, PyDict>>> {
        let coordinator = &mut self.coordinator;
        match background::run(py, |_| coordinator.advance(decode(reply)?).map_err(from_solver))? {
            Next::Ask(request) => self.request = request,
            Next::Done(mut solution) => {
                solution.coefficients =
                    to_model_rows(self.loss, solution.coefficients).map_err(from_model)?;
                return solution_fields(py, &solution).map(Some);
            }
            other => return Err(invalid(format!("the Dask engine cannot do {other:?}"))),
        }
        Ok(None)
    }
}

/// One shard's reply. `previous` is the one before it in a relay.
#[pyfunction]
pub(crate) fn answer(
    py: Python<'_>,
    request: &[u8],
    shard: usize,
    problem: PyProblem<'_>,
    previous: Option<&[u8]>,
) -> PyResult<Vec<u8>> {
    let statement = problem.statement()?;
    background::run(py, |_| {
        let task = statement.task_on_shard().map_err(from_model)?;
        let problem = task.only_problem().map_err(from_model)?;
        let previous: Option<Reply> = previous.map(decode).transpose()?;
        let request = decode(request)?;
        let reply = distributed::answer_within(
            available_memory(),
            &request,
            shard,
            &problem,
            previous.as_ref(),
        );
        encode(&reply.map_err(from_solver)?)
    })
}

/// The sum of replies, taken in their order.
#[pyfunction]
pub(crate) fn merge(py: Python<'_>, replies: Vec<PyBackedBytes>) -> PyResult<Vec<u8>> {
    py.detach(|| {
        let mut sum = Reply::default();
        for reply in &replies {
            sum.merge(&decode(reply)?);
        }
        encode(&sum)
    })
}

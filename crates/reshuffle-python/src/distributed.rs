//! The parts of a fit over shards. Messages cross into Python as bytes.

use pyo3::prelude::*;
use pyo3::pybacked::PyBackedBytes;
use pyo3::types::PyDict;
use reshuffle::distributed::{self, Next, Reply, Request};

use crate::background;
use crate::error::{from_solver, invalid};
use crate::solve::{PyCoefficients, PyPenalty, PyProblem, PySettings, loss_named, solution_fields};

fn encode(message: &impl serde::Serialize) -> PyResult<Vec<u8>> {
    postcard::to_allocvec(message).map_err(invalid)
}

fn decode<T: serde::de::DeserializeOwned>(bytes: &[u8]) -> PyResult<T> {
    postcard::from_bytes(bytes).map_err(|error| {
        invalid(format!("{error}; install one version of reshuffle on the client and the workers"))
    })
}

/// Leads one fit, and holds its current request.
#[pyclass(module = "reshuffle._native")]
pub(crate) struct Coordinator {
    coordinator: distributed::Coordinator,
    request: Request,
}

#[pymethods]
impl Coordinator {
    #[new]
    fn new(
        loss: &str,
        classes: usize,
        features: usize,
        intercept: bool,
        penalty: PyPenalty,
        settings: PySettings,
        start: Option<PyCoefficients<'_>>,
    ) -> PyResult<Self> {
        let (solver, loss) = (settings.build()?, loss_named(loss, classes)?);
        let mut coordinator =
            distributed::Coordinator::new(&solver, loss, features, intercept, penalty.build()?)
                .map_err(from_solver)?;
        let start = start.map(|start| start.build()).transpose()?;
        let request = coordinator.start(start.as_ref()).map_err(from_solver)?;
        Ok(Self { coordinator, request })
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
            Next::Done(solution) => return solution_fields(py, &solution).map(Some),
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
    let problem = problem.build()?;
    background::run(py, |_| {
        let previous: Option<Reply> = previous.map(decode).transpose()?;
        let reply = distributed::answer(&decode(request)?, shard, &problem, previous.as_ref());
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

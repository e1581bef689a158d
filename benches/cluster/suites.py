"""Each suite yields the lines of one table. All fit l2 logistic loss with C = 1, no intercept."""

import time
from collections.abc import Callable, Iterator
from itertools import product
from statistics import median_low
from typing import Any, TypeAlias
from unittest.mock import patch

import numpy as np
from distributed import get_task_stream

from races.timing import TARGET
from reshuffle.dask import LogisticRegression
from reshuffle.dask._engine import Engine, tree

from . import watch
from .data import Placed, generated

Place: TypeAlias = Callable[[str, int, str], Placed]
Lines: TypeAlias = Iterator[tuple[object, ...]]

REPEATS = 3
#: The smaller of the two sizes in the suite `client`.
CLIENT_ROWS = 400_000
PEER_SETS = ["covtype-unit", "mnist-unit"]
PEER_HEADER = "set", "partitions", "solver", "rounds", "seconds", "error", "reached"


def _fit(x: Any, y: Any, **options: Any) -> tuple[Any, float]:
    start = time.perf_counter()
    model = LogisticRegression(fit_intercept=False, **options).fit(x, y)
    return model, time.perf_counter() - start


def _median(data: Placed) -> tuple[Any, float]:
    fits = [_fit(data.x, data.y) for _ in range(REPEATS)]
    return fits[0][0], median_low(seconds for _, seconds in fits)


def optimum(place: Place, sets: list[str]) -> Lines:
    """Rounds to a proved 1e-6, however the rows are partitioned."""
    results = "rounds", "with a Hessian", "largest reply kB", "gap", "error"
    yield "set", "partitions", "order", "solver", "what ran", *results
    sets = sets or ["covtype-unit", "covtype-raw", "imdb-tfidf"]
    for name, partitions, order in product(sets, (2, 8, 32), ("shuffled", "sorted")):
        data = place(name, partitions, order)
        for solver in ("auto", "svrg"):
            with watch.traffic() as seen:
                model, _ = _fit(data.x, data.y, solver=solver)
            sent = seen.hessians(model.coef_.size), f"{max(seen.replies) / 1e3:.1f}"
            errors = f"{model.gap_:.1e}", f"{data.error(model.coef_):.1e}"
            yield name, partitions, order, solver, model.solver_, model.n_rounds_, *sent, *errors


def tolerance(place: Place, sets: list[str]) -> Lines:
    """The round in which each tolerance is first proved."""
    tolerances = [1e-2, 1e-4, 1e-6, 1e-8, 1e-10]
    yield "set", "solver", *tolerances
    for name, solver in product(sets or ["covtype-unit"], ("auto", "svrg")):
        data = place(name, 8, "shuffled")
        gaps = _fit(data.x, data.y, solver=solver, tol=1e-10)[0].history_["gap"]
        yield name, solver, *(np.flatnonzero(gaps <= tol)[0] + 1 for tol in tolerances)


def cost(place: Place, sets: list[str]) -> Lines:
    """The terms of the cost model. Latency is the least time of a round of empty tasks."""
    yield "set", "partitions", "rounds", "passes", "MB each", "latency", "compute", "seconds"
    for name, partitions in product(sets or ["covtype-unit", "mnist-unit"], (2, 8, 32)):
        data = place(name, partitions, "shuffled")
        model, seconds = _median(data)
        sizes, latency, compute = _terms(data)
        terms = (f"{term:.3f}" for term in (sum(sizes) / 1e6, latency, compute, seconds))
        yield name, partitions, model.n_rounds_, f"{model.n_passes_:.1f}", *terms


def _terms(data: Placed) -> tuple[list[int], float, float]:
    """Each reply's bytes, the latency, and the seconds of the workers' tasks in all."""
    sizes, engines, run = [], [], Engine.run

    def watched(engine: Engine, build: Any) -> Any:
        result = run(engine, build)
        sizes.append(len(result))
        engines.append(engine)
        return result

    with patch.object(Engine, "run", watched), get_task_stream() as stream:
        _fit(data.x, data.y)
    spans = [span for task in stream.data for span in task["startstops"]]
    compute = sum(span["stop"] - span["start"] for span in spans if span["action"] == "compute")
    engine, count, times = engines[0], data.x.npartitions, []
    for _ in range(5):
        start = time.perf_counter()
        engine.run(lambda: tree(lambda *_: 0, [engine.on(k, "idle", id) for k in range(count)]))
        times.append(time.perf_counter() - start)
    return sizes, min(times), compute


def client(place: Place, sets: list[str]) -> Lines:
    """The client's memory and a round's bytes, on rows that the workers generate."""
    memory = "data MB", "allocated MB", "resident MB"
    yield "solver", "rows", *memory, "rounds", "request B", "median reply B", "largest reply B"
    for solver, rows in product(("auto", "svrg"), (CLIENT_ROWS, 10 * CLIENT_ROWS)):
        allocated = []
        # Any one fit may also pay for imports or the interpreter's own tables.
        for _ in range(2):
            with watch.memory() as peaks, watch.traffic() as seen:
                x, y = generated(rows)
                model = _fit(x, y, solver=solver)[0]
            allocated.append(peaks.allocated)
        sizes = (f"{size / 1e6:.1f}" for size in (x.nbytes, min(allocated), peaks.resident))
        sent = max(seen.requests), median_low(seen.replies), max(seen.replies)
        yield solver, rows, *sizes, model.n_rounds_, *sent


def peer(place: Place, sets: list[str]) -> Lines:
    """Seconds and rounds to an error of 1e-6, beside dask-glm's L-BFGS, which proves nothing."""
    yield PEER_HEADER
    for name, partitions in product(sets or PEER_SETS, (2, 8)):
        data = place(name, partitions, "shuffled")
        model, seconds = _median(data)
        yield _line(data, "reshuffle", model.n_rounds_, seconds, data.error(model.coef_))
        yield _glm(data, "lbfgs")


def others(place: Place, sets: list[str]) -> Lines:
    """dask-glm's other solvers that take a penalty, with the same time as its L-BFGS."""
    yield PEER_HEADER
    for name in sets or PEER_SETS:
        data = place(name, 2, "shuffled")
        yield from (_glm(data, solver) for solver in ("admm", "proximal_grad"))


def _glm(data: Placed, solver: str) -> tuple[object, ...]:
    from . import glm  # Only these suites need dask-glm.

    return _line(data, f"dask-glm {solver}", *glm.run(solver, data))


def _line(data: Placed, solver: str, rounds: int, seconds: float, error: float) -> tuple[Any, ...]:
    results = rounds, f"{seconds:.2f}", f"{error:.1e}", "yes" if error <= TARGET else "no"
    return data.name, data.x.npartitions, solver, *results


SUITES = {suite.__name__: suite for suite in (client, optimum, tolerance, cost, peer, others)}

"""Each suite yields the lines of one table. All fit l2 logistic loss with C = 1, no intercept."""

import time
from bisect import bisect_left
from collections.abc import Callable, Iterator
from contextlib import suppress
from itertools import product
from typing import Any, TypeAlias
from unittest.mock import patch

import numpy as np
from distributed import get_task_stream

from peers.optimum import TARGET
from reshuffle.dask import LogisticRegression
from reshuffle.dask._engine import Engine, tree

from .data import Placed

Place: TypeAlias = Callable[[str, int, str], Placed]
Lines: TypeAlias = Iterator[tuple[object, ...]]

REPEATS = 3
#: A peer is stopped after this many seconds.
PEER_CAP = 25.0


def _fit(data: Placed, **options: Any) -> tuple[Any, float]:
    start = time.perf_counter()
    model = LogisticRegression(fit_intercept=False, **options).fit(data.x, data.y)
    return model, time.perf_counter() - start


def _fastest(data: Placed) -> tuple[Any, float]:
    return min((_fit(data) for _ in range(REPEATS)), key=lambda fit: fit[1])


def optimum(place: Place, sets: list[str]) -> Lines:
    """Rounds to a proved 1e-6, however the rows are partitioned."""
    yield "set", "partitions", "order", "solver", "rounds", "gap", "error"
    sets = sets or ["covtype-unit", "covtype-raw", "imdb-tfidf"]
    for name, partitions, order in product(sets, (2, 8, 32), ("shuffled", "sorted")):
        data = place(name, partitions, order)
        # Unscaled features are beyond any method with one step size.
        for solver in ("auto",) if name.endswith("-raw") else ("auto", "svrg"):
            model, _ = _fit(data, solver=solver)
            errors = f"{model.gap_:.1e}", f"{data.error(model.coef_):.1e}"
            yield name, partitions, order, solver, model.n_rounds_, *errors


def tolerance(place: Place, sets: list[str]) -> Lines:
    """The round in which each tolerance is first proved."""
    tolerances = [1e-2, 1e-4, 1e-6, 1e-8, 1e-10]
    yield "set", "solver", *tolerances
    for name, solver in product(sets or ["covtype-unit"], ("auto", "svrg")):
        gaps = _fit(place(name, 8, "shuffled"), solver=solver, tol=1e-10)[0].history_["gap"]
        yield name, solver, *(np.flatnonzero(gaps <= tol)[0] + 1 for tol in tolerances)


def cost(place: Place, sets: list[str]) -> Lines:
    """The terms of the cost model. Latency is the least time of a round of empty tasks."""
    yield "set", "partitions", "rounds", "passes", "MB each", "latency", "compute", "seconds"
    for name, partitions in product(sets or ["covtype-unit", "mnist-unit"], (2, 8, 32)):
        data = place(name, partitions, "shuffled")
        model, seconds = _fastest(data)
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
        _fit(data)
    spans = [span for task in stream.data for span in task["startstops"]]
    compute = sum(span["stop"] - span["start"] for span in spans if span["action"] == "compute")
    engine, count, times = engines[0], data.x.npartitions, []
    for _ in range(5):
        start = time.perf_counter()
        engine.run(lambda: tree(lambda *_: 0, [engine.on(k, "idle", id) for k in range(count)]))
        times.append(time.perf_counter() - start)
    return sizes, min(times), compute


def peer(place: Place, sets: list[str]) -> Lines:
    """Seconds and rounds to an error of 1e-6. The peer is stopped there, and proves nothing."""
    yield "set", "partitions", "solver", "rounds", "seconds", "error"
    for name, partitions in product(sets or ["covtype-unit", "mnist-unit"], (2, 8)):
        data = place(name, partitions, "shuffled")
        model, seconds = _fastest(data)
        error = f"{data.error(model.coef_):.1e}"
        yield name, partitions, "reshuffle", model.n_rounds_, f"{seconds:.2f}", error
        yield name, partitions, "dask-glm lbfgs", *_lbfgs(data)


def others(place: Place, sets: list[str]) -> Lines:
    """How far dask-glm's other solvers with an l2 penalty get in a few iterations."""
    from dask_glm.algorithms import admm, proximal_grad

    yield "set", "solver", "iterations", "seconds", "error"
    for name in sets or ["covtype-unit", "mnist-unit"]:
        data = place(name, 2, "shuffled")
        for solver, count in ((admm, 2), (proximal_grad, 20)):
            start = time.perf_counter()
            weights = solver(data.x, data.y, "l2", 1.0, max_iter=count, normalize=False)
            seconds = time.perf_counter() - start
            yield name, solver.__name__, count, f"{seconds:.2f}", f"{data.error(weights):.1e}"


def _lbfgs(data: Placed) -> tuple[object, ...]:
    """Runs dask-glm's L-BFGS once, and then finds the first point that was good enough."""
    from dask_glm import algorithms

    trail: list[tuple[float, Any]] = []
    minimise, start = algorithms.fmin_l_bfgs_b, time.perf_counter()

    def traced(function: Any, *arguments: Any, **options: Any) -> Any:
        def evaluate(weights: Any, *rest: Any) -> Any:
            trail.append((time.perf_counter() - start, weights.copy()))
            if trail[-1][0] > PEER_CAP:
                raise TimeoutError
            return function(weights, *rest)

        options.pop("iprint", None)  # SciPy no longer takes it.
        return minimise(evaluate, *arguments, **options | {"factr": 1e4})

    with patch.object(algorithms, "fmin_l_bfgs_b", traced), suppress(TimeoutError):
        algorithms.lbfgs(data.x, data.y, "l2", 1.0, max_iter=10_000, tol=0, normalize=False)
    # The objective falls along the trail, but for the rare trials that the line search rejects.
    rounds = bisect_left(trail[:-1], True, key=lambda point: data.error(point[1]) <= TARGET)
    seconds, weights = trail[rounds]
    return rounds, f"{seconds:.2f}", f"{data.error(weights):.1e}"


SUITES = {suite.__name__: suite for suite in (optimum, tolerance, cost, peer, others)}

"""The Python package's times."""

import time
import warnings
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
from sklearn import linear_model

from ..optimum import TARGET, error, optimum
from ..problems import Instance, Problem
from ..program import Program
from ..report import Table, interleave
from ..workspace import Workspace

PATH_LENGTH = 50


def binding(workspace: Workspace, problems: Sequence[Problem]) -> Table:
    """`fit` in Python against the command's solve_seconds, on the same arrays."""
    import reshuffle

    columns = ["Command (s)", "Python (s)", "Ratio", "Python on the command's layout (s)", "Ratio"]
    table = Table("The cost of the binding", "at most 1.15× the command, plus 5 ms", columns)
    for problem in problems:
        with table.attempt(problem.name):
            instance = Instance(problem, workspace)
            model = reshuffle.LogisticRegression(fit_intercept=False, n_jobs=1)
            # The command's reader turns a dense array that is mostly zeros into CSR.
            layouts = reshuffle.load_data(workspace.arrays(problem.set)).X, instance.x
            fits = [partial(_seconds, partial(model.fit, x, instance.y)) for x in layouts]
            command, alike, python = interleave(Program(instance, workspace).seconds, *fits)
            if (excess := error(instance, optimum(instance, workspace), model.coef_.T)) > TARGET:
                raise RuntimeError(f"{problem.name}: fit has error {excess:.1e}")
            met = python <= 1.15 * command + 0.005
            table.add(
                problem.name, command, python, python / command, alike, alike / command, met=met
            )
    return table


def defaults(workspace: Workspace, problems: Sequence[Problem]) -> Table:
    """LogisticRegression() against scikit-learn's, both at their defaults, on one thread."""
    import reshuffle

    columns = ["Reshuffle (s)", "scikit-learn (s)", "Ratio", "Objective", "scikit-learn's"]
    table = Table("Both at their defaults", "faster, and no worse to 1e-6", columns)
    for problem in problems:
        instance = Instance(replace(problem, intercept=True), workspace)
        models = [module.LogisticRegression() for module in (reshuffle, linear_model)]
        fits = [partial(model.fit, instance.x, instance.y) for model in models]
        ours, theirs = interleave(*(partial(_seconds, fit) for fit in fits))
        found, rival = (instance.objective(np.vstack([m.coef_.T, m.intercept_])) for m in models)
        met = ours < theirs and found <= rival * (1 + TARGET)
        table.add(
            problem.name, ours, theirs, theirs / ours, f"{found:.8f}", f"{rival:.8f}", met=met
        )
    return table


def paths(workspace: Workspace, problems: Sequence[Problem]) -> Table:
    """A warm path of 50 penalties against 50 cold fits."""
    columns = ["Cold fits (s)", "Warm path (s)", "Ratio"]
    table = Table("Regularisation paths", "under a third of the time", columns)
    for problem in problems:
        instance = Instance(replace(problem, l1_fraction=1), workspace)
        # l1 falls from the largest useful penalty to a hundredth of it; l2 from 1000/n to 1/n.
        l1 = [(0.0, instance.l1 * share) for share in np.geomspace(1, 0.01, PATH_LENGTH)]
        l2 = [(instance.l2 * times, 0.0) for times in np.geomspace(1000, 1, PATH_LENGTH)]
        for name, penalties in ((f"{problem.name} l1", l1), (f"{problem.name} l2", l2)):
            with table.attempt(name):
                cold, warm = _cold_and_warm(instance, penalties)
                table.add(name, cold, warm, warm / cold, met=3 * warm < cold)
    return table


def _cold_and_warm(instance: Instance, strengths: list[tuple[float, float]]) -> list[float]:
    from reshuffle import LogisticRegression, penalty_path

    x, y, is_sparse = instance.x, instance.y, strengths[0][1] > 0
    model = LogisticRegression(l1_ratio=float(is_sparse), n_jobs=1)
    inverses = [1 / (len(y) * sum(pair)) for pair in strengths]
    gaps: list[Any] = []

    def cold() -> None:
        gaps.extend(model.set_params(C=inverse).fit(x, y).gap_ for inverse in inverses)

    def warm() -> None:
        gaps.extend(penalty_path(model, x, y, inverses)[3])

    seconds = interleave(partial(_seconds, cold), partial(_seconds, warm))
    if max(gaps) > TARGET:
        raise RuntimeError(f"{instance.problem.name}: a fit was not proved")
    return seconds


def _seconds(work: Callable[[], object]) -> float:
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        start = time.perf_counter()
        work()
        return time.perf_counter() - start

"""The program's objective at a tight tolerance."""

import warnings
from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import scipy.sparse as sp
from sklearn import linear_model, svm

from ..optimum import optimum
from ..problems import Instance, Problem
from ..program import Program
from ..report import Table
from ..workspace import Workspace

#: l2 times the rows, and l1 as a fraction of the largest useful one.
PENALTIES = {"l2": (1, 0), "l1": (0, 0.01), "elastic-net": (1, 0.01), "none": (0, 0)}


def tight(workspace: Workspace, problems: Sequence[Problem]) -> Table:
    """`--tol 1e-10` against the reference optimum."""
    table = Table("The optimum", "within 1e-9", ["Optimum", "Reshuffle", "Difference"])
    for problem in problems:
        with table.attempt(problem.name):
            instance = Instance(problem, workspace)
            ours, best = _tight_objective(instance, workspace), optimum(instance, workspace)
            met = abs(ours - best) <= 1e-9
            table.add(problem.name, f"{best:.12f}", f"{ours:.12f}", ours - best, met=met)
    return table


def models(workspace: Workspace, problems: Sequence[Problem]) -> Table:
    """Each model that scikit-learn also has, against its objective at its tightest tolerance."""
    columns = ["scikit-learn", "Reshuffle", "Relative excess"]
    table = Table(
        "Objective against scikit-learn's",
        "no worse, to 1e-8 (its saga and LinearSVC stop at 3,000 iterations)",
        columns,
    )
    separable = []
    for problem in (variant for base in problems for variant in _variants(base, workspace)):
        with table.attempt(problem.name):
            instance = Instance(problem, workspace)
            theirs = workspace.remember("tightest", problem.name, partial(_tightest, instance))
            if theirs < 1e-9:
                separable.append(problem.name)
                continue
            ours = _tight_objective(instance, workspace)
            excess = (ours - theirs) / theirs
            table.add(problem.name, f"{theirs:.12g}", f"{ours:.12g}", excess, met=excess <= 1e-8)
    if separable:
        table.write(f"\nLeft out, as separable classes have no optimum: {', '.join(separable)}.")
    return table


def _tight_objective(instance: Instance, workspace: Workspace) -> float:
    return instance.objective(Program(instance, workspace).train("--tol", "1e-10").coefficients)


def _variants(base: Problem, workspace: Workspace) -> Iterator[Problem]:
    pairs = [(base.loss, penalty) for penalty in PENALTIES]
    if base.loss == "squared":
        pairs += [("poisson", "l2"), ("poisson", "none")]
    elif Instance(base, workspace).outputs == 1:
        pairs += [("squared-hinge", "l2"), ("squared-hinge", "l1")]
    for loss, penalty in pairs:
        l2, l1 = PENALTIES[penalty]
        variant = replace(base, name=f"{base.name} {loss} {penalty}", loss=loss)
        # LinearSVC penalises its intercept, so it minimises this objective only without one.
        yield replace(variant, l2_times_rows=l2, l1_fraction=l1, intercept=loss != "squared-hinge")


def _tightest(instance: Instance) -> float:
    x = instance.x.toarray() if sp.issparse(instance.x) and not instance.l1 else instance.x
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        model = _estimator(instance).fit(x, instance.y)
    weights = np.reshape(model.coef_.T, (instance.features, -1))
    free = instance.problem.intercept
    return instance.objective(np.vstack([weights, model.intercept_]) if free else weights)


def _estimator(instance: Instance) -> Any:
    strength = instance.l1 + instance.l2
    cost = 1 / (strength * instance.rows) if strength else np.inf
    ratio = instance.l1 / strength if strength else 0.0
    tightest = {"tol": 1e-12, "max_iter": 3000}
    if instance.loss == "poisson":
        return linear_model.PoissonRegressor(alpha=strength, solver="newton-cholesky", **tightest)
    if instance.loss == "squared-hinge":
        penalty = "l1" if ratio else "l2"
        return svm.LinearSVC(penalty, dual=False, C=cost, fit_intercept=False, **tightest)
    if instance.loss != "squared":
        solver = "saga" if ratio else "newton-cholesky"
        return linear_model.LogisticRegression(C=cost, l1_ratio=ratio, solver=solver, **tightest)
    if ratio:
        return linear_model.ElasticNet(strength, l1_ratio=ratio, tol=1e-14, max_iter=100_000)
    return linear_model.Ridge(strength * instance.rows, solver="svd")

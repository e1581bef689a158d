"""The other solvers, each set to minimise the same objective."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any

import celer
import numpy as np
import scipy.sparse as sp
import skglm
import snapml
from cyanure import estimators as cyanure
from liblinear import liblinearutil as liblinear
from sklearn import linear_model

from .. import threads
from .problems import Instance

#: Fits to a tolerance, and returns a function that fetches the weights. Only the fit is timed.
Fit = Callable[[float], Callable[[], Any]]

#: So many iterations that only the tolerance or the time cap ends a fit.
ENDLESS = 100_000
#: A solver that forms a Hessian or a Gram matrix is tried up to this many unknowns.
MOST_FACTORED = 4000

_CYANURE: dict[str, Any] = {"verbose": False, "safe": False, "max_iter": 5000}

BY_ROW = ("csr", "dense")
BY_COLUMN = ("csc", "fortran")


@dataclass(frozen=True)
class Peer:
    """One solver of one library."""

    name: str
    #: Does the set-up that is not timed.
    prepare: Callable[[Instance, Any], Fit]
    layouts: tuple[str, ...]
    #: Where the sweep over its tolerances starts.
    loosest: float = 0.1


def lay_out(instance: Instance, layout: str) -> Any:
    """The matrix as `dense`, `fortran`, `csr` or `csc`, in single precision if ` f32` follows."""
    precision = np.float32 if layout.endswith(" f32") else np.float64
    if layout.startswith("cs"):
        return instance.csr.astype(precision).asformat(layout[:3])
    x = instance.x.toarray() if sp.issparse(instance.x) else instance.x
    return np.asarray(x, precision, order="F" if layout.startswith("fortran") else "C")


def layouts(peer: Peer, instance: Instance) -> list[str]:
    """The peer's layouts that stand a chance at the set's density."""
    sparse = [layout for layout in peer.layouts if layout.startswith("cs")]
    dense = [layout for layout in peer.layouts if layout not in sparse]
    if instance.density < 0.05:
        return sparse
    return (dense or sparse) if instance.density > 0.7 else list(peer.layouts)


def peers(instance: Instance) -> list[Peer]:
    """Every solver that can fit the problem."""
    narrow = instance.features * instance.outputs <= MOST_FACTORED
    every_precision = (*_single(BY_ROW), *BY_ROW)
    found = [
        Peer(f"Cyanure {solver}", partial(_cyanure, solver), every_precision)
        for solver in ("auto", "catalyst-miso")
    ]
    if instance.loss != "softmax":
        found += _two_class_or_squared(instance)
    if instance.loss == "squared" and instance.l1:
        found.append(Peer("scikit-learn Lasso", partial(_lasso, False), BY_COLUMN))
        if narrow:
            found.append(Peer("scikit-learn Lasso, Gram", partial(_lasso, True), ("fortran",)))
        return found
    if instance.loss == "squared":
        prepare, names = _ridge, ["cholesky"] * narrow + ["sparse_cg", "lsqr", "sag"]
    elif instance.l1:
        prepare, names = _logistic, ["saga"]
    else:
        prepare, names = _logistic, ["newton-cholesky"] * narrow + ["newton-cg", "lbfgs", "saga"]
    for name in names:
        loosest = 1.0 if name.startswith("sag") else 0.01
        found.append(Peer(f"scikit-learn {name}", partial(prepare, name), BY_ROW, loosest))
    return found


def _two_class_or_squared(instance: Instance) -> list[Peer]:
    found = [Peer("Snap ML primal", partial(_snap, False), _single(BY_COLUMN))]
    if instance.l1:
        numbers = [6] if instance.loss == "logistic" else []
        if instance.features > 1000:  # Below that, Cyanure keeps no active set.
            found.append(Peer("Cyanure active set", _cyanure_active_set, ("csr f32", "csr")))
        found.append(Peer("celer", _celer, BY_COLUMN))
        found.append(Peer("skglm", _skglm, BY_COLUMN, loosest=1e-3))
    else:
        numbers = [7, 0] if instance.loss == "logistic" else [12, 11]
        found.append(Peer("Snap ML dual", partial(_snap, True), _single(BY_ROW), loosest=1))
    for number in numbers:
        loosest = 10 if number in (7, 12) else 0.1
        found.append(Peer(f"LIBLINEAR -s {number}", partial(_liblinear, number), ("csr",), loosest))
    return found


def _single(names: tuple[str, ...]) -> tuple[str, ...]:
    return tuple(f"{name} f32" for name in names)


def _total_penalty(instance: Instance) -> float:
    """The penalty's strength beside the sum of the losses, not their mean."""
    return float((instance.l1 or instance.l2) * instance.rows)


def _threaded(make: Any, keyword: str) -> Any:
    """Passes on the limit on threads that holds at the time of each fit."""
    return lambda **settings: make(**settings, **{keyword: threads.allowed()})


def _estimator(make: Any, x: Any, y: Any, transposed: bool = True, **settings: Any) -> Fit:
    def fit(tolerance: float) -> Callable[[], Any]:
        model = make(tol=tolerance, fit_intercept=False, **settings)
        model.fit(x, y)
        return lambda: model.coef_.T if transposed else model.coef_

    return fit


def _logistic(solver: str, instance: Instance, x: Any) -> Fit:
    penalty = {"C": 1 / _total_penalty(instance), "l1_ratio": float(instance.l1 > 0)}
    make = partial(linear_model.LogisticRegression, solver=solver, random_state=0, **penalty)
    return _estimator(make, x, instance.y, max_iter=ENDLESS)


def _ridge(solver: str, instance: Instance, x: Any) -> Fit:
    make = partial(linear_model.Ridge, _total_penalty(instance), solver=solver, random_state=0)
    return _estimator(make, x, instance.y, max_iter=ENDLESS, copy_X=False)


def _lasso(gram: bool, instance: Instance, x: Any) -> Fit:
    make = partial(linear_model.Lasso, instance.l1, precompute=gram, copy_X=False)
    return _estimator(make, x, instance.y, max_iter=ENDLESS)


def _celer(instance: Instance, x: Any) -> Fit:
    if instance.loss == "squared":
        return _estimator(celer.Lasso, x, instance.y, alpha=instance.l1, max_iter=1000)
    strength = 1 / _total_penalty(instance)
    return _estimator(celer.LogisticRegression, x, instance.y, C=strength, max_iter=1000)


def _skglm(instance: Instance, x: Any) -> Fit:
    make = skglm.Lasso if instance.loss == "squared" else skglm.SparseLogisticRegression
    fit = _estimator(make, x, instance.y, alpha=instance.l1, max_iter=1000)
    fit(10 * instance.l1)  # Compiles its kernels.
    return fit


def _cyanure(solver: str, instance: Instance, x: Any) -> Fit:
    make: Any = partial(cyanure.Classifier, loss="logistic")
    if instance.loss == "squared":
        make = cyanure.Regression
    settings = {"penalty": "l1" if instance.l1 else "l2", "lambda_1": instance.l1 or instance.l2}
    y = instance.y.astype(x.dtype)
    make = _threaded(make, "n_threads")
    return _estimator(make, x, y, transposed=False, solver=solver, **settings, **_CYANURE)


def _cyanure_active_set(instance: Instance, x: Any) -> Fit:
    # What its Lasso and L1Logistic run in a second process, to which they would copy the data.
    squared = instance.loss == "squared"
    outer = cyanure.Lasso if squared else cyanure.L1Logistic
    inner = cyanure.Regression if squared else partial(cyanure.Classifier, loss="logistic")
    y = instance.y.astype(x.dtype)

    def fit(tolerance: float) -> Callable[[], Any]:
        settings = {"lambda_1": instance.l1, "tol": tolerance, "fit_intercept": False} | _CYANURE
        settings["n_threads"] = threads.allowed()
        pair = outer(**settings), inner(penalty="l1", **settings)
        model = cyanure.fit_large_feature_number(*pair, x, y)
        return lambda: model.coef_

    return fit


def _snap(dual: bool, instance: Instance, x: Any) -> Fit:
    make = snapml.LinearRegression if instance.loss == "squared" else snapml.LogisticRegression
    penalty = {"penalty": "l1" if instance.l1 else "l2", "regularizer": _total_penalty(instance)}
    y = instance.y.astype(np.float32)
    make = _threaded(partial(make, dual=dual, **penalty), "n_jobs")
    return _estimator(make, x, y, max_iter=ENDLESS)


def _liblinear(number: int, instance: Instance, x: Any) -> Fit:
    rows = liblinear.problem(instance.y, x)
    # Its squared loss has no factor of a half.
    cost = (0.5 if instance.loss == "squared" else 1) / _total_penalty(instance)

    def fit(tolerance: float) -> Callable[[], Any]:
        options = liblinear.parameter(f"-q -s {number} -c {cost!r} -p 0 -e {tolerance!r}")
        model = liblinear.train(rows, options)
        sign = 1 if instance.loss == "squared" else model.get_labels()[0]
        return lambda: sign * np.ctypeslib.as_array(model.w, (instance.features,))

    return fit

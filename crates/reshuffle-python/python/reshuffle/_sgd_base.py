"""What `SGDClassifier` and `SGDRegressor` share."""

import inspect
import sys
from dataclasses import replace
from typing import Any

import numpy as np
import scipy.sparse as sp
from numpy.typing import ArrayLike, NDArray
from sklearn.base import is_classifier
from sklearn.exceptions import ConvergenceWarning
from sklearn.model_selection import ShuffleSplit, StratifiedShuffleSplit
from sklearn.utils import assert_all_finite

from . import _inputs, _native
from ._base import Estimator, Sparsifiable
from ._sgd_rule import rule_of
from ._sgd_state import Chunk, Outcome, State, learn
from ._table import Table

#: Weights and intercepts to start from, where a caller gives them.
Start = tuple[ArrayLike | None, ArrayLike | None]

#: The start, the last point, the average, what l1 has taken, and `coef_` twice.
_COPIES_OF_WEIGHTS = 6
#: Fewer weights than this are not worth asking the system about.
_FEW_WEIGHTS = 1 << 22

_SHARED_DOC = """
    penalty : {"l2", "l1", "elasticnet", None}, default="l2"
    alpha : float, default=1e-4
        The penalty's strength, beside the mean of the rows' losses times their weights.
    l1_ratio : float, default=0.15
        The share of l1 in "elasticnet".
    epsilon : float, default=0.1
        The threshold of "huber" and of the epsilon-insensitive losses.
    eta0, power_t : float
        Step t has the length eta0 under "constant", eta0 / t**power_t under "invscaling", and
        1 / (alpha * (t − 1) + alpha**0.25) under "optimal". "adaptive" starts at eta0, and takes
        a fifth whenever the passes stop gaining. "pa1" and "pa2" are passive-aggressive steps.
    average : "auto", bool or int, default="auto"
        False gives the last point, True the mean of all, and a number the mean from that step on.
        "auto" gives the mean over the end of the last pass, which takes out much of the last
        point's noise. It gives the last point under l1, without shuffling, and on very few rows.
    max_iter, tol, n_iter_no_change
        `fit` stops after `max_iter` passes, or once `n_iter_no_change` passes in a row have gained
        less than `tol`. This proves nothing about the distance from the optimum.
    early_stopping : bool, default=False
        Measures that gain by the score of a held-out `validation_fraction`, not by the objective.
    shuffle : bool, default=True
        Whether each pass takes the rows in a new random order, with each class spread evenly.
    random_state : int, RandomState or None, default=None
        None means 0, so every fit repeats exactly.
    fit_intercept, warm_start, verbose
        As in scikit-learn.

    Attributes
    ----------
    coef_, intercept_, n_iter_, t_, n_features_in_, feature_names_in_
        As in scikit-learn.
    """


def public(cls: Estimator) -> Estimator:
    """Completes an estimator's docstring, and has its pickles name it by its public path."""
    cls.__doc__ = f"{inspect.cleandoc(cls.__doc__ or '')}\n{inspect.cleandoc(_SHARED_DOC)}"
    cls.__module__ = "reshuffle"
    return cls


class Streamed(Sparsifiable):
    """The base of the estimators that learn a row at a time."""

    loss: str
    epsilon: float
    early_stopping: bool
    validation_fraction: float
    warm_start: bool
    verbose: int
    random_state: Any
    t_: float
    _stream: State

    @property
    def _loss_parameter(self) -> float | None:
        return float(self.epsilon)

    def _check_streams(self) -> None:
        if self.early_stopping:
            raise ValueError("early_stopping should be False with partial_fit")

    def _learn(
        self,
        X: Any,
        targets: ArrayLike,
        sample_weight: ArrayLike | None,
        class_factors: list[float] | None,
        start: Start | None,
    ) -> None:
        """Fits from `start`, or without one takes a further pass. An error changes no weight."""
        X = X.tocsr() if isinstance(X, Table) else X
        (rows, features), sparse = X.shape, sp.issparse(X)
        entries = X.nnz if sparse else rows * features
        weights, targets = _inputs.row_weights(sample_weight, rows), _inputs.floats(targets)
        stops_early = _inputs.flag("early_stopping", self.early_stopping)
        held_out = self._held_out(targets, weights) if stops_early else None
        rule = rule_of(
            self,
            classifies=is_classifier(self),
            sparse=sparse,
            values_per_feature=entries / features,
        )
        chunk = Chunk(_inputs.view(X), entries, targets, weights, held_out, class_factors)
        classes = len(class_factors or ())
        shape = (classes if classes > 2 else 1, features)
        if shape[0] * features > _FEW_WEIGHTS:
            remedy = "use fewer classes or features"
            _native.check_memory([_COPIES_OF_WEIGHTS, *shape], "the model's weights", remedy)
        goes_on = start is None and hasattr(self, "coef_")
        steps = int(getattr(self, "t_", 1)) - 1 if goes_on else 0
        state = getattr(self, "_stream", {}) if goes_on else {}
        dtype = np.result_type(self.coef_.dtype, np.float32) if goes_on else X.dtype
        model = self._start(shape, start)
        try:
            outcome = learn(
                rule if start else replace(rule, passes=1), chunk, steps, model, state, dtype
            )
        except ValueError:
            assert_all_finite(X, input_name="X")
            raise
        self.coef_ = outcome.coef if classes else outcome.coef[0]
        self.intercept_, self._stream = outcome.intercept, outcome.state
        self.n_iter_ = max(map(len, outcome.figures))
        self.t_ = float(steps + self.n_iter_ * rows + 1)
        self._tell(outcome, start is not None and rule.tolerance is not None)

    def _start(self, shape: tuple[int, int], start: Start | None) -> tuple[Any, Any]:
        """The weights and intercepts to start from, checked."""
        coef, intercept = start or (None, None)
        if hasattr(self, "coef_") and (not start or _inputs.flag("warm_start", self.warm_start)):
            coef = self._dense_coef() if coef is None else coef
            intercept = self.intercept_ if intercept is None else intercept
        weights = np.zeros(shape) if coef is None else np.atleast_2d(coef)
        intercepts = np.zeros(shape[0]) if intercept is None else np.atleast_1d(intercept)
        for name, found, wanted in ("coef", weights, shape), ("intercept", intercepts, shape[:1]):
            if found.shape != wanted:
                raise ValueError(
                    f"Provided {name}_init does not match dataset: the {name}_ to start from has "
                    f"shape {found.shape}, and this data needs {wanted}"
                )
            if start and not np.isfinite(found).all():
                raise ValueError(f"the {name}_ to start from must be finite")
        return weights, intercepts

    def _held_out(self, targets: NDArray[Any], weights: NDArray[Any] | None) -> NDArray[np.bool_]:
        share = _inputs.number("validation_fraction", self.validation_fraction, most=1)
        seed = 0 if self.random_state is None else self.random_state
        splitter = StratifiedShuffleSplit if is_classifier(self) else ShuffleSplit
        mask = np.zeros(len(targets), np.bool_)
        mask[next(splitter(test_size=share, random_state=seed).split(mask, targets))[1]] = True
        if weights is not None and not weights[mask].any():
            raise ValueError(
                "The sample weights for validation set are all zero; use another random_state"
            )
        return mask

    def _tell(self, outcome: Outcome, should_settle: bool) -> None:
        name, figure = type(self).__name__, "score" if self.early_stopping else "objective"
        for output, figures in enumerate(outcome.figures if self.verbose else ()):
            which = f" class {output}," * (len(outcome.figures) > 1)
            for epoch, value in enumerate(figures, 1):
                print(f"[{name}]{which} epoch {epoch}: {figure} {value:.6g}", file=sys.stderr)
        if outcome.blew_up:
            message = f"{name} diverged; scale the features, or take shorter steps"
            _inputs.warn(message, ConvergenceWarning)
        elif should_settle and not outcome.settled:
            message = "Maximum number of iteration reached before convergence; raise max_iter"
            _inputs.warn(message, ConvergenceWarning)

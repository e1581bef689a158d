"""What every estimator shares: scores, the record of a fit, warm starts and pickling."""

import inspect
from collections.abc import Sequence
from typing import Any, TypeVar

import numpy as np
import scipy.sparse as sp
from numpy.typing import ArrayLike, NDArray
from sklearn.base import BaseEstimator
from sklearn.utils.validation import check_is_fitted

from . import _features, _inputs, _native
from ._inputs import Floats, MatrixLike
from ._shortfalls import Shortfalls
from ._solve import Coefficients, Penalties, Problem, Settings, Solution

#: Raise this when an attribute changes its meaning, and upgrade old states in `__setstate__`.
PICKLE_VERSION = 1

#: The product, and its sum with the intercepts.
_COPIES_OF_SCORES = 2

Estimator = TypeVar("Estimator", bound=type)
Self = TypeVar("Self", bound="Sparsifiable")

_PARAMETERS, _ATTRIBUTES = "\nParameters\n----------", "\nAttributes\n----------"

_SOLVER_DOC = """
    tol : float, default=1e-6
        A fit stops once a duality gap proves that (F − F*)/F ≤ tol, where F is the objective.
    max_iter : float or None, default=None
        The most passes over the data, proofs included. None means 2,000.
    solver : str, default="auto"
        "auto" chooses from the data. Also "sgd", "drr", "sag", "saga", "svrg", "avrg", "scsg",
        "sdca", "finito", "newton", "coordinate", "shrinking", "interior", and for least squares
        "direct", "cholesky" and "svd". scikit-learn's other names mean "auto". Unless `order` or
        `step` is set, "auto" ends a fit that "sag" or "saga" began.
    order : {"auto", "reshuffle", "shuffle-once", "cyclic", "replacement"}, default="auto"
        How a stochastic method samples rows. "auto" is the order that suits the method.
    step : "auto", "theory" or float, default="auto"
        The step size of a named method.
    random_state : int, RandomState or None, default=None
        The seed of the sampling order. None means 0, so every fit repeats exactly.
    n_jobs : int or None, default=None
        Threads: None follows OMP_NUM_THREADS, or else takes every core. No result depends on it.
    """

_ATTRIBUTES_DOC = """
    coef_, intercept_, n_features_in_, feature_names_in_
        As in scikit-learn.
    terms_ : array of str
        After a fit to a frame with categories, the name of each weight: "age", "region=south".
    gap_ : float or None
        The proved bound on (F − F*)/F. None without a penalty, or the passes for a proof.
    coef_error_ : float or None
        The Euclidean distance of the weights from the optimum's: a proved bound where the penalty
        has l2 on every feature, and otherwise an estimate. None where there is neither.
    objective_ : float
        F: the weighted mean of the losses, plus the penalty.
    n_passes_ : float
        Rows read, divided by the number of rows. `n_iter_` rounds it up.
    solver_ : str
        The methods that ran.
    history_ : dict of arrays
        "passes", "seconds", "objective" and "gap" along the run; NaN where not measured.
    """


#: The parameters that only some estimators take.
_FEATURE_DOCS = {
    "penalty_factor": """array with a number for each feature, optional
    Multiplies that feature's penalty, as it is given. 0 leaves the feature unpenalised.""",
    "bounds": """(lower, upper), optional
    Limits on the weights, each a number or one for each feature. None or infinity is no limit.""",
    "feature_groups": """array with a label for each feature, optional
    Features that share a label are kept or dropped together: the l1 term becomes Σ √|g|·‖w_g‖₂.""",
    "standardize": """bool, default=False
    Penalises each weight as if its feature had a standard deviation of 1, in each fold by that
    fold's training rows. `coef_` and `bounds` stay in the data's units.""",
    "rule": """{"best", "1se"}, default="best"
    "1se" chooses the strongest penalty whose score is within a standard error of the best.""",
}


def public(cls: Estimator) -> Estimator:
    """Completes an estimator's docstring, and has its pickles name it by its public path."""
    taken = inspect.signature(cls).parameters
    own = [f"{name} : {text}" for name, text in _FEATURE_DOCS.items() if name in taken]
    # A notebook parses the docstring to display the estimator, and warns of any other heading.
    text, _, attributes = inspect.cleandoc(cls.__doc__ or "").partition(f"\n{_ATTRIBUTES}\n")
    heading = [] if _PARAMETERS in text else [_PARAMETERS]
    parts = [text, *heading, *own, inspect.cleandoc(_SOLVER_DOC)]
    parts += [_ATTRIBUTES, attributes, inspect.cleandoc(_ATTRIBUTES_DOC)]
    cls.__doc__ = "\n".join(filter(None, parts))
    cls.__module__ = "reshuffle"
    return cls


class LinearModel(BaseEstimator):
    """The base of the estimators."""

    #: The loss as the command names it. It is a property where the parameters decide it.
    _loss: Any
    _loss_parameter: Any = None

    fit_intercept: bool
    coef_: NDArray[Any]
    intercept_: Any
    n_features_in_: int
    terms_: NDArray[Any]
    n_iter_: Any
    gap_: Any
    coef_error_: Any
    objective_: Any
    n_passes_: Any
    solver_: Any
    history_: Any
    #: Whether the fit had offsets, so that a store's own belong in a prediction.
    _uses_offsets = False

    def _state(
        self, X: MatrixLike, y: ArrayLike, sample_weight: ArrayLike | None, offset: ArrayLike | None
    ) -> tuple[Problem, NDArray[Any]]:
        """The problem that the arguments of `fit` pose, and y as an array."""
        raise NotImplementedError

    def _penalty(self) -> Penalties:
        """The penalty that the parameters ask for: one, or one for each target."""
        raise NotImplementedError

    def _is_penalised(self) -> bool:
        """Whether every level of a column has a weight. If not, the first is the reference."""
        try:
            return any(self._penalty().strengths)
        except NotImplementedError:
            return True

    @property
    def _n_terms(self) -> int:
        """The weights in a row of `coef_`."""
        return len(self.terms_) if hasattr(self, "terms_") else self.n_features_in_

    def _problem(
        self,
        X: Any,
        targets: ArrayLike,
        weights: Floats | None,
        offset: ArrayLike | None,
        **fields: Any,
    ) -> Problem:
        self._uses_offsets = offset is not None
        loss = {"loss": self._loss, "loss_parameter": self._loss_parameter}
        fields = loss | _features.fields(self, X.shape[1]) | fields
        targets = np.atleast_2d(targets)
        problem = Problem(
            X=X,
            matrix=_inputs.view(X),
            targets=_inputs.floats(targets.T).T if fields.get("joint") else _inputs.floats(targets),
            intercept=_inputs.flag("fit_intercept", self.fit_intercept),
            weights=weights,
            offsets=_inputs.per_row(offset, X.shape[0], "offset"),
            **fields,
        )
        constant = self._constant_feature()
        return _features.with_constant(problem, constant) if constant else problem

    def _constant_feature(self) -> float:
        """LIBLINEAR's intercept is the penalised weight of a feature with this value; else 0."""
        return 0.0

    def _coefficients(self, weights: Floats, intercepts: Floats) -> Coefficients:
        """The solver's coefficients, of one fit or of a path, as those of the features of X."""
        if constant := self._constant_feature():
            return weights[..., :-1], constant * weights[..., -1]
        return weights, intercepts

    def _previous(self, outputs: int) -> Coefficients | None:
        """The last fit's weights and intercepts, if this fit is to start from them."""
        warm = _inputs.flag("warm_start", getattr(self, "warm_start", False))
        if not warm or not hasattr(self, "coef_"):
            return None
        weights = np.atleast_2d(self._dense_coef())
        if weights.shape != (outputs, self._n_terms):
            raise ValueError(
                f"warm_start has coef_ of shape {weights.shape}, but this data needs "
                f"{(outputs, self._n_terms)}; clone the estimator to start afresh"
            )
        intercepts = np.zeros(outputs) + (
            getattr(self, "intercept_", 0) if self.fit_intercept else 0
        )
        return _inputs.floats(weights), intercepts

    def _record(self, solutions: Sequence[Solution], settings: Settings) -> None:
        """Keeps how the fit went: one value for one target, and a sequence for several."""

        def each(field: str, gather: Any) -> Any:
            values = [getattr(solution, field) for solution in solutions]
            return values[0] if len(values) == 1 else gather(values)

        def numbers(values: list[float | None]) -> Floats:
            return np.array(values, dtype=np.float64)

        self.gap_, self.objective_ = each("gap", numbers), each("objective", numbers)
        self.coef_error_, self.n_passes_ = each("coef_error", numbers), each("passes", numbers)
        if self.coef_error_ is not None and self.coef_.dtype == np.float32:
            # Rounding to float32 moves the weights too.
            sizes = np.linalg.norm(
                self._dense_coef().astype(float).reshape(len(solutions), -1), axis=1
            )
            self.coef_error_ = (
                self.coef_error_ + float(np.finfo(np.float32).eps) * sizes.squeeze()[()]
            )
        self.solver_, self.history_ = each("strategy", list), each("history", list)
        counts = iterations([solution.passes for solution in solutions], settings).tolist()
        self.n_iter_ = counts[0] if len(counts) == 1 else counts
        shortfalls = Shortfalls()
        for solution in solutions:
            shortfalls.add(solution)
        shortfalls.warn(settings, type(self).__name__)

    def _dense_coef(self) -> NDArray[Any]:
        coef: Any = self.coef_
        return np.asarray(coef.toarray() if sp.issparse(coef) else coef)

    def _check_fitted(self) -> None:
        # scikit-learn's check builds the tags, which takes longer than predicting a row.
        if not hasattr(self, "coef_"):
            check_is_fitted(self, "coef_")

    def _scores(self, X: MatrixLike, offset: ArrayLike | None) -> NDArray[Any]:
        self._check_fitted()
        X = _inputs.for_predict(self, X)
        return self._checked_scores(X, _inputs.per_row(offset, X.shape[0], "offset"))

    def _checked_scores(self, X: Any, offsets: Floats | None) -> NDArray[Any]:
        if self.coef_.ndim > 1:
            shape = [_COPIES_OF_SCORES, X.shape[0], self.coef_.shape[0]]
            _native.check_memory(shape, "the rows' scores", "predict fewer rows at a time")
        product = X @ self.coef_.T
        product = product.toarray() if sp.issparse(product) else product
        scores: NDArray[Any] = product + self.intercept_
        if offsets is not None:
            scores += offsets if scores.ndim == 1 else offsets[:, None]
        return scores

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.input_tags.sparse = True
        return tags

    def __dir__(self) -> list[str]:
        # scikit-learn's would also compute the private properties, which check the parameters.
        return [name for name in object.__dir__(self) if name[0] == "_" or hasattr(self, name)]

    def __sklearn_is_fitted__(self) -> bool:
        return hasattr(self, "coef_")

    def __getstate__(self) -> dict[str, Any]:
        return {**super().__getstate__(), "_pickle_version": PICKLE_VERSION}

    def __setstate__(self, state: dict[str, Any]) -> None:
        state = dict(state)
        if (version := state.pop("_pickle_version")) > PICKLE_VERSION:
            raise ValueError(f"this pickle has format {version}; upgrade reshuffle to open it")
        # Parameters added since the pickle was written take their defaults.
        # A user's subclass may need arguments, so the defaults come from our own class.
        ours = next(
            cls for cls in type(self).__mro__ if cls.__module__.split(".")[0] == "reshuffle"
        )
        if "gap_" in state:
            state.setdefault("coef_error_", None)
        self.__dict__.update(vars(ours()) | state)


class Sparsifiable(LinearModel):
    """The estimators whose weights may be stored as a sparse matrix, as in scikit-learn."""

    def sparsify(self: Self) -> Self:
        """Stores `coef_` as a CSR matrix."""
        check_is_fitted(self)
        self.coef_ = sp.csr_matrix(self.coef_)
        return self

    def densify(self: Self) -> Self:
        """Stores `coef_` as an array again."""
        check_is_fitted(self)
        self.coef_ = self._dense_coef()
        return self


def iterations(passes: ArrayLike, settings: Settings) -> NDArray[np.int64]:
    """`n_iter_`: the passes rounded up, from 1 to `max_iter`."""
    limit = np.inf if settings.max_passes is None else settings.max_passes
    return np.asarray(np.ceil(np.minimum(np.maximum(passes, 1), limit)), np.int64)

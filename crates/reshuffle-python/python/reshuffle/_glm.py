"""Generalised linear models, with a table of coefficients."""

from dataclasses import replace
from itertools import accumulate, pairwise
from typing import Any, TypeVar

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy.special import expit, logit
from sklearn.exceptions import ConvergenceWarning
from sklearn.utils import check_consistent_length

from . import _inference, _inputs, _native
from ._base import public
from ._formula import Design
from ._inference import COLUMNS, Errors, Question
from ._inputs import Bounds, Floats, MatrixLike
from ._regressor import Regressor
from ._solve import Coefficients, Penalties, Problem, Settings, Solution, solve, stacked
from ._tweedie import checked_power

Self = TypeVar("Self", bound="GLM")

#: For each family and link, the loss and any power that it fixes. A family's first link is "auto".
_LOSSES: dict[str, dict[str, tuple[str, float | None]]] = {
    "gaussian": {"identity": ("squared", None), "log": ("tweedie", 0.0)},
    "binomial": {"logit": ("binomial", None)},
    "poisson": {"log": ("poisson", None), "identity": ("tweedie-identity", 1.0)},
    "gamma": {"log": ("gamma", None), "identity": ("tweedie-identity", 2.0)},
    "tweedie": {"log": ("tweedie", None), "identity": ("tweedie-identity", None)},
    "negative-binomial": {"log": ("negative-binomial", None)},
}
_FIXED_DISPERSION = ("binomial", "poisson", "negative-binomial")
_MEANS = {"identity": np.asarray, "log": np.exp, "logit": expit}
_SCORES = {"identity": np.asarray, "log": np.log, "logit": logit}


@public
class GLM(Regressor):
    """A generalised linear model with standard errors; `summary()` gives its table.

    Minimises half the weighted mean deviance, plus the penalty of `ElasticNet`. For the errors, a
    row's weight divides its variance.

    Parameters
    ----------
    family : {"gaussian", "binomial", "poisson", "gamma", "tweedie", "negative-binomial"}
        A binomial y is a share from 0 to 1, and its weight is the number of trials.
    link : {"auto", "identity", "log", "logit"}, default="auto"
        "auto" is the identity for "gaussian", logit for "binomial", and log for the rest.
    power : float, default=1.5
        For "tweedie", the power of the mean that the variance goes as.
    theta : float or None, default=None
        For "negative-binomial", whose variance is μ + μ²/θ. None estimates it.
    alpha, l1_ratio : float, default=0
        The penalty's strength, and the share of it that is l1.
    covariance : {"classical", "robust", "cluster"} or None, default="classical"
        The expected information; the sandwich HC0; or the sandwich over `fit`'s `clusters`.
    formula : str, optional
        Builds the terms from a frame with formulaic, as in "y ~ region * age + bs(power, df=4)".
    fit_intercept, warm_start, verbose
        As in scikit-learn.

    Attributes
    ----------
    deviance_ : float
        The weighted sum of the unit deviances.
    dispersion_ : float
        1 for binomial, Poisson and negative binomial labels, and otherwise Pearson's estimate.
    aic_ : float or None
        None without standard errors, or where the labels have no likelihood.
    theta_ : float
        For "negative-binomial", the θ that was given or estimated.
    notes_ : list of str
        What a reader of the table must know, or why there is no table.
    """

    deviance_: float
    dispersion_: float
    aic_: float | None
    theta_: float
    notes_: list[str]
    _errors = Errors(None, "this model has no standard errors; fit it with a covariance")
    _design: Design | None = None

    def __init__(
        self,
        family: str = "gaussian",
        *,
        link: str = "auto",
        power: float = 1.5,
        theta: float | None = None,
        alpha: float = 0,
        l1_ratio: float = 0,
        fit_intercept: bool = True,
        covariance: str | None = "classical",
        formula: str | None = None,
        solver: str = "auto",
        max_iter: float | None = None,
        tol: float = 1e-6,
        warm_start: bool = False,
        verbose: int = 0,
        random_state: int | np.random.RandomState | None = None,
        n_jobs: int | None = None,
        order: str = "auto",
        step: str | float = "auto",
        penalty_factor: ArrayLike | None = None,
        bounds: Bounds | None = None,
        feature_groups: ArrayLike | str | None = None,
        standardize: bool = False,
    ) -> None:
        self.family = family
        self.link = link
        self.power = power
        self.theta = theta
        self.alpha = alpha
        self.l1_ratio = l1_ratio
        self.fit_intercept = fit_intercept
        self.covariance = covariance
        self.formula = formula
        self.solver = solver
        self.max_iter = max_iter
        self.tol = tol
        self.warm_start = warm_start
        self.verbose = verbose
        self.random_state = random_state
        self.n_jobs = n_jobs
        self.order = order
        self.step = step
        self.penalty_factor = penalty_factor
        self.bounds = bounds
        self.feature_groups = feature_groups
        self.standardize = standardize

    def fit(
        self: Self,
        X: MatrixLike,
        y: ArrayLike | None = None,
        sample_weight: ArrayLike | None = None,
        offset: ArrayLike | None = None,
        clusters: ArrayLike | None = None,
    ) -> Self:
        """Fits the model. `offset` is added to each row's score, and `clusters` labels each row.

        y may be left out if the formula has a left side.
        """
        settings, penalties = Settings.of(self), self._penalty()
        clusters = self._wanted_clusters(clusters)
        problem = self._posed(X, y, sample_weight, offset)
        labels = (
            None if clusters is None else _inference.cluster_labels(clusters, problem.X.shape[0])
        )
        start: Coefficients | None = self._previous(1)
        if self._estimates_theta:
            theta, weights, intercept = _native.estimate_theta(problem, penalties, settings)
            start = np.array([weights]), np.array([intercept])
            problem = replace(problem, loss_parameter=theta)
        self._keep_theta(problem.loss_parameter)
        (solution,) = solve(problem, penalties, settings, start)
        errors = GLM._errors
        if self.covariance is not None:
            question, fitted = self._question(problem.X, solution), stacked([solution])
            solution, errors = _inference.analysed(
                solution, lambda: _native.infer(problem, penalties, question, fitted, labels)
            )
        self._adopt([solution], settings, problem.X.dtype)
        if not self._keep_errors(errors):
            scores = _inputs.floats(self._checked_scores(problem.X, problem.offsets))
            misfit = _native.misfit(self._named_loss, scores, problem.targets[0], problem.weights)
            rows = len(scores) if problem.weights is None else np.count_nonzero(problem.weights)
            self._keep_misfit(*misfit, int(rows))
        return self

    def summary(self) -> Any:
        """The table of coefficients: a pandas frame by term, with 95% intervals.

        A number that would mean nothing is NaN, and `attrs["notes"]` says why. Under l1, or with a
        weight at its bound, this raises a `ValueError`.
        """
        self._check_fitted()
        table = self._errors.parsed()
        for note in _inference.split_notes(table)[1]:
            _inputs.warn(note)
        values = [[term[column] for column in COLUMNS] for term in table["terms"]]
        frame = _inference.frame(values, table, list(COLUMNS))
        frame.attrs["notes"] = table["notes"]
        return frame

    def covariance_matrix(self) -> Any:
        """The covariance of every two terms of `summary()`, as a pandas frame."""
        self._check_fitted()
        matrix = _native.covariance_matrix(self._errors.checked())
        return _inference.frame(matrix, self._errors.parsed())

    def predict(self, X: MatrixLike, offset: ArrayLike | None = None) -> NDArray[Any]:
        """Each row's expected label."""
        return np.asarray(_MEANS[self._link](self._scores(X, offset)))

    def predict_interval(
        self,
        X: MatrixLike,
        offset: ArrayLike | None = None,
        *,
        level: float = 0.95,
        kind: str = "mean",
    ) -> Floats:
        """The lower and the upper end of an interval for each row, as two columns.

        It is for the row's mean or, with kind="observation" in least squares, for a new label. It
        is NaN for a row whose prediction rests on a separated or aliased term.
        """
        _inputs.choice("kind", kind, "mean", "observation")
        X = self._matrix(X)
        offsets = _inputs.per_row(offset, X.shape[0], "offset")
        scores, text = _inputs.floats(self._checked_scores(X, offsets)), self._errors.checked()
        if getattr(X, "dtype", None) not in (np.float64, np.float32):
            X = X.astype(np.float64)
        wanted = kind == "observation", _inputs.number("level", level, most=1)
        return _native.intervals(text, self._named_loss, _inputs.view(X), scores, *wanted).reshape(
            -1, 2
        )

    def score(
        self,
        X: MatrixLike,
        y: ArrayLike,
        sample_weight: ArrayLike | None = None,
        offset: ArrayLike | None = None,
    ) -> float:
        """D²: the share of the deviance about the mean label that the model explains."""
        scores, labels = _inputs.floats(self._scores(X, offset)), _inputs.floats(np.ravel(y))
        check_consistent_length(scores, labels)
        weights = _inputs.row_weights(sample_weight, len(labels))
        left = _native.misfit(self._named_loss, scores, labels, weights)[0]
        whole = self._deviance_about(float(np.average(labels, weights=weights)), labels, weights)
        return 1 - left / whole if whole > 0 else float(left == 0)

    @classmethod
    def _of_loss(cls, name: str, parameter: float | None) -> "GLM":
        """An unfitted estimator with a model file's loss."""
        if name.startswith("tweedie"):
            return cls(
                "tweedie", power=parameter or 0.0, link="log" if name == "tweedie" else "identity"
            )
        return cls({"squared": "gaussian", "logistic": "binomial"}.get(name, name), theta=parameter)

    @property
    def _link(self) -> str:
        _inputs.choice("family", self.family, *_LOSSES)
        links = list(_LOSSES[self.family])
        _inputs.choice(f"for the {self.family} family, link", self.link, "auto", *links)
        return links[0] if self.link == "auto" else self.link

    @property
    def _named_loss(self) -> tuple[str, float | None]:
        link = self._link
        name, parameter = _LOSSES[self.family][link]
        if self._estimates_theta:
            parameter = getattr(self, "theta_", 1.0)
        elif self.family == "negative-binomial":
            parameter = _inputs.positive_number("theta", self.theta)
        return name, checked_power(self.power) if self.family == "tweedie" else parameter

    @property
    def _loss(self) -> str:  # type: ignore[override]
        return self._named_loss[0]

    @property
    def _loss_parameter(self) -> float | None:
        return self._named_loss[1]

    @property
    def _estimates_theta(self) -> bool:
        return self.family == "negative-binomial" and self.theta is None

    def _penalty(self) -> Penalties:
        ratio = _inputs.number("l1_ratio", self.l1_ratio, most=1)
        return Penalties([_inputs.number("alpha", self.alpha)], ratio)

    def _wanted_clusters(self, clusters: Any) -> Any:
        _inputs.choice("covariance", self.covariance, "classical", "robust", "cluster", None)
        if self.covariance == "cluster" and clusters is None:
            raise ValueError("covariance='cluster' needs fit(..., clusters=), a label for each row")
        if self.covariance != "cluster" and clusters is not None:
            _inputs.warn("the clusters are not used; set covariance='cluster' to use them")
            return None
        return clusters

    def _posed(
        self, X: MatrixLike, y: Any, sample_weight: ArrayLike | None, offset: ArrayLike | None
    ) -> Problem:
        _check_numbers("y", y, "give numbers, or for classes a test like y == 'yes'")
        _check_numbers("offset", offset, "give a number for each row")
        if self.formula is None:
            self.__dict__.pop("_design", None)
            return self._state(X, y, sample_weight, offset)[0]
        intercept = _inputs.flag("fit_intercept", self.fit_intercept)
        design, matrix, left = Design.of(self.formula, X, intercept, not self._is_penalised())
        if (y is None) == (left is None):
            raise ValueError("give the labels once: as y, or as the left side of the formula")
        # "y ~ 1" has no columns.
        y = left if y is None else y
        matrix, y = _inputs.for_fit(self, matrix, y, y_numeric=True, ensure_min_features=False)
        problem = self._problem(matrix, y, _inputs.row_weights(sample_weight, len(y)), offset)
        if isinstance(self.feature_groups, str):
            problem = replace(problem, groups=design.groups)
        self._design, self.terms_ = design, np.array(design.terms, object)
        self.n_features_in_, self.feature_names_in_ = X.shape[1], np.array(X.columns, object)
        return replace(problem, intercept=design.has_intercept)

    def _question(self, X: Any, solution: Solution) -> Question:
        numbered = [f"x{at}" for at in range(solution.weights.shape[1])]
        names = getattr(self, "terms_", getattr(self, "feature_names_in_", numbered))
        encoding = getattr(self, "_encoding", None)
        runs = list(pairwise(accumulate(encoding.widths, initial=0))) if encoding else []
        return Question(
            covariance=str(self.covariance),
            names=[str(name) for name in names],
            categories=self._design.categories(X) if self._design else runs,
            has_fixed_dispersion=self.family in _FIXED_DISPERSION,
            theta_is_estimated=self._estimates_theta,
            is_cut_short=solution.status == "max-passes",
        )

    def _keep_theta(self, theta: float | None) -> None:
        self.__dict__.pop("theta_", None)
        if self.family == "negative-binomial" and theta is not None:
            self.theta_ = theta
        if self._estimates_theta and theta == _native.LARGEST_THETA:
            note = "the counts vary no more than Poisson's, so theta has no finite estimate"
            _inputs.warn(f"{note}; use family='poisson'", ConvergenceWarning)

    def _keep_errors(self, errors: Errors) -> bool:
        """Sets the attributes that come with the table, and returns whether there is one."""
        self._errors, self.aic_ = errors, None
        self.notes_ = [errors.refusal] * (self.covariance is not None)
        if errors.text is None:
            return False
        table = errors.parsed()
        self.deviance_ = table["deviance"]
        self.dispersion_ = np.nan if table["dispersion"] is None else table["dispersion"]
        self.aic_, self.notes_ = table["aic"], table["notes"]
        for note in _inference.split_notes(table)[0]:
            _inputs.warn(note, ConvergenceWarning)
        return True

    def _keep_misfit(self, deviance: float, pearson: float, rows: int) -> None:
        """Without a table, each weight that is not 0 takes a degree of freedom."""
        left = rows - int(np.count_nonzero(self.coef_)) - bool(self.intercept_)
        estimate = pearson / left if left > 0 else np.nan
        self.deviance_ = deviance
        self.dispersion_ = 1.0 if self.family in _FIXED_DISPERSION else estimate

    def _deviance_about(self, mean: float, labels: Floats, weights: Floats | None) -> float:
        with np.errstate(all="ignore"):
            scores = np.full(len(labels), _SCORES[self._link](mean))
        return _native.misfit(self._named_loss, scores, labels, weights)[0]

    def _matrix(self, X: MatrixLike) -> Any:
        self._check_fitted()
        return self._design.matrix(X) if self._design else _inputs.for_predict(self, X)

    def _scores(self, X: MatrixLike, offset: ArrayLike | None) -> NDArray[Any]:
        X = self._matrix(X)
        return self._checked_scores(X, _inputs.per_row(offset, X.shape[0], "offset"))

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.target_tags.positive_only = self.family != "gaussian"
        return tags


def _check_numbers(name: str, values: Any, advice: str) -> None:
    """Refuses, by its row, a word or a number that is not finite. Other faults are found later."""
    cells = np.asarray(values)
    if cells.ndim != 1 or cells.dtype.kind not in "fOU":
        return
    if cells.dtype.kind == "f" and np.isfinite(cells).all():
        return
    for row, cell in enumerate(cells.tolist()):
        try:
            number = float(cell)
        except TypeError:
            return
        except ValueError:
            raise ValueError(f"row {row}: {name} is the text {cell!r}; {advice}") from None
        if not np.isfinite(number):
            kind = "NaN" if np.isnan(number) else "infinity"
            raise ValueError(f"Input {name} contains {kind}, first at row {row}; leave out the row")

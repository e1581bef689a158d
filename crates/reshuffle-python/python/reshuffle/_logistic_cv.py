"""Logistic regression with a cross-validated penalty."""

from numbers import Integral
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray
from sklearn.metrics import get_scorer

from . import _callbacks, _inputs, _native
from ._base import iterations, public
from ._folds import Fold, choose, fitted_folds
from ._inputs import Bounds, Floats, MatrixLike
from ._judge import Judge
from ._logistic import LogisticClassifier, LogisticRegression, inverse_penalties, warn_overridden
from ._routing import Search
from ._scoring import path_scores
from ._solve import Path, Settings, solve


@public
class LogisticRegressionCV(Search, LogisticClassifier):
    """`LogisticRegression` with `C` and `l1_ratio` chosen by cross-validation.

    Parameters
    ----------
    Cs : int or array, default=10
        The values of C, or how many to space evenly in logarithm from 1e-4 to 1e4.
    alphas : int or array, default=10
        The same for 1/C, as scikit-learn spells it from 1.10. Set only one of the two. Either
        way, `alphas_` lists the strengths and `alpha_` is the one chosen.
    l1_ratios : array, optional
        The values of `l1_ratio`. Without it the penalty is l2, or what `penalty` names.
    cv, scoring
        As in scikit-learn: by default five stratified folds, and accuracy.
    refit : bool, default=True
        False averages each fold's best model instead. No proof covers that, so `gap_` is None.
    use_legacy_attributes : bool, default=True
        Which of scikit-learn's two layouts `C_`, `l1_ratio_`, `scores_`, `coefs_paths_` and
        `n_iter_` take.
    penalty, fit_intercept, class_weight, intercept_scaling, multi_class, dual, verbose
        As in `LogisticRegression`.
    """

    Cs_: Floats
    alphas_: Floats
    alpha_: float
    l1_ratios_: NDArray[Any]
    C_: Any
    l1_ratio_: Any
    scores_: Any
    coefs_paths_: Any

    def __init__(
        self,
        *,
        Cs: int | ArrayLike = 10,
        alphas: int | ArrayLike = 10,
        l1_ratios: ArrayLike | None = None,
        fit_intercept: bool = True,
        cv: Any = None,
        dual: bool = False,
        penalty: str = "deprecated",
        scoring: Any = None,
        solver: str = "auto",
        tol: float = 1e-6,
        max_iter: float | None = None,
        class_weight: dict[Any, float] | str | None = None,
        n_jobs: int | None = None,
        verbose: int = 0,
        refit: bool = True,
        intercept_scaling: float = 1.0,
        multi_class: str = "auto",
        random_state: int | np.random.RandomState | None = None,
        use_legacy_attributes: bool = True,
        order: str = "auto",
        step: str | float = "auto",
        penalty_factor: ArrayLike | None = None,
        bounds: Bounds | None = None,
        feature_groups: ArrayLike | str | None = None,
        standardize: bool = False,
        rule: str = "best",
    ) -> None:
        self.Cs = Cs
        self.alphas = alphas
        self.l1_ratios = l1_ratios
        self.fit_intercept = fit_intercept
        self.cv = cv
        self.dual = dual
        self.penalty = penalty
        self.scoring = scoring
        self.solver = solver
        self.tol = tol
        self.max_iter = max_iter
        self.class_weight = class_weight
        self.n_jobs = n_jobs
        self.verbose = verbose
        self.refit = refit
        self.intercept_scaling = intercept_scaling
        self.multi_class = multi_class
        self.random_state = random_state
        self.use_legacy_attributes = use_legacy_attributes
        self.order = order
        self.step = step
        self.penalty_factor = penalty_factor
        self.bounds = bounds
        self.feature_groups = feature_groups
        self.standardize = standardize
        self.rule = rule

    @_callbacks.reporting
    def fit(
        self,
        X: MatrixLike,
        y: ArrayLike,
        sample_weight: ArrayLike | None = None,
        *,
        offset: ArrayLike | None = None,
        groups: ArrayLike | None = None,
        **params: Any,
    ) -> "LogisticRegressionCV":
        """Scores every penalty on every fold, then fits the best. `groups` goes to `cv`.

        Under metadata routing, `params` go to whatever requests them.
        """
        metadata = self._route("fit", params, sample_weight=sample_weight, groups=groups)
        settings, refit = Settings.of(self), _inputs.flag("refit", self.refit)
        _inputs.choice("rule", self.rule, "best", "1se")
        if self.rule != "best" and not refit:
            raise ValueError("rule='1se' chooses one penalty for all folds, so it needs refit=True")
        (Cs, alphas), ratios = self._strengths(), self._ratios()
        grids = [inverse_penalties(Cs, ratio) for ratio in ratios]
        problem, y = self._state(X, y, sample_weight, offset)
        features = problem.X.shape[1]
        judge = Judge(self.scoring or "accuracy", metadata, problem.weights, self.classes_)

        fits, scores = [], []
        for fold, paths in fitted_folds(self._splits(y), problem, y, metadata, grids, settings):
            fits += paths
            scores += [
                self._score(judge, fold, Cs, *pair) for pair in zip(ratios, paths, strict=True)
            ]

        # From here on the axes are fold, l1_ratio, C, and then a model's own.
        shape = (-1, len(ratios), len(Cs))
        table, models = np.reshape(scores, shape), self._models(fits, features)
        models = models.reshape(shape + models.shape[2:])
        passes = np.reshape([path.passes for path in fits], shape)
        if refit:
            row, best = _best(table.sum(axis=0))
            column = choose(self.rule, grids[row], table[:, row].T, best)
            C, alpha, ratio = Cs[column], alphas[column], ratios[row]
            start = paths[row].at(column, features)
            solutions = solve(problem, inverse_penalties([C], ratio), settings, start)
            self._adopt(solutions, settings, np.float64)
        else:
            rows, columns = np.transpose([_best(fold_scores) for fold_scores in table])
            C, alpha, ratio = Cs[columns].mean(), alphas[columns].mean(), ratios[rows].mean()
            mean = models[np.arange(len(table)), rows, columns].mean(axis=0)
            self.coef_, self.intercept_ = mean[:, :-1], mean[:, -1]
            self.gap_ = self.coef_error_ = None
            self.objective_ = self.history_ = self.solver_ = None
            self.n_passes_ = float(passes.sum())
        self.Cs_, self.C_, self.l1_ratio_ = Cs, float(C), float(ratio)
        self.alphas_, self.alpha_ = alphas, float(alpha)
        self.l1_ratios_ = np.array([None]) if self.l1_ratios is None else ratios
        self.scores_, self.coefs_paths_ = table, models if self.fit_intercept else models[..., :-1]
        self.n_iter_ = iterations(passes, settings)
        if self.use_legacy_attributes:
            self._lay_out_by_class()
        return self

    def score(
        self, X: MatrixLike, y: ArrayLike, sample_weight: ArrayLike | None = None, **params: Any
    ) -> float:
        """The score that `scoring` names. Under metadata routing, it gets what it requests."""
        _, given, weighs = self._route("score", params, sample_weight=sample_weight)
        if weighs and sample_weight is not None:
            given["sample_weight"] = sample_weight
        return float(get_scorer(self.scoring or "accuracy")(self, X, y, **given))

    def _scoring_methods(self) -> tuple[str, ...]:
        return "fit", "score"

    def _score(self, judge: Judge, fold: Fold, Cs: Floats, ratio: float, path: Path) -> Floats:
        """The held-out score at each C."""

        def model(index: int) -> LogisticRegression:
            model = LogisticRegression(C=Cs[index], l1_ratio=ratio)
            model.classes_ = self.classes_
            found = path.at(index, fold.problem.X.shape[1])
            model.coef_, model.intercept_ = self._coefficients(*found)
            return model

        return path_scores(fold, path, judge, model)

    def _models(self, paths: list[Path], features: int) -> Floats:
        """For each path and C, the rows of weights with the intercept after each."""
        shape = [len(paths), *paths[0].intercepts.shape, self._n_terms + 1]
        _native.check_memory(shape, "the weights in coefs_paths_", "use fewer folds or Cs")
        models = np.empty(shape)
        for along, path in zip(models, paths, strict=True):
            for index, model in enumerate(along):
                model[:, :-1], model[:, -1] = self._coefficients(*path.at(index, features))
        return models

    def _splits(self, y: NDArray[Any]) -> Any:
        """`cv`, or five folds; fewer if no class has five rows, which stratifying needs."""
        if self.cv is not None:
            return self.cv
        return int(np.clip(np.unique(y, return_counts=True)[1].max(), 2, 5))

    def _strengths(self) -> tuple[Floats, Floats]:
        """The values of C, and their inverses."""
        is_inverse = _is_default(self.alphas)
        if not (is_inverse or _is_default(self.Cs)):
            raise ValueError("alphas and Cs both list the strengths; give one")
        name, given, end = ("Cs", self.Cs, 4) if is_inverse else ("alphas", self.alphas, -4)
        if isinstance(given, Integral):
            given = np.logspace(-end, end, max(0, int(given)))
        values = _inputs.grid(name, given)
        with np.errstate(divide="ignore"):
            return (values, 1 / values) if is_inverse else (1 / values, values)

    def _ratios(self) -> Floats:
        _inputs.choice("penalty", self.penalty, "deprecated", "l2", "l1", "elasticnet")
        if self.penalty == "elasticnet" and self.l1_ratios is None:
            raise ValueError("penalty='elasticnet' needs l1_ratios")
        named = {"l2": [0.0], "l1": [1.0]}.get(self.penalty)
        if named and self.l1_ratios is not None and np.any(np.not_equal(self.l1_ratios, named)):
            warn_overridden(self.penalty, "l1_ratios", self.l1_ratios)
        ratios = named or ([0.0] if self.l1_ratios is None else self.l1_ratios)
        return _inputs.grid("l1_ratios", ratios, most=1)

    def _lay_out_by_class(self) -> None:
        """scikit-learn's older layout: an entry for each class, with axes fold, C, l1_ratio."""

        def turned(array: NDArray[Any]) -> NDArray[Any]:
            return array[:, 0] if self.l1_ratios is None else array.swapaxes(1, 2)

        keys = self.classes_[-len(self.coef_) :]
        self.scores_ = dict.fromkeys(keys, turned(self.scores_))
        paths = turned(self.coefs_paths_)
        self.coefs_paths_ = {key: paths[..., index, :] for index, key in enumerate(keys)}
        self.n_iter_ = turned(self.n_iter_)[None]
        self.C_ = np.full(len(keys), self.C_)
        unnamed = self.l1_ratios is None and self.refit
        self.l1_ratio_ = np.full(len(keys), None if unnamed else self.l1_ratio_)


def _is_default(strengths: Any) -> bool:
    return isinstance(strengths, Integral) and strengths == 10


def _best(scores: Floats) -> tuple[int, int]:
    """The row and column of the highest score. Of equals, the first C wins, as in scikit-learn."""
    column, row = divmod(int(np.argmax(scores.T)), len(scores))
    return row, column

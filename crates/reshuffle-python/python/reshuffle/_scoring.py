"""Held-out scores along a path: the usual ones for all penalties at once, others by a scorer."""

from collections.abc import Callable
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from ._folds import Fold
from ._inputs import Floats, warn, with_column
from ._judge import Judge
from ._solve import Path

#: From scores, as rows by penalties by outputs, and targets, as rows by 1 by targets, to a number
#: for each row, penalty and target. It may overwrite the scores.
RowMeasure: TypeAlias = Callable[[Floats, Floats], NDArray[Any]]

#: scikit-learn's log loss keeps probabilities this far from 0 and 1.
_LEAST_PROBABILITY = np.finfo(np.float64).eps


def path_scores(fold: Fold, path: Path, judge: Judge, model: Callable[[int], Any]) -> Floats:
    """The score of each penalty. `model(k)` is the kth estimator."""
    known = _KNOWN.get(fold.problem.loss, {})
    if isinstance(judge.scoring, str) and judge.scoring in known:
        return known[judge.scoring](fold, path)
    return np.array([_judged(fold, judge, model(index)) for index in range(len(path.weights))])


def mean_squared_errors(fold: Fold, path: Path) -> Floats:
    """For each penalty, over the held-out rows and the targets."""
    return _mean(fold, path, _squared_errors)


def _means(fold: Fold, path: Path, measure: RowMeasure) -> Floats:
    """The weighted mean over the held-out rows, by penalty and target."""
    weights, targets = fold.problem.weights, fold.problem.targets
    total = len(fold.rows) if fold.weights is None else fold.weights.sum()
    if not total:
        raise ValueError("a fold of cv has no held-out row whose weight is above zero")
    sums = np.zeros((len(path.weights), len(targets)))
    for rows, scores in fold.scores(path):
        values = measure(scores, targets.T[rows, None])
        sums += values.sum(axis=0) if weights is None else np.tensordot(weights[rows], values, 1)
    return sums / total


def _mean(fold: Fold, path: Path, measure: RowMeasure) -> Floats:
    return np.asarray(_means(fold, path, measure).mean(axis=1))


def _squared_errors(scores: Floats, targets: Floats) -> Floats:
    scores -= targets
    return np.square(scores, out=scores)


def _hits(scores: Floats, codes: Floats) -> NDArray[Any]:
    chosen = scores > 0 if scores.shape[2] == 1 else scores.argmax(axis=2, keepdims=True)
    return np.asarray(chosen == codes)


def _surprises(scores: Floats, codes: Floats) -> Floats:
    """−log of the probability of each row's own class."""
    if scores.shape[2] == 1:
        nats = np.logaddexp(0, scores * (1 - 2 * codes))
    else:
        scores -= scores.max(axis=2, keepdims=True)
        own = np.take_along_axis(scores, codes.astype(np.intp), axis=2)
        nats = np.log(np.exp(scores, out=scores).sum(axis=2, keepdims=True)) - own
    return np.asarray(np.clip(nats, _LEAST_PROBABILITY, -np.log(_LEAST_PROBABILITY)))


def _r2(fold: Fold, path: Path) -> Floats:
    """A constant target counts as explained only if it is met exactly."""
    errors, targets = _means(fold, path, _squared_errors), fold.problem.targets[:, fold.rows]
    if len(fold.rows) < 2:
        warn("R² is not defined on a fold of one row; set scoring")
        return np.full(len(errors), np.nan)
    centred = targets - np.average(targets, axis=1, weights=fold.weights)[:, None]
    spread = np.average(centred**2, axis=1, weights=fold.weights)
    unexplained = np.divide(errors, spread, out=np.sign(errors), where=spread > 0)
    return np.asarray(1 - unexplained.mean(axis=1))


def _accuracy(fold: Fold, path: Path) -> Floats:
    return _mean(fold, path, _hits)


#: By the loss, and by scikit-learn's name.
_KNOWN: dict[str, dict[str, Callable[[Fold, Path], Floats]]] = {
    "logistic": {
        "accuracy": _accuracy,
        "neg_log_loss": lambda fold, path: -_mean(fold, path, _surprises),
    },
    "squared-margin": {"accuracy": _accuracy},
    "squared": {
        "r2": _r2,
        "neg_mean_squared_error": lambda fold, path: -mean_squared_errors(fold, path),
        "neg_root_mean_squared_error": lambda fold, path: (
            -np.sqrt(_means(fold, path, _squared_errors)).mean(axis=1)
        ),
        "neg_mean_absolute_error": lambda fold, path: -_mean(fold, path, lambda z, y: abs(z - y)),
    },
}


def _judged(fold: Fold, judge: Judge, model: Any) -> float:
    """A scikit-learn scorer's verdict on a fitted model, which this call may alter."""
    # A model that penalises its intercept has been fitted on one more column than it takes.
    X, width = fold.X, model.coef_.shape[-1]
    X = X if X.shape[1] == width else X[:, :width]
    if fold.problem.offsets is not None:
        # A scorer hands the model nothing but X, so the offsets go in as a column of weight 1.
        X = with_column(X, fold.problem.offsets[fold.rows])
        model.coef_ = np.insert(model.coef_, width, 1, axis=-1)
    model.n_features_in_ = X.shape[1]
    return judge(model, X, fold.y, fold.rows)

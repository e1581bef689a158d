"""Calls of a scorer on held-out rows, through its public interface alone."""

import inspect
import re
from typing import Any

import numpy as np
import scipy.sparse as sp
from numpy.typing import NDArray
from sklearn import config_context, metrics

from ._inputs import Floats, warn
from ._routing import Metadata

#: The class of what `make_scorer` returns.
_MADE = type(metrics.make_scorer(metrics.accuracy_score))


class Judge:
    """A scorer with the metadata and the weights of all rows, and a classifier's classes."""

    def __init__(
        self,
        scoring: Any,
        metadata: Metadata,
        weights: Floats | None,
        classes: NDArray[Any] | None = None,
    ) -> None:
        self.scoring, self._scorer = scoring, metrics.get_scorer(scoring)
        self._params, self._weights = metadata.score, weights if metadata.weighs else None
        # A scorer shows its metric and its keywords nowhere but in its text.
        text = repr(self._scorer) if isinstance(self._scorer, _MADE) else ""
        self._classes = classes if text and " labels=" not in text else None
        self._renumbers = self._classes is not None and _assumes_one_is_positive(text)

    def __call__(self, model: Any, X: Any, y: NDArray[Any], rows: Any = slice(None)) -> float:
        """The verdict on some `rows`. X holds only those and y all; `model` may be altered."""
        params = {name: _select(value, rows, len(y)) for name, value in self._params.items()}
        offered = {} if self._weights is None else {"sample_weight": self._weights[rows]}
        y, classes = y[rows], self._classes
        if classes is not None and self._renumbers and len(classes) == 2:
            # The last class is the positive one, as in `decision_function`.
            y, classes = (y == classes[-1]).astype(np.intp), np.arange(2)
            model.classes_ = classes
        if classes is not None and len(np.unique(y)) < len(classes):
            offered["labels"] = classes
        if not isinstance(self._scorer, _MADE) and not _takes(self._scorer, "sample_weight"):
            _withdraw(offered, "sample_weight")
        while True:
            try:
                # One of scikit-learn's scorers passes on further keywords only under routing.
                with config_context(enable_metadata_routing="labels" in offered or None):
                    return float(self._scorer(model, X, y, **offered | params))
            except TypeError as error:
                refused = [name for name in offered if f"keyword argument '{name}'" in str(error)]
                if not refused:
                    raise
                _withdraw(offered, refused[0])


def _withdraw(offered: dict[str, Any], name: str) -> None:
    if offered.pop(name, None) is not None and name == "sample_weight":
        warn("scoring takes no sample_weight, so its rows count alike")


def _assumes_one_is_positive(text: str) -> bool:
    """Whether a scorer's text names a metric such as F1, and leaves its positive class open."""
    named = re.match(r"make_scorer\((\w+)", text)
    metric = getattr(metrics, named[1], None) if named else None
    if not callable(metric) or " pos_label=" in text:
        return False
    return {"labels", "pos_label"} <= inspect.signature(metric).parameters.keys()


def _takes(function: Any, name: str) -> bool:
    parameters = inspect.signature(function).parameters.values()
    return any(p.name == name or p.kind is p.VAR_KEYWORD for p in parameters)


def _select(value: Any, rows: Any, count: int) -> Any:
    """Some rows of metadata that has an entry for each row; other metadata as it is."""
    shape = (len(value),) if isinstance(value, list | tuple) else getattr(value, "shape", ())
    if shape[:1] != (count,):
        return value
    if hasattr(value, "iloc"):
        return value.iloc[rows]
    return value.tocsr()[rows] if sp.issparse(value) else np.asarray(value)[rows]

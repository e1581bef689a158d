"""What the classifiers share."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray
from sklearn.base import ClassifierMixin

from . import _inputs, _native
from ._base import LinearModel
from ._inputs import MatrixLike


class Classifier(ClassifierMixin, LinearModel):
    """The base of the classifiers."""

    classes_: NDArray[Any]
    class_weight: Any

    def decision_function(self, X: MatrixLike, offset: ArrayLike | None = None) -> NDArray[Any]:
        """Each row's score for `classes_[1]`, or with more classes its score for each."""
        scores = self._scores(X, offset)
        return scores[:, 0] if scores.shape[1:] == (1,) else scores

    def predict(self, X: MatrixLike, offset: ArrayLike | None = None) -> NDArray[Any]:
        """Each row's class of the highest score."""
        self._check_fitted()
        if len(self.classes_) <= 2:
            is_last = self.decision_function(X, offset) > 0
            return self.classes_.take(is_last.astype(np.intp), mode="clip")
        X = _inputs.for_predict(self, X)
        rows = X.shape[0]
        offsets = _inputs.per_row(offset, rows, "offset")
        step, codes = _native.batch_size(rows, len(self.classes_)), np.empty(rows, np.intp)
        for block in (slice(first, first + step) for first in range(0, rows, step)):
            own = None if offsets is None else offsets[block]
            codes[block] = self._checked_scores(X if step == rows else X[block], own).argmax(axis=1)
        return self.classes_.take(codes)

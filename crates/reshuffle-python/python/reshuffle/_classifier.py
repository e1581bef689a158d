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
    #: Whether y was a matrix of 0 and 1, with a column for each label.
    _multilabel = False

    def decision_function(self, X: MatrixLike, offset: ArrayLike | None = None) -> NDArray[Any]:
        """Each row's score for `classes_[1]`, or with more classes its score for each."""
        scores = self._scores(X, offset)
        return scores[:, 0] if scores.shape[1:] == (1,) else scores

    def _decisions(self, X: MatrixLike, offset: ArrayLike | None) -> NDArray[Any]:
        """`decision_function`, which a subclass written for scikit-learn defines on X alone."""
        return self.decision_function(X) if offset is None else self.decision_function(X, offset)

    def predict(self, X: MatrixLike, offset: ArrayLike | None = None) -> NDArray[Any]:
        """Each row's class of the highest score; after a fit to a matrix of labels, its 0 and 1."""
        self._check_fitted()
        if self._multilabel:
            return (self._decisions(X, offset) > 0).astype(np.intp)
        if len(self.classes_) <= 2:
            is_last = self._decisions(X, offset) > 0
            return self.classes_.take(is_last.astype(np.intp), mode="clip")
        if type(self).decision_function is not Classifier.decision_function:
            return np.asarray(self.classes_.take(self._decisions(X, offset).argmax(axis=1)))
        X = _inputs.for_predict(self, X)
        rows = X.shape[0]
        offsets = _inputs.per_row(offset, rows, "offset")
        step, codes = _native.batch_size(rows, len(self.classes_)), np.empty(rows, np.intp)
        for block in (slice(first, first + step) for first in range(0, rows, step)):
            own = None if offsets is None else offsets[block]
            codes[block] = self._checked_scores(X if step == rows else X[block], own).argmax(axis=1)
        return self.classes_.take(codes)

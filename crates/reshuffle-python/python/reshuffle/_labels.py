"""Class labels as positions among the classes, and `class_weight` as a factor for each."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray
from sklearn.utils.class_weight import compute_class_weight

from . import _native
from ._inputs import Floats, choice, floats, number


def encode(y: NDArray[Any]) -> tuple[NDArray[Any], NDArray[Any]]:
    """The sorted classes, and each row's position among them."""
    if y.dtype == object:
        return _encode_objects(y)
    codes = y != y[0]
    other = y[codes.argmax()]
    # Two classes are the usual case, and need no sort.
    if codes.any() and np.array_equal(codes, y == other):
        classes = np.sort(np.array([y[0], other], dtype=y.dtype))
        # Not a view: NumPy 1.24.0 may store True as another byte than 1.
        codes = (codes if other > y[0] else ~codes).astype(np.uint8)
    elif np.can_cast(y.dtype, np.intp) and int(y.max()) - int(low := y.min()) < len(y):
        # Nor do whole numbers that lie close together.
        above = np.subtract(y, low, dtype=np.intp)
        is_used = np.bincount(above) > 0
        classes = (np.flatnonzero(is_used) + low).astype(y.dtype)
        codes = above if is_used.all() else (np.cumsum(is_used) - 1).take(above)
    else:
        classes = np.unique(y)
        codes = np.searchsorted(classes, y)
    check_classes(classes)
    return classes, codes


def _encode_objects(y: NDArray[Any]) -> tuple[NDArray[Any], NDArray[Any]]:
    distinct = set(y)
    if not all(isinstance(label, str) for label in distinct):
        raise ValueError("Unknown label type: y holds objects that are not all strings")
    classes = np.array(sorted(distinct), dtype=object)
    check_classes(classes)
    positions = {label: position for position, label in enumerate(classes)}
    return classes, np.fromiter(map(positions.__getitem__, y), np.intp, len(y))


def check_classes(classes: NDArray[Any]) -> None:
    """Refuses amounts, and a lone class."""
    if classes.dtype.kind == "f" and np.any(classes != np.floor(classes)):
        raise ValueError("Unknown label type: continuous. To predict amounts, use a regressor")
    if len(classes) < 2:
        raise ValueError(f"y has only one class, {classes.tolist()[0]!r}; a classifier needs two")


def listed_factors(class_weight: Any, classes: NDArray[Any]) -> Floats | None:
    """The factor on each class that a dict gives; None for "balanced" and for None."""
    if not isinstance(class_weight, dict):
        choice("class_weight, unless it is a dict,", class_weight, "balanced", None)
        return None
    factors: Floats = compute_class_weight(class_weight, classes=classes, y=classes)
    for factor in factors:
        number("each class_weight", float(factor))
    return factors


def class_factors(class_weight: Any, classes: NDArray[Any], totals: ArrayLike) -> Floats:
    """The factor on each class's rows, given each class's total weight.

    All the weight may lie in one class, as it does in a bootstrap sample that misses a rare one.
    """
    listed = listed_factors({} if class_weight is None else class_weight, classes)
    if listed is not None:
        return listed
    if np.count_nonzero(totals) < 2:
        return np.ones(len(classes))
    return checked_class_factors(class_weight, classes, totals)


def checked_class_factors(class_weight: Any, classes: NDArray[Any], totals: ArrayLike) -> Floats:
    """`class_factors`, for a solver that needs weight in two classes."""
    given = listed_factors({} if class_weight is None else class_weight, classes)
    listed = None if given is None else given.tolist()
    return floats(_native.class_factors(floats(totals).tolist(), listed))

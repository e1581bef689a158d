"""What runs on the workers: one partition's rows, and its answers."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import scipy.sparse as sp
from dask.sizeof import sizeof
from distributed import warn
from numpy.typing import NDArray
from sklearn.utils import check_array

from .. import _inputs, _native
from .._data import Dataset, load_quietly
from .._inference import cluster_labels
from .._inputs import Floats
from .._solve import Problem
from ._blocks import Place, unmatched


class Columns(NamedTuple):
    """The columns of a store, or those that a model expects of one."""

    #: The name or index of each.
    features: NDArray[Any] | None = None
    #: Of the array that the store was made from; None for text.
    width: int | None = None


class Summary(NamedTuple):
    """What the client learns about a partition."""

    dtype: Any
    columns: Columns
    #: Its classes, and the weight of each; for regression, none and the whole weight.
    classes: NDArray[Any]
    weights: Floats
    has_offsets: bool


class Objective(NamedTuple):
    """How every partition turns its labels into targets and weights."""

    loss: str
    classes: NDArray[Any]
    #: On the weights of each class.
    factors: Floats
    #: The number of a loss that has one.
    parameter: float | None = None


@dataclass
class Partition:
    """Checked rows."""

    place: Place
    X: Any
    #: Amounts, or positions among `classes`; None where there are no labels.
    y: Any
    classes: NDArray[Any]
    weights: Floats | None
    offsets: Floats | None
    columns: Columns
    #: Whether X is a mapped file, or memory that Dask already counts.
    is_borrowed: bool
    clusters: NDArray[np.uint64] | None = None

    @cached_property
    def matrix(self) -> _native.Matrix:
        """The solver's view of X."""
        return _inputs.view(self.X)

    def __getstate__(self) -> dict[str, Any]:
        fields = {name: value for name, value in vars(self).items() if name != "matrix"}
        return fields | {"is_borrowed": False}

    def __sizeof__(self) -> int:
        return int(
            sizeof([self.clusters, self.y, self.weights, self.offsets, self.is_borrowed or self.X])
        )

    def summary(self) -> Summary:
        """Its size does not depend on the number of rows."""
        if len(self.classes):
            weights = np.bincount(self.y, self.weights, len(self.classes))
        else:
            weights = np.array([len(self.y) if self.weights is None else self.weights.sum()])
        totals, has_offsets = _inputs.floats(weights), self.offsets is not None
        return Summary(self.X.dtype, self.columns, self.classes, totals, has_offsets)

    def answer(self, objective: Objective, request: bytes, previous: bytes | None) -> bytes:
        """The reply to the coordinator's request."""
        with self.place.named():
            return _native.answer(request, self.place.position, self.problem(objective), previous)

    def problem(self, objective: Objective) -> Problem:
        """These rows under the model's loss."""
        targets, count = self.y, len(objective.classes)
        if count:
            targets = _inputs.floats(np.searchsorted(objective.classes, self.classes)).take(self.y)
        return Problem(
            self.X,
            self.matrix,
            targets[None],
            objective.loss,
            loss_parameter=objective.parameter,
            classes=count,
            weights=self.weights,
            offsets=self.offsets,
            class_factors=objective.factors if np.any(objective.factors != 1) else None,
        )


def load(place: Place, wanted: Columns, classify: bool, *parts: Any) -> Partition:
    """Checks a block's X, y, weights and offsets. A store's columns become `wanted`, if given."""
    X, y, weights, offsets, *clusters = parts
    with place.named():
        if place.path is not None:
            store, width = _open(place.path)
            X, y, weights, offsets = store.X, store.y, store.weights, store.offsets
            columns = Columns(store.features, width)
            if wanted.features is not None:
                X = _select(X, store.features, wanted.features)
                _check_width(width, wanted.width, wanted.features)
            is_borrowed = X is store.X
        else:
            check_frame(place, *parts)
            X, columns = _matrix(X, place.columns), Columns()
            is_borrowed = place.is_persisted and X is parts[0]
        rows, classes = X.shape[0], np.empty(0)
        weights, offsets = (
            _numbers(weights, rows, "sample_weight"),
            _numbers(offsets, rows, "offset"),
        )
        if weights is not None and np.any(weights < 0):
            raise ValueError(f"row {np.argmax(weights < 0)}: sample_weight is negative")
        if y is not None and classify and rows:
            classes, y = _encode(_column(y, rows, "y"))
        else:
            y = _numbers(y, rows, "y")
        labels = cluster_labels(_column(clusters[0], rows, "clusters"), rows) if clusters else None
        return Partition(place, X, y, classes, weights, offsets, columns, is_borrowed, labels)


def check_frame(place: Place, X: Any, *per_row: Any) -> None:
    """Checks that a frame has the rows of the block's other parts, and the columns it declares."""
    names = "y", "sample_weight", "offset", "clusters"
    _check_indices(place, X, **dict(zip(names, per_row, strict=False)))
    if np.shape(X)[1:] == (place.columns,):
        _check_names(X, place.names)


def _open(path: str) -> tuple[Dataset, int | None]:
    store, width, notes = load_quietly(path)
    for note in notes:
        # The reader says that it uses a store's weights and offsets, but a prediction may not.
        if not note.endswith("that the store was converted with"):
            warn(note)
    return store, width


def _check_width(width: int | None, wanted: int | None, features: NDArray[Any]) -> None:
    """Text leaves out the features that are zero, but an array that lacks one is another table."""
    if width is None:
        return
    if wanted is not None and width != wanted:
        raise ValueError(f"it has {width} columns, but the model has {wanted}")
    if (last := np.max(features, initial=0)) >= width:
        raise ValueError(f"it has {width} columns, but the model has a feature with index {last}")


def _check_names(X: Any, names: Any) -> None:
    """Dask does not always hold a partition to the columns that its frame declares."""
    if names is None or not hasattr(X, "columns") or not len(X) or X.columns.equals(names):
        return
    for position, (own, wanted) in enumerate(zip(X.columns, names, strict=True)):
        if own != wanted:
            raise ValueError(
                f"its column {position} is {own!r}, but that of X is {wanted!r}; "
                "give all partitions the same columns in the same order"
            )


def _check_indices(place: Place, X: Any, **per_row: Any) -> None:
    """Dask computes each collection on its own, and a shuffle may order each differently."""
    for name, values in per_row.items():
        if hasattr(X, "iloc") and hasattr(values, "iloc") and not X.index.equals(values.index):
            raise ValueError(
                f"X and {name} have different indices; take both from one persisted data frame"
            )
        if name in place.apart and hasattr(X, "iloc") and not X.index.is_unique:
            warn(unmatched(name, "were persisted apart, and their index has repeats"))


def _matrix(X: Any, columns: int | None) -> Any:
    if hasattr(X, "tocsr") and not sp.issparse(X):
        X = X.tocsr()
    if np.shape(X)[:1] == (0,):
        return np.empty((0, columns or 0))
    if sp.issparse(X):
        _inputs.check_structure(X)
    layout = {"accept_sparse": "csr", "dtype": (np.float64, np.float32), "order": "C"}
    X = check_array(X, ensure_all_finite=False, input_name="X", **layout)
    if X.shape[1] != columns:
        raise ValueError(f"it has {X.shape[1]} columns, but X has {columns}")
    return X


def _select(X: Any, own: NDArray[Any], wanted: NDArray[Any]) -> Any:
    """The `wanted` features of a store. An index that it never mentions is a column of zeros."""
    if own.tolist() == wanted.tolist():
        return X
    if object in (own.dtype, wanted.dtype):
        odd = set(own.tolist()) ^ set(wanted.tolist())
        detail = f"in {min(map(repr, odd))}" if odd else "in their order"
        raise ValueError(f"its columns differ from the model's {detail}; convert all stores alike")
    _, sources, places = np.intersect1d(
        own, wanted.astype(own.dtype), assume_unique=True, return_indices=True
    )
    choice = (np.ones(len(sources), X.dtype), (sources, places))
    X = sp.csr_matrix(X) @ sp.csr_matrix(choice, shape=(len(own), len(wanted)))
    X.sort_indices()
    return X


def _column(values: Any, rows: int, name: str) -> NDArray[Any]:
    column = np.asarray(values).reshape(-1)
    if len(column) != rows:
        raise ValueError(f"{name} has {len(column)} rows, but X has {rows}")
    return column


def _numbers(values: Any, rows: int, name: str) -> Floats | None:
    if values is None:
        return None
    values = np.full(rows, values) if np.isscalar(values) else values
    numbers = _inputs.floats(_column(values, rows, name))
    if not (finite := np.isfinite(numbers)).all():
        raise ValueError(f"row {finite.argmin()}: {name} is {numbers[finite.argmin()]}")
    return numbers


def _encode(y: NDArray[Any]) -> tuple[NDArray[Any], NDArray[Any]]:
    """The partition's own classes, and each row's position among them."""
    if y.dtype == object and not all(isinstance(label, str) for label in set(y)):
        raise ValueError("y has a missing label, or objects that are not all strings")
    if y.dtype.kind == "f" and not (whole := np.isfinite(y) & (y == np.floor(y))).all():
        row = whole.argmin()
        raise ValueError(f"row {row}: y is {y[row]}, which is no class; amounts need a regressor")
    classes = np.array(sorted(set(y)), dtype=object) if y.dtype == object else np.unique(y)
    return classes, np.searchsorted(classes, y).astype(np.min_scalar_type(len(classes)))

"""The file readers and the store."""

import tempfile
import warnings
from dataclasses import dataclass
from os import PathLike
from pathlib import Path
from typing import Any, Literal, TypeAlias

import numpy as np
import scipy.sparse as sp
from numpy.typing import ArrayLike, DTypeLike, NDArray
from sklearn.utils import check_X_y

from . import _inputs, _native
from ._inputs import Floats, MatrixLike

FilePath: TypeAlias = str | PathLike[str]


@dataclass(frozen=True, eq=False)
class Dataset:
    """A file's rows. The arrays are read-only; a store's are mapped, not copied."""

    #: An array or a CSR matrix, by its density, with a column for each feature in use.
    X: Any
    y: NDArray[Any]
    #: Each column's index as the file wrote it, or its name.
    features: NDArray[Any]
    weights: Floats | None
    offsets: Floats | None


def load_data(path: FilePath, *, label: str | None = None, weights: str | None = None) -> Dataset:
    """Reads whatever the command reads: LIBSVM, CSV, NumPy files or a store, compressed or not.

    `label` and `weights` mean what the command's `--label` and `--weights` do.
    """
    return _read(path, _options(label=label, weights=weights))


def load_svmlight_file(
    f: FilePath,
    *,
    n_features: int | None = None,
    dtype: DTypeLike = np.float64,
    zero_based: bool | Literal["auto"] = "auto",
) -> tuple[Any, Floats]:
    """Reads a LIBSVM file into a CSR matrix and its labels, as scikit-learn's function does."""
    data = _read(f, _options(format="libsvm"))
    names_zero = len(data.features) > 0 and data.features[0] == 0
    first = int(
        not (names_zero if zero_based == "auto" else _inputs.flag("zero_based", zero_based))
    )
    if first and names_zero:
        raise ValueError(f"{f} has a feature with index 0; pass zero_based=True")
    needed = int(data.features.max(initial=first)) + 1 - first
    if n_features is not None and n_features < needed:
        raise ValueError(f"n_features is {n_features}, but {f} has {needed} features")
    if needed >= 2**63:
        raise ValueError(f"{f} has an index too large for SciPy; load_data() can read it")
    columns = (data.features - first).astype(np.int32 if needed < 2**31 else np.int64)
    X = sp.csr_matrix(data.X)
    parts = X.data.astype(dtype), columns.take(X.indices), X.indptr
    return sp.csr_matrix(parts, shape=(X.shape[0], n_features or needed)), data.y.copy()


def convert(
    source: FilePath,
    store: FilePath,
    *,
    shuffle: int | None = None,
    label: str | None = None,
    weights: str | None = None,
) -> None:
    """Streams a file into a store. With a seed as `shuffle`, the rows go in a random order."""
    _warn(_native.convert(source, store, _options(label=label, weights=weights), shuffle))


def save_store(store: FilePath, X: MatrixLike, y: ArrayLike, *, shuffle: int | None = None) -> None:
    """Writes rows with numeric labels as a store. Column j becomes the feature with index j."""
    if sp.issparse(X):
        _inputs.check_structure(X)
    X, y = check_X_y(X, y, accept_sparse="csr", dtype=(np.float64, np.float32), order="C")
    arrays: dict[str, Any] = {"X": X}
    if sp.issparse(X):
        X = X.copy()
        X.sum_duplicates()
        arrays = {"data": X.data, "indices": X.indices, "indptr": X.indptr, "shape": X.shape}
    with tempfile.TemporaryDirectory() as folder:
        source = Path(folder, "rows.npz")
        np.savez(source, y=_inputs.floats(y), **arrays)
        precision = "f32" if X.dtype == np.float32 else "f64"
        _warn(_native.convert(source, store, _options(precision=precision), shuffle))


def feature_array(features: Any) -> NDArray[Any]:
    """The library's array of indices, or its list of names, as an array."""
    return np.array(features, dtype=object) if isinstance(features, list) else np.asarray(features)


def load_quietly(path: FilePath) -> tuple[Dataset, int | None, list[str]]:
    """What `load_data` returns, the width of the array it came from, and what it would warn of."""
    parts = _native.read(path, _options())
    return _dataset(parts), parts["array_width"], parts["notes"]


def _read(path: FilePath, options: dict[str, str | None]) -> Dataset:
    parts = _native.read(path, options)
    _warn(parts["notes"])
    return _dataset(parts)


def _dataset(parts: dict[str, Any]) -> Dataset:
    values, labels, shape = parts["values"], parts["labels"], parts["shape"]
    if "indices" in parts:
        # SciPy wants one signed type for both index arrays, and would copy to get it.
        indices, fits = parts["indices"], max(len(values), *shape) < 2**31
        if indices.itemsize == 8 or fits:
            indices = indices.view(f"i{indices.itemsize}")
        X = sp.csr_matrix((values, indices, parts["indptr"].astype(np.int64)), shape=shape)
        X.has_canonical_format = True
    else:
        X = values.reshape(shape)
    if "label_names" in parts:
        labels = np.array(parts["label_names"], dtype=object)[labels]
    return Dataset(X, labels, feature_array(parts["features"]), parts["weights"], parts["offsets"])


def _options(**given: str | None) -> dict[str, str | None]:
    options = dict.fromkeys(("format", "precision", "label", "weights"))
    return options | {name: str(value) for name, value in given.items() if value is not None}


def _warn(notes: list[str]) -> None:
    for note in notes:
        warnings.warn(note, stacklevel=3)

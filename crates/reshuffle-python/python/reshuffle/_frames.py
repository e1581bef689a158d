"""The columns of pandas and polars frames, as NumPy arrays. Neither library is imported here."""

import sys
import unicodedata
from collections.abc import Iterator
from datetime import datetime
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

#: The types of numbers that the solver reads in place.
_IN_PLACE = tuple(map(np.dtype, (np.float64, np.float32, np.int64, np.int32, np.uint8)))
#: What the command takes for a missing cell, in lower case. The first is a missing cell's level.
GAPS = ("", "na", "n/a", "#n/a", "<na>", "nan", "-nan", "null", "none", "?", "-", ".")


class Coded(NamedTuple):
    """A column as positions in a list of texts. The position -1 is a missing cell."""

    codes: NDArray[Any]
    texts: list[str]
    #: Whether the column's type gives the texts their order.
    is_ordered: bool


def _is_of(library: str, name: str, value: Any) -> bool:
    return isinstance(value, getattr(sys.modules.get(library), name, ()))


def is_frame(X: Any) -> bool:
    """Whether X is a pandas or a polars frame."""
    return _is_of("pandas", "DataFrame", X) or _is_of("polars", "DataFrame", X)


def may_have_categories(X: Any) -> bool:
    """Whether X is a frame with a column whose type is not a number's."""
    if _is_of("pandas", "DataFrame", X):
        return any(dtype.kind in "OUS" for dtype in X.dtypes.tolist())
    return _is_of("polars", "DataFrame", X) and any(map(is_polars_text, X.dtypes))


def columns(X: Any) -> Iterator[tuple[str, Any]]:
    """Each column's name and cells. X is a frame, or an array with two dimensions."""
    if _is_of("pandas", "DataFrame", X):
        return ((str(name), cells) for name, cells in X.items())
    if _is_of("polars", "DataFrame", X):
        return ((cells.name, cells) for cells in X.get_columns())
    return ((str(at), cells) for at, cells in enumerate(X.T))


def is_polars_text(dtype: Any) -> bool:
    """Whether a polars type holds strings or categories."""
    polars = sys.modules["polars"]
    return dtype in (polars.String, polars.Categorical, polars.Enum)


def categories(cells: Any) -> Coded | None:
    """The column's levels, if it holds categories and not numbers."""
    if _is_of("polars", "Series", cells):
        if not is_polars_text(cells.dtype):
            return None
        is_declared = cells.dtype != sys.modules["polars"].String
    else:
        is_declared = str(cells.dtype.name).startswith(("category", "dictionary"))
        if not is_declared and not _has_text(cells):
            return None
    found = coded(cells)
    if is_declared or not _are_measurements(found.texts):
        return found
    _refuse_words(str(cells.name), cells)
    return None


def _has_text(cells: Any) -> bool:
    if cells.dtype.kind not in "OUS":
        return False
    kind = sys.modules["pandas"].api.types.infer_dtype(cells)
    return kind == "string" or (
        kind.startswith(("mixed", "unknown")) and any(isinstance(cell, str) for cell in cells)
    )


def _are_measurements(texts: list[str]) -> bool:
    """Whether all but the gaps are numbers, some with a fraction. Whole numbers may be codes."""
    try:
        values = [float(text) for text in texts if text.strip().lower() not in GAPS]
        return any(value % 1 > 0 for value in values)
    except ValueError:
        return False


def coded(cells: Any) -> Coded:
    """Any column as categories."""
    if _is_of("polars", "Series", cells):
        return _coded_polars(cells) if is_polars_text(cells.dtype) else coded(_array(cells))
    if isinstance(cells, np.ndarray):
        places: dict[Any, int] = {}
        listed = (None if cell != cell else cell for cell in cells.tolist())
        found = [-1 if cell is None else places.setdefault(cell, len(places)) for cell in listed]
        return Coded(np.array(found, np.int32), as_texts(list(places)), False)
    if cells.dtype.name == "category":
        return Coded(cells.array.codes, as_texts(cells.dtype.categories.tolist()), True)
    codes, values = cells.factorize()
    return Coded(codes, as_texts(values.tolist()), False)


def _array(cells: Any) -> NDArray[Any]:
    # With a missing cell, polars would round long integers to floats.
    return np.array(cells.to_list(), object) if cells.null_count() else np.asarray(cells.to_numpy())


def _coded_polars(cells: Any) -> Coded:
    polars = sys.modules["polars"]
    is_ordered = cells.dtype == polars.Enum
    if not is_ordered:
        cells = cells.cast(polars.Enum(cells.unique().drop_nulls().cast(polars.String)))
    codes = cells.to_physical().cast(polars.Int32).fill_null(-1).to_numpy()
    return Coded(codes, cells.dtype.categories.to_list(), is_ordered)


def as_texts(values: list[Any]) -> list[str]:
    """As a CSV file has them. A missing cell makes floats of whole numbers, which is undone."""
    return [value if type(value) is str else _text(value) for value in values]


def _text(value: Any) -> str:
    if isinstance(value, datetime):
        return str(value).removesuffix(" 00:00:00")
    return str(int(value) if isinstance(value, float) and value.is_integer() else value)


def as_read(text: str) -> str:
    """The text as the command reads a cell: trimmed, and with its accents composed."""
    return unicodedata.normalize("NFC", text.strip())


def numbers(name: str, cells: Any) -> NDArray[Any]:
    """The column as a vector that the solver can read, with NaN for a missing cell."""
    try:
        if _is_of("polars", "Series", cells):
            if cells.dtype.is_temporal() or cells.dtype.is_nested():
                raise TypeError
            is_plain = cells.dtype.is_integer() or cells.dtype.is_float()
            cells = (cells if is_plain else cells.cast(float)).to_numpy()
        elif cells.dtype.kind in "cmM":
            raise TypeError
        elif not isinstance(cells, np.ndarray):
            is_plain = isinstance(cells.dtype, np.dtype) and cells.dtype.kind != "O"
            cells = cells.to_numpy() if is_plain else cells.to_numpy(np.float64, na_value=np.nan)
        if cells.dtype not in _IN_PLACE:
            is_short = cells.dtype.kind in "biu" and cells.itemsize <= 2
            cells = cells.astype(np.float32 if is_short else np.float64)
    except Exception as fault:  # polars has exceptions of its own.
        if isinstance(fault, MemoryError):
            raise
        _refuse_words(name, cells)
        raise ValueError(
            f"column {name!r} of X has the type {cells.dtype}, and cannot be read as numbers; "
            "convert it or leave it out"
        ) from fault
    return np.asarray(np.require(cells, requirements=("C_CONTIGUOUS", "ALIGNED")))


def _refuse_words(name: str, cells: Any) -> None:
    """Names the first string that is no number."""
    for row, cell in enumerate(cells):
        if isinstance(cell, str):
            try:
                float(cell)
            except ValueError:
                raise ValueError(
                    f"column {name!r} of X should hold numbers, but has {str(cell)!r} at row "
                    f"{row}; put a number there or, for categories, give it a categorical type"
                ) from None

"""Standard errors in the Rust library's terms: what to ask, and what comes back."""

import json
from collections.abc import Callable
from dataclasses import replace
from hashlib import blake2b
from typing import Any, NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray

from ._solve import Solution

COLUMNS = ("coef", "std_err", "statistic", "p_value", "ci_low", "ci_high")

#: The exact weights, the intercept, and the table as JSON.
Analysed: TypeAlias = tuple[list[float], float, str]


class Question(NamedTuple):
    """What the analysis needs beside the problem."""

    covariance: str
    names: list[str]
    #: The first and the end of each run of features of which no row has two.
    categories: list[tuple[int, int]]
    has_fixed_dispersion: bool
    theta_is_estimated: bool
    is_cut_short: bool


class Errors(NamedTuple):
    """A fit's table, as a model file holds it, or else the reason why it has none."""

    text: str | None
    refusal: str = ""

    def checked(self) -> str:
        """The JSON, which must be there."""
        if self.text is None:
            raise ValueError(self.refusal)
        return self.text

    def parsed(self) -> dict[str, Any]:
        """The table and the statistics of the fit."""
        text = self.checked()
        # The last key may hold millions of numbers. Inside a string, these quotes would be escaped.
        end = text.find(',"spread":')
        return dict(json.loads(text if end < 0 else text[:end] + "}"))


def analysed(solution: Solution, analyse: Callable[[], Analysed]) -> tuple[Solution, Errors]:
    """The exact fit and its errors. A fit that can have none is still a fit."""
    try:
        weights, intercept, text = analyse()
    except (ValueError, MemoryError) as refusal:
        return solution, Errors(None, str(refusal))
    # The table's notes name the terms that the solver's speak of.
    exact = np.array([weights]), np.array([intercept])
    return replace(solution, weights=exact[0], intercepts=exact[1], notes=[]), Errors(text)


def split_notes(table: dict[str, Any]) -> tuple[list[str], list[str]]:
    """The notes on single terms, and those on the whole table."""
    count = len({term["note"] for term in table["terms"]} - {None})
    return table["notes"][:count], table["notes"][count:]


def frame(values: Any, table: dict[str, Any], columns: Any = None) -> Any:
    """A pandas frame with a row for each term. Its columns are the terms too, unless given."""
    try:
        import pandas as pd
    except ImportError as error:
        raise ImportError("the table is a pandas frame; pip install pandas") from error
    index = pd.Index([term["name"] for term in table["terms"]], name="term")
    return pd.DataFrame(np.array(values, float).reshape(len(index), -1), index, columns or index)


def cluster_labels(clusters: Any, rows: int) -> NDArray[np.uint64]:
    """A number for each row's cluster that depends on its label alone, and on no other row."""
    if np.shape(clusters) != (rows,):
        raise ValueError(
            f"clusters has shape {np.shape(clusters)}; give one label for each of {rows} rows"
        )
    labels = np.asarray(clusters)
    if labels.dtype.kind in "biumM" and labels.itemsize <= 8 and (labels == labels).all():
        return np.ascontiguousarray(labels.astype(np.int64)).view(np.uint64)
    places: dict[Any, int] = {}
    codes = [places.setdefault(label, len(places)) for label in labels.tolist()]
    numbers = [_number(label) for label in places]
    if None in numbers:
        raise ValueError(f"row {codes.index(numbers.index(None))}: its cluster is missing")
    return np.array(numbers, np.uint64)[codes]


def _number(label: Any) -> int | None:
    # pandas' NA is neither equal nor unequal to itself.
    if label is None or not isinstance(same := label == label, bool | np.bool_) or not same:
        return None
    is_whole = isinstance(label, int | np.integer) or (
        isinstance(label, float) and label.is_integer()
    )
    if is_whole and abs(int(label)) < 2**63:
        return int(label) % 2**64
    return int.from_bytes(blake2b(repr(label).encode(), digest_size=8).digest(), "little")

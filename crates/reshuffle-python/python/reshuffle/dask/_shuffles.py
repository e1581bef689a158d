"""Finds the merges and shuffles whose row order differs from one computation to the next."""

import math
from collections.abc import Iterable
from typing import Any

import dask.array as da
import numpy as np
from dask import is_dask_collection
from distributed import Future

from ._engine import Lazy

#: How Dask names their tasks.
_UNORDERED = ("shuffle-partition-", "shuffle-transfer-", "hash-join-transfer-")
_UNORDERED_RESULTS = ("diskshuffle-", "shuffle-transfer-", "hash-join-transfer-")
_GIVEN = ("array-", "frompandas-")
_CUT_BY_CALLER = ("concatenate-", "from-value-", "rechunk-")


def shuffled_apart(collections: list[Any], pieces: list[Lazy]) -> list[bool]:
    """For each collection after the first, whether one of the two has a shuffle of its own.

    `pieces` holds a partition of each, as it will be computed.
    """
    tasks = [_names(piece.dask) if is_dask_collection(piece) else set() for piece in pieces]

    def is_apart(position: int) -> bool:
        pair = collections[0], collections[position]
        if not is_dask_collection(pair[1]):
            return False
        if tasks[0] and not any(isinstance(values, da.Array) for values in pair):
            # Frames come from one graph, whose tasks do not tell which frame needs them.
            return _steps(pair[0]) != _steps(pair[1])
        return tasks[0] != tasks[position]

    return [is_apart(position) for position in range(1, len(collections))]


def _names(keys: Iterable[Any], starts: str | tuple[str, ...] = _UNORDERED) -> set[str]:
    names = {str(key[0] if isinstance(key, tuple) else key) for key in keys}
    return {name for name in names if name.startswith(starts)}


def _steps(frame: Any) -> set[str]:
    """The frame's shuffles, by tasks that keep their names in every graph."""
    return _names(frame.__dask_graph__(), _UNORDERED_RESULTS)


def persisted_apart(collections: list[Any]) -> list[bool]:
    """For each collection after the first, whether both hold computed rows and share no task.

    Persisting forgets how a collection was made, so either may have had a shuffle.
    """
    first, *others = collections
    return [_are_apart(first, values) for values in others]


def _are_apart(X: Any, values: Any) -> bool:
    if not is_dask_collection(values):
        return bool(_results(X)) and values is not None and not np.isscalar(values)
    tasks = [_names(own.__dask_graph__(), "") for own in (X, values)]
    return bool(_results(X) and _results(values)) and tasks[0].isdisjoint(tasks[1])


def may_be_shuffled(values: Any) -> bool:
    """Whether these may be the persisted rows of a frame, with no sorted index to check them by."""
    if all(name.startswith(_GIVEN) for name in _results(values)):
        return False
    if not isinstance(values, da.Array):
        return not values.known_divisions
    names, lengths = _names(values.__dask_graph__(), ""), values.chunks[0]
    if math.isnan(sum(lengths)) or any("values" in name.split("-") for name in names):
        return True
    # Arithmetic hides the frame's name, but not the ragged partitions that a shuffle leaves.
    # Dask's own differ by at most a row, but for a shorter last one.
    is_ragged = max(lengths) - min(lengths[:-1] or lengths) > 1
    return is_ragged and not any(name.startswith(_CUT_BY_CALLER) for name in names)


def _results(values: Any) -> set[str]:
    """The names of a collection's tasks that are results already."""
    graph = values.__dask_graph__() if is_dask_collection(values) else {}
    held = (k for k, v in graph.items() if isinstance(v, Future | np.ndarray) or hasattr(v, "iloc"))
    return _names(held, "")

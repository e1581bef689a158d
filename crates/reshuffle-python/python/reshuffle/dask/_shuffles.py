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
    """For each collection after the first, whether the two were persisted and share no task.

    Persisting forgets how a collection was made, so either may have had a shuffle.
    """
    first, *others = (_persisted_tasks(values) for values in collections)
    return [bool(first and own) and first.isdisjoint(own) for own in others]


def has_frame_order(values: Any) -> bool:
    """Whether the rows are in the order of a frame, with no sorted index to check that by."""
    if not isinstance(values, da.Array):
        return not values.known_divisions
    names = _names(values.__dask_graph__(), "")
    return math.isnan(values.shape[0]) or any("values" in name.split("-") for name in names)


def _persisted_tasks(values: Any) -> set[str]:
    """The names of a collection's tasks, if any is a result already."""
    graph = values.__dask_graph__() if is_dask_collection(values) else {}
    held = (isinstance(v, Future | np.ndarray) or hasattr(v, "iloc") for v in graph.values())
    return _names(graph, "") if any(held) else set()

"""Finds the merges and shuffles whose row order differs from one computation to the next."""

from collections.abc import Iterable
from typing import Any

import dask.array as da
from dask.base import is_dask_collection

from ._engine import Lazy

#: How Dask names their tasks.
_UNORDERED = ("shuffle-partition-", "shuffle-transfer-", "hash-join-transfer-")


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


def _names(keys: Iterable[Any]) -> set[str]:
    names = {str(key[0] if isinstance(key, tuple) else key) for key in keys}
    return {name for name in names if name.startswith(_UNORDERED)}


def _steps(frame: Any) -> set[str]:
    """The frame's expressions that shuffle. Unlike tasks, they keep their names in every graph."""
    steps = {step._name: step for step in frame.expr.lower_completely().walk()}
    return {name for name, step in steps.items() if _names(step._layer())}

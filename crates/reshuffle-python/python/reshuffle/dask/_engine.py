"""Runs tasks beside persisted partitions, on the current client or the local scheduler."""

from collections.abc import Callable, Sequence
from typing import Any, TypeAlias
from uuid import uuid4

import dask
from dask.base import get_scheduler
from distributed import Client, TimeoutError, futures_of

#: A `dask.delayed` value.
Lazy: TypeAlias = Any

#: Results that one task of the tree adds up.
FAN_IN = 8
#: Seconds between two looks at whether the partitions are still where their tasks wait for them.
PATIENCE = 0.5


def task(name: str, function: Callable[..., Any], *inputs: Any) -> Lazy:
    """`function(*inputs)`, which the dashboard lists as `reshuffle-name`."""
    key = f"reshuffle-{name}-{uuid4().hex}"
    return dask.delayed(function, name=name, traverse=False)(*inputs, dask_key_name=key)


def tree(merge: Callable[..., Any], leaves: list[Lazy]) -> Lazy:
    """Merges the leaves in a tree whose shape depends on their number alone."""
    while len(leaves) > 1:
        starts = range(0, len(leaves), FAN_IN)
        leaves = [task("merge", merge, *leaves[start : start + FAN_IN]) for start in starts]
    return leaves[0]


class Engine:
    """Keeps partitions in the workers' memory for as long as it lives."""

    def __init__(self, partitions: Sequence[Lazy]) -> None:
        owner = getattr(get_scheduler(), "__self__", None)
        self._client: Any = owner if isinstance(owner, Client) else None
        self._partitions = dask.persist(*partitions, optimize_graph=False)
        self._homes: list[list[str]] = []

    def on(self, index: int, name: str, function: Callable[..., Any], *inputs: Lazy) -> Lazy:
        """`function(partition, *inputs)`, for the `build` of `run`."""
        # Unless it is tied to its worker, a task may be stolen, and its rows would follow it.
        with dask.annotate(**({"workers": self._homes[index]} if self._homes[index] else {})):
            return task(name, function, self._partitions[index], *inputs)

    def run(self, build: Callable[[], Lazy]) -> Any:
        """Computes what `build` returns, and builds it anew if a partition is lost meanwhile."""
        if self._client is None:
            self._homes = [[] for _ in self._partitions]
            return build().compute(optimize_graph=False)
        while True:
            self._homes = self._holders()
            future = self._client.compute(build(), optimize_graph=False)
            try:
                if self._arrives(future):
                    return future.result()
            finally:
                future.release()

    def _arrives(self, future: Any) -> bool:
        while True:
            try:
                future.exception(timeout=PATIENCE)  # Waits, and fetches no result.
                return True
            except TimeoutError:
                pairs = zip(self._homes, self._holders(), strict=True)
                if any(home and set(home).isdisjoint(now) for home, now in pairs):
                    return False

    def _holders(self) -> list[list[str]]:
        """The workers that hold each partition; none while Dask computes it, or does so again."""
        holders = self._client.who_has(futures_of(self._partitions))
        return [list(holders.get(partition.key, ())) for partition in self._partitions]

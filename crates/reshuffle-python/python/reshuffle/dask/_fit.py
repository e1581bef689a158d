"""What runs on the client during a fit: the set-up, and the loop of rounds."""

from collections.abc import Callable, Sequence
from functools import partial, reduce
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from .. import _native
from .._inputs import Floats
from .._progress import Progress
from .._solve import Solution
from ._blocks import Block
from ._engine import Engine, Lazy, task, tree
from ._partition import Columns, Objective, Partition, Summary, load


class Outline(NamedTuple):
    """What the coordinator knows of the problem."""

    loss: str
    classes: int
    features: int
    intercept: bool
    positive: bool
    total_weight: float
    loss_parameter: float | None = None


class Shards:
    """The persisted partitions of one fit, and what they have in common."""

    def __init__(self, blocks: Sequence[Block], classify: bool) -> None:
        self._blocks, self._classify = blocks, classify
        summaries = self._load(Columns())
        found = [summary.columns for summary in summaries]
        #: The stores' name for each column.
        self.features = found[0].features
        #: The columns of the arrays that stores were made from, if any were.
        self.width = self._width(found)
        named = [own.features for own in found if own.features is not None]
        if not all(np.array_equal(own, named[0]) for own in named):
            indexed = all(own.dtype != object for own in named)
            self.features = reduce(np.union1d, named) if indexed else named[0]
            summaries = self._load(Columns(self.features, self.width))
        self._summaries = summaries
        self.columns = len(self.features) if self.features is not None else blocks[0].place.columns
        weighty = [summary for summary in summaries if summary.weights.any()]
        if not weighty:
            raise ValueError("there are no rows to fit, or every sample_weight is zero")
        self.dtype = np.result_type(*(summary.dtype for summary in weighty))
        self.has_offsets = any(summary.has_offsets for summary in weighty)
        self.classes = self._classes() if classify else np.empty(0)

    def _width(self, found: list[Columns]) -> int | None:
        pairs = zip(self._blocks, found, strict=True)
        widths = [(block.place, own.width) for block, own in pairs if own.width is not None]
        for place, width in widths:
            first, wanted = widths[0]
            if width != wanted:
                raise ValueError(f"{place}: it has {width} columns, but {first} has {wanted}")
        return widths[0][1] if widths else None

    def _load(self, wanted: Columns) -> list[Summary]:
        loads = [
            task("load", partial(load, block.place, wanted, self._classify), *block.parts)
            for block in self._blocks
        ]
        engine = self._engine = Engine(loads)
        summaries: list[Summary] = engine.run(
            lambda: tree(_join, [engine.on(k, "summary", _summary) for k in range(len(loads))])
        )
        return summaries

    def _classes(self) -> NDArray[Any]:
        pairs = zip(self._blocks, self._summaries, strict=True)
        found = [(block.place, summary.classes) for block, summary in pairs if len(summary.classes)]
        for place, classes in found:
            if (classes.dtype.kind in "OUS") != (found[0][1].dtype.kind in "OUS"):
                raise ValueError(f"of {found[0][0]} and {place}, only one has text as its labels")
        return np.unique(np.concatenate([classes for _, classes in found]))

    def class_weights(self) -> Floats:
        """The weight of each class in each partition; regression counts as one class."""
        shape = (len(self._summaries), max(1, len(self.classes)))
        _native.check_memory(shape, "the partitions' class weights", "use fewer partitions")
        weights = np.zeros(shape)
        for row, summary in zip(weights, self._summaries, strict=True):
            own = np.searchsorted(self.classes, summary.classes) if len(summary.classes) else [0]
            row[own] = summary.weights
        return weights

    def solve(
        self,
        coordinator: _native.Coordinator,
        objective: Objective,
        progress: Progress | None = None,
    ) -> Solution:
        """Carries requests and replies until the coordinator is done."""
        weighty = np.flatnonzero(self.class_weights() @ objective.factors).tolist()
        rounds = 0
        while True:
            build = partial(self._exchange, objective, weighty, *coordinator.request())
            if fields := coordinator.advance(self._engine.run(build)):
                solution = Solution(**fields)
                solution.announce(progress)
                return solution
            rounds += 1
            if progress:
                progress.say(f"round {rounds}")

    def total(self, part: Callable[[Partition], Any], merge: Callable[..., Any]) -> Any:
        """Merges what `part` gives on each partition that has weight."""
        weighty, engine = np.flatnonzero(self.class_weights().sum(axis=1)).tolist(), self._engine
        return engine.run(lambda: tree(merge, [engine.on(k, "sum", part) for k in weighty]))

    def _exchange(
        self, objective: Objective, weighty: list[int], request: bytes, relay: list[int] | None
    ) -> Lazy:
        answer = partial(_answer, objective, request)
        if relay is None:
            return tree(_merge, [self._engine.on(k, "sum", answer) for k in weighty])
        reply = None
        for k in relay:
            reply = self._engine.on(k, "steps", answer, reply)
        return reply


def _summary(partition: Partition) -> list[Summary]:
    return [partition.summary()]


def _join(*lists: list[Summary]) -> list[Summary]:
    return [summary for summaries in lists for summary in summaries]


def _answer(
    objective: Objective, request: bytes, partition: Partition, previous: bytes | None = None
) -> bytes:
    return partition.answer(objective, request, previous)


def _merge(*replies: bytes) -> bytes:
    return _native.merge(replies)

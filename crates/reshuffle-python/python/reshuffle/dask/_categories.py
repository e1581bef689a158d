"""Dask frames with categories: one encoding for all partitions, and each partition as a matrix."""

from collections.abc import Sequence
from functools import partial
from typing import Any

import dask

from .. import _frames, _inputs
from .._encoding import Categories, Encoding, Numbers
from ._blocks import Block, Place
from ._engine import task
from ._partition import check_frame


def common_encoding(X: Any, blocks: Sequence[Block]) -> Encoding | None:
    """The encoding that the whole frame would have on one machine; None if it has no categories."""
    if not hasattr(X, "columns") or all(dtype.kind not in "OUS" for dtype in X.dtypes):
        return None
    found = dask.compute(*(task("levels", _levels, block.parts[0]) for block in blocks))
    columns: list[Numbers | Categories] = []
    for at, name in enumerate(map(str, X.columns)):
        own = [part[at] for part in found if part and part[at]]
        seen = {level for levels, _ in own for level in levels}
        # As in a concatenation, the order stays only if all partitions declare the same.
        orders = {order for _, order in own}
        order = (orders.pop() if len(orders) == 1 else None) or sorted(seen)
        levels = [level for level in dict.fromkeys(order) if level and level in seen]
        columns.append(Categories(name, (*levels, *[""] * ("" in seen))) if own else Numbers(name))
    return (
        None if all(isinstance(column, Numbers) for column in columns) else Encoding(tuple(columns))
    )


def encoded(blocks: Sequence[Block], encoding: Encoding) -> list[Block]:
    """The blocks with a sparse matrix of the terms in place of each frame."""
    return [
        Block(
            place._replace(columns=len(encoding.terms), names=None),
            (task("encode", partial(_matrix, place, encoding), *parts), *parts[1:]),
        )
        for place, parts in blocks
    ]


def _levels(frame: Any) -> list[tuple[tuple[str, ...], tuple[str, ...] | None] | None]:
    """For each column of categories, the levels that occur, and any order that it declares."""
    found = [_frames.categories(cells) for _, cells in _frames.columns(frame)] if len(frame) else []
    return [
        own and (Categories.of("", own, False).levels, tuple(own.texts) if own.is_ordered else None)
        for own in found
    ]


def _matrix(place: Place, encoding: Encoding, frame: Any, *per_row: Any) -> Any:
    with place.named():
        check_frame(place, frame, *per_row)
        if not len(frame):
            return frame
        notes: list[str] = []
        table = encoding.table(len(frame), [cells for _, cells in _frames.columns(frame)], notes)
        for note in notes:
            _inputs.warn(note)
        return table.tocsr()

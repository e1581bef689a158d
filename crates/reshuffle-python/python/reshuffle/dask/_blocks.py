"""The caller's collections, cut into matching blocks. Nothing is computed here."""

import math
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from os import PathLike, fspath
from typing import Any, NamedTuple

import dask.array as da
import numpy as np
from dask import is_dask_collection
from distributed import futures_of

from ._engine import Lazy
from ._shuffles import may_be_shuffled, persisted_apart, shuffled_apart


class Place(NamedTuple):
    """What is known about a partition before it is computed."""

    position: int
    #: The store that holds it.
    path: str | None = None
    #: NaN if unknown.
    rows: float = math.nan
    columns: int | None = None
    #: Whether the caller keeps its X in a worker's memory.
    is_persisted: bool = False
    #: The index of a frame's columns.
    names: Any = None
    #: What was persisted apart from X, so that only the index shows which rows belong together.
    apart: tuple[str, ...] = ()

    def __str__(self) -> str:
        return f"partition {self.position}" + (f" ({self.path})" if self.path else "")

    @contextmanager
    def named(self) -> Iterator[None]:
        """Puts the partition's name before the message of bad input."""
        try:
            yield
        except (ValueError, TypeError) as error:
            raise ValueError(f"{self}: {error}") from None


class Block(NamedTuple):
    """One partition's X, y, sample weights and offsets, and any clusters. Each is lazy, or None."""

    place: Place
    parts: tuple[Lazy, ...]


def is_stores(X: Any) -> bool:
    """Whether X is a list of paths."""
    listed = isinstance(X, list | tuple) and len(X) > 0
    return listed and all(isinstance(path, str | PathLike) for path in X)


def is_partitioned(X: Any) -> bool:
    """Whether X is a Dask collection or a list of stores."""
    return is_stores(X) or bool(is_dask_collection(X))


def column_names(X: Any) -> Any:
    """A frame's column names, if they are all text; else None."""
    names = list(getattr(X, "columns", ()))
    named = names and all(isinstance(name, str) for name in names)
    return np.array(names, dtype=object) if named else None


def split(
    X: Any, y: Any = None, sample_weight: Any = None, offset: Any = None, clusters: Any = None
) -> list[Block]:
    """A block for each partition of X."""
    per_row = {"y": y, "sample_weight": sample_weight, "offset": offset}
    if clusters is not None:
        per_row["clusters"] = clusters
    if is_stores(X):
        if clusters is not None:
            raise ValueError("stores have no clusters; fit a Dask array or data frame")
        for name in (name for name, values in per_row.items() if values is not None):
            raise ValueError(f"stores hold their own labels, weights and offsets; leave out {name}")
        return [Block(Place(k, fspath(path)), (None,) * 4) for k, path in enumerate(X)]
    if not is_dask_collection(X) or getattr(X, "ndim", 0) != 2:
        raise ValueError(
            "X must be a Dask array with two dimensions, a Dask data frame, or a list of stores; "
            "for data in memory, use the estimators of reshuffle itself"
        )
    if isinstance(X, da.Array):
        if math.isnan(X.shape[1]):
            raise ValueError("X has an unknown number of columns; call X.compute_chunk_sizes()")
        X = X if X.numblocks[1] == 1 else X.rechunk({1: -1})
    lengths = X.chunks[0] if isinstance(X, da.Array) else (math.nan,) * X.npartitions
    others = [_beside(lengths, name, values) for name, values in per_row.items()]
    pieces = _pieces([X, *others], len(lengths))
    shuffled = shuffled_apart([X, *others], [own[0] for own in pieces])
    persisted, apart = persisted_apart([X, *per_row.values()]), []
    for (name, values), *how in zip(per_row.items(), shuffled, persisted, strict=True):
        if how[0]:
            warnings.warn(unmatched(name, "do not share a merge or a shuffle"), stacklevel=3)
        elif how[1] and (may_be_shuffled(X) or may_be_shuffled(values)):
            warnings.warn(unmatched(name, "were persisted apart"), stacklevel=3)
        elif how[1]:
            apart.append(name)
    held = {future.key for future in futures_of(X)} if isinstance(X, da.Array) else set()
    names = getattr(X, "columns", None)
    return [
        Block(Place(k, None, lengths[k], X.shape[1], parts[0].key in held, names, (*apart,)), parts)
        for k, parts in enumerate(zip(*pieces, strict=True))
    ]


def unmatched(name: str, reason: str) -> str:
    """The warning that X and the values of this name may be paired wrongly."""
    return (
        f"X and {name} {reason}, so their rows may not match; "
        f"persist the whole data frame, and then select X and {name} from it"
    )


def _pieces(collections: list[Any], count: int) -> list[list[Lazy]]:
    """The partitions of each collection, from one graph. A scalar or None is repeated."""
    pieces, frames = [[values] * count for values in collections], {}
    for position, values in enumerate(collections):
        if isinstance(values, da.Array):
            # Unoptimised, X and y share the tasks that they have in common.
            pieces[position] = list(values.to_delayed(optimize_graph=False).ravel())
        elif is_dask_collection(values):
            frames[position] = values
    if frames:
        # Optimised apart, each frame would repeat a merge or a shuffle and get its own row order.
        first, *rest = frames.values()
        options = {"meta": first, "enforce_metadata": False, "clear_divisions": True}
        bundles = first.map_partitions(_bundle, *rest, **options).to_delayed()
        for place, position in enumerate(frames):
            pieces[position] = [bundle[place] for bundle in bundles]
    return pieces


def _bundle(*frames: Any) -> tuple[Any, ...]:
    return frames


def _beside(lengths: tuple[float, ...], name: str, values: Any) -> Any:
    """One value for each row, cut where X is."""
    if values is None or np.isscalar(values):
        return values
    if not is_dask_collection(values):
        values = da.from_array(np.asarray(values), chunks=-1)
    if values.ndim != 1 and (values.ndim != 2 or values.shape[1] != 1):
        raise ValueError(f"{name} must have one value for each row, in one column")
    if isinstance(values, da.Array) and not math.isnan(sum(lengths) + values.shape[0]):
        if values.shape[0] != sum(lengths):
            raise ValueError(f"{name} has {values.shape[0]} rows, but X has {sum(lengths)}")
        values = values.rechunk({0: lengths})
    if values.npartitions != len(lengths):
        raise ValueError(
            f"{name} has {values.npartitions} partitions, but X has {len(lengths)}; "
            "take both from one collection, or make them Dask arrays with known chunk sizes"
        )
    return values

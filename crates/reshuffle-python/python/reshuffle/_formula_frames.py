"""The pandas frame that a formula is evaluated on.

formulaic goes by each column's present type, and not by its type in the fit. Given the number 20
for a column of categories, it would put 20 in every level's term.
"""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from . import _frames
from ._encoding import Categories


def as_pandas(frame: Any) -> Any:
    """A frame of our own, without the levels that no row has, and without short integers."""
    import pandas as pd

    if not _frames.is_frame(frame):
        raise ValueError("with a formula, X must be a data frame that has the columns it names")
    if isinstance(frame, pd.DataFrame):
        frame = frame.reset_index(drop=True)
    else:
        flat = (cells for cells in frame if not cells.dtype.is_nested())
        frame = pd.DataFrame({it.name: _from_polars(it) for it in flat}, range(len(frame)))
    if frame.columns.has_duplicates:
        twice = frame.columns[frame.columns.duplicated()][0]
        raise ValueError(f"X has two columns named {twice!r}; rename one, or leave it out")
    for name, cells in frame.items():
        if cells.dtype.name == "category":
            # formulaic would keep a level that is only declared, and may make it the reference.
            frame[name] = cells.cat.remove_unused_categories()
        elif cells.dtype.kind in "iu" and cells.dtype.itemsize < 8:
            # Their squares and products would wrap around.
            frame[name] = cells.astype("Int64" if cells.hasnans else "int64")
    return frame


def _from_polars(cells: Any) -> Any:
    import pandas as pd

    if not _frames.is_polars_text(cells.dtype):
        return (cells.cast(float) if cells.dtype.is_decimal() else cells).to_numpy()
    codes, texts, is_ordered = _frames.coded(cells)
    found = pd.Categorical.from_codes(codes, texts)
    return found if is_ordered else np.asarray(found, object)


def conform(
    frame: Any, levels: Mapping[str, Sequence[Any]], numbers: Sequence[str], bare: Sequence[str]
) -> list[str]:
    """Gives the columns of `as_pandas`'s frame the values of the fit. Returns what to warn of.

    `bare` names the columns of `levels` that only their type makes categories.
    """
    import pandas as pd

    notes: list[str] = []
    for name in numbers:
        if frame[name].dtype.kind not in "biuf":
            frame[name] = _frames.numbers(name, frame[name])
    for name, known in levels.items():
        column = Categories(name, tuple(_frames.as_texts(list(known))))
        ((codes, _),) = column.encode(frame[name], notes)
        cells = pd.Series([*known, None], dtype=object).take(codes).to_numpy()
        cells = pd.Series(np.where(codes < len(known), cells, frame[name].to_numpy(object)))
        frame[name] = cells.astype("category") if name in bare else cells.infer_objects()
    return notes

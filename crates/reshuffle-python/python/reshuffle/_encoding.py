"""How a frame's columns become terms. Pickles name these classes, so they must stay here."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from . import _frames, _native
from ._frames import GAPS, Coded, as_read
from ._table import Cells, Table

#: How many unseen levels of one column a warning names.
_NAMED = 3
#: Rows that are looked at first, which show every level of most columns.
_GLANCE = 2048


@dataclass(frozen=True)
class Numbers:
    """A column of numbers. Only a model of the command's has a mean to put in a gap."""

    name: str
    mean: float | None = None
    flags_gaps: bool = False

    @property
    def terms(self) -> list[str]:
        """The names of its features."""
        return [self.name, f"{self.name} is missing"][: 1 + self.flags_gaps]

    def encode(self, cells: Any, notes: list[str]) -> list[Cells]:
        """The table's columns for these cells."""
        values = _frames.numbers(self.name, cells)
        flags = []
        if self.mean is not None:
            gaps = np.isnan(values)
            flags = [(gaps.view(np.uint8), None)] * self.flags_gaps
            if count := np.count_nonzero(gaps):
                values = np.where(gaps, np.float64(self.mean), values.astype(np.float64))
                notes.append(f"put the training mean in {count} missing cells of {self.name!r}")
        if values.dtype.kind == "f" and not (finite := np.isfinite(values)).all():
            row = finite.argmin()
            raise ValueError(
                f"Input X contains {'NaN' if np.isnan(values[row]) else 'infinity'} in column "
                f"{self.name!r}, first at row {row}; fill in the value or leave out the row"
            )
        return [(values, None), *flags]


@dataclass(frozen=True)
class Categories:
    """A column of categories."""

    name: str
    levels: tuple[str, ...]
    #: Whether the first level is the reference, and has no term.
    has_reference: bool = False
    #: Whether only the levels' own spellings count.
    is_verbatim: bool = False
    #: Whether every word for a missing cell that is no level counts as the level "".
    any_gap: bool = True

    @classmethod
    def of(cls, name: str, column: Coded, keep_unused: bool) -> "Categories":
        """The levels that the column has. That of its missing cells comes last."""
        seen = np.zeros(len(column.texts) + 1, bool)
        seen[column.codes[:: 1 + len(column.codes) // _GLANCE]] = True
        if not (keep_unused or seen[:-1].all()):
            seen[column.codes] = True
        seen[-1] = column.codes.min(initial=0) < 0
        texts = [column.texts[at] for at in np.flatnonzero(seen[:-1] | keep_unused).tolist()]
        levels = dict.fromkeys(texts if column.is_ordered else sorted(texts))
        has_gaps = levels.pop("", True) is None or seen[-1]
        return cls(name, (*levels, "") if has_gaps else tuple(levels))

    @property
    def terms(self) -> list[str]:
        """The names of its features."""
        return [f"{self.name}={level}" for level in self.levels[self.has_reference :]]

    @cached_property
    def _places(self) -> dict[str, int]:
        return {level: at for at, level in enumerate(self.levels)}

    @cached_property
    def by_key(self) -> dict[str, int]:
        """Each level by what its spellings share. Empty where that would confuse two levels."""
        keys = [] if self.is_verbatim else _native.spelling_keys([*map(as_read, self.levels)])
        places = {key: at for at, key in enumerate(keys)}
        return places if len(places) == len(keys) else {}

    def _find(self, texts: list[str]) -> list[int]:
        """The place of each text among the levels, and last that of a missing cell; or else -1."""
        found = [self._places.get(text, -1) for text in [*texts, ""]]
        if lost := [at for at, place in enumerate(found[:-1]) if place < 0]:
            read = [as_read(texts[at]) for at in lost]
            for at, text, key in zip(lost, read, _native.spelling_keys(read), strict=True):
                is_gap = self.any_gap and text.lower() in GAPS
                other = self.by_key.get(key, found[-1] if is_gap else -1)
                found[at] = self._places.get(text, other)
        return found

    def _gap(self) -> int:
        """A frame has lost the word, such as NA, that the command's file had for a missing cell."""
        spelled = {level.lower(): at for at, level in enumerate(self.levels)}
        return next((spelled[word] for word in GAPS[:-3] if word in spelled), -1)

    def encode(self, cells: Any, notes: list[str]) -> list[Cells]:
        """The table's column for these cells."""
        codes, texts, _ = cells if isinstance(cells, Coded) else _frames.coded(cells)
        count, has_gaps = len(self.levels) - self.has_reference, codes.min() < 0
        if not has_gaps and tuple(texts) == self.levels and codes.itemsize < 8:
            # The reference level becomes -1, which as an unsigned code is beyond every level.
            codes = codes - 1 if self.has_reference else np.ascontiguousarray(codes)
            return [(codes.view(f"u{codes.itemsize}"), count)]
        places = np.array(self._find(texts))
        if has_gaps and places[-1] < 0 and not self.any_gap:
            places[-1] = self._gap()
        if (places[: None if has_gaps else -1] < 0).any():
            self._note_unseen(codes[(places < 0)[codes]], texts, notes)
        places -= self.has_reference
        places[places < 0] = count
        return [(places.astype(np.min_scalar_type(count))[codes], count)]

    def _note_unseen(self, codes: NDArray[Any], texts: list[str], notes: list[str]) -> None:
        names = [
            "a missing cell" if at < 0 else repr(texts[at]) for at in np.unique(codes).tolist()
        ]
        if names:
            named = ", ".join(names[:_NAMED]) + " and others" * (len(names) > _NAMED)
            notes.append(
                f"gave no weight to unseen categories: {len(codes)} in {self.name!r} ({named})"
            )


@dataclass(frozen=True)
class Encoding:
    """The columns that give a model its terms, in order."""

    columns: tuple[Numbers | Categories, ...]
    #: What a model file said of them, if they come from one.
    stored: str | None = None

    @classmethod
    def of(cls, X: Any, keep_unused: bool) -> "tuple[Encoding, list[Any]] | None":
        """A frame's own encoding and the cells to give it; None if no column holds categories."""
        if not _frames.may_have_categories(X):
            return None
        columns: list[Numbers | Categories] = []
        given = []
        for name, cells in _frames.columns(X):
            found = _frames.categories(cells)
            columns.append(Categories.of(name, found, keep_unused) if found else Numbers(name))
            given.append(found or cells)
        if all(isinstance(column, Numbers) for column in columns):
            return None
        return cls(tuple(columns)), given

    def with_references(self, has_intercept: bool) -> "Encoding":
        """Without a term for each first level. With no intercept, one column keeps all."""
        columns, is_spanned = list(self.columns), has_intercept
        for at, column in enumerate(columns):
            if isinstance(column, Categories):
                columns[at], is_spanned = replace(column, has_reference=is_spanned), True
        return Encoding(tuple(columns))

    @property
    def terms(self) -> list[str]:
        """The names of all features."""
        return [term for column in self.columns for term in column.terms]

    @property
    def widths(self) -> list[int]:
        """How many terms each column has."""
        return [len(column.terms) for column in self.columns]

    def table(self, rows: int, given: Sequence[Any], notes: list[str]) -> Table:
        """Encodes the cells of each column. `notes` receives what the caller should warn of."""
        pairs = zip(self.columns, given, strict=True)
        return Table(
            rows, [part for column, cells in pairs for part in column.encode(cells, notes)]
        )

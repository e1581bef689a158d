"""A frame's columns as a matrix, in which a column of categories stays as its codes."""

from collections.abc import Sequence
from itertools import accumulate, pairwise
from typing import Any, TypeAlias

import numpy as np
import scipy.sparse as sp
from numpy.typing import NDArray

from . import _native

#: A vector of numbers and None, or a vector of unsigned codes and their count of levels.
Cells: TypeAlias = tuple[NDArray[Any], int | None]


class Table:
    """Rows by terms: one term for a column of numbers, and one for each level of a column of codes.

    A row whose code is not below the count of levels has none of that column's terms.
    """

    dtype = np.dtype(np.float64)
    ndim = 2

    def __init__(self, rows: int, cells: Sequence[Cells]) -> None:
        self._cells = list(cells)
        widths = (1 if levels is None else levels for _, levels in cells)
        self._starts = list(accumulate(widths, initial=0))
        self.shape = rows, self._starts[-1]

    def __len__(self) -> int:
        return self.shape[0]

    def view(self) -> _native.Matrix:
        """The solver's view of the columns."""
        return _native.Matrix.table(len(self), self._cells)

    def __getitem__(self, key: Any) -> Any:
        """Some rows. With some terms too it is a CSR matrix, unless they are the first columns'."""
        rows, terms = key if isinstance(key, tuple) else (key, slice(None))
        rows = rows if isinstance(rows, slice) else np.ravel(rows)
        count = len(range(len(self))[rows] if isinstance(rows, slice) else self._cells[0][0][rows])
        cells = [(np.ascontiguousarray(values[rows]), levels) for values, levels in self._cells]
        if not isinstance(terms, slice):
            return Table(count, cells).tocsr()[:, np.ravel(terms)]
        first, end, step = terms.indices(self.shape[1])
        if (first, step) == (0, 1) and end in self._starts[1:]:
            return Table(count, cells[: self._starts.index(end, 1)])
        return Table(count, cells).tocsr()[:, terms]

    def __matmul__(self, weights: Any) -> NDArray[np.float64]:
        """The product with a vector, or with a matrix that has a row for each term."""
        weights = np.asarray(weights.toarray() if sp.issparse(weights) else weights, np.float64)
        return self.view().times(np.atleast_2d(weights.T)).reshape(len(self), *weights.shape[1:])

    def with_column(self, values: NDArray[Any]) -> "Table":
        """The table with a last column of numbers."""
        return Table(len(self), [*self._cells, (np.ascontiguousarray(values, np.float64), None)])

    def tocsr(self) -> Any:
        """A copy as a CSR matrix."""
        shape = len(self), len(self._cells)
        values, terms = np.empty(shape), np.empty(shape, np.int64)
        spans = pairwise(self._starts)
        for at, ((cells, levels), (first, end)) in enumerate(zip(self._cells, spans, strict=True)):
            values[:, at] = cells if levels is None else cells < end - first
            terms[:, at] = 0 if levels is None else cells
            terms[:, at] += first
        stored = values != 0
        starts = np.concatenate([[0], np.cumsum(stored.sum(axis=1))])
        return sp.csr_matrix((values[stored], terms[stored], starts), shape=self.shape)

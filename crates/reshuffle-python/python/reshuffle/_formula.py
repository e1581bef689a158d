"""A frame as the matrix that a formula describes. formulaic does the work."""

import re
import sys
from dataclasses import dataclass
from typing import Any

import numpy as np
import scipy.sparse as sp
from numpy.typing import NDArray

#: A matrix with more of its entries in use than this is faster to read as an array.
_DENSE_SHARE = 0.5


@dataclass(frozen=True)
class Design:
    """A formula's right side, with the levels and knots that it learned. Pickles name this class."""

    #: formulaic's `ModelSpec`.
    spec: Any

    @classmethod
    def of(
        cls, formula: Any, frame: Any, intercept: bool, references: bool
    ) -> "tuple[Design, Any, Any]":
        """The design, its matrix, and the values of the left side if there is one."""
        try:
            import formulaic
        except ImportError as error:
            raise ImportError(
                "a formula needs formulaic; pip install 'reshuffle[formula]'"
            ) from error
        if not isinstance(formula, str):
            raise ValueError(f"formula must be text like 'y ~ a + b:c', not {formula!r}")
        try:
            found = formulaic.model_matrix(
                formula if intercept else f"{formula} - 1",
                _checked(frame),
                context={},
                output="sparse",
                na_action="raise",
                ensure_full_rank=references,
            )
        except formulaic.errors.FormulaicError as error:
            plain = re.sub(r"\x1b\[[\d;]*m", "", str(error))
            raise ValueError(f"formula {formula!r}: {plain}") from error
        left, right = getattr(found, "lhs", None), getattr(found, "rhs", found)
        if not hasattr(right, "tocsc") or (left is not None and left.shape[1] != 1):
            raise ValueError(
                f"formula {formula!r} must have one right side, and at most one number on its "
                "left; for classes, write it like \"I(answer == 'yes') ~ age\""
            )
        design = cls(right.model_spec)
        return (
            design,
            design._without_intercept(right),
            None if left is None else left.toarray()[:, 0],
        )

    @property
    def has_intercept(self) -> bool:
        """Whether the formula has one. It is then the first column, which the matrix leaves out."""
        return any(term.degree == 0 for term in self.spec.terms)

    @property
    def terms(self) -> list[str]:
        """The name of each column, with a level as `region=south`."""
        names = list(self.spec.column_names)[self.has_intercept :]
        for factor, (kind, _) in self.spec.encoder_state.items():
            if kind.value == "categorical":
                column = re.sub(r"^C\(([^,()]*)(,.*)?\)$", r"\1", factor).replace("\\", r"\\")
                level = re.compile(rf"(?<![^:]){re.escape(factor)}\[(?:T\.)?(.*?)\](?=:|$)")
                names = [level.sub(rf"{column}=\1", name) for name in names]
        return names

    @property
    def groups(self) -> NDArray[np.uint32]:
        """For each column, the number of the formula's term that it comes from."""
        widths = [len(part.columns) for part in self.spec.structure]
        return np.arange(len(widths), dtype=np.uint32).repeat(widths)[self.has_intercept :]

    def categories(self, X: Any) -> list[tuple[int, int]]:
        """The runs of columns of which no row of X has two. They must stay so in any other rows."""
        kinds = {factor: kind.value for factor, (kind, _) in self.spec.encoder_state.items()}
        runs = []
        for term, span in self.spec.term_slices.items():
            first, end = span.start - self.has_intercept, span.stop - self.has_intercept
            has_levels = any(kinds.get(factor.expr) == "categorical" for factor in term.factors)
            if has_levels and sp.issparse(X) and (X[:, first:end] != 0).sum(axis=1).max() <= 1:
                runs.append((first, end))
        return runs

    def matrix(self, frame: Any) -> Any:
        """The matrix of other rows."""
        from formulaic.errors import FormulaicError

        try:
            return self._without_intercept(self.spec.get_model_matrix(_checked(frame), context={}))
        except FormulaicError as error:
            raise ValueError(f"X does not suit the formula: {error}") from error

    def _without_intercept(self, matrix: Any) -> Any:
        X = sp.csc_matrix(matrix.tocsc(), dtype=np.float64)[:, int(self.has_intercept) :]
        return X.toarray("C") if X.nnz >= _DENSE_SHARE * np.prod(X.shape) else X.tocsr()


def _checked(frame: Any) -> Any:
    if not hasattr(frame, "columns"):
        raise ValueError("with a formula, X must be a data frame that has the columns it names")
    return _without_unused_levels(frame)


def _without_unused_levels(frame: Any) -> Any:
    """formulaic would keep a level that is only declared, and may make it the reference."""
    polars: Any = sys.modules.get("polars")
    if isinstance(frame, getattr(polars, "DataFrame", ())):
        declared = [cells for cells in frame if isinstance(cells.dtype, polars.Enum)]
        return frame.with_columns(
            cells.cast(str).cast(polars.Enum(cells.drop_nulls().unique().sort().cast(str)))
            for cells in declared
        )
    if isinstance(frame, getattr(sys.modules.get("pandas"), "DataFrame", ())):
        frame = frame.copy(deep=False)
        for name, cells in frame.select_dtypes("category").items():
            frame[name] = cells.cat.remove_unused_categories()
    return frame

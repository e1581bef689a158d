"""A frame as the matrix that a formula describes. formulaic does the work."""

import re
import warnings
from dataclasses import dataclass
from typing import Any

import numpy as np
import scipy.sparse as sp
from numpy.typing import NDArray

from . import _inputs
from ._formula_frames import as_pandas, conform

#: A matrix with more of its entries in use than this is faster to read as an array.
_DENSE_SHARE = 0.5
#: A factor that makes a column categorical, with or without contrasts.
_CATEGORICAL = re.compile(r"^C\(([^,()]*)(,.*)?\)$")


@dataclass(frozen=True)
class Design:
    """A formula's right side, with the levels and knots that it learned. Pickles name it."""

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
        frame = as_pandas(frame)
        try:
            found = formulaic.model_matrix(
                formula if intercept else f"{formula} - 1",
                frame,
                context={},
                output="sparse",
                na_action="raise",
                ensure_full_rank=references,
            )
        except (formulaic.errors.FormulaicError, TypeError, ValueError) as error:
            raise ValueError(f"formula {formula!r}: {_explained(error, frame)}") from error
        left, right = getattr(found, "lhs", None), getattr(found, "rhs", found)
        if not hasattr(right, "tocsc") or (left is not None and left.shape[1] != 1):
            raise ValueError(
                f"formula {formula!r} must have one right side, and at most one number on its "
                "left; for classes, write it like \"I(answer == 'yes') ~ age\""
            )
        design = cls(right.model_spec)
        X = design._without_intercept(right)
        if "(" in formula and not design._is_by_row(frame, X):
            _inputs.warn(
                f"formula {formula!r} has a term that depends on the other rows, as x - x.mean() "
                "does, so predictions on new rows would be wrong; use center(x), scale(x) or a "
                "fixed number"
            )
        return design, X, None if left is None else left.toarray()[:, 0]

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
                column = _CATEGORICAL.sub(r"\1", factor).replace("\\", r"\\")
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

        frame = as_pandas(frame)
        if not len(frame):
            raise ValueError("X has no rows; give at least one")
        notes = self._conform(frame)
        try:
            with warnings.catch_warnings():
                if notes:
                    # Both libraries would repeat our note, without the column's name.
                    warnings.filterwarnings("ignore", "Data has categories|Constructing a Categ")
                X = self._without_intercept(self.spec.get_model_matrix(frame, context={}))
        except (FormulaicError, TypeError, ValueError) as error:
            raise ValueError(f"X does not suit the formula: {_explained(error, frame)}") from error
        for note in notes:
            _inputs.warn(note)
        return X

    def _is_by_row(self, frame: Any, X: Any) -> bool:
        """Whether the first and the last row have the same terms when each comes alone."""
        for row in 0, len(frame) - 1:
            try:
                with warnings.catch_warnings():
                    warnings.simplefilter("ignore")
                    alone = self.matrix(frame.iloc[[row]])
            except ValueError:
                return False
            if not np.allclose(*(sp.csr_matrix(it).toarray() for it in (alone, X[[row]]))):
                return False
        return True

    def _conform(self, frame: Any) -> list[str]:
        levels, numbers, bare = {}, [], []
        for factor, (kind, state) in self.spec.encoder_state.items():
            name = factor if factor in frame else _CATEGORICAL.sub(r"\1", factor).strip("`")
            if name in frame and kind.value == "categorical":
                levels[name] = state["categories"]
                bare += [name] * (name == factor)
            elif name in frame:
                numbers.append(name)
        return conform(frame, levels, numbers, bare)

    def _without_intercept(self, matrix: Any) -> Any:
        X = sp.csc_matrix(matrix.tocsc(), dtype=np.float64)[:, int(self.has_intercept) :]
        if (bad := ~np.isfinite(X.data)).any():
            at = bad.argmax()
            term = self.terms[np.searchsorted(X.indptr, at, "right") - 1]
            raise ValueError(
                f"row {X.indices[at]}: the term {term!r} is {X.data[at]}; change the term, or "
                "leave out the row"
            )
        return X.toarray("C") if X.nnz >= _DENSE_SHARE * np.prod(X.shape) else X.tocsr()


def _explained(error: Exception, frame: Any) -> str:
    """formulaic's message without its colours, and with what to do about the common faults."""
    plain = re.sub(r"\x1b\[[\d;]*m", "", str(error))
    if null := re.search(r"`(.*?)` contains null", plain.rpartition("`: ")[2]):
        gaps = frame.isna()
        for name in frame.columns[gaps.any()]:
            if re.search(rf"(?<!\w){re.escape(str(name))}(?!\w)", null[1]):
                row = gaps[name].argmax()
                return f"column {name!r} is missing at row {row}; fill it in or leave out the row"
        return f"{null[1]} is NaN in some rows; change the term, or leave them out"
    if "name 'offset' is not defined" in plain:
        return "a formula holds no offset; pass it as fit(..., offset=)"
    # Older releases of SciPy say the second, in a TypeError.
    if "does not support dtype" in plain or "no supported conversion" in plain:
        return "a column that it uses holds neither numbers nor categories; convert any dates"
    return plain

"""The warnings of fits that fall short."""

import numpy as np
from sklearn.exceptions import ConvergenceWarning

from ._inputs import warn
from ._settings import Settings
from ._solve import DEFAULT_PASSES, Path, Solution

_SAG = "The max_iter was reached which means the coef_ did not converge"
#: How scikit-learn begins to say that a solver ran out of iterations. Programs filter warnings by
#: their first words, so a fit that names the solver begins its own with them.
_OPENINGS = {
    "coordinate": "Objective did not converge. You might want to increase the number of iterations",
    "lbfgs": "lbfgs failed to converge",
    "liblinear": "Liblinear failed to converge, increase the number of iterations",
    "newton-cg": "newton-cg failed to converge. Increase the number of iterations",
    "newton-cholesky": "Newton solver did not converge after {:.0f} iterations",
    "sag": _SAG,
    "saga": _SAG,
}
_RIDGE_OPENINGS = _OPENINGS | {
    "lbfgs": "The lbfgs solver did not converge",
    "sparse_cg": "sparse_cg did not converge after {:.0f} iterations",
}
#: The same for the estimators that have only one solver in scikit-learn, or one way to say it.
_OWN_OPENINGS = {
    "HuberRegressor": _OPENINGS["lbfgs"],
    "LinearSVC": _OPENINGS["liblinear"],
    "LinearSVR": _OPENINGS["liblinear"],
    "QuantileRegressor": "Linear programming for QuantileRegressor did not succeed",
}


class Shortfalls:
    """Gathers what is wrong with any number of fits, to warn of each thing once."""

    def __init__(self) -> None:
        self._fits = 0
        self._notes: list[str] = []
        #: For each fit that did not converge: its gap or NaN, and whether it stalled.
        self._short: list[tuple[float, bool]] = []

    def add(self, found: Solution | Path) -> None:
        """Takes in one fit, or all of a path's."""
        self._notes += found.notes
        if isinstance(found, Path):
            self._fits += len(found.converged)
            short = ~found.converged
            self._short += zip(found.gaps.ravel()[short], found.stalled[short], strict=True)
        else:
            self._fits += 1
            if found.status != "converged":
                self._short.append((found.gap or np.nan, found.status == "stalled"))

    def warn(self, settings: Settings, what: str) -> None:
        """Warns once for each distinct note, and once if any fit is short of the tolerance."""
        messages = list(dict.fromkeys(self._notes))
        if self._short:
            gap, stalled = max(self._short, key=lambda short: np.nan_to_num(short[0]))
            count = f" in {len(self._short)} of {self._fits} fits" * (self._fits > 1)
            proved = "" if np.isnan(gap) else f"it proved a relative error of {gap:.1e} and "
            advice = "ran out of passes; raise max_iter"
            if stalled:
                advice = "stopped making progress; raise tol, or strengthen the penalty"
            if settings.method != "auto":
                advice += f"; solver='auto' is likely to do better than {settings.method!r}"
            missed = f"{what} did not reach tol={settings.tolerance:g}{count}"
            openings = _RIDGE_OPENINGS if what.startswith("Ridge") else _OPENINGS
            opening = _OWN_OPENINGS.get(what, openings.get(settings.known_as))
            if opening and not stalled:
                passes = DEFAULT_PASSES if settings.max_passes is None else settings.max_passes
                missed = f"{opening.format(passes)}. {missed}"
                if settings.known_as not in (settings.method, "coordinate"):
                    advice += f" (solver={settings.known_as!r} means 'auto' here)"
            messages.append(f"{missed}: {proved}{advice}")
        for message in messages:
            warn(message, ConvergenceWarning)

"""Motor insurance from the frame to the coefficient table, with the postcode as a category.

No model has a penalty, and the errors are the classical ones. glum gets the loosest of its
tolerances that comes within 1e-6 of the least deviance. statsmodels runs once, up to a limit.
"""

import ctypes
import multiprocessing
import signal
import warnings
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from sklearn.metrics import mean_tweedie_deviance

import reshuffle

from .child import apart
from .growth import _seconds, _status_bytes
from .workspace import Workspace

CATEGORIES = ["coverage", "sex", "fuel", "use", "postcode"]
FEATURES = ["ageph", "bm", "power", "agec", "fleet", *CATEGORIES]
POWERS = {"poisson": 1.0, "gamma": 2.0, "tweedie": 1.5}
TARGET = 1e-6
ROUNDS = 5
#: The CPU seconds that statsmodels may take.
LIMIT = 20
COPIES = 10


class Claims(NamedTuple):
    """The arguments of one family's fit."""

    family: str
    X: Any
    y: Any
    weights: Any = None
    offset: Any = None


def _read(path: Path) -> Any:
    return pd.read_csv(path, dtype=dict.fromkeys(CATEGORIES, "category"))


def _path(workspace: Workspace) -> Path:
    return workspace.file("csv/motor-claims.csv.gz")


def _claims(frame: Any, family: str) -> Claims:
    """Counts with their exposure, the mean size of a policy's claims, or its cost for a year."""
    if family == "poisson":
        return Claims(family, frame[FEATURES], frame.nclaims, offset=np.log(frame.expo))
    if family == "tweedie":
        return Claims(family, frame[FEATURES], frame.amount / frame.expo, frame.expo)
    frame = frame[frame.nclaims > 0]
    X = frame[FEATURES].assign(postcode=frame.postcode.cat.remove_unused_categories())
    return Claims(family, X, frame.amount / frame.nclaims, frame.nclaims)


def _ours(claims: Claims) -> tuple[Any, Any]:
    family, X, y, weights, offset = claims
    with warnings.catch_warnings():
        # Some postcodes have no claim.
        warnings.filterwarnings("ignore", "separated")
        model = reshuffle.GLM(family, power=POWERS[family], n_jobs=1).fit(X, y, weights, offset)
    return model, model.summary()


def _glum(claims: Claims, tolerance: float) -> tuple[Any, Any]:
    import glum

    family, X, y, weights, offset = claims
    model = glum.GeneralizedLinearRegressor(
        family=glum.TweedieDistribution(POWERS[family]),
        link="log",
        alpha=0,
        drop_first=True,
        gradient_tol=tolerance,
        robust=False,
        expected_information=True,
    )
    model.fit(X, y, sample_weight=weights, offset=offset, store_covariance_matrix=True)
    return model, model.coef_table()


def _statsmodels_seconds(claims: Claims) -> float | str:
    """For a child process, which the limit ends."""
    import statsmodels.api as sm

    family, X, y, weights, offset = claims
    law = sm.families.Tweedie(var_power=POWERS[family], eql=True)

    def work() -> object:
        design = sm.add_constant(pd.get_dummies(X, drop_first=True, dtype=float))
        return sm.GLM(y, design, law, offset, var_weights=weights).fit(rtol=TARGET).summary()

    signal.setitimer(signal.ITIMER_PROF, LIMIT)
    try:
        return _seconds(work)
    except Exception as fault:
        return repr(fault)


def _deviance(claims: Claims, model: Any) -> float:
    means, power = model.predict(claims.X, offset=claims.offset), POWERS[claims.family]
    return float(mean_tweedie_deviance(claims.y, means, sample_weight=claims.weights, power=power))


def _race(family: str, workspace: Workspace) -> str:
    claims = _claims(_read(_path(workspace)), family)
    enough = (1 + TARGET) * _deviance(claims, _ours(claims)[0])
    tolerances = (10.0**-digits for digits in range(-1, 11))
    found = (it for it in tolerances if _deviance(claims, _glum(claims, it)[0]) <= enough)
    if (tolerance := next(found, None)) is None:
        return "glum did not arrive"
    sides = partial(_ours, claims), partial(_glum, claims, tolerance)
    rounds = np.array([[_seconds(side) for side in sides] for _ in range(ROUNDS)])
    ratio, (ours, theirs) = np.median(rounds[:, 1] / rounds[:, 0]), np.median(rounds, axis=0)
    line = f"{ratio:.3g}x: {ours:.3g} s, glum {theirs:.3g} s (tol {tolerance:g})"
    match apart(partial(_statsmodels_seconds, claims), None, quiet=True):
        case None:
            return f"{line}; over {LIMIT / ours:.3g}x: statsmodels had no answer in {LIMIT} s"
        case str(fault):
            return f"{line}; statsmodels failed: {fault}"
        case seconds:
            return f"{line}; {seconds / ours:.3g}x: statsmodels {seconds:.3g} s"


def _share_beyond_frame(path: Path, family: str) -> float:
    frame = _read(path)
    _ours(_claims(frame, family))
    claims = _claims(pd.concat([frame] * COPIES, ignore_index=True), family)
    given = pd.concat([part for part in claims[1:] if part is not None], axis=1)
    size = int(given.memory_usage(index=False, deep=True).sum())
    del given
    # Freed pages go back to Linux, which then forgets the peak that making the frame left.
    ctypes.CDLL(None).malloc_trim(0)
    Path("/proc/self/clear_refs").write_text("5")
    before = _status_bytes("VmRSS")
    _ours(claims)
    return (_status_bytes("VmHWM") - before) / size


def _memory(workspace: Workspace) -> str:
    """Peak resident memory of a fit, less that before it, over the size of the columns it reads."""
    shares = []
    for family in POWERS:
        with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as child:
            share = child.submit(_share_beyond_frame, _path(workspace), family).result()
        shares.append(f"{family} {share:.2f}")
    return f"{', '.join(shares)} of the frame, beyond the frame ({COPIES} times the rows)"


CLAIMS: dict[str, Callable[[Workspace], str]] = {
    "claim-counts": partial(_race, "poisson"),
    "claim-sizes": partial(_race, "gamma"),
    "claim-costs": partial(_race, "tweedie"),
    "claims-memory": _memory,
}

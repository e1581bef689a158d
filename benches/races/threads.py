"""How many threads Reshuffle and the peers may use.

The main process stays on one, because OpenMP's threads do not survive a fork. Only its children
raise the limit.
"""

import os
from collections.abc import Iterator
from contextlib import contextmanager

from threadpoolctl import threadpool_limits


def start_with_one() -> None:
    """Limits every library that loads later to one thread, and lets BLAS choose its kernels."""
    for override in ("OPENBLAS_CORETYPE", "OPENBLAS_L2_SIZE"):
        os.environ.pop(override, None)
    # adelie turns this on unless it is set, which pins the process, and all its threads, to a core.
    os.environ["OMP_PROC_BIND"] = "FALSE"
    _announce(1)


def allowed() -> int:
    """The present limit, for the peers that take it as an argument."""
    return int(os.environ["OMP_NUM_THREADS"])


@contextmanager
def limit(count: int) -> Iterator[None]:
    """Gives `count` threads to Reshuffle, to the loaded libraries and to those that load later."""
    before = allowed()
    _announce(count)
    try:
        with threadpool_limits(count):
            yield
    finally:
        _announce(before)


def _announce(count: int) -> None:
    for library in ("OMP", "OPENBLAS", "MKL", "NUMBA"):
        os.environ[f"{library}_NUM_THREADS"] = str(count)

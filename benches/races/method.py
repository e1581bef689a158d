"""Loads the shared jobs, and with them the rules of a race."""

import importlib
import sys
from pathlib import Path
from types import ModuleType


def load(shared: Path) -> ModuleType:
    """The module `tools/jobs.py` of `shared`.

    It limits BLAS and Numba to one thread, which takes effect only before NumPy is imported.
    """
    if "numpy" in sys.modules:
        raise RuntimeError("NumPy is already imported, so its threads can no longer be limited")
    sys.path.insert(0, str(shared.resolve() / "tools"))
    return importlib.import_module("jobs")

import os
import subprocess
import sysconfig
from pathlib import Path

import numpy as np
import pytest


@pytest.fixture(scope="session")
def shared():
    folder = os.environ.get("RESHUFFLE_SHARED")
    if not folder:
        pytest.skip("set RESHUFFLE_SHARED to run the tests on real data")
    return Path(folder)


@pytest.fixture
def rng():
    return np.random.default_rng(0)


@pytest.fixture
def X(rng):
    """300 rows of 8 unequally scaled features, half of the entries zero."""
    return rng.normal(size=(300, 8)) * np.geomspace(0.3, 3, 8) * (rng.random((300, 8)) < 0.5)


@pytest.fixture
def amounts(X, rng):
    return X @ [2, -1, 0, 0, 0.5, -0.3, 0, 0.1] + 1 + rng.normal(size=len(X))


@pytest.fixture
def two_classes(amounts):
    return (amounts > 1.5).astype(int)


@pytest.fixture
def three_classes(amounts):
    return np.digitize(amounts, [0.5, 2])


@pytest.fixture
def counts(amounts, rng):
    return rng.poisson(np.exp(amounts / 3))


@pytest.fixture
def weights(X, rng):
    return rng.integers(0, 4, len(X)) * 0.7


@pytest.fixture(scope="session")
def program():
    return Path(sysconfig.get_path("scripts"), "reshuffle")


@pytest.fixture
def command(program):
    """Runs the command that the wheel installed, and returns its output."""

    def run(*words):
        done = subprocess.run([program, *map(str, words)], capture_output=True, text=True)
        assert done.returncode == 0, done.stderr
        return done.stdout

    return run

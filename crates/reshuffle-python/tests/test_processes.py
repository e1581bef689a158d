"""Threads, signals, forks and pickles."""

import multiprocessing
import os
import pickle
import signal
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import reshuffle

posix = pytest.mark.skipif(os.name != "posix", reason="needs fork and signals")

# The fit has no end, and the thread that interrupts it runs only if the fit releases the GIL.
INTERRUPTED_FIT = """
import os, signal, threading
import numpy as np
from reshuffle import LogisticRegression

signal.signal(signal.SIGINT, signal.default_int_handler)
X = np.random.default_rng(0).normal(size=(5000, 50))
y = np.arange(5000) % 2
threading.Timer(0.5, os.kill, [os.getpid(), signal.SIGINT]).start()
try:
    LogisticRegression(solver="sgd", tol=0, max_iter=1e12).fit(X, y)
except KeyboardInterrupt:
    print("interrupted, then", LogisticRegression().fit(X, y).gap_ <= 1e-6)
"""


@posix
def test_a_fit_releases_the_gil_and_stops_at_ctrl_c():
    output = subprocess.check_output(
        [sys.executable, "-c", INTERRUPTED_FIT], text=True, timeout=120
    )
    assert output == "interrupted, then True\n"


@posix
def test_the_command_exits_with_130_at_ctrl_c(program):
    with subprocess.Popen([program, "train", "-"], stdin=subprocess.PIPE) as process:
        # More than a pipe holds, so the write returns only once the command is reading.
        process.stdin.write(b"1 1:1\n0 2:1\n" * 100_000)
        process.stdin.flush()
        process.send_signal(signal.SIGINT)
        assert process.wait(60) == 130


def read_and_fit(path):
    X, y = reshuffle.load_svmlight_file(path)
    return reshuffle.LogisticRegression(n_jobs=2).fit(X, y).coef_


@posix
@pytest.mark.filterwarnings("ignore:.*fork:DeprecationWarning")
def test_a_forked_child_reads_and_fits_after_its_parent_did(rng, tmp_path):
    rows = (f"{rng.integers(2)} {1 + i % 50}:{rng.random()} 60:1\n" for i in range(100_000))
    (path := tmp_path / "rows.svm").write_text("".join(rows))
    expected = read_and_fit(path)
    with multiprocessing.get_context("fork").Pool(1) as pool:
        assert_array_equal(pool.apply_async(read_and_fit, [path]).get(120), expected)


def test_the_command_starts_without_scikit_learn():
    code = "import sys, reshuffle.__main__; sys.exit('sklearn' in sys.modules)"
    subprocess.run([sys.executable, "-c", code], check=True)


def test_a_pickle_names_only_the_public_class(X, three_classes):
    assert b"reshuffle._" not in pickle.dumps(
        reshuffle.LogisticRegressionCV(Cs=2).fit(X, three_classes)
    )


def test_pickles_of_version_1_still_predict():
    X, models = pickle.loads((Path(__file__).parent / "fixtures/version-1.pickle").read_bytes())
    assert len(models) == 9
    for model, predictions in models:
        assert_allclose(model.predict(X), predictions)
        assert model.coef_error_ is model.penalty_factor is None
        assert np.isfinite(model.fit(X, np.arange(len(X)) % 2).gap_)


def test_a_pickle_from_a_later_release_is_refused():
    with pytest.raises(ValueError, match="upgrade"):
        reshuffle.Ridge().__setstate__({"_pickle_version": 2})


class Tagged(reshuffle.Ridge):
    def __init__(self, tag, alpha=1.0):
        super().__init__(alpha)
        self.tag = tag


def test_a_subclass_that_needs_an_argument_pickles(X, amounts):
    model = Tagged("mine", 3.0).fit(X, amounts)
    copy = pickle.loads(pickle.dumps(model))
    assert copy.get_params() == {"tag": "mine", "alpha": 3.0}
    assert_array_equal(copy.predict(X), model.predict(X))

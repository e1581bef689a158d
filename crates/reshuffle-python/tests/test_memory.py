"""Under a limit on memory a call answers or raises `MemoryError`, and the interpreter lives on."""

import os
import subprocess
import sys

import pytest

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="needs Linux's limit on data")

CALLS = """
import resource, warnings
import dask, dask.array as da, numpy as np, scipy.sparse as sp
import reshuffle, reshuffle.dask

warnings.simplefilter("ignore")
dask.config.set(scheduler="synchronous")
resource.setrlimit(resource.RLIMIT_DATA, (1 << 30, 1 << 30))

def data(rows, features, classes):
    each = np.arange(rows)
    X = sp.csr_matrix((np.ones(rows), each % features, np.arange(rows + 1)), (rows, features))
    return X, each % classes

def attempt(name, call):
    try:
        call()
        print(name, "answered")
    except MemoryError as error:
        print(name, "refused", error)

wide, tall = data(100_000, 100_000, 2000), data(300_000, 50, 1000)
blocks = da.from_array(wide[0], (50_000, -1), asarray=False), da.from_array(wide[1], 50_000)
attempt("weights", lambda: reshuffle.LogisticRegression().fit(*wide))
attempt("folds", lambda: reshuffle.LogisticRegressionCV().fit(*wide))
attempt("path", lambda: reshuffle.penalty_path(reshuffle.Ridge(), *wide, 5000))
attempt("dask", lambda: reshuffle.dask.LogisticRegression().fit(*blocks))
attempt("rows", lambda: reshuffle.LogisticRegression(max_iter=1).fit(*tall))

model = reshuffle.LogisticRegression()
model.classes_, model.coef_, model.intercept_ = np.arange(1000), np.eye(1000, 50), np.zeros(1000)
attempt("probabilities", lambda: model.predict_proba(tall[0]))
attempt("classes", lambda: model.predict(tall[0]))
attempt("small", lambda: reshuffle.Ridge().fit(*data(100, 5, 7)))
"""


@pytest.fixture(scope="module")
def outcomes():
    alone = os.environ | {"OPENBLAS_NUM_THREADS": "1", "OMP_NUM_THREADS": "1"}
    done = subprocess.run([sys.executable, "-c", CALLS], capture_output=True, text=True, env=alone)
    assert done.returncode == 0, done.stdout + done.stderr
    return dict(line.split(" ", 1) for line in done.stdout.splitlines())


@pytest.mark.parametrize("call", ["weights", "folds", "path", "dask", "probabilities"])
def test_what_cannot_fit_is_refused_with_its_size(outcomes, call):
    assert outcomes[call].startswith("refused") and "GiB of memory" in outcomes[call]


def test_many_rows_of_many_classes_never_abort(outcomes):
    assert outcomes["rows"] == "answered" or "memory" in outcomes["rows"]
    assert outcomes["classes"] == outcomes["small"] == "answered"

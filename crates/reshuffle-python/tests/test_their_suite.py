"""The quick modules of scikit-learn's own tests fail only where their_suite.txt says so."""

import os
import re
import subprocess
import sys
from pathlib import Path

import pytest
import sklearn

QUICK = ["base", "logistic", "ridge", "huber", "svm", "sparse", "sgd"]


@pytest.mark.slow
@pytest.mark.skipif(not sklearn.__version__.startswith("1.9."), reason="the list is of version 1.9")
def test_only_the_listed_tests_of_scikit_learn_fail(tmp_path):
    command = [sys.executable, Path(__file__).with_name("their_suite.py"), *QUICK]
    environment = os.environ | {"OMP_NUM_THREADS": "1"}
    done = subprocess.run(command, cwd=tmp_path, env=environment, capture_output=True, text=True)
    assert done.returncode == 0, done.stdout[-8000:] + done.stderr
    assert int(re.search(r"(\d+) passed", done.stdout)[1]) > 1000

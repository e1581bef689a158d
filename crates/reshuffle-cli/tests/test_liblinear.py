"""LIBLINEAR's own predictor gives our predictions from an exported model."""

import random
import shutil
import subprocess
import sysconfig

import pytest

liblinear = pytest.importorskip("liblinear.liblinearutil")


def reshuffle(*words):
    program = shutil.which("reshuffle", path=sysconfig.get_path("scripts")) or "reshuffle"
    return subprocess.run([program, *words], check=True, capture_output=True, text=True).stdout


@pytest.mark.parametrize(
    ("labels", "flags"),
    [
        ([7, 3], "--loss logistic"),
        ([-1, 1], "--loss logistic --l1 0.01 --no-intercept"),
        ([0, 1], "--loss squared-hinge --standardize"),
        ([1, 2, 5], "--loss squared-hinge"),
        ([1.5, 20.25, -3], "--loss squared --standardize"),
        ([1.5, 20.25, -3], "--loss huber"),
    ],
)
def test_liblinear_predicts_the_same(tmp_path, labels, flags):
    rng = random.Random(0)
    data, model, exported = (str(tmp_path / name) for name in ["data.svm", "model.json", "model"])
    with open(data, "w") as file:
        for _ in range(200):
            k = rng.randrange(len(labels))
            pairs = [f"{j}:{rng.gauss(k == j % 3, j)}" for j in [2, 3, 4, 9] if rng.random() < 0.8]
            print(labels[k], *pairs, file=file)
    reshuffle("train", data, "-o", model, *flags.split())
    reshuffle("export", model, "--format", "liblinear", "-o", exported)

    y, x = liblinear.svm_read_problem(data)
    theirs = liblinear.load_model(exported)
    ours = [float(line) for line in reshuffle("predict", model, data).split()]
    assert len(set(ours)) > 1
    assert liblinear.predict(y, x, theirs, "-q")[0] == pytest.approx(ours, abs=1e-10)
    if "logistic" in flags:
        lines = reshuffle("predict", model, data, "--proba").split()[1:]
        positive = [row[0] for row in liblinear.predict(y, x, theirs, "-q -b 1")[2]]
        assert positive == pytest.approx([float(line.split(",")[1]) for line in lines], abs=1e-12)

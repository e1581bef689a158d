"""The readers, the store, and models that go between Python and the command."""

import io
import json
import subprocess

import numpy as np
import pandas as pd
import pytest
import scipy.sparse as sp
from numpy.testing import assert_allclose, assert_array_equal
from sklearn import datasets

import reshuffle


@pytest.fixture
def gappy(X):
    """X with a column that no row uses, so that a file never names it."""
    return np.insert(X, 2, 0, axis=1)


@pytest.fixture
def write(tmp_path):
    def write_libsvm(X, y, zero_based=False):
        datasets.dump_svmlight_file(X, y, str(tmp_path / "rows.svm"), zero_based=zero_based)
        return tmp_path / "rows.svm"

    return write_libsvm


@pytest.mark.parametrize("zero_based", [False, True])
@pytest.mark.parametrize("density", [0.02, 1])
@pytest.mark.parametrize(
    "options", [{}, {"n_features": 70, "dtype": np.float32}, {"zero_based": True}]
)
def test_the_libsvm_reader_agrees_with_scikit_learns(write, rng, zero_based, density, options):
    X = rng.normal(size=(200, 60)) * (rng.random((200, 60)) < density) * (np.arange(60) != 7)
    path = write(X, rng.normal(size=200), zero_based)
    (X, y), (their_X, their_y) = (
        m.load_svmlight_file(path, **options) for m in (reshuffle, datasets)
    )
    assert_array_equal(X.toarray(), their_X.toarray(), strict=True)
    assert_array_equal(y, their_y, strict=True)
    assert X.data.flags.writeable and y.flags.writeable


def test_a_bad_file_raises_with_its_line(tmp_path):
    with pytest.raises(FileNotFoundError, match="absent"):
        reshuffle.load_svmlight_file(tmp_path / "absent")
    (tmp_path / "bad.svm").write_text("1 1:1\n0 1:x\n")
    with pytest.raises(ValueError, match=r"bad\.svm:2"):
        reshuffle.load_svmlight_file(tmp_path / "bad.svm")


@pytest.mark.parametrize("dtype", [np.float32, np.float64])
@pytest.mark.parametrize("density", [0.02, 1])
def test_a_store_comes_back_as_read_only_views(rng, tmp_path, dtype, density):
    X = sp.random(500, 40, density, "csr", dtype, rng)
    y = rng.integers(0, 3, 500)
    reshuffle.save_store(tmp_path / "rows.rsd", X if density < 1 else X.toarray(), y)
    data = reshuffle.load_data(tmp_path / "rows.rsd")
    assert_array_equal(sp.csr_matrix(data.X).toarray(), X[:, data.features].toarray(), strict=True)
    assert_array_equal(data.y, y)
    for array in [data.X] if density == 1 else [data.X.data, data.X.indices]:
        with pytest.raises(ValueError, match="WRITEABLE"):
            array.flags.writeable = True
    assert reshuffle.LogisticRegression().fit(data.X, data.y).gap_ <= 1e-6


def test_a_table_converts_with_its_names_labels_and_weights(tmp_path):
    (tmp_path / "t.csv").write_text("kind,size,w\nfig,1.5,2\napple,3,0.5\n")
    reshuffle.convert(tmp_path / "t.csv", tmp_path / "t.rsd", label="kind", weights="w")
    data = reshuffle.load_data(tmp_path / "t.rsd")
    assert (data.y.tolist(), data.features.tolist()) == (["fig", "apple"], ["size"])
    assert (data.X.tolist(), data.weights.tolist()) == ([[1.5], [3]], [2, 0.5])


@pytest.mark.parametrize(
    ("name", "labels"),
    [
        ("LogisticRegression", "two_classes"),
        ("LogisticRegression", "three_classes"),
        ("Lasso", "amounts"),
        ("PoissonRegressor", "counts"),
    ],
)
def test_the_command_predicts_from_a_saved_model(gappy, write, command, name, labels, request):
    y = request.getfixturevalue(labels)
    rows, model = write(gappy, y), getattr(reshuffle, name)().fit(gappy[:, ::-1], y)
    reshuffle.save_model(model, path := rows.with_suffix(".json"), features=range(9, 0, -1))
    predictions = np.loadtxt(io.StringIO(command("predict", path, rows)))
    assert_allclose(predictions, model.predict(gappy[:, ::-1]), atol=1e-9)


def test_a_model_fitted_on_a_frame_finds_its_columns_in_a_csv(X, two_classes, command, tmp_path):
    frame = pd.DataFrame(X, columns=list("hgfedcba"))
    model = reshuffle.LogisticRegression().fit(frame, np.array(["no", "yes"])[two_classes])
    reshuffle.save_model(model, path := tmp_path / "model.json")
    frame[sorted(frame)].to_csv(tmp_path / "rows.csv", index=False)
    assert command("predict", path, tmp_path / "rows.csv").split() == model.predict(frame).tolist()
    assert_array_equal(reshuffle.load_model(path).predict_proba(frame), model.predict_proba(frame))


@pytest.mark.parametrize("flags", [[], ["--standardize"]])
def test_a_loaded_model_predicts_as_the_command_does(gappy, three_classes, write, command, flags):
    rows = write(gappy, three_classes)
    command("train", rows, "--loss", "logistic", "-o", path := rows.with_suffix(".json"), *flags)
    expected = pd.read_csv(io.StringIO(command("predict", path, rows, "--proba")))
    model = reshuffle.load_model(path, features=range(1, 10))
    assert_allclose(model.predict_proba(gappy), expected, atol=1e-9)
    compact = reshuffle.load_data(rows).X
    assert_allclose(reshuffle.load_model(path).predict_proba(compact), expected, atol=1e-9)


def test_python_and_the_command_share_their_default_objective(X, two_classes, write, command):
    report = json.loads(command("train", write(X, two_classes), "--json"))
    model = reshuffle.LogisticRegression().fit(X, two_classes)
    assert_allclose(model.objective_, report["objective"], rtol=1e-6)


def test_the_command_adds_a_stores_offsets_for_a_model_fitted_with_them(
    X, amounts, command, tmp_path
):
    offset, path, store = X[:, 0] ** 2, tmp_path / "model.json", tmp_path / "rows.rsd"
    np.savetxt(
        tmp_path / "rows.csv",
        np.c_[amounts, offset, X],
        delimiter=",",
        comments="",
        header="y,o,a,b,c,d,e,f,g,h",
    )
    command("convert", tmp_path / "rows.csv", store, "--label", "y", "--offset", "o")
    model = reshuffle.Ridge().fit(X, amounts, offset=offset)
    reshuffle.save_model(model, path, features="abcdefgh")
    predictions = np.loadtxt(io.StringIO(command("predict", path, store)))
    assert_allclose(predictions, X @ model.coef_ + model.intercept_ + offset, atol=1e-5)
    with pytest.warns(UserWarning, match="offset"):
        reshuffle.load_model(path)


def test_loading_warns_when_features_leaves_out_a_weight(X, amounts, tmp_path):
    path = tmp_path / "model.json"
    reshuffle.save_model(reshuffle.Ridge().fit(X, amounts), path, features=range(1, 9))
    with pytest.warns(UserWarning, match="lacks 1 of the model's, such as 8"):
        reshuffle.load_model(path, features=range(8))


def test_saving_does_not_guess_how_columns_are_counted(X, amounts, tmp_path):
    with pytest.raises(ValueError, match="features="):
        reshuffle.save_model(reshuffle.Ridge().fit(X, amounts), tmp_path / "model.json")


def test_the_command_keeps_its_exit_statuses(program, tmp_path):
    assert subprocess.run([program, "train", tmp_path / "absent"]).returncode == 1
    assert subprocess.run([program, "--no-such-flag"]).returncode == 2

"""Every layout gives the same model, the usual ones without a copy, and bad ones an error."""

import tracemalloc

import numpy as np
import pandas as pd
import polars as pl
import pytest
import scipy.sparse as sp
from numpy.testing import assert_allclose, assert_array_equal
from sklearn import linear_model

from reshuffle import LassoCV, LogisticRegression, PoissonRegressor, Ridge, RidgeCV


def wide_indices(X):
    X = sp.csr_matrix(X)
    X.indices, X.indptr = X.indices.astype(np.int64), X.indptr.astype(np.int64)
    return X


def unsorted_and_repeated(X):
    rows, columns = X.shape
    indices = np.tile(np.arange(columns)[::-1], 2 * rows)
    halves = np.hstack([X[:, ::-1], X[:, ::-1]]).ravel() / 2
    return sp.csr_matrix((halves, indices, np.arange(rows + 1) * 2 * columns), shape=X.shape)


def unaligned(X):
    return np.frombuffer(b"\0" + X.tobytes(), offset=1).reshape(X.shape)


@pytest.mark.parametrize(
    "lay_out",
    [
        np.asfortranarray,
        np.ndarray.tolist,
        lambda X: np.repeat(X, 2, axis=1)[:, ::2],
        lambda X: X.astype(">f8"),
        unaligned,
        pd.DataFrame,
        pl.DataFrame,
        sp.csr_array,
        sp.csc_matrix,
        sp.coo_array,
        wide_indices,
        unsorted_and_repeated,
        lambda X: unsorted_and_repeated(X.T).T,
    ],
)
def test_a_layout_does_not_change_the_model(X, amounts, lay_out):
    centred = X - X.mean(axis=0)
    expected = np.linalg.solve(centred.T @ centred + np.eye(8), centred.T @ amounts)
    model = Ridge(tol=1e-12).fit(lay_out(X), amounts)
    assert_allclose(model.coef_, expected, atol=1e-5)
    assert_allclose(model.predict(lay_out(X)), X @ model.coef_ + model.intercept_)


def test_repairing_a_csr_matrix_leaves_the_callers_alone(X, amounts):
    X = unsorted_and_repeated(X)
    before = X.indices.copy()
    Ridge().fit(X, amounts)
    assert_array_equal(X.indices, before)


@pytest.mark.parametrize("dtype", [np.float32, np.float64])
@pytest.mark.parametrize("layout", ["array", "map", "fortran", "csr", "wide csr", "csc"])
def test_python_copies_no_values(rng, tmp_path, dtype, layout):
    X = rng.normal(size=(4000, 200)).astype(dtype)
    size, y = X.nbytes, rng.integers(0, 2, len(X))
    if layout == "map":
        np.save(tmp_path / "X.npy", X)
        X = np.load(tmp_path / "X.npy", mmap_mode="r")
    elif layout != "array":
        others = {"fortran": np.asfortranarray, "csr": sp.csr_matrix, "csc": sp.csc_matrix}
        X = others.get(layout, wide_indices)(X)
    model = LogisticRegression().fit(X, y)
    tracemalloc.start()
    model.fit(X, y)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < size / 10


def set_entry(name, position, value):
    return lambda X: getattr(X, name).__setitem__(position, value)


def cut(name):
    return lambda X: setattr(X, name, getattr(X, name)[:-1])


@pytest.mark.parametrize("kind", [sp.csr_matrix, wide_indices, sp.csc_matrix, "integers"])
@pytest.mark.parametrize(
    "damage",
    [
        set_entry("indices", 5, 10**9),
        set_entry("indices", 5, -1),
        set_entry("indptr", 0, 1),
        set_entry("indptr", 3, 10**9),
        set_entry("indptr", 3, -4),
        set_entry("indptr", -1, 10**9),
        set_entry("indptr", -1, 0),
        cut("indptr"),
        cut("indices"),
        cut("data"),
    ],
)
def test_a_malformed_sparse_matrix_is_refused(X, two_classes, kind, damage):
    fitted = LogisticRegression().fit(X, two_classes)
    bad = sp.csr_matrix(X.astype(int)) if kind == "integers" else kind(X)
    damage(bad)
    for model in (LogisticRegression(), LogisticRegression(solver="liblinear"), RidgeCV()):
        with pytest.raises(ValueError, match="malformed"):
            model.fit(bad, two_classes)
    with pytest.raises(ValueError, match="malformed"):
        fitted.predict(bad)


@pytest.mark.parametrize("lay_out", [np.asarray, sp.csr_matrix])
@pytest.mark.parametrize("model", [LogisticRegression(), Ridge(solver="saga"), LassoCV()], ids=str)
@pytest.mark.parametrize(("value", "word"), [(np.nan, "NaN"), (-np.inf, "infinity")])
def test_a_value_that_is_not_finite_is_refused(X, two_classes, model, lay_out, value, word):
    X[17, 3] = value
    with pytest.raises(ValueError, match=word):
        model.fit(lay_out(X), two_classes)


@pytest.mark.parametrize("names", [["no", "yes"], [False, True], [-7.0, 3.0], ["a", "b", "c"]])
@pytest.mark.parametrize("container", [np.array, list, pd.Series, pd.Categorical, pl.Series])
@pytest.mark.parametrize("flip", [False, True])
def test_predictions_come_in_the_users_labels(X, three_classes, names, container, flip):
    codes = np.minimum(2 - three_classes if flip else three_classes, len(names) - 1)
    model = LogisticRegression().fit(X, container([names[code] for code in codes]))
    expected = linear_model.LogisticRegression(tol=1e-8).fit(X, codes).predict(X)
    assert model.classes_.tolist() == names
    assert np.mean(model.predict(X) == np.array(names)[expected]) > 0.99


def test_a_negative_count_is_refused_with_its_row(X, counts):
    counts[4] = -1
    with pytest.raises(ValueError, match="row 4"):
        PoissonRegressor().fit(X, counts)


@pytest.mark.parametrize("kept", [0, 1])
def test_weights_that_leave_one_class_give_that_class_and_a_warning(X, two_classes, kept):
    with pytest.warns(UserWarning, match="same target"):
        model = LogisticRegression(class_weight={1 - kept: 0}).fit(X, two_classes)
    assert model.predict_proba(X)[:, kept].min() > 0.999

"""Every loss goes from Python to the command and back."""

import io
import json

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.base import clone, is_classifier

import reshuffle as rs

#: An estimator, its file's loss and that loss's number, and the class that the file loads as.
MODELS = [
    (rs.Lasso(0.01), "squared", {}, rs.Ridge),
    (rs.LogisticRegression(), "logistic", {}, rs.LogisticRegression),
    (rs.RidgeClassifier(), "squared-margin", {}, rs.RidgeClassifier),
    (rs.PoissonRegressor(), "poisson", {}, rs.PoissonRegressor),
    (rs.GammaRegressor(), "gamma", {}, rs.GammaRegressor),
    (rs.TweedieRegressor(power=1.3), "tweedie", {"power": 1.3}, rs.TweedieRegressor),
    (rs.TweedieRegressor(), "tweedie-identity", {"power": 0}, rs.TweedieRegressor),
    (rs.GLM(), "squared", {}, rs.GLM),
    (rs.GLM("binomial", covariance=None), "binomial", {}, rs.GLM),
    (rs.GLM("gamma", covariance="robust"), "gamma", {}, rs.GLM),
    (rs.GLM("negative-binomial", theta=3), "negative-binomial", {"theta": 3}, rs.GLM),
    (rs.SGDClassifier("modified_huber"), "modified-huber", {}, rs.SGDClassifier),
    (rs.SGDClassifier("perceptron"), "perceptron", {}, rs.SGDClassifier),
    (rs.SGDRegressor(), "squared", {}, rs.Ridge),
    (rs.SGDRegressor("huber", epsilon=0.675), "huber", {"huber_delta": 0.675}, rs.HuberRegressor),
    (rs.SGDClassifier(), "hinge", {}, rs.LinearSVC),
    (rs.LinearSVC(), "squared-hinge", {}, rs.LinearSVC),
    (rs.LinearSVC(loss="hinge", fit_intercept=False), "hinge", {}, rs.LinearSVC),
    (rs.LinearSVR(epsilon=0.1), "epsilon-insensitive", {"epsilon": 0.1}, rs.LinearSVR),
    (
        rs.LinearSVR(loss="squared_epsilon_insensitive"),
        "squared-epsilon-insensitive",
        {"epsilon": 0},
        rs.LinearSVR,
    ),
    (
        rs.QuantileRegressor(quantile=0.9, alpha=0),
        "quantile",
        {"quantile": 0.9},
        rs.QuantileRegressor,
    ),
    (rs.HuberRegressor(), "huber", {}, rs.HuberRegressor),
    (rs.LassoCV(alphas=4, cv=2), "squared", {}, rs.Ridge),
    (rs.RidgeCV(), "squared", {}, rs.Ridge),
    (rs.RidgeClassifierCV(), "squared-margin", {}, rs.RidgeClassifier),
    (rs.LogisticRegressionCV(Cs=[0.1, 1], cv=2), "logistic", {}, rs.LogisticRegression),
]


@pytest.fixture
def rows(rng):
    """A frame whose levels are not in sorted order, and labels from 0 to 1."""
    town = pd.Categorical.from_codes(rng.integers(0, 80, 900), [f"t{79 - at}" for at in range(80)])
    frame = pd.DataFrame({"x": rng.normal(size=900), "town": town, "k": rng.choice([*"abc"], 900)})
    scores = frame.x + np.sin(town.codes) + (frame.k == "b") + rng.normal(size=900)
    return frame, (1 / (1 + np.exp(-scores))).to_numpy()


@pytest.mark.parametrize(("model", "loss", "numbers", "kind"), MODELS, ids=lambda it: repr(it)[:40])
def test_a_model_predicts_the_same_from_its_file(
    rows, command, tmp_path, model, loss, numbers, kind
):
    (frame, y), path, table = rows, tmp_path / "model.json", tmp_path / "rows.csv"
    frame.to_csv(table, index=False)
    for labels in [y > 0.5, np.digitize(y, [0.4, 0.7])] if is_classifier(model) else [y]:
        fitted = clone(model).fit(frame, 1 * labels)
        rs.save_model(fitted, path)
        assert json.loads(path.read_text()).items() >= ({"loss": loss} | numbers).items()
        wanted, loaded = fitted.predict(frame), rs.load_model(path)
        assert type(loaded) is kind
        clear = np.ones(len(frame), bool)
        if len(getattr(fitted, "classes_", ())) > 2:
            # A hinge puts rows exactly on two classes' margins, where rounding picks the class.
            scores = np.sort(fitted.decision_function(frame))
            clear = scores[:, -1] - scores[:, -2] > 1e-9
            assert clear.mean() > 0.9
        printed = np.loadtxt(io.StringIO(command("predict", path, table)))
        assert_allclose(loaded.predict(frame)[clear], wanted[clear], atol=1e-12)
        assert_allclose(printed[clear], wanted[clear], atol=1e-6)
        rs.save_model(loaded, again := tmp_path / "again.json")
        assert json.loads(again.read_text()) == json.loads(path.read_text())


def test_every_loss_of_the_command_loads_and_predicts_the_same(rows, command, tmp_path):
    (frame, y), path, table = rows, tmp_path / "model.json", tmp_path / "rows.csv"
    with pytest.raises(ValueError, match="use one of") as refusal:
        rs._native.save_model(
            path, ("?", None), None, [0], (np.zeros((1, 1)), np.zeros(1)), False, None
        )
    for loss in str(refusal.value).split("one of ")[1].split(", "):
        is_class = loss in ("logistic", "squared-margin", "modified-huber") or "hinge" in loss
        if loss == "perceptron":
            continue  # Only a stream learns it.
        frame.assign(y=1 * (y > 0.5) if is_class else y).to_csv(table, index=False)
        command("train", table, "-o", path, "--loss", loss, "--l2", "0.01")
        wanted = np.loadtxt(io.StringIO(command("predict", path, table)))
        assert_allclose(rs.load_model(path).predict(frame), wanted, atol=1e-6, err_msg=loss)


@pytest.mark.parametrize("covariance", ["classical", "robust"])
def test_standard_errors_survive_the_files_order_of_features(rows, tmp_path, covariance):
    (frame, y), path = rows, tmp_path / "model.json"
    numbers = np.column_stack([frame.x, frame.x**2, frame.k == "b"])
    for X, features in (frame, None), (numbers, [7, 2, 4]):
        fitted = rs.GLM("binomial", covariance=covariance).fit(X, y)
        rs.save_model(fitted, path, features=features)
        loaded = rs.load_model(path, features=features)
        assert loaded.covariance == covariance
        pd.testing.assert_frame_equal(loaded.summary(), fitted.summary())
        assert_allclose(loaded.covariance_matrix(), fitted.covariance_matrix(), atol=1e-12)
        assert_allclose(loaded.predict_interval(X), fitted.predict_interval(X))


def test_the_commands_table_is_the_loaded_summary(rows, command, tmp_path):
    (frame, y), path, table = rows, tmp_path / "model.json", tmp_path / "rows.csv"
    frame = frame.astype({"town": str})
    frame.assign(y=y).to_csv(table, index=False)
    command("train", table, "-o", path, "--loss", "gamma", "--l2", "0", "--errors", "classical")
    loaded, fitted = rs.load_model(path), rs.GLM("gamma").fit(frame, y)
    assert_array_equal(loaded.summary().index, fitted.summary().index)
    assert_allclose(loaded.summary(), fitted.summary(), atol=1e-6)
    assert_allclose(loaded.predict_interval(frame), fitted.predict_interval(frame), atol=1e-6)


def test_a_formula_is_refused_even_with_as_many_terms_as_columns(rows, tmp_path):
    fitted = rs.GLM(formula="I(x**2) + k").fit(*rows)
    with pytest.raises(ValueError, match="formula"):
        rs.save_model(fitted, tmp_path / "model.json")

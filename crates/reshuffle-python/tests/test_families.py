"""Gamma and Tweedie fits agree with scikit-learn, under every link and power."""

import json

import numpy as np
import pytest
from numpy.testing import assert_allclose
from sklearn import linear_model
from sklearn.metrics import mean_tweedie_deviance

import reshuffle


@pytest.fixture
def sizes(X, rng):
    return rng.gamma(8, np.exp(2 + X[:, 0] / 3 - X[:, 4] / 9) / 8)


@pytest.mark.filterwarnings("ignore::RuntimeWarning")
@pytest.mark.parametrize("alpha", [0, 0.05])
@pytest.mark.parametrize("link", ["log", "identity"])
@pytest.mark.parametrize("power", [-1, 0, 0.5, 1, 1.2, 1.5, 1.9, 2, 3])
def test_tweedie_agrees_with_scikit_learn(X, sizes, weights, power, link, alpha):
    given = {"power": power, "link": link, "alpha": alpha}
    ours = reshuffle.TweedieRegressor(**given).fit(X, sizes, weights)
    theirs = linear_model.TweedieRegressor(**given, tol=1e-12, max_iter=10_000)
    theirs.fit(X, sizes, weights)
    assert_allclose(ours.coef_, theirs.coef_, atol=2e-5)
    assert_allclose(ours.predict(X), theirs.predict(X), 1e-4)
    is_convex = 1 <= power <= 2 if link == "log" else power == 0
    assert (ours.gap_ is not None) == (is_convex and alpha > 0)


def test_gamma_agrees_with_scikit_learn(X, sizes, weights):
    ours = reshuffle.GammaRegressor(alpha=0.1).fit(X, sizes, weights)
    theirs = linear_model.GammaRegressor(alpha=0.1, tol=1e-12, solver="newton-cholesky")
    assert_allclose(ours.coef_, theirs.fit(X, sizes, weights).coef_, atol=1e-8)
    assert ours.score(X, sizes) == pytest.approx(theirs.score(X, sizes))


def test_standardizing_without_a_convex_loss_is_scaling_the_columns(X, sizes):
    spreads = X.std(axis=0)
    inside = reshuffle.TweedieRegressor(power=3, alpha=0.1, standardize=True).fit(X, sizes)
    outside = reshuffle.TweedieRegressor(power=3, alpha=0.1).fit(X / spreads, sizes)
    assert_allclose(inside.coef_ * spreads, outside.coef_, atol=1e-8)


@pytest.mark.parametrize("power", [1.5, 2, 3])
def test_a_label_out_of_range_is_refused_by_row(X, sizes, power):
    sizes[17] = 0 if power >= 2 else -1
    with pytest.raises(ValueError, match=r"row 1[78]\b"):
        reshuffle.TweedieRegressor(power=power).fit(X, sizes)


@pytest.mark.parametrize(
    "loss, power", [("gamma", 2), ("tweedie", 1.3), ("tweedie", 3), ("tweedie-identity", 1)]
)
def test_the_command_chooses_saves_predicts_and_scores(command, tmp_path, X, sizes, loss, power):
    data, model = tmp_path / "sizes.csv", tmp_path / "model.json"
    np.savetxt(
        data, np.column_stack([X, sizes]), "%.17g", ",", header="a,b,c,d,e,f,g,h,y", comments=""
    )
    flags = ["--loss", loss] + ["--power", power] * (loss != "gamma")
    flags += ["--label", "y", "--penalties", 6, "--l1-ratio", 0.5, "-o", model, "--json"]
    report = json.loads(command("cv", data, *flags))
    assert (report["metric"], report["status"]) == ("deviance", "converged")
    assert report["path"][-1]["nonzero_weights"] > report["path"][0]["nonzero_weights"]
    predicted = np.array(command("predict", model, data).split(), float)
    scored = json.loads(command("evaluate", model, data, "--json"))
    assert scored["deviance"] == pytest.approx(mean_tweedie_deviance(sizes, predicted, power=power))

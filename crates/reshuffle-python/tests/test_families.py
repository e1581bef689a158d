"""Gamma and Tweedie fits agree with scikit-learn, and every family takes every penalty."""

import json

import numpy as np
import pytest
from numpy.testing import assert_allclose
from sklearn import linear_model
from sklearn.metrics import mean_tweedie_deviance

import reshuffle

VARIANCES = {
    "gaussian": np.ones_like,
    "binomial": lambda mean: mean * (1 - mean),
    "poisson": lambda mean: mean,
    "negative-binomial": lambda mean: mean + mean**2 / 3,
    "tweedie": lambda mean: mean**1.5,
    "gamma": np.square,
}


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


@pytest.mark.parametrize("penalty", ["ridge", "lasso", "net", "factors", "bounds", "groups"])
@pytest.mark.parametrize(
    "family, link",
    [(family, "auto") for family in VARIANCES] + [("gamma", "identity"), ("gaussian", "log")],
)
def test_each_family_is_stationary_under_every_penalty(X, sizes, weights, family, link, penalty):
    """No step along the gradient, followed by the penalty's proximal step, moves the weights."""
    y, offset = sizes / (8 + sizes) if family == "binomial" else sizes, X[:, 1] / 9
    factors, ratio = np.ones(8), {"ridge": 0, "net": 0.5}.get(penalty, 1)
    given = {"alpha": 0.01, "l1_ratio": ratio, "covariance": None, "tol": 1e-11, "theta": 3}
    if penalty == "factors":
        factors = given["penalty_factor"] = np.arange(8) % 3
    lower, upper = given["bounds"] = (-0.02, 0.1) if penalty == "bounds" else (-np.inf, np.inf)
    size = 2 if penalty == "groups" else 1
    given["feature_groups"] = np.arange(8) // 2 if size == 2 else None
    model = reshuffle.GLM(family, link=link, **given).fit(X, y, weights, offset)
    assert (model.gap_ is not None and model.gap_ < 1e-10) == (link == "auto")

    mean = model.predict(X, offset)
    is_identity = link == "identity" or (family, link) == ("gaussian", "auto")
    rise = 1 if is_identity else mean * (1 - mean * (family == "binomial"))
    slopes = weights / weights.sum() * (mean - y) * rise / VARIANCES[family](mean)
    moved = model.coef_ - slopes @ X - 0.01 * (1 - ratio) * factors * model.coef_
    norms = np.linalg.norm(moved.reshape(-1, size), axis=1).repeat(size)
    moved *= np.maximum(0, 1 - 0.01 * ratio * factors * np.sqrt(size) / norms)
    assert_allclose(moved.clip(lower, upper), model.coef_, atol=1e-4)
    assert abs(slopes.sum()) < 1e-4

"""Small fits of kinds that often go wrong. Each runs at the defaults, and none may warn."""

import re
import warnings

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.optimize import linprog, nnls
from scipy.special import expit
from sklearn.linear_model import LassoLars

from reshuffle import Lasso, LinearRegression, LogisticRegression, PoissonRegressor, Ridge

pytestmark = pytest.mark.filterwarnings("error")

NIST = ["Filip", "Longley", "NoInt1", "NoInt2", "Norris", "Pontius"]
NIST += [f"Wampler{number}" for number in range(1, 6)]


@pytest.fixture(params=[0, 1, 2])
def rng(request):
    return np.random.default_rng(request.param)


def assert_seven_digits(found, expected):
    """In each coefficient, or for small ones in a thousandth of the largest."""
    scales = np.maximum(np.abs(expected), 1e-3 * np.abs(expected).max())
    assert np.max(np.abs(found - expected) / scales) <= 1e-7


def ridge_by_svd(X, y):
    U, s, Vt = np.linalg.svd(X - X.mean(0), full_matrices=False)
    return Vt.T @ (s / (s**2 + 1) * (U.T @ (y - y.mean())))


def least_norm(X, y):
    return np.linalg.pinv(X - X.mean(0), 1e-10) @ y


@pytest.mark.parametrize("name", NIST)
def test_nists_certified_estimates(shared, name):
    text = (shared / f"data/nist/{name}.dat").read_text()
    certified = np.array(re.findall(r"^\s+B\d+\s+(\S+)", text, re.M), float)
    rows, intercept = np.loadtxt(text.splitlines()[60:], ndmin=2), not name.startswith("NoInt")
    powers = 1 if name == "Longley" else np.arange(1, len(certified) + 1 - intercept)
    model = LinearRegression(fit_intercept=intercept).fit(rows[:, 1:] ** powers, rows[:, 0])
    found = np.r_[[model.intercept_] * intercept, model.coef_]
    assert_allclose(found, certified, rtol=1e-7 if name == "Filip" else 1e-11)


def test_ridge_on_correlated_columns_in_different_units(rng):
    X = rng.normal(size=(20000, 8)) @ rng.normal(size=(8, 300)) + 0.1 * rng.normal(
        size=(20000, 300)
    )
    X *= 10 ** rng.uniform(-1, 1, 300)
    y = X[:, :5] @ rng.normal(size=5) + 30 * rng.normal(size=20000)
    centred = X - X.mean(0)
    # One round of refinement makes the normal equations as exact as an SVD, in far less time.
    gram, expected = centred.T @ centred + np.eye(300), np.zeros(300)
    for _ in range(2):
        expected += np.linalg.solve(
            gram, centred.T @ (y - y.mean() - centred @ expected) - expected
        )
    assert_seven_digits(Ridge().fit(X, y).coef_, expected)


def test_ridge_on_wide_unscaled_rows(rng):
    X, y = rng.lognormal(3, 2, (20, 10000)), rng.normal(size=20)
    assert_seven_digits(Ridge().fit(X, y).coef_, ridge_by_svd(X, y))


def test_wide_least_squares_has_the_least_norm(rng):
    X, y = rng.normal(size=(40, 300)) * 10 ** rng.uniform(-1, 1, 300), rng.normal(size=40)
    assert_seven_digits(LinearRegression().fit(X, y).coef_, least_norm(X, y))


def test_a_length_in_metres_and_in_feet_has_the_least_norm(rng):
    X = rng.normal(size=(2000, 6))
    X, y = np.c_[X, 3.28 * X[:, 0]], X.sum(1) + rng.normal(size=2000)
    assert_seven_digits(LinearRegression().fit(X, y).coef_, least_norm(X, y))


@pytest.mark.parametrize("others", [1e4, 1e6, 1e8])
def test_ten_small_counts_among_huge_ones_get_their_own_mean(rng, others):
    own = np.arange(5000) < 10
    y = np.where(own, rng.integers(1, 4, 5000), rng.poisson(others * rng.lognormal(0, 0.3, 5000)))
    X = np.c_[own, np.where(own, 0, rng.normal(size=5000))]
    assert_allclose(PoissonRegressor(alpha=0).fit(X, y).predict(X[:1]), y[own].mean(), rtol=1e-5)


def test_unpenalised_logistic_regression_ends_within_its_standard_errors(rng):
    X = rng.normal(size=(3000, 12)) @ (np.eye(12) + 0.9) * 10 ** rng.uniform(-2, 2, 12)
    y = rng.random(3000) < expit(X[:, 0] / X[:, 0].std() - 2)
    A, best = np.c_[X, np.ones(3000)], np.zeros(13)
    for _ in range(30):
        p = expit(A @ best)
        covariance = np.linalg.inv(A.T * (p * (1 - p)) @ A)
        best += covariance @ (A.T @ (y - p))
    model = LogisticRegression(C=np.inf).fit(X, y)
    errors = np.r_[model.coef_[0], model.intercept_] - best
    assert np.max(np.abs(errors) / np.sqrt(np.diag(covariance))) <= 1e-5


def test_one_more_pass_does_not_leave_the_optimum(rng):
    y = np.arange(600) % 3
    X = rng.normal(size=(600, 5)) + 5 + np.eye(5)[y] * 3
    model = LogisticRegression(warm_start=True, max_iter=1000, tol=1e-8).fit(X, y)
    before = model.predict_proba(X)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        model.set_params(max_iter=1).fit(X, y)
    assert_allclose(model.predict_proba(X), before, atol=1e-3)


def test_a_fit_recovers_from_a_start_that_overflows(rng):
    X = rng.normal(size=(500, 4))
    y = rng.poisson(np.exp(X @ [0.5, -0.3, 0.2, 0]))
    warm = PoissonRegressor(alpha=1e-3, warm_start=True).fit(X, y).fit(1000 * X, y)
    cold = PoissonRegressor(alpha=1e-3).fit(1000 * X, y)
    assert_allclose(warm.predict(1000 * X), cold.predict(1000 * X), rtol=1e-2)


def test_deblurring_with_weights_that_are_not_negative(rng):
    X = np.exp(-(np.subtract.outer(np.arange(300), np.arange(300)) ** 2) / 50)
    y = X @ rng.exponential(size=300) + 0.01 * rng.normal(size=300)
    w = LinearRegression(positive=True, fit_intercept=False).fit(X, y).coef_
    assert w.min() >= 0 and np.sum((X @ w - y) ** 2) <= (1 + 1e-8) * nnls(X, y)[1] ** 2


def lasso_objective(X, y, alpha, w):
    return np.mean((X @ w - y) ** 2) / 2 + alpha * np.abs(w).sum()


def test_a_lasso_with_a_tiny_penalty_is_basis_pursuit(rng):
    X = rng.normal(size=(50, 200))
    y, alpha = X[:, :8] @ rng.normal(size=8), 1e-8
    best = alpha * linprog(np.ones(400), A_eq=np.c_[X, -X], b_eq=y).fun
    w = Lasso(alpha, fit_intercept=False).fit(X, y).coef_
    assert lasso_objective(X, y, alpha, w) <= (1 + 1e-5) * best


def test_a_lasso_with_nearly_as_many_weights_as_rows(rng):
    X = rng.normal(size=(100, 1000))
    y, alpha = X[:, :10] @ rng.uniform(0, 100, 10) + rng.normal(size=100), 1e-3
    ours, exact = (
        lasso_objective(X, y, alpha, model.fit(X, y).coef_)
        for model in (
            Lasso(alpha, fit_intercept=False),
            LassoLars(alpha, fit_intercept=False, max_iter=9999),
        )
    )
    assert ours <= (1 + 1e-6) * exact

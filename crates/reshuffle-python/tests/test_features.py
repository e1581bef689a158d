"""What an estimator is told of single features."""

import numpy as np
import pytest
import scipy.sparse as sp
from numpy.testing import assert_allclose
from scipy.optimize import lsq_linear, minimize
from sklearn import linear_model
from sklearn.model_selection import cross_val_score
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

import reshuffle

FACTORS = np.array([0.5, 2, 1, 1, 3, 0.2, 1, 4])
LOWER = np.array([-np.inf, -0.5, 0.1, -1, 0, -np.inf, 0, -1])
UPPER = np.array([1.0, np.inf, 0.2, 1, 0, -0.4, np.inf, 1])
LAYOUTS = [np.asarray, np.asfortranarray, sp.csr_matrix, sp.csc_matrix]


@pytest.mark.parametrize("lay_out", LAYOUTS)
@pytest.mark.parametrize("solver", ["auto", "saga", "svrg"])
def test_l1_factors_equal_a_lasso_on_rescaled_columns(X, amounts, lay_out, solver):
    ours = reshuffle.Lasso(0.05, penalty_factor=FACTORS, solver=solver, tol=1e-11)
    theirs = linear_model.Lasso(0.05, tol=1e-12).fit(X / FACTORS, amounts)
    assert_allclose(ours.fit(lay_out(X), amounts).coef_, theirs.coef_ / FACTORS, atol=1e-4)
    assert ours.gap_ <= 1e-11


@pytest.mark.parametrize(
    ("name", "labels"),
    [("LogisticRegression", "three_classes"), ("PoissonRegressor", "counts"), ("Ridge", "amounts")],
)
def test_l2_factors_equal_a_fit_on_rescaled_columns(X, name, labels, request):
    y, scale = request.getfixturevalue(labels), np.sqrt(FACTORS)
    ours = getattr(reshuffle, name)(penalty_factor=FACTORS, tol=1e-12).fit(X, y)
    theirs = getattr(linear_model, name)(tol=1e-10, max_iter=10_000).fit(X / scale, y)
    assert_allclose(ours.coef_, theirs.coef_ / scale, atol=1e-4)


def test_a_factor_of_zero_frees_a_feature_and_moves_the_paths_start(X, amounts):
    factors, free = np.r_[0, FACTORS[1:]], X[:, :1]
    model = reshuffle.LassoCV(alphas=1, penalty_factor=factors, tol=1e-12).fit(X, amounts)
    alone = linear_model.LinearRegression().fit(free, amounts)
    pulls = np.abs(X[:, 1:].T @ (amounts - alone.predict(free))) / len(X) / factors[1:]
    assert_allclose(model.alpha_, pulls.max(), rtol=1e-6)
    assert_allclose(model.coef_, np.r_[alone.coef_, np.zeros(7)], atol=1e-5)


@pytest.mark.parametrize("lay_out", LAYOUTS)
def test_bounded_ridge_matches_scipy(X, amounts, lay_out):
    A, b = np.vstack([X - X.mean(0), np.eye(8)]), np.r_[amounts - amounts.mean(), np.zeros(8)]
    expected = lsq_linear(A, b, (LOWER, np.maximum(UPPER, LOWER + 1e-13)), "bvls").x
    model = reshuffle.Ridge(bounds=(LOWER, UPPER), tol=1e-12).fit(lay_out(X), amounts)
    assert_allclose(model.coef_, expected, atol=1e-5)
    assert np.all((model.coef_ >= LOWER) & (model.coef_ <= UPPER))


def test_bounded_logistic_regression_matches_scipy(X, two_classes):
    def objective(point):
        margins = (2 * two_classes - 1) * (X @ point[:-1] + point[-1])
        return np.logaddexp(0, -margins).sum() + FACTORS @ point[:-1] ** 2 / 2

    limits = [*zip(LOWER, UPPER, strict=True), (None, None)]
    best = minimize(objective, np.zeros(9), bounds=limits, tol=1e-14).x
    model = reshuffle.LogisticRegression(penalty_factor=FACTORS, bounds=(LOWER, UPPER), tol=1e-12)
    assert_allclose(model.fit(X, two_classes).coef_[0], best[:-1], atol=1e-4)


def test_a_bound_may_be_one_number_or_none(X, amounts):
    expected = linear_model.Lasso(0.01, positive=True, tol=1e-12).fit(X, amounts).coef_
    for bounds in [(0, None), (0, np.inf), [[0] * 8, [None] * 8]]:
        model = reshuffle.Lasso(0.01, bounds=bounds, tol=1e-12).fit(X, amounts)
        assert_allclose(model.coef_, expected, atol=1e-5)


@pytest.mark.parametrize(
    "model",
    [
        reshuffle.LogisticRegression(solver="liblinear"),
        reshuffle.LogisticRegressionCV(Cs=[0.1, 1], solver="liblinear", scoring="f1"),
        reshuffle.ElasticNetCV(alphas=3),
        reshuffle.RidgeCV(cv=3),
        reshuffle.PoissonRegressor(alpha=0.01),
    ],
    ids=str,
)
def test_every_kind_of_estimator_keeps_its_bounds(X, two_classes, model):
    model.set_params(bounds=(-0.01, 0.02), penalty_factor=FACTORS).fit(X, two_classes)
    assert (model.coef_.min(), model.coef_.max()) == (-0.01, 0.02)


@pytest.mark.parametrize(
    ("parameters", "words"),
    [
        ({"penalty_factor": -FACTORS}, "penalty_factor is -0.5 for feature 0"),
        ({"penalty_factor": FACTORS * np.nan}, "penalty_factor is nan"),
        ({"penalty_factor": [1, 2]}, "penalty_factor .* each of 8 features"),
        ({"penalty_factor": "one"}, "penalty_factor must hold numbers"),
        ({"feature_groups": [1, 2]}, "feature_groups .* each of 8 features"),
        ({"feature_groups": "rows"}, "feature_groups"),
        ({"feature_groups": [0] * 8, "penalty_factor": FACTORS}, "factor"),
        ({"standardize": "yes"}, "standardize"),
        ({"bounds": (1, 0)}, "bounds leave feature 0 no weight"),
        ({"bounds": (np.nan, 0)}, "bounds leave feature 0 no weight"),
        ({"bounds": (0, [1, 2])}, "bounds .* each of 8 features"),
        ({"bounds": 0}, "bounds must be a pair"),
        ({"bounds": (None, -1), "positive": True}, "bound"),
    ],
    ids=str,
)
def test_bad_factors_and_bounds_are_refused(X, amounts, parameters, words):
    with pytest.raises(ValueError, match=words):
        reshuffle.Lasso(**parameters).fit(X, amounts)


@pytest.mark.parametrize(
    "parameters",
    [
        {"penalty_factor": FACTORS},
        {"bounds": (0, 1)},
        {"feature_groups": [0] * 8},
        {"standardize": True},
    ],
    ids=str,
)
def test_dask_refuses_by_name_what_it_cannot_do(X, amounts, parameters):
    import dask.array as da

    from reshuffle.dask import Lasso

    with pytest.raises(ValueError, match=f"cannot fit with {next(iter(parameters))}"):
        Lasso(**parameters).fit(da.from_array(X), da.from_array(amounts))


GROUPS = np.array(["a", "b", "a", "c", "c", "d", "b", "c"])


def group_lasso(X, y, alpha, l1_ratio):
    """Proximal gradient descent on centred data."""
    X, y, w = X - X.mean(0), y - y.mean(), np.zeros(X.shape[1])
    step = len(X) / np.linalg.norm(X, 2) ** 2
    for _ in range(3000):
        w -= step * X.T @ (X @ w - y) / len(X)
        for group in set(GROUPS):
            own = group == GROUPS
            threshold = step * alpha * l1_ratio * np.sqrt(own.sum())
            w[own] *= max(0, 1 - threshold / np.linalg.norm(w[own]))
        w /= 1 + step * alpha * (1 - l1_ratio)
    return w


@pytest.mark.parametrize("l1_ratio", [1, 0.7])
def test_groups_match_proximal_gradient_descent(X, amounts, l1_ratio):
    expected = group_lasso(X, amounts, 0.11, l1_ratio)
    assert 0 < np.count_nonzero(expected) < 8 or l1_ratio < 1
    for lay_out in LAYOUTS:
        model = reshuffle.ElasticNet(0.11, l1_ratio=l1_ratio, feature_groups=GROUPS, tol=1e-12)
        assert_allclose(model.fit(lay_out(X), amounts).coef_, expected, atol=1e-5)
        assert np.array_equal(model.coef_ == 0, expected == 0)


def test_a_group_path_starts_at_the_largest_pull_on_a_group(X, two_classes):
    model = reshuffle.LogisticRegression(l1_ratio=1, feature_groups=GROUPS)
    Cs, coefs, *_ = reshuffle.penalty_path(model, X, two_classes, 2, eps=0.95)
    pulls = X.T @ (two_classes - two_classes.mean())
    sizes = {group: np.sqrt(np.mean(pulls[group == GROUPS] ** 2)) for group in set(GROUPS)}
    assert_allclose(1 / Cs[0], max(sizes.values()), rtol=1e-6)
    assert np.array_equal(coefs[:, 1] != 0, max(sizes, key=sizes.get) == GROUPS)


@pytest.mark.parametrize("lay_out", LAYOUTS)
@pytest.mark.parametrize(
    ("name", "parameters"),
    [("Ridge", {"alpha": 50}), ("ElasticNet", {"alpha": 0.05}), ("LogisticRegression", {"C": 0.1})],
)
def test_standardize_equals_a_scaler_before_the_fit(X, two_classes, name, parameters, lay_out):
    X[:, 2] = 7
    scaler = StandardScaler().fit(X)
    theirs = getattr(linear_model, name)(tol=1e-10, **parameters)
    theirs.fit(scaler.transform(X), two_classes)
    ours = getattr(reshuffle, name)(standardize=True, tol=1e-12, **parameters)
    assert_allclose(ours.fit(lay_out(X), two_classes).coef_, theirs.coef_ / scaler.scale_, 0, 1e-5)


def test_standardize_learns_from_each_folds_training_rows(X, amounts):
    X[:60, 0] *= 20
    ours = reshuffle.LassoCV(alphas=[0.3, 0.03], standardize=True, tol=1e-12).fit(X, amounts)
    for alpha, errors in zip(ours.alphas_, ours.mse_path_, strict=True):
        pipeline = make_pipeline(StandardScaler(), linear_model.Lasso(alpha, tol=1e-12))
        scores = cross_val_score(pipeline, X, amounts, scoring="neg_mean_squared_error")
        assert_allclose(errors, -scores, rtol=1e-4)

"""What Reshuffle adds to scikit-learn's parameters and attributes, and what it refuses."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from sklearn import linear_model
from sklearn.exceptions import ConvergenceWarning
from sklearn.metrics import log_loss

import reshuffle
from reshuffle import LogisticRegression


def objective(model, X, y):
    return log_loss(y, model.predict_proba(X)) + np.sum(model.coef_**2) / (2 * model.C * len(y))


def error(model, X, y):
    best = linear_model.LogisticRegression(C=model.C, solver="newton-cholesky", tol=1e-13).fit(X, y)
    return 1 - objective(best, X, y) / objective(model, X, y)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(
    "solver", ["auto", "sag", "saga", "svrg", "avrg", "sdca", "finito", "newton", "lbfgs", "svd"]
)
def test_each_method_proves_the_optimum(X, two_classes, solver):
    model = LogisticRegression(C=0.05, solver=solver).fit(X, two_classes)
    assert error(model, X, two_classes) - 1e-14 <= model.gap_ <= 1e-6
    assert_allclose(model.objective_, objective(model, X, two_classes), rtol=1e-12)
    assert solver in ("auto", "lbfgs", "svd") or model.solver_ == solver


@pytest.mark.parametrize("solver", ["saga", "sgd", "drr", "scsg"])
def test_a_fit_cut_short_warns_and_still_bounds_its_error(X, two_classes, solver):
    with pytest.warns(ConvergenceWarning, match="raise max_iter"):
        model = LogisticRegression(solver=solver, max_iter=8).fit(X, two_classes)
    assert 1e-6 < error(model, X, two_classes) <= model.gap_
    assert 6 <= model.n_passes_ <= model.n_iter_[0] <= 8


def test_the_history_follows_the_run(X, two_classes):
    model = LogisticRegression(solver="saga").fit(X, two_classes)
    passes = model.history_["passes"]
    assert {len(column) for column in model.history_.values()} == {len(passes)}
    assert len(passes) > 3 and np.all(np.diff(passes) > 0) and passes[-1] <= model.n_passes_


@pytest.mark.filterwarnings("ignore::sklearn.exceptions.ConvergenceWarning")
def test_seed_order_and_step_change_the_iterates_and_threads_do_not(X, two_classes):
    def coef(**parameters):
        return LogisticRegression(solver="saga", max_iter=3, **parameters).fit(X, two_classes).coef_

    assert_array_equal(coef(n_jobs=1), coef(n_jobs=2, random_state=0))
    for change in ({"random_state": 1}, {"order": "cyclic"}, {"step": 1e-3}):
        assert not np.array_equal(coef(), coef(**change))


@pytest.mark.parametrize("name", ["LogisticRegression", "Ridge", "PoissonRegressor"])
def test_a_warm_start_saves_passes(X, two_classes, name):
    model = getattr(reshuffle, name)(solver="saga", warm_start=True)
    cold = model.fit(X, two_classes).n_passes_
    assert model.fit(X, two_classes).n_passes_ < 0.7 * cold
    with pytest.raises(ValueError, match="warm_start"):
        model.fit(X[:, 1:], two_classes)


def test_an_offset_of_log_exposure_equals_rates_weighted_by_exposure(X, counts, rng):
    exposure = rng.uniform(0.5, 2, len(X))
    exposure /= exposure.mean()
    ours = reshuffle.PoissonRegressor(alpha=0.1, tol=1e-12).fit(X, counts, offset=np.log(exposure))
    rates = linear_model.PoissonRegressor(alpha=0.1, tol=1e-12).fit(X, counts / exposure, exposure)
    assert_allclose(ours.predict(X, offset=np.log(exposure)), rates.predict(X) * exposure, 1e-4)


@pytest.mark.parametrize(
    "model",
    [reshuffle.Ridge(), reshuffle.RidgeCV(), reshuffle.RidgeCV(cv=3), reshuffle.LassoCV(alphas=5)],
    ids=str,
)
def test_an_offset_in_least_squares_shifts_the_target(X, amounts, model):
    offset = X[:, 0] ** 2
    shifted = model.set_params(tol=1e-12).fit(X, amounts - offset).coef_
    assert_allclose(model.fit(X, amounts, offset=offset).coef_, shifted, atol=1e-5)


def test_a_constant_offset_moves_only_the_intercept_in_cross_validation(X, two_classes):
    plain, moved = (
        reshuffle.LogisticRegressionCV(Cs=3, scoring="neg_log_loss", tol=1e-12).fit(
            X, two_classes, offset=offset
        )
        for offset in (None, 2.0)
    )
    assert_allclose(moved.scores_[1], plain.scores_[1], atol=1e-5)
    assert_allclose(moved.intercept_, plain.intercept_ - 2, atol=1e-4)


def test_separable_classes_without_a_penalty_are_named(X):
    with pytest.warns(ConvergenceWarning, match="separa"):
        model = LogisticRegression(C=np.inf).fit(X, X.sum(axis=1) > 0)
    assert model.gap_ is None


@pytest.mark.parametrize(
    ("name", "parameter", "value"),
    [
        ("LogisticRegression", "C", 0),
        ("LogisticRegression", "C", np.nan),
        ("LogisticRegression", "l1_ratio", 2),
        ("LogisticRegression", "penalty", "l3"),
        ("LogisticRegression", "solver", "adam"),
        ("LogisticRegression", "solver", "liblinear"),
        ("LogisticRegression", "multi_class", "ovr"),
        ("LogisticRegression", "order", "backwards"),
        ("LogisticRegression", "step", -1),
        ("LogisticRegression", "tol", -1),
        ("LogisticRegression", "max_iter", -1),
        ("LogisticRegression", "n_jobs", 0),
        ("LogisticRegression", "random_state", -1),
        ("LogisticRegression", "fit_intercept", "no"),
        ("LogisticRegression", "class_weight", "even"),
        ("LogisticRegression", "class_weight", {0: -1}),
        ("LogisticRegressionCV", "Cs", []),
        ("Ridge", "alpha", -1),
        ("Ridge", "alpha", [1, 2]),
        ("Lasso", "positive", None),
        ("ElasticNetCV", "l1_ratio", 0),
        ("PoissonRegressor", "alpha", "1"),
    ],
    ids=str,
)
def test_a_bad_parameter_is_refused_by_name(X, three_classes, name, parameter, value):
    with pytest.raises(ValueError, match=parameter):
        getattr(reshuffle, name)(**{parameter: value}).fit(X, three_classes)


@pytest.mark.parametrize(
    ("model", "name"),
    [
        (LogisticRegression(penalty="l2", l1_ratio=0.5), "l1_ratio"),
        (LogisticRegression(penalty=None, C=0.01), "C"),
        (reshuffle.LogisticRegressionCV(Cs=2, penalty="l1", l1_ratios=[0.5, 1]), "l1_ratios"),
    ],
)
def test_a_parameter_that_penalty_overrides_is_named(X, two_classes, model, name):
    with pytest.warns(UserWarning, match=f"overrides {name}="):
        model.fit(X, two_classes)


def test_a_warm_start_may_be_given_as_coef_alone(X, amounts):
    model = reshuffle.Lasso(0.1, warm_start=True)
    model.coef_ = np.ones(8)
    expected = linear_model.Lasso(0.1, tol=1e-10).fit(X, amounts).coef_
    assert_allclose(model.fit(X, amounts).coef_, expected, atol=1e-5)


def test_more_weights_than_rows_without_a_penalty_are_named(rng):
    with pytest.warns(ConvergenceWarning, match="not unique"):
        reshuffle.Ridge(alpha=0, solver="newton").fit(
            rng.normal(size=(40, 300)), rng.normal(size=40)
        )

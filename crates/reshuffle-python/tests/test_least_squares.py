"""The estimators that scikit-learn solves directly, and those for several targets at once."""

import numpy as np
import pytest
import scipy.sparse as sp
from numpy.testing import assert_allclose, assert_array_equal
from sklearn import linear_model
from sklearn.model_selection import LeaveOneOut, cross_val_score

import reshuffle


def both(name, parameters, *data, **ours_only):
    ours = getattr(reshuffle, name)(**parameters | ours_only).fit(*data)
    return ours, getattr(linear_model, name)(**parameters).fit(*data)


def assert_same(ours, theirs, *names, tolerance=1e-9):
    for name in ("coef_", "intercept_", *names):
        found, expected = getattr(ours, name), getattr(theirs, name)
        assert np.shape(found) == np.shape(expected), name
        assert_allclose(found, expected, rtol=tolerance, atol=tolerance, err_msg=name)


@pytest.fixture(params=[False, True], ids=["unweighted", "weighted"])
def maybe_weights(request, weights):
    return weights + 0.1 if request.param else None


@pytest.fixture
def targets(X, amounts):
    return np.column_stack([amounts, np.abs(amounts), X[:, 0] + np.cos(amounts * 50)])


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("columns", [0, slice(1), slice(3)])
@pytest.mark.parametrize("parameters", [{}, {"fit_intercept": False}], ids=str)
def test_linear_regression_on_dependent_columns(X, targets, columns, parameters, maybe_weights):
    X = np.column_stack([X, X[:, 0] - X[:, 1]])
    models = both("LinearRegression", parameters, X, targets[:, columns], maybe_weights)
    assert_same(*models, "rank_", "singular_", tolerance=1e-7)


def test_linear_regression_with_positive_weights(X, targets):
    assert_same(*both("LinearRegression", {"positive": True}, X, targets))


@pytest.mark.parametrize("solver", ["cholesky", "svd"])
def test_a_direct_solver_is_used_when_it_is_named(X, targets, solver):
    ours, theirs = both("Ridge", {"solver": solver}, X, targets)
    assert_same(ours, theirs)
    assert all(solver in used for used in ours.solver_) and ours.coef_error_.max() < 1e-6


def test_ridge_regression_returns_what_is_asked_for(X, targets, weights):
    arguments = X, targets, np.array([1.0, 10, 100])
    expected = linear_model.ridge_regression(*arguments, sample_weight=weights)
    assert_allclose(reshuffle.ridge_regression(*arguments, sample_weight=weights), expected)
    _, passes, intercept = reshuffle.ridge_regression(
        X, targets[:, 0], 1, return_n_iter=True, return_intercept=True
    )
    assert passes.shape == (1,)
    assert_allclose(intercept, linear_model.Ridge().fit(X, targets[:, 0]).intercept_)


@pytest.mark.parametrize("labels", ["two_classes", "three_classes", "table"])
@pytest.mark.parametrize("class_weight", [None, "balanced"])
@pytest.mark.parametrize(
    ("name", "parameters", "attributes"),
    [
        ("RidgeClassifier", {"alpha": 20}, []),
        ("RidgeClassifierCV", {"store_cv_results": True}, ["alpha_", "best_score_", "cv_results_"]),
        ("RidgeClassifierCV", {"alphas": [1, 1000], "cv": 3}, ["alpha_", "best_score_"]),
    ],
    ids=str,
)
def test_ridge_classifiers(
    X, targets, labels, class_weight, name, parameters, attributes, maybe_weights, request
):
    y = (targets > 1).astype(int) if labels == "table" else request.getfixturevalue(labels) + 5
    ours, theirs = both(name, parameters | {"class_weight": class_weight}, X, y, maybe_weights)
    assert_same(ours, theirs, "classes_", *attributes)
    assert_array_equal(ours.predict(X), theirs.predict(X))


def test_leave_one_out_scores_the_classes_that_refits_predict(X, two_classes):
    X, y = X[:40], np.array(["no", "yes"])[two_classes[:40]]
    refits = cross_val_score(linear_model.RidgeClassifier(3), X, y, cv=LeaveOneOut())
    model = reshuffle.RidgeClassifierCV([3], scoring="accuracy").fit(X, y)
    assert_allclose(model.best_score_, refits.mean())


@pytest.mark.parametrize("rows", [6, 300], ids=["wide", "tall"])
@pytest.mark.parametrize("scoring", [None, "neg_mean_absolute_error"])
@pytest.mark.parametrize(
    "parameters", [{"fit_intercept": False}, {"alpha_per_target": True}], ids=str
)
def test_leave_one_out(X, targets, rows, scoring, parameters, maybe_weights):
    parameters = parameters | {"alphas": [30, 0.1, 3], "scoring": scoring, "store_cv_results": True}
    weights = None if maybe_weights is None else maybe_weights[:rows]
    ours, theirs = both("RidgeCV", parameters, X[:rows], targets[:rows], weights)
    assert_same(ours, theirs, "alpha_", "best_score_", "cv_results_", tolerance=1e-7)
    assert_allclose(
        ours.fit(sp.csr_matrix(X[:rows]), targets[:rows], weights).alpha_, theirs.alpha_
    )


def test_leave_one_out_takes_factors_and_the_one_standard_error_rule(X, amounts):
    alphas, factors = np.geomspace(300, 0.1, 12), np.linspace(0.5, 2, 8)
    theirs = linear_model.RidgeCV(alphas, store_cv_results=True).fit(X / np.sqrt(factors), amounts)
    errors = theirs.cv_results_
    limit = -theirs.best_score_ + errors[:, errors.mean(0).argmin()].std(ddof=1) / np.sqrt(len(X))
    ours = reshuffle.RidgeCV(alphas, penalty_factor=factors, rule="1se").fit(X, amounts)
    assert theirs.alpha_ < ours.alpha_ == alphas[errors.mean(0) <= limit].max()
    with pytest.raises(ValueError, match="bounds; give cv"):
        reshuffle.RidgeCV(bounds=(0, 1)).fit(X, amounts)


@pytest.mark.parametrize(
    ("name", "parameters", "attributes"),
    [
        ("MultiTaskLasso", {"alpha": 0.1}, []),
        ("MultiTaskElasticNet", {"alpha": 0.1, "fit_intercept": False}, []),
        ("MultiTaskLassoCV", {"alphas": 5}, ["alpha_", "alphas_", "mse_path_"]),
        ("MultiTaskElasticNetCV", {"alphas": 3, "l1_ratio": [0.2, 0.9]}, ["alphas_", "mse_path_"]),
    ],
    ids=str,
)
def test_multi_task_estimators(X, targets, name, parameters, attributes, maybe_weights):
    ours, theirs = both(name, parameters | {"tol": 1e-12}, X, targets, maybe_weights)
    assert_same(ours, theirs, *attributes, tolerance=2e-5)
    assert_array_equal(ours.coef_ == 0, theirs.coef_ == 0)
    assert ours.fit(X, targets[:, :1]).coef_.shape == (1, 8)
    with pytest.raises(ValueError, match="mono-task"):
        ours.fit(X, targets[:, 0])


def test_a_path_over_several_targets_is_the_multi_task_lasso(X, targets):
    ours, theirs = (
        m.lasso_path(X, targets, alphas=4, tol=1e-12) for m in (reshuffle, linear_model)
    )
    for found, expected in zip(ours, theirs, strict=True):
        assert_allclose(found, expected, atol=2e-5)


@pytest.mark.parametrize("solver", ["auto", "saga"])
def test_coef_error_bounds_the_distance_from_the_optimum(X, amounts, solver):
    ours, theirs = both("Ridge", {"alpha": 10}, X, amounts, solver=solver, tol=1e-3)
    assert np.linalg.norm(ours.coef_ - theirs.coef_) - 1e-14 <= ours.coef_error_ < 1


@pytest.mark.parametrize(
    ("name", "labels"),
    [
        ("LinearRegression", "amounts"),
        ("RidgeClassifier", "two_classes"),
        ("RidgeClassifierCV", "three_classes"),
    ],
)
def test_a_model_file_predicts_alike_in_python_and_the_command(
    X, name, labels, command, tmp_path, request
):
    y, file, store = request.getfixturevalue(labels), tmp_path / "model.json", tmp_path / "rows.rsd"
    model = getattr(reshuffle, name)().fit(X, y)
    reshuffle.save_model(model, file, features=range(8))
    reshuffle.save_store(store, X, y)
    loaded = reshuffle.load_model(file)
    assert_same(loaded, model, tolerance=0)
    assert_array_equal(loaded.predict(X), model.predict(X))
    assert_allclose(np.array(command("predict", file, store).split(), float), model.predict(X))

"""The same parameters give scikit-learn's model, in its shapes and dtypes."""

import warnings

import numpy as np
import pytest
from numpy.testing import assert_allclose
from sklearn import linear_model
from sklearn.datasets import load_svmlight_file
from sklearn.model_selection import GroupKFold

import reshuffle


def both(name, parameters, X, y, weights=None, **theirs_only):
    ours = getattr(reshuffle, name)(**parameters, tol=1e-12).fit(X, y, weights)
    tight = {} if name == "RidgeCV" else {"tol": 1e-12, "max_iter": 20_000}
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        theirs = getattr(linear_model, name)(**parameters | tight | theirs_only).fit(X, y, weights)
    return ours, theirs


def assert_same(ours, theirs, X, *attributes, tolerance=2e-5):
    def compare(a, b, name):
        if isinstance(b, dict):
            assert a.keys() == b.keys()
            a, b = list(a.values()), list(b.values())
        a, b = np.asarray(a), np.asarray(b)
        assert (a.shape, a.dtype) == (b.shape, b.dtype), name
        assert_allclose(a, b, rtol=0, atol=tolerance * max(1, np.abs(b).max()), err_msg=name)

    for name in ("coef_", "intercept_", *attributes):
        compare(getattr(ours, name), getattr(theirs, name), name)
    for name in (
        ("decision_function", "predict_proba") if hasattr(ours, "classes_") else ["predict"]
    ):
        compare(getattr(ours, name)(X), getattr(theirs, name)(X), name)


@pytest.fixture(params=[False, True], ids=["unweighted", "weighted"])
def maybe_weights(request, weights):
    return weights if request.param else None


@pytest.mark.parametrize("labels", ["two_classes", "three_classes"])
@pytest.mark.parametrize(
    "parameters",
    [
        {},
        {"C": 0.03, "fit_intercept": False},
        {"C": np.inf},
        {"penalty": None},
        {"C": 0.1, "l1_ratio": 1},
        {"C": 0.1, "penalty": "l1"},
        {"C": 0.1, "l1_ratio": 0.3},
        {"class_weight": "balanced"},
        {"class_weight": {0: 5}, "C": 0.1},
    ],
    ids=str,
)
def test_logistic_regression(X, labels, parameters, maybe_weights, request):
    y = request.getfixturevalue(labels)
    solver = "saga" if parameters.get("l1_ratio") or parameters.get("penalty") else "newton-cg"
    ours, theirs = both("LogisticRegression", parameters, X, y, maybe_weights, solver=solver)
    assert_same(ours, theirs, X)
    assert np.array_equal(ours.coef_ == 0, theirs.coef_ == 0)
    assert ours.n_iter_.shape == theirs.n_iter_.shape


def test_liblinear_penalises_the_intercept(X, two_classes):
    parameters = {"solver": "liblinear", "C": 0.01, "intercept_scaling": 2}
    assert_same(*both("LogisticRegression", parameters, X, two_classes), X)


@pytest.mark.parametrize("targets", [None, 1, 2])
@pytest.mark.parametrize(
    ("name", "parameters"),
    [
        ("Ridge", {"alpha": 30}),
        ("Ridge", {"alpha": 0}),
        ("Ridge", {"alpha": 30, "fit_intercept": False}),
        ("Ridge", {"alpha": 30, "positive": True}),
        ("Lasso", {"alpha": 0.1}),
        ("Lasso", {"alpha": 0.01, "positive": True}),
        ("ElasticNet", {"alpha": 0.1, "l1_ratio": 0.3}),
    ],
    ids=str,
)
def test_least_squares(X, amounts, name, parameters, targets, maybe_weights):
    y = np.column_stack([amounts, np.abs(amounts)])[:, :targets] if targets else amounts
    assert_same(*both(name, parameters, X, y, maybe_weights), X)


def test_ridge_takes_an_alpha_for_each_target(X, amounts):
    y = np.column_stack([amounts, amounts])
    ours, theirs = both("Ridge", {"alpha": np.array([1.0, 500.0])}, X, y)
    assert_same(ours, theirs, X)
    assert ours.gap_.shape == (2,)


@pytest.mark.parametrize("alpha", [0, 0.1])
def test_poisson(X, counts, alpha, maybe_weights):
    models = both("PoissonRegressor", {"alpha": alpha}, X, counts, maybe_weights)
    assert_same(*models, X)
    assert_allclose(*(model.score(X, counts, maybe_weights) for model in models), rtol=1e-5)


@pytest.mark.parametrize("name", ["LogisticRegression", "Ridge", "Lasso", "PoissonRegressor"])
def test_single_precision_stays_single(X, two_classes, name):
    X = X.astype(np.float32)
    ours, theirs = both(name, {"alpha": 0.1} if name == "Lasso" else {}, X, two_classes)
    assert ours.coef_.dtype == np.float32
    assert_allclose(ours.coef_, theirs.coef_, atol=2e-3)


@pytest.mark.parametrize("labels", ["two_classes", "three_classes"])
@pytest.mark.parametrize("legacy", [True, False])
@pytest.mark.parametrize(
    "parameters",
    [{}, {"refit": False, "fit_intercept": False}, {"l1_ratios": [0.2, 0.9]}],
    ids=str,
)
def test_logistic_regression_cv(X, labels, legacy, parameters, maybe_weights, request):
    parameters = parameters | {"Cs": [1, 0.1, 0.3], "cv": 3, "scoring": "neg_log_loss"}
    parameters["use_legacy_attributes"] = legacy
    y = request.getfixturevalue(labels)
    solver = "saga" if "l1_ratios" in parameters else "newton-cholesky"
    ours, theirs = both("LogisticRegressionCV", parameters, X, y, maybe_weights, solver=solver)
    assert_same(ours, theirs, X, "C_", "scores_", "coefs_paths_")
    assert np.array_equal(ours.l1_ratio_, theirs.l1_ratio_)
    assert ours.n_iter_.shape == theirs.n_iter_.shape


@pytest.mark.parametrize(
    ("name", "parameters"),
    [
        ("LassoCV", {"alphas": 8}),
        ("LassoCV", {"alphas": 8, "positive": True, "fit_intercept": False}),
        ("ElasticNetCV", {"alphas": 5, "l1_ratio": [0.2, 0.9], "cv": 3}),
        ("ElasticNetCV", {"alphas": [0.01, 1, 0.1], "l1_ratio": [0.2, 0.9]}),
    ],
    ids=str,
)
def test_elastic_net_cv(X, amounts, name, parameters, maybe_weights):
    ours, theirs = both(name, parameters, X, amounts, maybe_weights)
    assert_same(ours, theirs, X, "alpha_", "alphas_", "mse_path_")


@pytest.mark.parametrize("targets", [1, 2])
@pytest.mark.parametrize("cv", [None, 4])
def test_ridge_cv(X, amounts, cv, targets, maybe_weights):
    y = np.column_stack([amounts, np.abs(amounts)])[:, :targets].squeeze()
    ours, theirs = both("RidgeCV", {"alphas": [300.0, 0.1, 3.0], "cv": cv}, X, y, maybe_weights)
    assert_same(ours, theirs, X, "alpha_", "best_score_")


@pytest.mark.parametrize("names", [[1, 2], ["no", "yes"]])
@pytest.mark.parametrize("scoring", ["f1", "recall", "neg_brier_score", "roc_auc"])
def test_folds_are_scored_with_the_last_class_as_positive(X, two_classes, names, scoring):
    parameters = {"Cs": [0.001, 1], "cv": 3, "scoring": scoring}
    models = both("LogisticRegressionCV", parameters, X, np.array(names)[two_classes])
    assert_same(*models, X, "scores_", "C_")


def test_a_fold_may_hold_out_no_row_of_a_rare_class(X, three_classes):
    three_classes[:2] = 3
    parameters = {"Cs": [0.01, 1], "cv": 3, "scoring": "neg_log_loss"}
    with pytest.warns(UserWarning, match="least populated"):
        models = both("LogisticRegressionCV", parameters, X, three_classes, solver="newton-cg")
    assert_same(*models, X, "scores_", "C_")


def test_a_metric_that_takes_no_weights_goes_without_and_warns(X, amounts, weights):
    with pytest.warns(UserWarning, match="no sample_weight"):
        models = both("RidgeCV", {"cv": 3, "scoring": "neg_max_error"}, X, amounts, weights)
    assert_same(*models, X, "alpha_", "best_score_")


def test_groups_reach_the_splitter(X, amounts):
    groups = np.arange(len(X)) % 7
    ours = reshuffle.LassoCV(alphas=4, cv=GroupKFold(3), tol=1e-12).fit(X, amounts, groups=groups)
    folds = list(GroupKFold(3).split(X, groups=groups))
    theirs = linear_model.LassoCV(alphas=4, cv=folds, tol=1e-12).fit(X, amounts)
    assert_same(ours, theirs, X, "mse_path_")


@pytest.mark.parametrize("weighted", [False, True])
@pytest.mark.parametrize(
    ("file", "name", "solver"),
    [
        ("a9a", "LogisticRegression", {"solver": "newton-cholesky"}),
        ("dna.scale", "LogisticRegression", {"solver": "newton-cg"}),
        ("cpusmall", "Ridge", {"solver": "svd"}),
        ("cpusmall", "Lasso", {}),
        ("cpusmall", "ElasticNet", {}),
    ],
)
def test_real_data(shared, rng, file, name, solver, weighted):
    X, y = load_svmlight_file(shared / "data/libsvm" / file)
    X = X.toarray() if file == "cpusmall" else X
    weights = rng.uniform(0.1, 3, len(y)) if weighted else None
    assert_same(*both(name, {}, X, y, weights, **solver), X, tolerance=1e-4)

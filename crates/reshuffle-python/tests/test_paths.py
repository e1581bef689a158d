"""Paths of penalties, and the choice among them."""

import tracemalloc

import numpy as np
import pytest
import scipy.sparse as sp
from numpy.testing import assert_allclose
from sklearn import linear_model
from sklearn.base import clone
from sklearn.exceptions import ConvergenceWarning
from sklearn.metrics import get_scorer
from sklearn.model_selection import ShuffleSplit, cross_val_score

import reshuffle


@pytest.mark.parametrize("lay_out", [np.asarray, np.asfortranarray, sp.csc_matrix])
@pytest.mark.parametrize(
    ("name", "parameters"),
    [
        ("lasso_path", {"alphas": 6}),
        ("lasso_path", {"alphas": [0.01, 100, 0.1, 0.1], "coef_init": np.ones(8)}),
        ("enet_path", {"alphas": 4, "l1_ratio": 0.3, "eps": 0.01, "positive": True}),
    ],
    ids=str,
)
def test_the_path_functions_match_scikit_learn(X, amounts, name, parameters, lay_out):
    ours = getattr(reshuffle, name)(lay_out(X), amounts, tol=1e-12, **parameters)
    theirs = getattr(linear_model, name)(X, amounts, tol=1e-12, **clone(parameters, safe=False))
    for found, expected in zip(ours, theirs, strict=True):
        assert found.shape == expected.shape
        assert_allclose(found, expected, atol=1e-5)


def test_a_path_ends_at_least_squares_for_an_alpha_of_zero(X, amounts):
    _, coefs, _, passes = reshuffle.lasso_path(X, amounts, alphas=[0, 1e3], return_n_iter=True)
    assert_allclose(coefs.T, [np.zeros(8), np.linalg.lstsq(X, amounts, rcond=None)[0]], atol=1e-3)
    assert len(passes) == 2


@pytest.mark.parametrize(
    ("name", "parameter", "labels", "parameters"),
    [
        ("LogisticRegression", "C", "two_classes", {"l1_ratio": 1, "solver": "saga"}),
        ("LogisticRegression", "C", "three_classes", {"class_weight": "balanced"}),
        ("PoissonRegressor", "alpha", "counts", {}),
        ("Ridge", "alpha", "amounts", {}),
    ],
)
def test_a_path_for_any_loss_matches_single_fits(X, name, parameter, labels, parameters, request):
    y, values = request.getfixturevalue(labels), [0.1, 3, 0.02]
    model = getattr(reshuffle, name)(tol=1e-10, **parameters)
    listed, coefs, intercepts, gaps = reshuffle.penalty_path(model, X, y, values)
    assert listed.tolist() == values and gaps.max() <= 1e-10 and not hasattr(model, "coef_")
    for k, value in enumerate(values):
        peer = getattr(linear_model, name)(tol=1e-10, max_iter=10**5, **parameters)
        peer.set_params(**{parameter: value}).fit(X, y)
        assert_allclose(coefs[..., k], peer.coef_.squeeze(), atol=1e-4)
        assert_allclose(intercepts[..., k], np.squeeze(peer.intercept_), atol=1e-4)


def test_a_derived_path_starts_where_the_first_weight_leaves_zero(X, two_classes):
    model = reshuffle.LogisticRegression(l1_ratio=1, tol=1e-10)
    Cs, coefs, *_ = reshuffle.penalty_path(model, X, two_classes, 2, eps=0.99)
    assert_allclose(1 / Cs[0], np.abs(X.T @ (two_classes - two_classes.mean())).max(), rtol=1e-6)
    assert np.count_nonzero(coefs, axis=0).tolist() == [0, 1]


def test_a_path_says_what_is_wrong(X, amounts):
    with pytest.warns(ConvergenceWarning, match="of 5 fits") as warned:
        reshuffle.lasso_path(X, amounts, alphas=5, solver="saga", max_iter=2)
    assert warned[0].filename == __file__
    with pytest.raises(ValueError, match="colour"):
        reshuffle.lasso_path(X, amounts, colour=1)
    with pytest.raises(ValueError, match="coef_init"):
        reshuffle.lasso_path(X, amounts, coef_init=[1])
    with pytest.raises(TypeError, match="alpha or C"):
        reshuffle.penalty_path(reshuffle.LassoCV(), X, amounts)


def strongest_near_the_best(losses):
    """Of losses by penalty, the strongest first, and by fold."""
    means = losses.mean(axis=1)
    error = losses[means.argmin()].std(ddof=1) / np.sqrt(losses.shape[1])
    chosen = np.argmax(means <= means.min() + error)
    assert chosen < means.argmin()
    return chosen


def test_the_one_standard_error_rule_of_the_lasso(X, amounts):
    theirs = linear_model.LassoCV(alphas=20, tol=1e-10).fit(X, amounts)
    alpha = theirs.alphas_[strongest_near_the_best(theirs.mse_path_)]
    ours = reshuffle.LassoCV(alphas=20, rule="1se", tol=1e-10).fit(X, amounts)
    assert_allclose(ours.alpha_, alpha)
    assert_allclose(ours.coef_, linear_model.Lasso(alpha, tol=1e-10).fit(X, amounts).coef_, 0, 1e-4)


def test_the_one_standard_error_rule_of_ridge_and_logistic_regression(X, amounts, two_classes):
    alphas = np.geomspace(300, 0.1, 12)
    scores = [cross_val_score(linear_model.Ridge(alpha), X, amounts) for alpha in alphas]
    ridge = reshuffle.RidgeCV(alphas[::-1], cv=5, rule="1se").fit(X, amounts)
    assert ridge.alpha_ == alphas[strongest_near_the_best(-np.array(scores))]

    model = reshuffle.LogisticRegressionCV(Cs=1 / alphas, scoring="neg_log_loss", rule="1se")
    model.fit(X, two_classes)
    assert model.C_[0] == model.Cs_[strongest_near_the_best(-model.scores_[1].T)]
    with pytest.raises(ValueError, match="refit"):
        model.set_params(refit=False).fit(X, two_classes)
    with pytest.raises(ValueError, match="rule"):
        reshuffle.LassoCV(rule="2se").fit(X, amounts)
    with pytest.raises(ValueError, match="two or more folds"):
        reshuffle.LassoCV(alphas=2, rule="1se", cv=ShuffleSplit(1)).fit(X, amounts)


def opaque(name):
    """scikit-learn's scorer, in a form that Reshuffle cannot take a short cut for."""
    return lambda model, X, y, sample_weight: get_scorer(name)(
        model, X, y, sample_weight=sample_weight
    )


@pytest.mark.parametrize("labels", ["two_classes", "three_classes"])
@pytest.mark.parametrize("name", ["accuracy", "neg_log_loss"])
def test_the_usual_scores_of_classes_are_scikit_learns(X, weights, labels, name, request):
    fast, slow = (
        reshuffle.LogisticRegressionCV(
            Cs=[0.01, 1], l1_ratios=[1], cv=ShuffleSplit(2, random_state=0), scoring=scoring
        ).fit(sp.csc_matrix(X), request.getfixturevalue(labels), weights)
        for scoring in (name, opaque(name))
    )
    assert_allclose(fast.scores_[1], slow.scores_[1], rtol=1e-12)


@pytest.mark.parametrize(
    "name",
    ["r2", "neg_mean_squared_error", "neg_root_mean_squared_error", "neg_mean_absolute_error"],
)
def test_the_usual_scores_of_amounts_are_scikit_learns(X, amounts, weights, name):
    y, offset = np.column_stack([amounts, np.abs(amounts)]), X[:, 0] ** 2
    fast, slow = (
        reshuffle.RidgeCV(cv=3, scoring=scoring).fit(X, y, weights, offset=offset)
        for scoring in (name, opaque(name))
    )
    assert_allclose(fast.best_score_, slow.best_score_, rtol=1e-12)


def test_more_folds_than_one_batch_keep_their_order(X, amounts):
    ours, theirs = (
        module.LassoCV(alphas=2, cv=40, tol=1e-12).fit(X, amounts)
        for module in (reshuffle, linear_model)
    )
    assert_allclose(ours.mse_path_, theirs.mse_path_, rtol=1e-4)


def test_cross_validation_on_wide_columns_copies_little(rng):
    X = np.asfortranarray(rng.normal(size=(200, 5000)))
    y = X[:, :3].sum(axis=1)
    model = reshuffle.LassoCV(alphas=20, eps=0.1).fit(X, y)
    tracemalloc.start()
    model.fit(X, y)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < X.nbytes / 10

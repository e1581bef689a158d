"""Code that was written for scikit-learn gets what it got there, or better."""

import ast
import re
import warnings
from pathlib import Path

import numpy as np
import pytest
import scipy.sparse as sp
import sklearn
from estimators import CLASSIFIERS, NAMES, make, positive_amounts
from numpy.testing import assert_allclose, assert_array_equal
from sklearn import datasets, linear_model, metrics, svm
from sklearn.exceptions import ConvergenceWarning
from sklearn.utils import estimator_html_repr

import reshuffle
from reshuffle import Lasso, LogisticRegression, Ridge


def objective(model, X, y):
    if not hasattr(model, "C"):
        return np.sum((y - model.predict(X)) ** 2) + model.alpha * np.sum(model.coef_**2)
    loss = metrics.log_loss(y, model.predict_proba(X), normalize=False)
    return model.C * loss + np.sum(model.coef_**2) / 2


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize("solver", ["sag", "saga"])
@pytest.mark.parametrize("max_iter", [10, 100, 1000])
def test_sag_and_saga_are_no_worse_than_scikit_learns_on_unscaled_data(solver, max_iter):
    for name, (X, y) in [
        ("LogisticRegression", datasets.load_breast_cancer(return_X_y=True)),
        ("LogisticRegression", datasets.load_wine(return_X_y=True)),
        ("Ridge", datasets.load_diabetes(return_X_y=True, scaled=False)),
    ]:
        ours, theirs = (
            getattr(module, name)(solver=solver, max_iter=max_iter, random_state=0).fit(X, y)
            for module in (reshuffle, linear_model)
        )
        assert objective(ours, X, y) <= objective(theirs, X, y)
        assert ours.n_passes_ <= max_iter
        assert max_iter < 100 or (ours.gap_ <= 1e-6 and ours.solver_.startswith(f"{solver}, then"))


def test_a_named_solver_that_falls_short_points_to_auto():
    X, y = datasets.load_breast_cancer(return_X_y=True)
    with pytest.warns(ConvergenceWarning, match="solver='auto'"):
        model = LogisticRegression(solver="saga", order="reshuffle", max_iter=50).fit(X, y)
    assert model.solver_ == "saga"


@pytest.mark.parametrize(
    ("name", "options"),
    [("Lasso", {"alpha": 1e-4}), ("LinearSVC", {}), ("LinearSVR", {}), ("HuberRegressor", {})]
    + [("LogisticRegression", {"solver": name}) for name in ("lbfgs", "liblinear", "saga")],
)
def test_a_filter_on_the_first_words_of_scikit_learns_warning_catches_ours(name, options):
    X, y = datasets.load_breast_cancer(return_X_y=True)
    openings = []
    for module in (reshuffle, svm if hasattr(svm, name) else linear_model):
        with pytest.warns(ConvergenceWarning) as caught:
            getattr(module, name)(max_iter=2, **options).fit(X, y)
        openings.append(re.findall(r"\w+", str(caught[0].message))[:4])
    assert openings[0] == openings[1]


def test_arguments_that_scikit_learn_is_dropping_or_refuses_are_named(X, amounts):
    with pytest.warns(FutureWarning, match="as alphas"):
        assert len(reshuffle.lasso_path(X, amounts, n_alphas=3)[0]) == 3
    with pytest.warns(FutureWarning, match="leave out gcv_mode"):
        reshuffle.RidgeCV(gcv_mode="svd").fit(sp.csr_matrix(X), amounts)
    with pytest.raises(ValueError, match="leave out solver='svd'"):
        reshuffle.ridge_regression(X, amounts, 1, solver="svd", return_intercept=True)


def test_alpha_is_the_inverse_of_c(X, two_classes):
    expected = linear_model.LogisticRegression(C=0.05, tol=1e-10).fit(X, two_classes).coef_
    assert_allclose(LogisticRegression(alpha=20).fit(X, two_classes).coef_, expected, atol=1e-6)
    by_alpha = reshuffle.LogisticRegressionCV(alphas=[20, 1e5]).fit(X, two_classes)
    assert (by_alpha.alpha_, by_alpha.Cs_.tolist()) == (20, [0.05, 1e-5])
    assert_allclose(by_alpha.coef_, expected, atol=1e-6)
    counted = reshuffle.LogisticRegressionCV(alphas=3).fit(X, two_classes)
    assert_allclose(counted.alphas_, [1e4, 1, 1e-4])
    for model in (LogisticRegression(alpha=2, C=2), reshuffle.LogisticRegressionCV(alphas=2, Cs=2)):
        with pytest.raises(ValueError, match="both"):
            model.fit(X, two_classes)


@pytest.mark.parametrize(
    ("name", "power"), [("PoissonRegressor", 1), ("GammaRegressor", 2), ("TweedieRegressor", 0)]
)
def test_a_deviance_under_l1_meets_the_conditions_of_its_optimum(X, amounts, name, power):
    y = np.exp(amounts / 3)
    model = getattr(reshuffle, name)(alpha=0.1, l1_ratio=0.8, tol=1e-12).fit(X, y)
    means, is_used = model.predict(X), model.coef_ != 0
    pulls = X.T @ ((y - means) / means ** max(power - 1, 0)) / len(X) - 0.02 * model.coef_
    assert 0 < is_used.sum() < 8 and np.all(np.abs(pulls[~is_used]) <= 0.08)
    assert_allclose(pulls[is_used], 0.08 * np.sign(model.coef_[is_used]), atol=1e-6)


def test_no_iterations_give_the_starting_point(X, two_classes):
    model = LogisticRegression(max_iter=0, warm_start=True)
    with pytest.warns(ConvergenceWarning):
        assert_array_equal(model.fit(X, two_classes).predict_proba(X), 0.5)
    assert model.n_iter_.tolist() == [0]
    fitted = model.set_params(max_iter=None).fit(X, two_classes).coef_
    with pytest.warns(ConvergenceWarning):
        assert_array_equal(model.set_params(max_iter=0).fit(X, two_classes).coef_, fitted)


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize("positive", [False, True])
def test_without_a_penalty_the_dual_gap_measures_the_gradient(X, amounts, weights, positive):
    assert 0 <= Lasso(0, positive=positive).fit(X, amounts, weights).dual_gap_ < 1e-10
    gaps = reshuffle.lasso_path(X, amounts, alphas=[1, 0], positive=positive)[2]
    assert np.all(gaps < 1e-6)
    unfitted = Lasso(0, max_iter=0).fit(X, amounts)
    assert_allclose(unfitted.dual_gap_, np.sum((X.T @ amounts) ** 2) / len(X))


@pytest.mark.parametrize("solver", ["liblinear", "lbfgs"])
def test_float32_gives_scikit_learns_dtypes(X, two_classes, solver):
    X = X.astype(np.float32)
    ours, theirs = (
        m.LogisticRegression(solver=solver).fit(X, two_classes) for m in (reshuffle, linear_model)
    )
    expected = np.float64 if solver == "liblinear" else np.float32
    assert ours.coef_.dtype == ours.intercept_.dtype == ours.predict_proba(X).dtype == expected
    assert solver != "liblinear" or theirs.coef_.dtype == expected


@pytest.mark.parametrize("name", ["SGDClassifier", "SGDRegressor"])
def test_a_stream_of_float32_gives_scikit_learns_dtypes(X, two_classes, three_classes, name):
    X = X.astype(np.float32)
    for y in (two_classes, three_classes):
        ours, theirs = (getattr(m, name)().fit(X, y) for m in (reshuffle, linear_model))
        assert ours.coef_.dtype == theirs.coef_.dtype
        assert ours.intercept_.dtype == theirs.intercept_.dtype


@pytest.mark.parametrize("name", CLASSIFIERS)
def test_a_subclass_predicts_by_its_own_decision_function(X, two_classes, three_classes, name):
    class Contrary(getattr(reshuffle, name)):
        def decision_function(self, X):
            return -super().decision_function(X)

    for y in (two_classes, three_classes):
        model, scores = Contrary().fit(X, y), Contrary.__base__().fit(X, y).decision_function(X)
        expected = scores < 0 if scores.ndim == 1 else scores.argmin(axis=1)
        assert_array_equal(model.predict(X), expected)
        if hasattr(model, "predict_proba"):
            assert_array_equal(model.predict_proba(X).argmax(axis=1), expected)


@pytest.mark.parametrize("name", NAMES)
def test_a_notebook_displays_an_estimator_without_a_warning(X, amounts, two_classes, name):
    y = two_classes if name in CLASSIFIERS else positive_amounts(name, amounts)
    model = make(name, **({"loss": "huber"} if name.startswith("SGD") else {})).fit(X, y)
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        assert name in estimator_html_repr(model)
    assert re.findall(r"(.*)\n-{4}", model.__doc__) == ["Parameters", "Attributes"]


def test_unpenalised_softmax_weights_add_up_to_zero_over_the_classes(X, three_classes):
    assert_allclose(LogisticRegression(C=np.inf).fit(X, three_classes).coef_.sum(0), 0, atol=1e-12)


def test_a_vanishing_ridge_on_a_square_gives_the_least_norm(rng):
    X, y = rng.normal(size=(30, 30)), rng.normal(size=30)
    expected = np.linalg.pinv(X - X.mean(axis=0), 1e-10) @ y
    for model in (Ridge(1e-16), reshuffle.LinearRegression()):
        assert_allclose(model.fit(X, y).coef_, expected, atol=1e-9)


@pytest.mark.parametrize(
    "labels", [np.int8([100, -100, 0]), np.uint8([3, 2, 255]), np.int64([-(2**63), 2**62, 1])]
)
def test_whole_labels_of_any_type_and_spacing_give_one_model(X, three_classes, labels):
    model, y = LogisticRegression(), labels[three_classes]
    expected = linear_model.LogisticRegression(tol=1e-10, max_iter=1000).fit(X, y)
    assert_array_equal(model.fit(X, y).classes_, expected.classes_, strict=True)
    assert_allclose(model.coef_, expected.coef_, atol=1e-5)


def test_a_ridge_classifier_takes_a_lone_class(X):
    with pytest.warns(UserWarning, match="one class"):
        assert set(reshuffle.RidgeClassifier().fit(X, ["a"] * len(X)).predict(X)) == {"a"}


def test_verbose_shows_the_epochs_and_the_end(X, two_classes, capsys):
    LogisticRegression().fit(X, two_classes)
    assert capsys.readouterr() == ("", "")
    LogisticRegression(verbose=1).fit(X, two_classes)
    first, *_, last = capsys.readouterr().err.splitlines()
    assert re.match(r"\[LogisticRegression .* s\] pass \d", first)
    assert re.search(r"converged after .* gap", last)
    model = LogisticRegression(verbose=2, solver="svrg").fit(X, two_classes)
    assert capsys.readouterr().err.count("] pass ") == len(model.history_["passes"])


def test_verbose_shows_paths_and_folds(X, amounts, capsys):
    reshuffle.lasso_path(X, amounts, alphas=7, verbose=1)
    assert re.search("fit 1 of 7.*fit 7 of 7", capsys.readouterr().err, re.DOTALL)
    reshuffle.ElasticNetCV(l1_ratio=[0.5, 1], alphas=4, cv=40, verbose=1).fit(X, amounts)
    folds = re.findall(r"fold (\d+), fit 8 of 8", capsys.readouterr().err)
    assert sorted(map(int, folds)) == list(range(1, 41))


def test_callbacks_see_the_fitted_model(X, two_classes):
    callback = pytest.importorskip("sklearn.callback")
    monitor = callback.ScoringMonitor(scoring="accuracy")
    model = LogisticRegression().set_callbacks(monitor).fit(X, two_classes)
    assert monitor.get_logs().data[0]["accuracy"] == model.score(X, two_classes)


def test_small_arrays_are_checked_like_any_other(X, amounts):
    model, bad = Ridge().fit(X, amounts), np.full((1, 8), np.nan)
    for call, message in [
        (lambda: model.predict(bad), "NaN"),
        (lambda: model.predict(X[:, :7]), "7 features"),
        (lambda: model.predict(X[:0]), "0 sample"),
        (lambda: Ridge().fit(X, amounts[1:]), "inconsistent"),
        (lambda: Ridge().fit(X, amounts * np.inf), "infinity"),
    ]:
        with pytest.raises(ValueError, match=message):
            call()
    with sklearn.config_context(assume_finite=True):
        assert np.isnan(model.predict(bad))


def test_the_package_imports_no_private_name_of_another():
    imported = []
    for path in Path(reshuffle.__file__).parent.rglob("*.py"):
        for node in ast.walk(ast.parse(path.read_text("utf-8"))):
            if isinstance(node, ast.Import):
                imported += [alias.name for alias in node.names]
            elif isinstance(node, ast.ImportFrom) and not node.level:
                imported += [f"{node.module}.{alias.name}" for alias in node.names]
    assert "sklearn.base.BaseEstimator" in imported
    assert [name for name in imported if re.search(r"(^|\.)_(?!_)", name)] == []

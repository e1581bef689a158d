"""Each estimator works inside scikit-learn's meta-estimators, and with SHAP."""

import numpy as np
import pytest
import sklearn
from estimators import CLASSIFIERS, NAMES, REGRESSORS, make, positive_amounts
from numpy.testing import assert_allclose
from sklearn import linear_model, svm
from sklearn.calibration import CalibratedClassifierCV
from sklearn.ensemble import BaggingClassifier, StackingClassifier, StackingRegressor
from sklearn.feature_selection import RFE, SelectFromModel
from sklearn.linear_model import RANSACRegressor
from sklearn.model_selection import GridSearchCV
from sklearn.multiclass import OneVsRestClassifier
from sklearn.multioutput import MultiOutputClassifier, MultiOutputRegressor
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

#: What makes scikit-learn's estimators reach the optimum.
EXACT = {"tol": 1e-10, "max_iter": 100_000}

FOR_ALL = {
    "pipeline": lambda model: make_pipeline(StandardScaler(), model),
    "search": lambda model: GridSearchCV(model, {"fit_intercept": [False, True]}, cv=2),
    "elimination": lambda model: RFE(model, n_features_to_select=4, step=2),
    "selection": lambda model: make_pipeline(SelectFromModel(model), model),
}
FOR_CLASSES = FOR_ALL | {
    "calibration": lambda model: CalibratedClassifierCV(model, cv=2),
    "one-against-rest": OneVsRestClassifier,
    "outputs": MultiOutputClassifier,
    "stacking": lambda model: StackingClassifier([("first", model)], model, cv=2),
    "bagging": lambda model: BaggingClassifier(model, 3, random_state=0),
}
FOR_AMOUNTS = FOR_ALL | {
    "outputs": MultiOutputRegressor,
    "stacking": lambda model: StackingRegressor([("first", model)], model, cv=2),
    "ransac": lambda model: RANSACRegressor(model, min_samples=100, max_trials=1, random_state=0),
}


def both(name):
    """Ours, and scikit-learn's of the same model."""
    if name == "GLM":
        return make(name, alpha=0), linear_model.LinearRegression()
    module = svm if hasattr(svm, name) else linear_model
    return make(name), make(name, module, **({} if name.startswith("SGD") else EXACT))


@pytest.mark.filterwarnings("ignore::FutureWarning")
@pytest.mark.parametrize("name", CLASSIFIERS)
@pytest.mark.parametrize("wrapper", FOR_CLASSES)
def test_a_wrapped_classifier_predicts_as_scikit_learns(X, three_classes, name, wrapper):
    y = np.column_stack([three_classes, X[:, 0] > 0]) if wrapper == "outputs" else three_classes
    ours, theirs = (FOR_CLASSES[wrapper](model).fit(X, y) for model in both(name))
    if name.startswith("SGD"):
        # Its steps are random, so only the quality compares.
        assert ours.score(X, y) > theirs.score(X, y) - 0.08
    else:
        assert np.mean(ours.predict(X) == theirs.predict(X)) > 0.99


@pytest.mark.parametrize(
    ("name", "wrapper"),
    [
        (name, wrapper)
        for name in REGRESSORS
        for wrapper in FOR_AMOUNTS
        # These two hand on one target at a time.
        if "MultiTask" not in name or wrapper not in ("outputs", "stacking")
    ],
)
def test_a_wrapped_regressor_predicts_as_scikit_learns(X, amounts, name, wrapper):
    if "MultiTask" in name and wrapper == "search" and sklearn.__version__.startswith("1.6."):
        pytest.skip("scikit-learn 1.6.0 cannot search its own multi-task estimators")
    y = positive_amounts("MultiTask" if wrapper == "outputs" else name, amounts)
    ours, theirs = (FOR_AMOUNTS[wrapper](model).fit(X, y) for model in both(name))
    if name.startswith("SGD"):
        assert ours.score(X, y) > theirs.score(X, y) - 0.08
    else:
        assert_allclose(ours.predict(X), theirs.predict(X), atol=2e-3)


def test_ransac_finds_the_size_of_a_sample_for_linear_regression(X, amounts):
    ours, theirs = (
        RANSACRegressor(model, random_state=0).fit(X + X[::-1], amounts + amounts[::-1])
        for model in both("LinearRegression")
    )
    assert_allclose(ours.estimator_.coef_, theirs.estimator_.coef_)


@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.parametrize("name", CLASSIFIERS)
@pytest.mark.parametrize("common", [1, 2])
def test_bagging_survives_samples_that_miss_a_rare_class(X, two_classes, name, common):
    y = two_classes * (common - 1)
    y[0] = common
    ours, theirs = (BaggingClassifier(model, 12, random_state=0) for model in both(name))
    ours.fit(X, y)
    missed = [
        model
        for model, rows in zip(ours.estimators_, ours.estimators_samples_, strict=True)
        if 0 not in rows
    ]
    assert missed and not any(common in model.predict(X) for model in missed)
    assert np.isfinite(ours.predict_proba(X)).all()
    assert ours.score(X, y) > (theirs.fit(X, y).score(X, y) - 0.05 if common == 2 else 0.99)


@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.parametrize("name", CLASSIFIERS)
@pytest.mark.parametrize("class_weight", ["balanced", {0: 1, 1: 9}, {0: 1, 1: 0}], ids=str)
def test_class_weights_may_leave_all_the_weight_in_one_class(X, two_classes, name, class_weight):
    model = make(name, class_weight=class_weight).fit(X, two_classes, sample_weight=1 - two_classes)
    assert np.mean(model.predict(X) == 0) > 0.99


@pytest.mark.slow
@pytest.mark.parametrize("name", NAMES)
def test_shap_values_add_up_to_the_scores(X, amounts, three_classes, name):
    shap = pytest.importorskip("shap")
    model = make(name).fit(
        X, three_classes if name in CLASSIFIERS else positive_amounts(name, amounts)
    )
    explainer = shap.Explainer(model, X[:100])
    assert isinstance(explainer, shap.LinearExplainer)
    found = explainer(X[:5])
    scores = getattr(model, "decision_function", model.predict)(X[:5])
    has_log_link = name in ("PoissonRegressor", "GammaRegressor")
    expected = np.log(scores) if has_log_link else scores
    total = found.values.sum(axis=1) + found.base_values.reshape(expected.shape)
    assert_allclose(total, expected, atol=1e-9)

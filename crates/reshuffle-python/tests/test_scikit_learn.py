"""The estimators keep scikit-learn's contract, and work inside its tools."""

import inspect

import estimators
import numpy as np
import pytest
from numpy.testing import assert_allclose
from sklearn import linear_model, svm
from sklearn.calibration import CalibratedClassifierCV
from sklearn.model_selection import GridSearchCV
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler
from sklearn.utils.estimator_checks import check_estimator

import reshuffle

NAMES = [name for name in reshuffle.__all__ if hasattr(linear_model, name) or hasattr(svm, name)]
#: scikit-learn excuses its own SGD estimators from these.
ROW_BY_ROW = {
    f"check_sample_weight_equivalence_on_{layout}_data": "one long step is not two short ones"
    for layout in ("dense", "sparse")
}


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize("name", [name for name in NAMES if name[0].isupper()])
def test_check_estimator_passes_at_the_defaults(name):
    excused = ROW_BY_ROW if name.startswith("SGD") else None
    estimator = getattr(reshuffle, name)()
    results = check_estimator(estimator, on_fail=None, expected_failed_checks=excused)
    assert len(results) > 50
    assert {r["check_name"]: r["exception"] for r in results if r["status"] == "failed"} == {}


@pytest.mark.parametrize("name", NAMES)
def test_every_parameter_of_scikit_learn_is_accepted(name):
    module = svm if hasattr(svm, name) else linear_model
    ours, theirs = (inspect.signature(getattr(m, name)).parameters for m in (reshuffle, module))
    assert theirs.keys() <= ours.keys()


def test_a_parallel_grid_search_over_a_pipeline_scores_as_scikit_learn_does(X, two_classes):
    def search(module, jobs):
        pipeline = make_pipeline(StandardScaler(), module.LogisticRegression(tol=1e-10))
        grid = {"logisticregression__C": [0.001, 0.1, 10]}
        return GridSearchCV(pipeline, grid, scoring="neg_log_loss", n_jobs=jobs).fit(X, two_classes)

    ours, theirs = search(reshuffle, 2), search(linear_model, 1)
    assert_allclose(
        ours.cv_results_["mean_test_score"], theirs.cv_results_["mean_test_score"], 1e-4
    )


def test_calibration_gives_scikit_learns_probabilities(X, three_classes):
    ours, theirs = (
        CalibratedClassifierCV(module.LogisticRegression(tol=1e-10), cv=3).fit(X, three_classes)
        for module in (reshuffle, linear_model)
    )
    assert_allclose(ours.predict_proba(X), theirs.predict_proba(X), atol=1e-4)


def test_log_probabilities_stay_finite_at_huge_scores(X, two_classes):
    model = reshuffle.LogisticRegression().fit(X, two_classes)
    assert np.isfinite(model.predict_log_proba(X * 1e4)).all()


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize("name", [name for name in estimators.NAMES if name != "GLM"])
def test_every_public_attribute_of_scikit_learns_fit_is_there(X, amounts, two_classes, name):
    is_classifier = name in estimators.CLASSIFIERS
    y = two_classes if is_classifier else estimators.positive_amounts(name, amounts)
    module = svm if hasattr(svm, name) else linear_model
    ours, theirs = (estimators.make(name, source).fit(X, y) for source in (reshuffle, module))
    public = [key for key in dir(theirs) if key[0] != "_" and hasattr(theirs, key)]
    wanted = [key for key in public if key.endswith("_") or callable(getattr(theirs, key))]
    assert [key for key in wanted if not hasattr(ours, key)] == []

"""The CV forms send metadata, and call scorers, as scikit-learn's do."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from sklearn import config_context
from sklearn.metrics import f1_score, get_scorer, make_scorer
from sklearn.model_selection import GroupKFold, KFold, cross_val_score
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

import reshuffle
from reshuffle import LogisticRegression, LogisticRegressionCV, Ridge, RidgeCV

FORMS = [name for name in reshuffle.__all__ if name.endswith("CV")]
routed = config_context(enable_metadata_routing=True)


@pytest.mark.parametrize("name", FORMS)
@routed
def test_groups_reach_the_splitter_inside_a_pipeline(X, two_classes, name):
    y = np.column_stack([two_classes, X[:, 0]]) if "MultiTask" in name else two_classes
    groups, form = np.arange(len(X)) % 7, getattr(reshuffle, name)
    pipeline = make_pipeline(StandardScaler(), form(cv=GroupKFold(3))).fit(X, y, groups=groups)
    listed = form(cv=list(GroupKFold(3).split(X, y, groups))).fit(pipeline[0].transform(X), y)
    record = next(key for key in ("mse_path_", "best_score_", "scores_") if hasattr(listed, key))
    np.testing.assert_equal(getattr(pipeline[-1], record), getattr(listed, record))


@pytest.mark.parametrize("wish", [True, False, None, "other"])
@routed
def test_a_scorer_gets_the_weights_that_it_requests(X, amounts, weights, rng, wish):
    other = rng.random(len(X))
    scorer = get_scorer("r2").set_score_request(sample_weight=wish)
    extra = {"other": other} if wish == "other" else {}
    found = RidgeCV([2.0], cv=3, scoring=scorer).fit(X, amounts, weights, **extra).best_score_
    judged = {False: np.ones(len(X)), "other": other}.get(wish, weights)
    expected = [
        Ridge(2).fit(X[own], amounts[own], weights[own]).score(X[out], amounts[out], judged[out])
        for own, out in KFold(3).split(X)
    ]
    assert_allclose(found, np.mean(expected))


@routed
def test_a_pipeline_keeps_weights_from_a_form_that_declines_them(X, two_classes, weights):
    scaler = StandardScaler().set_fit_request(sample_weight=True)
    search = LogisticRegressionCV(Cs=2).set_fit_request(sample_weight=False)
    make_pipeline(scaler, search).fit(X, two_classes, sample_weight=weights)
    assert_allclose(
        search.coef_, LogisticRegressionCV(Cs=2).fit(scaler.transform(X), two_classes).coef_
    )


def test_further_keywords_need_routing(X, amounts):
    with pytest.raises(ValueError, match="enable_metadata_routing"):
        RidgeCV().fit(X, amounts, colour=1)


@pytest.mark.parametrize(
    ("scoring", "positive"),
    [("f1", "yes"), (make_scorer(f1_score), "yes"), (make_scorer(f1_score, pos_label="no"), "no")],
)
def test_the_last_class_is_positive_unless_the_scorer_names_one(X, two_classes, scoring, positive):
    y = np.array(["no", "yes"])[two_classes]
    found = LogisticRegressionCV(Cs=[1], scoring=scoring).fit(X, y).scores_["yes"][:, 0]
    scorer = make_scorer(f1_score, pos_label=positive)
    assert_allclose(found, cross_val_score(LogisticRegression(), X, y, scoring=scorer))


def test_a_metric_without_weights_or_labels_gets_neither(X, three_classes, weights):
    order = np.argsort(three_classes)
    folds, scorer = [(order[20:], order[:20])], make_scorer(lambda y, found: np.mean(y == found))
    with pytest.warns(UserWarning, match="takes no sample_weight"):
        search = LogisticRegressionCV(Cs=[1], cv=folds, scoring=scorer).fit(
            X, three_classes, weights
        )
    own = order[20:]
    model = LogisticRegression().fit(X[own], three_classes[own], weights[own])
    assert search.scores_[0][0, 0] == np.mean(model.predict(X[order[:20]]) == 0)

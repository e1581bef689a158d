"""LinearSVC and LinearSVR fit LIBLINEAR's models, to their optimum."""

import numpy as np
import pandas as pd
import programmes
import pytest
import scipy.sparse as sp
from estimators import assert_alike
from numpy.testing import assert_allclose, assert_array_equal
from sklearn import datasets, svm
from sklearn.base import clone
from sklearn.exceptions import ConvergenceWarning

import reshuffle
from reshuffle import LinearSVC, LinearSVR

pytestmark = pytest.mark.filterwarnings("error")

CLASS_LOSSES = [{"loss": "hinge"}, {"loss": "squared_hinge"}, {"penalty": "l1"}]
AMOUNT_LOSSES = [
    {"loss": loss, "epsilon": epsilon}
    for loss in ("epsilon_insensitive", "squared_epsilon_insensitive")
    for epsilon in (0, 0.5)
]
MODELS = [LinearSVC(**own) for own in CLASS_LOSSES] + [LinearSVR(**own) for own in AMOUNT_LOSSES]


def assert_is_liblinears(name, options, X, y, weights=None):
    ours = getattr(reshuffle, name)(tol=1e-11, **options).fit(X, y, weights)
    theirs = getattr(svm, name)(tol=1e-8, max_iter=10**6, random_state=0, **options)
    theirs.fit(X, y, weights)
    assert np.max(ours.gap_) <= 1e-11
    assert_alike(ours.coef_, theirs.coef_, atol=1e-4)
    assert_alike(ours.intercept_, theirs.intercept_, atol=1e-4)


@pytest.mark.parametrize("loss", CLASS_LOSSES, ids=str)
@pytest.mark.parametrize("classes", ["two_classes", "three_classes"])
@pytest.mark.parametrize(
    "options",
    [
        {"C": 0.05},
        {"fit_intercept": False},
        {"intercept_scaling": 0.1},
        {"class_weight": "balanced"},
        {"class_weight": {0: 3, 1: 0.5}},
    ],
    ids=str,
)
def test_a_classifier_is_liblinears(X, weights, loss, classes, options, request):
    for own in (None, weights):
        assert_is_liblinears("LinearSVC", loss | options, X, request.getfixturevalue(classes), own)


@pytest.mark.parametrize("loss", AMOUNT_LOSSES, ids=str)
@pytest.mark.parametrize(
    "options", [{"C": 0.05}, {"fit_intercept": False}, {"intercept_scaling": 0.1}], ids=str
)
def test_a_regressor_is_liblinears(X, amounts, weights, loss, options):
    for own in (None, weights):
        assert_is_liblinears("LinearSVR", loss | options, X, amounts, own)


@pytest.mark.parametrize("C", [0.02, 1, 1000])
@pytest.mark.parametrize("name", ["LinearSVC", "LinearSVR"])
def test_a_kinked_loss_under_l1_reaches_its_linear_programme(X, amounts, weights, name, C):
    A, options = np.column_stack([X, np.full(len(X), 2)]), {"penalty": "l1", "intercept_scaling": 2}
    if name == "LinearSVC":
        y = np.where(amounts > 1.5, 1, -1)
        model, pieces = (
            LinearSVC(loss="hinge", C=C, **options),
            [(-y[:, None] * A, np.ones(len(A)))],
        )
    else:
        y = amounts
        model, pieces = LinearSVR(epsilon=0.3, C=C, **options), [(A, -y - 0.3), (-A, y - 0.3)]
    model.fit(X, y, weights)
    programme = pieces, C * weights, np.ones(9)
    found = programmes.objective(*programme, np.append(model.coef_, model.intercept_ / 2))
    assert 1 - programmes.least_objective(*programme) / found <= model.gap_ + 1e-9 <= 1.001e-6
    assert_allclose(model.objective_ * C * weights.sum(), found)
    assert C > 0.02 or (model.coef_ == 0).any()


@pytest.mark.parametrize("loss", CLASS_LOSSES, ids=str)
def test_unscaled_features_under_a_weak_penalty_converge(loss):
    for load in (datasets.load_breast_cancer, datasets.load_wine):
        assert np.max(LinearSVC(C=100, **loss).fit(*load(return_X_y=True)).gap_) <= 1e-6


@pytest.mark.parametrize("loss", CLASS_LOSSES, ids=str)
@pytest.mark.parametrize("layout", [np.asarray, sp.csr_matrix])
def test_a_matrix_of_labels_gets_a_model_for_each_column(X, amounts, weights, loss, layout):
    Y = np.column_stack([amounts > 0, amounts > 2, X[:, 2] > 0]).astype(int)
    model = LinearSVC(tol=1e-11, **loss).fit(X, layout(Y), weights)
    alone = [svm.LinearSVC(tol=1e-8, max_iter=10**6, **loss).fit(X, y, weights) for y in Y.T]
    assert_allclose(model.coef_, [one.coef_[0] for one in alone], atol=1e-4)
    assert_array_equal(model.predict(X), np.transpose([one.predict(X) for one in alone]))
    assert model.fit(X, Y[:, 0]).predict(X).shape == (len(X),)


def test_a_matrix_of_labels_refuses_class_weights(X):
    with pytest.raises(ValueError, match="OneVsRestClassifier"):
        LinearSVC(class_weight="balanced").fit(X, X > 0)


def test_a_label_that_no_row_has_is_never_predicted(X, two_classes):
    Y = np.column_stack([two_classes, np.zeros_like(two_classes)])
    assert not LinearSVC().fit(X, Y).predict(X)[:, 1].any()


@pytest.mark.parametrize("model", MODELS, ids=repr)
@pytest.mark.parametrize("layout", [np.asfortranarray, sp.csr_matrix, sp.csc_array])
@pytest.mark.parametrize("dtype", [np.float32, np.float64])
def test_every_layout_gives_one_model_in_doubles(X, three_classes, model, layout, dtype):
    X, model = X.astype(dtype), clone(model).set_params(tol=1e-11)
    expected = clone(model).fit(X.astype(float), three_classes)
    model.fit(layout(X), three_classes)
    assert_alike(model.coef_, expected.coef_, atol=1e-4)
    assert_alike(model.intercept_, expected.intercept_, atol=1e-4)


@pytest.mark.parametrize("model", MODELS, ids=repr)
def test_a_frame_with_categories_gives_the_model_of_its_indicators(X, three_classes, model):
    frame = pd.DataFrame({"x": X[:, 0], "k": pd.Categorical(np.digitize(X[:, 4], [-0.5, 0.5]))})
    model = clone(model).set_params(tol=1e-11)
    expected = clone(model).fit(pd.get_dummies(frame, dtype=float), three_classes)
    assert_allclose(model.fit(frame, three_classes).objective_, expected.objective_, 1e-9)


@pytest.mark.parametrize("model", MODELS, ids=repr)
def test_a_path_matches_single_fits(X, three_classes, model):
    model = clone(model).set_params(tol=1e-11, intercept_scaling=0.5)
    Cs, coefs, intercepts, _ = reshuffle.penalty_path(model, X, three_classes, [0.01, 1])
    for at, C in enumerate(Cs):
        model.set_params(C=C).fit(X, three_classes)
        assert_allclose(coefs[..., at], model.coef_, atol=1e-4)
        assert_allclose(intercepts[..., at], model.intercept_, atol=1e-4)


@pytest.mark.parametrize("model", MODELS, ids=repr)
def test_standardize_fits_the_scaled_features(X, two_classes, model):
    model = clone(model).set_params(tol=1e-11, C=0.03, intercept_scaling=0.7)
    expected = clone(model).fit(X / X.std(axis=0), two_classes)
    model.set_params(standardize=True).fit(X, two_classes)
    assert_allclose(model.coef_ * X.std(axis=0), expected.coef_, atol=1e-4)
    assert_allclose(model.intercept_, expected.intercept_, atol=1e-4)


def test_an_offset_is_taken_from_the_targets(X, amounts):
    model, offset = LinearSVR(tol=1e-11), X[:, 0] ** 2
    expected = clone(model).fit(X, amounts - offset).predict(X) + offset
    assert_allclose(model.fit(X, amounts, offset=offset).predict(X, offset), expected, atol=1e-4)


@pytest.mark.parametrize("kind", [LinearSVC, LinearSVR])
def test_dual_does_not_change_the_model(X, two_classes, kind):
    for dual in (True, False, np.True_):
        assert_array_equal(
            kind(dual=dual).fit(X, two_classes).coef_, kind().fit(X, two_classes).coef_
        )


@pytest.mark.parametrize("model", MODELS, ids=repr)
def test_no_iterations_give_weights_of_zero(X, three_classes, model):
    with pytest.warns(ConvergenceWarning):
        model = clone(model).set_params(max_iter=0).fit(X, three_classes)
    assert model.n_iter_ == 0 and not model.coef_.any()


def test_sparse_weights_predict_the_same(X, three_classes):
    model = LinearSVC(penalty="l1", C=0.02).fit(X, three_classes)
    expected = model.decision_function(X)
    assert_allclose(model.sparsify().decision_function(sp.csr_matrix(X)), expected)
    assert isinstance(model.densify().coef_, np.ndarray)


@pytest.mark.parametrize(
    ("model", "message"),
    [
        (LinearSVC(multi_class="crammer_singer"), "'crammer_singer' is not supported"),
        (LinearSVC(multi_class="ovo"), "multi_class"),
        (LinearSVC(loss="log_loss"), "loss must be"),
        (LinearSVC(penalty="elasticnet"), "penalty must be"),
        (LinearSVC(dual="yes"), "dual"),
        (LinearSVC(C=0), "C must be"),
        (LinearSVC(intercept_scaling=0), "intercept_scaling"),
        (LinearSVC(intercept_scaling=np.inf), "intercept_scaling"),
        (LinearSVR(loss="hinge"), "loss must be"),
        (LinearSVR(epsilon=-1), "epsilon"),
    ],
    ids=repr,
)
def test_a_bad_parameter_is_named(X, three_classes, model, message):
    with pytest.raises(ValueError, match=message):
        model.fit(X, three_classes)

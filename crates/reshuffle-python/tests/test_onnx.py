"""What skl2onnx makes of each estimator predicts in onnxruntime as the estimator does."""

import dask.array as da
import numpy as np
import pandas as pd
import pytest
from estimators import CLASSIFIERS, REGRESSORS, make, positive_amounts
from numpy.testing import assert_allclose, assert_array_equal
from onnxruntime import InferenceSession
from scipy.special import expit
from skl2onnx import to_onnx
from sklearn.calibration import CalibratedClassifierCV
from sklearn.multiclass import OneVsRestClassifier
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

import reshuffle.dask
import reshuffle.onnx

ARRAYS = {"zipmap": False}
PRECISIONS = [(np.float32, 1e-4), (np.float64, 1e-11)]


def run(model, X, **options):
    converted = to_onnx(model, X[:1], options=options or None)
    session = InferenceSession(converted.SerializeToString(), providers=["CPUExecutionProvider"])
    is_frame = isinstance(X, pd.DataFrame)
    cells = {key: np.asarray(X[key])[:, None] for key in X} if is_frame else {"X": X}
    return session.run(None, cells)


def two_columns(scores):
    return np.column_stack([-scores, scores]) if scores.ndim == 1 else scores


@pytest.mark.parametrize("name", [*CLASSIFIERS, "log_loss", "modified_huber"])
@pytest.mark.parametrize("labels", [[3, 7], ["no", "sí"], [-1.0, 0.0, 5.0], list("abc")], ids=str)
def test_labels_and_probabilities_agree(X, two_classes, three_classes, name, labels):
    y = np.array(labels)[two_classes if len(labels) == 2 else three_classes]
    model = make(name) if name in CLASSIFIERS else make("SGDClassifier", loss=name)
    model.fit(X, y)
    expected = two_columns(getattr(model, "predict_proba", model.decision_function)(X))
    for dtype, tolerance in PRECISIONS:
        found, numbers = run(model, X.astype(dtype), **ARRAYS)
        assert_array_equal(found, model.predict(X))
        assert numbers.dtype == dtype
        assert_allclose(numbers, expected, atol=tolerance)


@pytest.mark.parametrize("name", REGRESSORS)
@pytest.mark.parametrize("fit_intercept", [True, False])
def test_amounts_agree(X, amounts, name, fit_intercept):
    model = make(name, fit_intercept=fit_intercept).fit(X, positive_amounts(name, amounts))
    for dtype, tolerance in PRECISIONS:
        (found,) = run(model, X.astype(dtype))
        assert_allclose(found, model.predict(X).reshape(len(X), -1), atol=tolerance)


@pytest.mark.parametrize(
    "model",
    [
        *map(reshuffle.GLM, ["binomial", "poisson", "gamma", "tweedie", "negative-binomial"]),
        reshuffle.GLM(link="log"),
        reshuffle.GLM("gamma", link="identity", alpha=1),
        reshuffle.TweedieRegressor(power=1.5, alpha=0.01),
    ],
    ids=repr,
)
@pytest.mark.filterwarnings("ignore:the counts vary")
def test_each_link_is_undone(X, amounts, model):
    model.fit(X, expit(amounts / 3))
    for dtype, tolerance in PRECISIONS:
        assert_allclose(run(model, X.astype(dtype))[0][:, 0], model.predict(X), atol=tolerance)


def test_a_classifier_has_skl2onnxs_options(X, two_classes):
    model, rows = reshuffle.LogisticRegression().fit(X, two_classes), X.astype(np.float32)
    chances = pd.DataFrame(run(model, rows)[1])
    assert_allclose(chances[[0, 1]], model.predict_proba(X), atol=1e-5)
    scores = run(model.sparsify(), rows, raw_scores=True, **ARRAYS)[1]
    assert_allclose(scores, two_columns(model.decision_function(X)), atol=1e-4)


@pytest.mark.parametrize("name", ["RidgeClassifier", "LinearSVC"])
def test_a_table_of_labels_agrees(X, name):
    model = make(name).fit(X, (X[:, :2] > 0).astype(int))
    assert_array_equal(run(model, X, **ARRAYS)[0], model.predict(X))


def test_a_frame_gives_an_input_for_each_column(X, amounts):
    frame = pd.DataFrame(X, columns=list("abcdefgh")).astype({"a": np.int64})
    model = reshuffle.Ridge().fit(frame, amounts)
    assert_allclose(run(model, frame)[0][:, 0], model.predict(frame), atol=1e-10)


@pytest.mark.filterwarnings("ignore:gave no weight to unseen")
@pytest.mark.parametrize("columns", [["town", "size", "floor"], ["town"]])
@pytest.mark.parametrize("name", ["Ridge", "GLM", "LogisticRegression", "LinearSVR"])
def test_columns_of_categories_agree(X, three_classes, name, columns):
    towns = np.array(["Bern", "Köln", "Oslo"])[np.digitize(X[:, 0], [-0.1, 0.1])]
    floors = pd.Categorical(np.digitize(X[:, 4], [-0.5, 0.5]) * 10)
    frame = pd.DataFrame({"town": towns, "size": X[:, 1], "floor": floors})[columns]
    model = getattr(reshuffle, name)().fit(frame, three_classes)
    frame = frame.assign(town=["Rome", *towns[1:]])
    if name in CLASSIFIERS:
        assert_allclose(run(model, frame, **ARRAYS)[1], model.predict_proba(frame), atol=1e-6)
    else:
        assert_allclose(run(model, frame)[0][:, 0], model.predict(frame), atol=1e-6)


def test_a_model_fitted_on_dask_agrees(X, amounts):
    model = reshuffle.dask.Ridge().fit(da.from_array(X, (150, 8)), amounts)
    assert_allclose(run(model, X)[0][:, 0], model.predict(X))


def test_a_formula_and_columns_in_another_order_are_refused(X, amounts):
    frame = pd.DataFrame(X[:, :2], columns=["a", "b"])
    with pytest.raises(ValueError, match="formula"):
        run(reshuffle.GLM(formula="a + I(b**2)").fit(frame, amounts), frame)
    with pytest.raises(ValueError, match="order"):
        run(reshuffle.Ridge().fit(frame, amounts), frame[["b", "a"]])


@pytest.mark.parametrize(
    "wrap",
    [
        lambda model: make_pipeline(StandardScaler(), model),
        OneVsRestClassifier,
        lambda model: CalibratedClassifierCV(model, cv=2),
    ],
)
@pytest.mark.parametrize("classes", ["two_classes", "three_classes"])
def test_a_wrapped_classifier_agrees(X, wrap, classes, request):
    model = wrap(reshuffle.LogisticRegression()).fit(X, request.getfixturevalue(classes))
    labels, chances = run(model, X.astype(np.float32), **ARRAYS)
    assert_array_equal(labels.ravel(), model.predict(X))
    assert_allclose(chances, model.predict_proba(X), atol=1e-4)


def test_lost_offsets_and_a_wrong_width_are_named(X, counts):
    model = reshuffle.PoissonRegressor().fit(X, counts, offset=X[:, 0])
    with pytest.warns(UserWarning, match="offsets"):
        run(model, X)
    with pytest.raises(ValueError, match="7 columns"):
        run(model, X[:, 1:])

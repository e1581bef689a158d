"""The SGD estimators take scikit-learn's steps, and a stream goes on where it stopped."""

import pickle

import numpy as np
import pytest
import scipy.sparse as sp
from estimators import assert_alike
from numpy.testing import assert_allclose, assert_array_equal
from sklearn import linear_model
from sklearn.exceptions import ConvergenceWarning

import reshuffle
from reshuffle import SGDClassifier, SGDRegressor

AMOUNT_LOSSES = ["squared_error", "huber", "epsilon_insensitive", "squared_epsilon_insensitive"]
CLASS_LOSSES = ["hinge", "log_loss", "modified_huber", "squared_hinge", "perceptron"]
IN_ORDER = {"shuffle": False, "max_iter": 3, "tol": None}
RULES = [
    {"learning_rate": "optimal", "alpha": 30, "penalty": None},
    {"learning_rate": "constant", "alpha": 0.5},
    {"learning_rate": "invscaling", "power_t": 0.3, "penalty": "l1", "alpha": 0.05},
    {"learning_rate": "invscaling", "penalty": "elasticnet", "alpha": 0.1, "l1_ratio": 0.6},
    {"learning_rate": "adaptive", "fit_intercept": False, "epsilon": 0.4},
    {"learning_rate": "constant", "average": True, "alpha": 2},
    {"learning_rate": "invscaling", "average": 150},
]


@pytest.fixture(params=["dense", "sparse"])
def rows(request, rng):
    """Rows of about unit length, and their amounts."""
    X = rng.normal(size=(300, 12)) * (rng.random((300, 12)) < 0.4) / 2
    amounts = X @ rng.normal(size=12) + 0.3 * rng.normal(size=300) + 0.2
    return (X if request.param == "dense" else sp.csr_matrix(X)), amounts


def thirds(amounts):
    return np.array(["low", "middle", "high"])[np.digitize(amounts, [-0.5, 0.5])]


def assert_as_scikit_learn(name, X, y, sample_weight=None, **parameters):
    ours, theirs = (
        getattr(module, name)(**parameters).fit(X, y, sample_weight=sample_weight)
        for module in (reshuffle, linear_model)
    )
    assert_alike(ours.coef_, theirs.coef_, atol=1e-9)
    assert_alike(ours.intercept_, theirs.intercept_, atol=1e-9)
    assert (ours.t_, ours.n_iter_) == (theirs.t_, theirs.n_iter_)
    return ours, theirs


@pytest.mark.parametrize("rule", RULES)
def test_in_a_fixed_order_every_loss_gives_scikit_learns_model(rows, rule, rng):
    (X, y), weights = rows, rng.integers(0, 3, 300)
    for loss in AMOUNT_LOSSES:
        assert_as_scikit_learn("SGDRegressor", X, y, weights, loss=loss, **rule, **IN_ORDER)
    for loss in CLASS_LOSSES + AMOUNT_LOSSES:
        for labels, factors in (y > 0, "balanced"), (thirds(y), {"low": 2, "high": 0.5}):
            parameters = {"loss": loss, "class_weight": factors, **rule, **IN_ORDER}
            assert_as_scikit_learn("SGDClassifier", X, labels, weights, **parameters)


@pytest.mark.parametrize("rate", ["optimal", "pa1", "pa2"])
def test_long_and_passive_aggressive_steps_are_scikit_learns(rows, rate):
    (X, y), parameters = rows, {"learning_rate": rate, "eta0": 0.7, "penalty": None, **IN_ORDER}
    filled = np.asarray(abs(X).sum(axis=1)).ravel() > 0
    X, y = X[filled], y[filled]
    assert_as_scikit_learn("SGDClassifier", X, y > 0, **parameters)
    assert_as_scikit_learn("SGDRegressor", X, y, loss="epsilon_insensitive", **parameters)


@pytest.mark.parametrize("rate", ["constant", "adaptive"])
def test_the_passes_stop_when_scikit_learns_do(rows, rate):
    (X, y), parameters = rows, {"learning_rate": rate, "penalty": None, "shuffle": False}
    assert_as_scikit_learn("SGDRegressor", X, y, **parameters)
    assert_as_scikit_learn("SGDClassifier", X, thirds(y), loss="log_loss", **parameters)
    parameters |= {"early_stopping": True, "validation_fraction": 0.3, "random_state": 3}
    assert_as_scikit_learn("SGDRegressor", X, y, **parameters)


def test_early_stopping_follows_the_held_out_accuracy(rows, capsys):
    X, y = rows
    model = SGDClassifier(early_stopping=True, n_iter_no_change=2, verbose=1).fit(X, y > 0)
    scores = [float(line.split()[-1]) for line in capsys.readouterr().err.splitlines()]
    assert len(scores) == model.n_iter_ < 20
    assert max(scores[-2:]) <= max(scores[:-2]) > 0.7
    assert_allclose(np.multiply(scores, 30), np.round(np.multiply(scores, 30)), atol=1e-4)


@pytest.mark.parametrize("loss", ["log_loss", "modified_huber"])
def test_probabilities_are_scikit_learns(rows, loss):
    X, y = rows
    for labels in y > 0, thirds(y):
        ours, theirs = assert_as_scikit_learn(
            "SGDClassifier", X, labels, loss=loss, alpha=0.02, **IN_ORDER
        )
        assert_allclose(ours.predict_proba(5 * X), theirs.predict_proba(5 * X), atol=1e-8)
    assert not hasattr(SGDClassifier(), "predict_proba")


@pytest.mark.parametrize("penalty", ["l2", "l1"])
def test_the_average_is_the_mean_of_the_points(rows, penalty):
    (X, y), parameters = rows, {"penalty": penalty, "alpha": 0.05, "shuffle": False}
    single = SGDRegressor(**parameters)
    points = [single.partial_fit(X[i : i + 1], y[i : i + 1]).coef_ for i in range(60)]
    averaged = SGDRegressor(average=11, **parameters).partial_fit(X[:60], y[:60])
    assert_allclose(averaged.coef_, np.mean(points[10:], axis=0), atol=1e-12)


def test_the_default_average_comes_nearer_the_optimum_than_scikit_learn(rng):
    X = rng.random((4000, 20)) / 2
    y = np.sign((X - 0.25) @ rng.normal(size=20) + 0.3 * rng.normal(size=4000))

    def objective(module, seed):
        model = module.SGDClassifier("log_loss", alpha=1e-3, max_iter=5, tol=None)
        margins = y * model.set_params(random_state=seed).fit(X, y).decision_function(X)
        return np.logaddexp(0, -margins).mean() + 5e-4 * np.square(model.coef_).sum()

    ours, theirs = ([objective(m, seed) for seed in range(5)] for m in (reshuffle, linear_model))
    assert max(ours) < np.median(theirs)


@pytest.mark.parametrize("dtype", [np.float64, np.float32])
@pytest.mark.parametrize("rule", [{}, {"average": False}, {"average": 70, "penalty": "elasticnet"}])
def test_a_pickle_in_mid_stream_changes_no_bit(rows, rule, dtype):
    X, y = rows[0].astype(dtype), thirds(rows[1])
    kept, pickled = SGDClassifier(**rule), SGDClassifier(**rule)
    for chunk in np.array_split(np.arange(300), 5):
        kept.partial_fit(X[chunk], y[chunk], classes=y)
        pickled = pickle.loads(pickle.dumps(pickled.partial_fit(X[chunk], y[chunk], classes=y)))
    assert_array_equal(pickled.coef_, kept.coef_, strict=True)
    assert_array_equal(pickled.intercept_, kept.intercept_, strict=True)
    assert kept.coef_.dtype == dtype
    assert kept.score(X, y) > 0.5


@pytest.mark.parametrize("rule", RULES)
def test_chunks_in_order_give_the_model_of_one_pass(rows, rule):
    (X, y), stream = rows, SGDRegressor(shuffle=False, **rule)
    for chunk in np.array_split(np.arange(300), 7):
        stream.partial_fit(X[chunk], y[chunk]).sparsify()
    whole = SGDRegressor(shuffle=False, max_iter=1, tol=None, **rule).fit(X, y)
    assert_allclose(stream.predict(X), whole.predict(X), atol=1e-12)


@pytest.mark.parametrize("average", ["auto", False, True])
def test_weights_that_the_caller_sets_are_where_the_stream_goes_on(rows, average):
    X, y = rows
    model = SGDRegressor(average=average).partial_fit(X, y).set_params(eta0=1e-12)
    model.coef_[:] = 3
    assert_allclose(model.partial_fit(X, y).coef_, 3)
    model.intercept_ = np.array([-2.0])
    assert_allclose(model.partial_fit(X, y).intercept_, -2)


def test_warm_starts_and_given_weights_are_scikit_learns(rows):
    X, y = rows[0], thirds(rows[1])
    start = {"coef_init": np.full((3, 12), 0.1), "intercept_init": np.array([1.0, 2, 3])}
    ours, theirs = (
        module.SGDClassifier(warm_start=True, alpha=0.01, **IN_ORDER).fit(X, y, **start).fit(X, y)
        for module in (reshuffle, linear_model)
    )
    assert_allclose(ours.coef_, theirs.coef_, atol=1e-9)


def test_neither_threads_nor_the_layout_change_a_bit(rng):
    X, y = rng.normal(size=(20000, 60)), rng.integers(12, size=20000)
    first, *others = (
        SGDClassifier(max_iter=2, tol=None, n_jobs=jobs).fit(rows, y).coef_
        for jobs, rows in [(1, X), (3, X), (1, np.asfortranarray(X))]
    )
    for other in others:
        assert_array_equal(other, first)


@pytest.mark.parametrize("bad", [np.nan, np.inf])
def test_a_refused_chunk_leaves_the_stream_as_it_was(rng, bad):
    X, y = rng.normal(size=(40, 3)), np.arange(40) % 2
    model = SGDClassifier().partial_fit(X, y, classes=[0, 1])
    before, spoilt = pickle.dumps(model), X.copy()
    spoilt[30, 1] = bad
    with pytest.raises(ValueError, match=r"Input X contains (NaN|infinity)"):
        model.partial_fit(spoilt, y)
    with pytest.raises(ValueError, match="row 2 has the label 2, which is not among"):
        model.partial_fit(X, np.arange(40) % 3)
    assert pickle.dumps(model) == before


def test_steps_that_run_away_are_reported(rng):
    X = rng.normal(100, size=(200, 3))
    with pytest.warns(ConvergenceWarning, match="diverged; scale the features"):
        SGDRegressor().fit(X, X[:, 0])
    with pytest.warns(ConvergenceWarning, match="Maximum number of iteration"):
        SGDRegressor(max_iter=2).fit(X - 100, X[:, 0])


@pytest.mark.parametrize(
    ("parameters", "message"),
    [
        ({"loss": "log"}, "loss must be one of"),
        ({"alpha": 0}, "alpha must be > 0"),
        ({"average": -1}, "average"),
        ({"max_iter": 0}, "max_iter"),
        ({"learning_rate": "constant", "eta0": 0}, "eta0"),
        ({"learning_rate": "pa1", "loss": "log_loss"}, "only works with loss 'hinge'"),
        ({"early_stopping": True}, "should be False with partial_fit"),
        ({"class_weight": "balanced"}, "not supported for partial_fit"),
    ],
)
def test_bad_parameters_are_named(X, two_classes, parameters, message):
    with pytest.raises(ValueError, match=message):
        SGDClassifier(**parameters).partial_fit(X, two_classes, classes=two_classes)


@pytest.mark.parametrize("loss", ["log_loss", "huber"])
def test_a_loss_that_a_model_file_cannot_name_is_saved_with_a_warning(rows, tmp_path, loss):
    model = SGDClassifier(loss).fit(rows[0], thirds(rows[1]))
    with pytest.warns(UserWarning, match=f"cannot name loss='{loss}'"):
        reshuffle.save_model(model, tmp_path / "model.json", features=range(12))


@pytest.mark.filterwarnings("ignore:a model file cannot name")
def test_every_loss_is_saved_with_its_scores(rows, tmp_path):
    (X, y), path = rows, tmp_path / "model.json"
    cases = [(SGDRegressor(loss), y) for loss in AMOUNT_LOSSES]
    for labels in y > 0, thirds(y):
        cases += [(SGDClassifier(loss, alpha=1), labels) for loss in CLASS_LOSSES + AMOUNT_LOSSES]
    for model, labels in cases:
        model.set_params(max_iter=2, tol=None).fit(X, labels)
        reshuffle.save_model(model, path, features=range(12))
        assert_array_equal(
            reshuffle._native.load_model(path)["weights"], np.atleast_2d(model.coef_)
        )

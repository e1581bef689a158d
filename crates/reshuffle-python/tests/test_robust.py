"""QuantileRegressor and HuberRegressor reach the optimum of scikit-learn's objectives."""

import numpy as np
import pandas as pd
import programmes
import pytest
import scipy.sparse as sp
from estimators import assert_alike
from numpy.testing import assert_allclose, assert_array_equal
from sklearn import datasets, linear_model
from sklearn.base import clone
from sklearn.exceptions import ConvergenceWarning

import reshuffle
from reshuffle import HuberRegressor, QuantileRegressor

pytestmark = pytest.mark.filterwarnings("error")

MODELS = [QuantileRegressor(quantile=0.8, alpha=alpha) for alpha in (0, 0.02)]
MODELS += [HuberRegressor(alpha=alpha) for alpha in (0, 5)]


@pytest.fixture
def y(amounts, rng):
    """Amounts with heavy tails."""
    return amounts + rng.standard_t(1.5, len(amounts))


def assert_solves_its_programme(model, X, y, weights):
    A, share = np.column_stack([X, np.full(len(X), float(model.fit_intercept))]), model.quantile
    pieces = [(-share * A, share * y), ((1 - share) * A, (share - 1) * y)]
    programme = pieces, weights / weights.sum(), np.append(np.full(X.shape[1], model.alpha), 0)
    found = programmes.objective(*programme, np.append(model.coef_, model.intercept_))
    assert_allclose([found, model.objective_], programmes.least_objective(*programme), 1e-6)


@pytest.mark.parametrize("quantile", [0.01, 0.5, 0.9])
@pytest.mark.parametrize("alpha", [0, 0.02, 1])
@pytest.mark.parametrize("fit_intercept", [True, False])
def test_a_quantile_is_the_linear_programmes(X, y, weights, quantile, alpha, fit_intercept):
    options = {"quantile": quantile, "alpha": alpha, "fit_intercept": fit_intercept}
    assert_solves_its_programme(QuantileRegressor(**options).fit(X, y), X, y, np.ones(len(y)))
    model = QuantileRegressor(**options).fit(X, y, weights)
    assert_solves_its_programme(model, X, y, weights)
    theirs = linear_model.QuantileRegressor(**options).fit(X, y, weights)
    assert_allclose(model.coef_, theirs.coef_, atol=1e-6)
    assert_array_equal(model.coef_ == 0, theirs.coef_ == 0)


@pytest.mark.parametrize("alpha", [0, 1e-3])
def test_a_quantile_of_unscaled_data_with_ties_is_the_linear_programmes(alpha):
    X, y = datasets.load_diabetes(return_X_y=True, scaled=False)
    X, y = X * np.geomspace(1e-2, 1e3, 10), np.round(y, -1) * 1000
    model = QuantileRegressor(quantile=0.9, alpha=alpha).fit(X, y)
    assert_solves_its_programme(model, X, y, np.ones(len(y)))


def huber_objective(model, X, y, weights):
    sizes, epsilon = np.abs(y - model.predict(X)) / model.scale_, model.epsilon
    losses = np.where(sizes <= epsilon, sizes**2, 2 * epsilon * sizes - epsilon**2)
    return model.scale_ * weights @ (1 + losses) + model.alpha * model.coef_ @ model.coef_


@pytest.mark.parametrize("epsilon", [1.05, 1.35, 4])
@pytest.mark.parametrize("alpha", [0, 1e-4, 30])
@pytest.mark.parametrize("fit_intercept", [True, False])
def test_hubers_weights_and_scale_are_scikit_learns(X, y, weights, epsilon, alpha, fit_intercept):
    options = {"epsilon": epsilon, "alpha": alpha, "fit_intercept": fit_intercept}
    for own in (np.ones(len(y)), weights):
        ours = HuberRegressor(**options).fit(X, y, own)
        theirs = linear_model.HuberRegressor(max_iter=1000, **options).fit(X, y, own)
        found = huber_objective(ours, X, y, own)
        assert found <= huber_objective(theirs, X, y, own) * (1 + 1e-10)
        assert_allclose(ours.objective_ * 2 * own.sum(), found)
        assert_allclose(ours.coef_, theirs.coef_, atol=3e-3)
        assert_allclose(ours.scale_, theirs.scale_, 2e-3)
        assert np.mean(ours.outliers_ == theirs.outliers_) > 0.99


@pytest.mark.parametrize("unit", [1e-6, 1e6])
def test_hubers_scale_follows_the_targets_unit(X, y, unit):
    plain, scaled = (HuberRegressor(alpha=0).fit(X, y * own) for own in (1, unit))
    assert_allclose(scaled.scale_, plain.scale_ * unit, 1e-5)
    assert_allclose(scaled.coef_ / unit, plain.coef_, atol=1e-5)
    assert_array_equal(scaled.outliers_, plain.outliers_)


def test_huber_finds_a_plane_that_most_rows_lie_on(X):
    y = X @ np.arange(8) + 3 + 50 * (np.arange(len(X)) < 20)
    model = HuberRegressor().fit(X, y)
    assert_allclose(model.coef_, np.arange(8), atol=1e-5)
    assert model.scale_ < 1e-4 and model.outliers_[:20].all()


def test_a_warm_huber_fit_starts_from_the_last(X, y):
    model = HuberRegressor(warm_start=True).fit(X, y)
    coef, scale = model.coef_, model.scale_
    assert_allclose(model.fit(X, y).coef_, coef, atol=1e-5)
    with pytest.warns(ConvergenceWarning):
        model.set_params(max_iter=0).fit(X, y)
    assert_allclose([*model.coef_, model.scale_], [*coef, scale], atol=1e-5)


@pytest.mark.parametrize("model", MODELS, ids=repr)
@pytest.mark.parametrize("layout", [np.asfortranarray, sp.csr_matrix, sp.csc_array])
@pytest.mark.parametrize("dtype", [np.float32, np.float64])
def test_every_layout_gives_one_model_in_doubles(X, y, model, layout, dtype):
    X = X.astype(dtype)
    expected, model = clone(model).fit(X.astype(float), y), clone(model).fit(layout(X), y)
    assert_alike(model.coef_, expected.coef_, atol=1e-5)
    assert_alike(model.intercept_, expected.intercept_, atol=1e-5)


@pytest.mark.parametrize("model", MODELS, ids=repr)
def test_a_weight_counts_copies_of_its_row(X, y, rng, model):
    copies = rng.integers(0, 4, len(y))
    expected = clone(model).fit(X.repeat(copies, axis=0), y.repeat(copies))
    assert_allclose(clone(model).fit(X, y, copies).predict(X), expected.predict(X), atol=1e-5)


@pytest.mark.parametrize("model", MODELS, ids=repr)
def test_an_offset_is_taken_from_the_targets(X, y, model):
    offset = X[:, 0] ** 2
    expected, model = clone(model).fit(X, y - offset), clone(model).fit(X, y, offset=offset)
    assert_allclose(model.predict(X, offset), expected.predict(X) + offset, atol=1e-5)
    assert_array_equal(getattr(model, "outliers_", 0), getattr(expected, "outliers_", 0))


@pytest.mark.parametrize("model", MODELS, ids=repr)
def test_a_frame_with_categories_gives_the_model_of_its_indicators(X, y, model):
    frame = pd.DataFrame({"x": X[:, 0], "k": pd.Categorical(np.digitize(X[:, 4], [-0.5, 0.5]))})
    expected = clone(model).fit(pd.get_dummies(frame, dtype=float, drop_first=not model.alpha), y)
    assert_allclose(clone(model).fit(frame, y).objective_, expected.objective_, 1e-6)


@pytest.mark.parametrize("model", MODELS, ids=repr)
@pytest.mark.parametrize("value", [0.0, 7.0])
@pytest.mark.filterwarnings("ignore:.*did not reach tol")  # No relative gap exists at F = 0.
def test_a_constant_target_is_its_own_prediction(X, model, value):
    assert_allclose(clone(model).fit(X, np.full(len(X), value)).predict(X), value, atol=1e-6)


@pytest.mark.parametrize("model", MODELS, ids=repr)
def test_no_iterations_give_weights_of_zero(X, y, model):
    with pytest.warns(ConvergenceWarning):
        model = clone(model).set_params(max_iter=0).fit(X, y)
    assert model.n_iter_ == 0 and not model.coef_.any()


def test_a_quantile_has_a_path_and_huber_says_that_it_has_none(X, y):
    alphas, coefs, *_ = reshuffle.penalty_path(QuantileRegressor(quantile=0.8), X, y, 4)
    assert not coefs[:, 0].any() and coefs[:, 1].any()
    for alpha, coef in zip(alphas[1:], coefs.T[1:], strict=True):
        expected = linear_model.QuantileRegressor(quantile=0.8, alpha=alpha).fit(X, y)
        assert_allclose(coef, expected.coef_, atol=1e-5)
    with pytest.raises(TypeError, match="warm_start"):
        reshuffle.penalty_path(HuberRegressor(), X, y)


@pytest.mark.parametrize(
    ("kind", "name", "value"),
    [(QuantileRegressor, "quantile", value) for value in (0, 1, 1.5, np.nan)]
    + [(HuberRegressor, "epsilon", value) for value in (0.9, "auto")]
    + [(kind, "alpha", -1) for kind in (QuantileRegressor, HuberRegressor)],
)
def test_a_bad_parameter_is_named(X, y, kind, name, value):
    with pytest.raises(ValueError, match=f"{name} must"):
        kind(**{name: value}).fit(X, y)


@pytest.mark.parametrize("seed", range(4))
def test_a_wide_quantile_with_bounds_fits_every_row(seed):
    rng = np.random.default_rng(seed)
    X = rng.normal(size=(12, 30))
    y = X @ rng.random(30)
    with pytest.warns(ConvergenceWarning):  # The weights are not unique.
        model = QuantileRegressor(alpha=0, bounds=(0, None)).fit(X, y)
    assert_allclose(model.predict(X), y, atol=1e-7)

"""Frames with categories, against their 0/1 expansion and against the command."""

import io
import json
import pickle

import numpy as np
import pandas as pd
import polars as pl
import pytest
import scipy.sparse as sp
from numpy.testing import assert_allclose, assert_array_equal
from sklearn import linear_model as sk
from sklearn.base import clone, is_classifier
from sklearn.exceptions import ConvergenceWarning
from sklearn.metrics import mean_pinball_loss

import reshuffle as rs

pytestmark = pytest.mark.filterwarnings("error::sklearn.exceptions.ConvergenceWarning")


def make(rng, rows=1500, towns=60):
    """A frame, and scores that depend on all of it."""
    region, town = rng.integers(0, 4, rows), rng.integers(0, towns, rows)
    frame = pd.DataFrame(
        {
            "age": rng.integers(18, 80, rows),
            "region": np.array(["east", "north", "south", "west"])[region],
            "height": rng.normal(size=rows),
            "town": pd.Categorical(1000 + town),
            "owner": rng.random(rows) < 0.3,
        }
    )
    effects = 0.3 * rng.normal(size=towns)[town] + 0.2 * region
    return frame, (effects + 0.01 * (frame.age - 60) + 0.3 * frame.height).to_numpy()


def expand(frame, drop_first=False):
    def part(name):
        if pd.api.types.is_numeric_dtype(frame[name]):
            return frame[[name]]
        return pd.get_dummies(frame[[name]], prefix_sep="=", drop_first=drop_first)

    return pd.concat([part(name) for name in frame], axis=1).astype(float)


def targets(model, scores, rng):
    noisy = scores + 0.5 * rng.normal(size=len(scores))
    if is_classifier(model):
        return noisy > 0.1
    if type(model).__name__.startswith("MultiTask"):
        return np.column_stack([noisy, scores])
    if isinstance(model, rs.GammaRegressor | rs.TweedieRegressor | rs.GLM):
        return np.exp(noisy)
    return rng.poisson(np.exp(scores + 1)) if isinstance(model, rs.PoissonRegressor) else noisy


PENALISED = [
    rs.Ridge(),
    rs.Ridge(solver="svd", fit_intercept=False),
    rs.Ridge(standardize=True, positive=True),
    rs.RidgeCV(),
    rs.RidgeCV(cv=3, scoring="explained_variance"),
    rs.RidgeClassifier(),
    rs.RidgeClassifierCV(),
    rs.Lasso(1e-3),
    rs.ElasticNet(1e-3, fit_intercept=False),
    rs.LassoCV(alphas=8, cv=3),
    rs.MultiTaskLasso(1e-3),
    rs.MultiTaskElasticNetCV(alphas=4, cv=2),
    rs.LogisticRegression(),
    rs.LogisticRegression(l1_ratio=1),
    rs.LogisticRegression(solver="liblinear"),
    rs.LogisticRegression(solver="sdca", C=1e-3),
    rs.LogisticRegressionCV(Cs=[0.01, 1], cv=2, scoring="roc_auc"),
    rs.PoissonRegressor(alpha=1e-3),
    rs.PoissonRegressor(alpha=1e-3, bounds=(-0.1, 0.2)),
    rs.ElasticNetCV(alphas=4, l1_ratio=[0.3, 0.9], cv=2, standardize=True),
    rs.MultiTaskElasticNet(1e-3),
    rs.MultiTaskLassoCV(alphas=4, cv=2),
    rs.GammaRegressor(alpha=1e-3),
    rs.TweedieRegressor(alpha=1e-3, power=1.5),
    rs.GLM("gamma", alpha=1e-3, l1_ratio=0.5, covariance=None),
    rs.LinearSVC(),
    rs.LinearSVC("l1", intercept_scaling=3, class_weight="balanced"),
    rs.LinearSVC(loss="hinge", standardize=True),
    rs.LinearSVR(epsilon=0.1),
    rs.LinearSVR(loss="squared_epsilon_insensitive", bounds=(-0.1, 0.2)),
    rs.HuberRegressor(alpha=1),
]


@pytest.mark.parametrize("towns", [5, 300])
@pytest.mark.parametrize("model", PENALISED, ids=repr)
def test_a_frame_gives_the_fit_of_its_expansion(rng, model, towns):
    frame, scores = make(rng, towns=towns)
    y, weights, wide = targets(model, scores, rng), rng.integers(0, 3, len(frame)), expand(frame)
    model = clone(model).set_params(**({"tol": 1e-11} if hasattr(model, "tol") else {}))
    ours, plain = clone(model).fit(frame, y, weights), model.fit(wide, y, weights)
    assert_array_equal(ours.terms_, wide.columns)
    assert_array_equal(ours.feature_names_in_, frame.columns)
    assert (ours.n_features_in_, ours.coef_.shape) == (5, plain.coef_.shape)
    method = "decision_function" if is_classifier(model) else "predict"
    used = weights > 0
    found, wanted = getattr(ours, method)(frame[used]), getattr(plain, method)(wide[used])
    assert_allclose(found, wanted, atol=2e-4)


@pytest.mark.parametrize("towns", [5, 300])
@pytest.mark.parametrize("alpha", [0, 1e-3])
def test_quantiles_of_a_frame_reach_the_linear_programmes_optimum(rng, alpha, towns):
    frame, scores = make(rng, towns=towns)
    y, values = scores + rng.normal(size=len(scores)), []
    for module, X in (rs, frame), (sk, sp.csc_matrix(expand(frame))):
        model = module.QuantileRegressor(quantile=0.8, alpha=alpha).fit(X, y)
        loss = mean_pinball_loss(y, model.predict(X), alpha=0.8)
        values.append(loss + alpha * np.abs(model.coef_).sum())
    assert_allclose(*values, rtol=1e-6)


@pytest.mark.parametrize("towns", [5, 300])
@pytest.mark.parametrize(
    "model",
    [
        rs.LogisticRegression(tol=1e-11),
        rs.LogisticRegression(l1_ratio=0.5, tol=1e-11),
        rs.LogisticRegression(l1_ratio=0.5, feature_groups=[0, 1, 0, 2, 3], tol=1e-11),
        rs.LogisticRegression(bounds=(-0.2, 0.2), tol=1e-11),
        rs.LogisticRegressionCV(Cs=[0.01, 1], cv=2, tol=1e-11),
        rs.LinearSVC(tol=1e-11),
        rs.LinearSVC(loss="hinge", tol=1e-11),
        rs.RidgeClassifier(),
        rs.SGDClassifier(max_iter=3, tol=None),
    ],
    ids=repr,
)
def test_many_classes_on_a_frame_give_the_fit_of_its_expansion(rng, model, towns):
    frame, scores = make(rng, towns=towns)
    y, wide = np.digitize(scores + rng.normal(size=len(frame)), [-0.3, 0.5]), expand(frame)
    ours, plain = clone(model).fit(frame, y), clone(model)
    if groups := getattr(model, "feature_groups", None):
        plain.feature_groups = np.repeat(groups, [1, 4, 1, frame.town.nunique(), 1])
    wide = sp.csr_matrix(wide) if isinstance(model, rs.SGDClassifier) else wide
    wanted = plain.fit(wide, y).decision_function(wide)
    assert_allclose(ours.decision_function(frame), wanted, atol=2e-4)


def test_many_classes_and_paths_take_frames(rng):
    frame, scores = make(rng, towns=20)
    classes = np.digitize(scores + rng.normal(size=len(frame)), [-0.3, 0.5])
    theirs = sk.LogisticRegression(solver="newton-cholesky", tol=1e-12).fit(expand(frame), classes)
    ours = rs.LogisticRegression(tol=1e-12).fit(frame, classes)
    assert_allclose(ours.predict_proba(frame), theirs.predict_proba(expand(frame)), atol=1e-5)
    assert_array_equal(ours.predict(frame), theirs.predict(expand(frame)))
    alphas, coefs, _ = rs.lasso_path(frame, scores, alphas=5, tol=1e-12)
    wanted = sk.lasso_path(expand(frame), scores, alphas=alphas, tol=1e-13, max_iter=10**5)[1]
    assert_allclose(coefs, wanted, atol=1e-5)


@pytest.mark.parametrize("towns", [5, 100])
def test_without_a_penalty_the_first_level_is_the_reference(rng, towns):
    frame, scores = make(rng, 3000, towns)
    frame["region"] = pd.Categorical(frame.region, ["south", "unused", "east", "north", "west"])
    wide = expand(frame, drop_first=True).drop(columns="region=unused")
    counts = rng.poisson(np.exp(scores + 1))
    for ours, theirs in [
        (rs.LinearRegression(), sk.LinearRegression()),
        (
            rs.PoissonRegressor(alpha=0),
            sk.PoissonRegressor(alpha=0, solver="newton-cholesky", tol=1e-12),
        ),
    ]:
        assert_array_equal(ours.fit(frame, counts).terms_, wide.columns)
        assert_allclose(ours.coef_, theirs.fit(wide, counts).coef_, atol=1e-8)
    without = rs.LinearRegression(fit_intercept=False).fit(frame, counts)
    assert "region=south" in without.terms_ and "town=1000" not in without.terms_
    assert_allclose(without.predict(frame), sk.LinearRegression().fit(wide, counts).predict(wide))


@pytest.mark.parametrize("alpha", [0, 1e-4])
@pytest.mark.parametrize("scale", [1, 1e7])
def test_two_large_columns_and_bad_units_are_solved_exactly(rng, alpha, scale):
    frame, scores = make(rng, 20000, 700)
    frame["maker"] = pd.Categorical(rng.integers(0, 600, len(frame)))
    frame["height"] = scale * (frame.height + 100)
    counts = rng.poisson(np.exp(scores + 2))
    model = rs.PoissonRegressor(alpha=alpha).fit(frame, counts)
    wide, residuals = expand(frame, drop_first=not alpha), model.predict(frame) - counts
    gradient = residuals @ (wide - wide.mean()) / len(frame) + alpha * model.coef_
    assert np.abs(gradient / wide.std()).max() < 1e-8 and abs(residuals.mean()) < 1e-9
    assert model.n_passes_ < 30


def optimality(model, wide, slopes, l1, l2, widths):
    """How far the loss's gradient is from what the penalty can balance, as a share of l1."""
    gradient, worst = slopes @ wide / len(slopes) + l2 * model.coef_.ravel(), 0
    ends = np.cumsum(widths)[:-1]
    parts = [np.split(it.ravel(), ends) for it in (gradient, model.coef_)]
    for pull, weights in zip(*parts, strict=True):
        pull, size = pull / (l1 * len(pull) ** 0.5), np.linalg.norm(weights)
        off = np.linalg.norm(pull + weights / size) if size else np.linalg.norm(pull) - 1
        worst = max(worst, off)
    return worst


@pytest.fixture
def crossed(rng):
    """A frame with three large columns, one nearly decided by another, its expansion and scores."""
    frame, scores = make(rng, 12000, 900)
    county = np.where(rng.random(len(frame)) < 0.95, frame.town.cat.codes % 300, 0)
    maker = rng.zipf(1.3, len(frame)) % 800
    frame = frame.assign(county=pd.Categorical(county), maker=pd.Categorical(maker))
    return frame, sp.csr_matrix(expand(frame)), scores + np.sin(county) + 0.5 * np.sin(maker)


@pytest.mark.parametrize("groups", [None, "columns", "crossing"])
@pytest.mark.parametrize("ratio", [1, 0.5])
def test_sparse_penalties_reach_the_optimum_with_several_large_columns(rng, crossed, groups, ratio):
    frame, wide, scores = crossed
    y, levels = scores + rng.logistic(size=len(scores)) > 0, frame.nunique()
    widths = [1, 4, 1, levels.town, 1, levels.county, levels.maker]
    if groups == "crossing":
        groups, widths = [0, 1, 2, 3, 4, 5, 5], [*widths[:-2], sum(widths[-2:])]
    model = rs.LogisticRegression(C=2, l1_ratio=ratio, feature_groups=groups, tol=1e-10)
    slopes, strength = model.fit(frame, y).predict_proba(frame)[:, 1] - y, 0.5 / len(y)
    widths = widths if groups else [1] * wide.shape[1]
    assert optimality(model, wide, slopes, strength * ratio, strength * (1 - ratio), widths) < 1e-3
    assert isinstance(groups, list) or (model.solver_ == "newton" and model.n_passes_ < 40)


def test_bounds_hold_with_several_large_columns(rng, crossed):
    frame, wide, scores = crossed
    counts = rng.poisson(np.exp(scores))
    model = rs.PoissonRegressor(alpha=1e-4, bounds=(-0.2, 0.3)).fit(frame, counts)
    gradient = (model.predict(frame) - counts) @ wide / len(counts) + 1e-4 * model.coef_
    assert_allclose(np.clip(model.coef_ - gradient, -0.2, 0.3), model.coef_, atol=1e-8)
    assert model.n_passes_ < 40


@pytest.mark.parametrize("classes", [3, 6])
def test_softmax_reaches_the_optimum_with_several_large_columns(rng, crossed, classes):
    frame, wide, scores = crossed
    y = pd.qcut(scores + rng.logistic(size=len(scores)), classes, labels=False)
    model = rs.LogisticRegression(tol=1e-12).fit(frame, y)
    slopes = model.predict_proba(frame) - np.eye(classes)[y]
    assert np.abs(slopes.T @ wide + model.coef_).max() < 1e-3
    assert model.n_passes_ < 100


def test_a_sparse_matrix_of_levels_is_fitted_as_its_table(rng, crossed):
    frame, wide, scores = crossed
    counts, model = rng.poisson(np.exp(scores)), rs.PoissonRegressor(alpha=1e-5)
    model.fit(wide, counts)
    gradient = (model.predict(wide) - counts) @ wide / len(counts) + 1e-5 * model.coef_
    assert np.abs(gradient).max() < 1e-9 and model.n_passes_ < 30
    # One row with two towns and another with a count for one make it no table of these columns.
    odd = wide.tolil()
    odd[5000, 10:12], odd[7000, 500] = 1, 2
    model.set_params(tol=1e-12).fit(odd := odd.tocsr(), counts)
    gradient = (model.predict(odd) - counts) @ odd / len(counts) + 1e-5 * model.coef_
    assert np.abs(gradient).max() < 1e-7


def test_a_level_without_counts_is_reported_and_does_not_drag_on(rng):
    frame, scores = make(rng)
    counts = rng.poisson(np.exp(scores + 1)) * (frame.town != 1007)
    with pytest.warns(ConvergenceWarning, match="penalty"):
        model = rs.PoissonRegressor(alpha=0).fit(frame, counts)
    rest = frame[frame.town != 1007]
    wanted = rs.PoissonRegressor(alpha=0).fit(rest, counts[rest.index]).predict(rest)
    assert_allclose(model.predict(rest), wanted, rtol=1e-7)
    assert model.n_passes_ < 25


def test_a_number_that_a_large_column_decides_is_reported(rng):
    frame, scores = make(rng, 4000, 200)
    frame["size"] = np.sqrt(frame.town.astype(float))
    with pytest.warns(ConvergenceWarning, match="collinear|combination"):
        rs.PoissonRegressor(alpha=0).fit(frame, rng.poisson(np.exp(scores + 2)))


@pytest.mark.parametrize("kind", [pl.String, pl.Categorical, pl.Enum(["a", "b", "c", "d"])])
def test_every_kind_of_column_gives_one_model(rng, kind):
    cells = rng.choice(np.array(["c", "a", None, "b"]), 200).tolist()
    x, y = rng.integers(0, 9, 200), rng.normal(size=200)
    wide = np.column_stack([x, *([cell == level for cell in cells] for level in [*"abc", None])])
    frames = [pl.DataFrame({"x": x, "k": pl.Series(cells, dtype=kind)})] + [
        pd.DataFrame({"x": pd.Series(x, dtype=number), "k": pd.Series(cells, dtype=text)})
        for number, text in [("int8", object), ("Int64", "string"), ("float32", "category")]
    ]
    wanted = sk.Ridge().fit(wide, y)
    for frame in frames:
        model = pickle.loads(pickle.dumps(rs.Ridge().fit(frame, y)))
        assert model.terms_.tolist() == ["x", "k=a", "k=b", "k=c", "k="]
        assert_allclose(model.coef_, wanted.coef_)
        for other in frames:
            assert_allclose(model.predict(other), wanted.predict(wide))


def test_levels_are_found_by_name_and_unseen_ones_have_no_weight(rng):
    frame, scores = make(rng)
    model = rs.Ridge().fit(frame, scores)
    weight, rows = dict(zip(model.terms_, model.coef_, strict=True)), frame[:3]
    others = model.predict(rows) - [weight[f"region={region}"] for region in rows.region]
    new = rows.assign(region=pd.Categorical(["West", "moon", None]), town=rows.town.astype(float))
    with pytest.warns(UserWarning, match="2 in 'region' .a missing cell, 'moon'."):
        assert_allclose(model.predict(new), others + [weight["region=west"], 0, 0])


def test_bad_frames_are_refused(rng):
    frame, scores = make(rng, 50)
    model = rs.Ridge().fit(frame, scores)
    for bad, message in [
        (frame.assign(height=frame.height.mask(frame.index == 7)), "NaN in column 'height'.*row 7"),
        (frame.assign(age=pd.Timestamp(0)), "column 'age' of X has the type datetime"),
        (frame[:0], "0 sample"),
    ]:
        with pytest.raises(ValueError, match=message):
            model.predict(bad)
        with pytest.raises(ValueError, match=message):
            rs.Ridge().fit(bad, scores[: len(bad)])
    with pytest.raises(ValueError, match="same order"):
        model.predict(frame[frame.columns[::-1]])
    with pytest.raises(ValueError, match="inconsistent numbers"):
        rs.Ridge().fit(frame, scores[1:])
    assert not hasattr(model.fit(expand(frame), scores), "terms_")


@pytest.mark.parametrize("frame", [pd.DataFrame, pl.DataFrame])
@pytest.mark.parametrize("gap", [" ", "?", "N/A"])
def test_measurements_with_a_word_for_a_gap_are_not_taken_for_categories(frame, gap):
    with pytest.raises(ValueError, match="'charge' of X should hold numbers.*at row 2"):
        rs.Ridge().fit(frame({"charge": ["29.85", "1889.5", gap, "108"]}), [1, 2, 3, 4])


def test_a_columns_factor_bounds_and_group_hold_for_all_its_levels(rng):
    frame, scores = make(rng, towns=8)
    widths, factors, upper = [1, 4, 1, 8, 1], [0, 2, 1, 3, 1], [1, 0.05, 1, 0.1, 1]
    ours = rs.ElasticNet(0.01, penalty_factor=factors, bounds=(None, upper), tol=1e-12)
    plain = clone(ours).set_params(
        penalty_factor=np.repeat(factors, widths), bounds=(None, np.repeat(upper, widths))
    )
    wanted = clone(plain).fit(expand(frame), scores).coef_
    assert_allclose(ours.fit(frame, scores).coef_, wanted, atol=1e-6)
    assert_allclose(plain.fit(frame, scores).coef_, wanted, atol=1e-6)
    grouped = rs.Lasso(0.02, feature_groups="columns", tol=1e-12)
    listed = clone(grouped).set_params(feature_groups=np.repeat(range(5), widths))
    wanted = listed.fit(expand(frame), scores).coef_
    assert_allclose(grouped.fit(frame, scores).coef_, wanted, atol=1e-6)


@pytest.fixture
def gappy(rng):
    frame, scores = make(rng, 400, 6)
    frame["region"] = pd.Categorical(frame.region, ["west", "east", "north", "south"])
    frame.loc[::9, "region"] = None
    return frame.astype({"owner": int}), scores


@pytest.mark.parametrize("model", [rs.Ridge(), rs.LinearRegression()], ids=repr)
@pytest.mark.parametrize("gap", ["", "NA"])
def test_the_command_predicts_from_a_model_of_a_frame(gappy, command, tmp_path, model, gap):
    frame, y = gappy
    rs.save_model(model.fit(frame, y), path := tmp_path / "model.json")
    assert json.loads(path.read_text())["format_version"] == 1
    frame = frame.assign(town=frame.town.astype(int).mask(frame.index == 3, 7))
    frame[frame.columns[::-1]].to_csv(tmp_path / "new.csv", index=False, na_rep=gap)
    with pytest.warns(UserWarning, match="1 in 'town'"):
        wanted, again = model.predict(frame), rs.load_model(path).predict(frame)
    found = np.loadtxt(io.StringIO(command("predict", path, tmp_path / "new.csv")))
    assert_allclose(found, wanted, atol=1e-6)
    assert_allclose(again, wanted, atol=1e-12)


@pytest.mark.parametrize("gap", ["", "NA"])
def test_a_frame_is_predicted_from_the_commands_model(gappy, command, tmp_path, gap):
    frame, y = gappy
    frame.loc[::7, "height"] = np.nan
    frame.assign(y=y).to_csv(table := tmp_path / "rows.csv", index=False, na_rep=gap)
    options = "--loss", "squared", "--categorical", "town", "--standardize"
    command("train", table, "-o", path := tmp_path / "model.json", *options)
    wanted = np.loadtxt(io.StringIO(command("predict", path, table)))
    rs.save_model(rs.load_model(path), again := tmp_path / "again.json")
    assert_allclose(np.loadtxt(io.StringIO(command("predict", again, table))), wanted, atol=1e-6)
    for rows in (pd.read_csv(table), pl.read_csv(table, null_values="NA")):
        with pytest.warns(UserWarning, match="training mean"):
            assert_allclose(rs.load_model(path).predict(rows), wanted, atol=1e-6)


@pytest.mark.parametrize("kind", ["csv", "parquet"])
@pytest.mark.parametrize(
    "levels",
    [
        ["e\u0301", "b", "\u00fc"],
        ["a", "A", " b "],
        pd.to_datetime(["2024-01-31", "2024-02-01", "2024-03-01"]),
    ],
    ids=["accents", "spaces", "dates"],
)
def test_the_command_finds_a_level_that_a_file_spells_otherwise(command, tmp_path, levels, kind):
    frame, means = pd.DataFrame({"k": pd.Categorical(levels), "x": 0}), [1.0, 5.0, 9.0]
    rs.save_model(rs.Ridge(1e-9).fit(frame, means), path := tmp_path / "model.json")
    getattr(frame, f"to_{kind}")(rows := tmp_path / f"rows.{kind}", index=False)
    assert_allclose(np.loadtxt(io.StringIO(command("predict", path, rows))), means, 1e-6)
    assert_allclose(rs.load_model(path).predict(frame), means, 1e-6)


def test_levels_that_the_command_cannot_tell_apart_are_warned_of(tmp_path):
    frame = pd.DataFrame({"k": ["a", " a", "b"]})
    with pytest.warns(UserWarning, match="reads ' a' in 'k' as 'a'"):
        rs.save_model(rs.LinearRegression().fit(frame, [1, 2, 3]), tmp_path / "model.json")
    assert_allclose(rs.load_model(tmp_path / "model.json").predict(frame), [1, 2, 3])


def test_a_stream_keeps_the_levels_that_its_first_rows_declare(rng):
    frame, scores = make(rng, towns=200)
    frame = frame.drop(columns="age")
    ours, plain, wide = rs.SGDRegressor(), rs.SGDRegressor(), sp.csr_matrix(expand(frame))
    for rows in (slice(100), slice(100, None)):
        ours.partial_fit(frame[rows], scores[rows])
        plain.partial_fit(wide[rows], scores[rows])
    assert_allclose(ours.predict(frame), plain.predict(wide))

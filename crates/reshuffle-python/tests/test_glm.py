"""What `GLM` and `train --errors` say where a number would mean nothing, and how they agree."""

import json
import pickle
import subprocess
import warnings

import dask
import dask.array as da
import dask.dataframe as dd
import numpy as np
import pandas as pd
import polars as pl
import pytest
import statsmodels.api as sm
import statsmodels.formula.api as smf
from numpy.testing import assert_allclose
from pandas.testing import assert_frame_equal
from sklearn.exceptions import ConvergenceWarning
from sklearn.metrics import d2_tweedie_score
from sklearn.utils.estimator_checks import check_estimator

import reshuffle
import reshuffle.dask
from reshuffle import GLM

FEATURES = ["age", "region", "shop"]


@pytest.fixture
def table(rng):
    rows = 3000
    frame = pd.DataFrame(
        {
            "age": rng.normal(40, 10, rows).round(2),
            "region": rng.choice(["east", "north", "south"], rows),
            "shop": [f"s{at:02}" for at in rng.integers(0, 80, rows)],
            "firm": [f"f{at}" for at in rng.integers(0, 150, rows)],
        }
    )
    mean = np.exp(frame.age / 50 + 0.3 * (frame.region == "south"))
    return frame.assign(y=rng.poisson(rng.gamma(4, mean / 4)))


def assert_same(one, other):
    assert_frame_equal(one, other.loc[one.index], rtol=1e-4, atol=1e-6, check_index_type=False)
    assert len(one) == len(other)


@pytest.mark.filterwarnings("ignore")
def test_check_estimator_passes():
    results = check_estimator(GLM(), on_fail=None)
    assert {r["check_name"]: r["exception"] for r in results if r["status"] == "failed"} == {}


@pytest.mark.parametrize("family", ["gaussian", "poisson"])
def test_aliased_terms_are_named_and_the_rest_are_as_without_them(table, family):
    by_shop = table.shop.str[1:].astype(float) / 7
    X = table[FEATURES].assign(months=12 * table.age + 3, zero=0.0, floor=by_shop)
    with pytest.warns(ConvergenceWarning, match='aliased.*"months", "zero", "floor"'):
        model = GLM(family).fit(X, table.y)
    plain = GLM(family).fit(table[FEATURES], table.y)
    assert model.summary().iloc[-3:].isna().all(axis=None)
    assert_same(model.summary().iloc[:-3], plain.summary())
    assert_allclose(model.predict_interval(X), plain.predict_interval(table[FEATURES]), 1e-5)
    assert np.isnan(model.predict_interval(X.assign(months=1.0))).all()


@pytest.mark.parametrize("covariance", ["classical", "robust"])
@pytest.mark.parametrize("family", ["poisson", "binomial", "tweedie"])
@pytest.mark.parametrize(
    "column, level", [("shop", "s07"), ("region", "south"), ("region", "east")]
)
def test_separated_terms_are_named_and_the_rest_are_from_the_other_rows(
    table, family, covariance, column, level
):
    X, kept = table[FEATURES], table[column] != level
    y = (table.y > 2 if family == "binomial" else table.y) * kept
    with pytest.warns(ConvergenceWarning, match="^separated"):
        model = GLM(family, covariance=covariance).fit(X, y)
    lost = (
        ["(intercept)", "region=north", "region=south"]
        if level == "east"
        else [f"{column}={level}"]
    )
    found, rest = model.summary(), GLM(family, covariance=covariance).fit(X[kept], y[kept])
    assert list(found.index[found.coef.isna()]) == lost and found.loc[lost].isna().all(axis=None)
    found = found.drop(lost)
    scale = np.sqrt(model.dispersion_ / rest.dispersion_) if covariance == "classical" else 1
    assert_allclose(found.coef, rest.summary().coef[found.index], atol=1e-6)
    assert_allclose(found.std_err, scale * rest.summary().std_err[found.index], 1e-5)
    assert (np.isnan(model.predict_interval(X)[:, 0]) == ~kept).all()


def test_separable_classes_have_no_numbers_at_all(X):
    with pytest.warns(ConvergenceWarning):
        model = GLM("binomial").fit(X, X @ np.arange(1, 9) > 0.1)
    assert model.summary().isna().all(axis=None)


def test_a_sandwich_has_no_error_for_a_term_that_fits_its_only_row():
    X, y = np.array([[1, 0], [0, 1], [0, 1], [0, 1.0]]), [5, 1, 2, 4]
    with pytest.warns(ConvergenceWarning, match="no variation"):
        table = GLM(fit_intercept=False, covariance="robust").fit(X, y).summary()
    assert list(table.std_err.isna()) == [True, False] and table.coef.iloc[0] == pytest.approx(5)


def test_a_robust_error_from_one_row_is_said_to_be_too_small(table):
    X = table[FEATURES].assign(region=table.region.mask(table.index == table.y.argmax(), "isle"))
    parts = dd.from_pandas(X.assign(y=table.y), 3)
    for cls, rows, y in (GLM, X, table.y), (reshuffle.dask.GLM, parts[FEATURES], parts.y):
        with pytest.warns(UserWarning, match=r'in one row only \(1 of .*"region=isle"'):
            cls("poisson", covariance="robust").fit(rows, y).summary()
    assert GLM("poisson").fit(X, table.y).notes_ == []


@pytest.mark.parametrize("covariance", ["classical", "robust"])
@pytest.mark.parametrize("family, mean", [("gaussian", np.asarray), ("gamma", np.exp)])
def test_residuals_that_are_only_rounding_give_no_tests(table, rng, family, mean, covariance):
    model, y = GLM(family, covariance=covariance), mean(table.age / 50)
    with pytest.warns(ConvergenceWarning, match="exact fit"):
        found = model.fit(table[FEATURES], y).summary()
    assert found.coef["age"] == pytest.approx(0.02) and model.aic_ is None
    assert (found.std_err == 0).all() and found.iloc[:, 2:].isna().all(axis=None)
    assert model.fit(table[FEATURES], y + 1e-11 * rng.normal(size=len(y))).notes_ == []


def test_classes_as_text_are_refused_with_what_to_write(table):
    table = table.assign(y=np.where(table.y > 2, "yes", "no"))
    with pytest.raises(ValueError, match="== 'yes'"):
        GLM("binomial").fit(table[FEATURES], table.y)
    with pytest.raises(ValueError, match="== 'yes'"):
        GLM("binomial", formula="y ~ age").fit(table)
    plain = GLM("binomial").fit(table[["age"]], table.y == "yes")
    assert_same(
        GLM("binomial", formula="I(y == 'yes') ~ age").fit(table).summary(), plain.summary()
    )


@pytest.mark.parametrize(
    "given, reason",
    [
        ({"alpha": 0.01, "l1_ratio": 0.5}, "l1 penalty"),
        ({"bounds": (-1, 0.1)}, 'at its bound .*"x0"'),
        ({"covariance": None}, "no standard errors"),
    ],
)
def test_a_fit_without_errors_says_why_and_still_has_its_deviance(X, counts, given, reason):
    model = GLM("poisson", **given).fit(X, counts)
    with pytest.raises(ValueError, match=reason):
        model.summary()
    mean = model.predict(X)
    deviance = 2 * (counts * np.log(np.maximum(counts, 1) / mean) - counts + mean).sum()
    assert (model.deviance_, model.aic_) == (pytest.approx(deviance), None)


def test_a_bound_that_is_not_reached_changes_nothing(X, counts):
    assert_same(*(GLM("poisson", bounds=it).fit(X, counts).summary() for it in (None, (-9, 9))))


def test_under_l2_the_errors_are_the_posteriors_and_say_so(table):
    X, factors = table[FEATURES], [0, 1, 2]
    model = GLM("poisson", alpha=0.01, penalty_factor=factors).fit(X, table.y)
    with pytest.warns(UserWarning, match="l2 penalty.*Bayesian"):
        found = model.summary()
    design = np.column_stack([np.ones(len(X)), pd.get_dummies(X, dtype=float)])
    ridge = np.diag(0.01 * len(X) * np.repeat([0, *factors], [1, 1, 3, 80]))
    inverse = np.linalg.inv(design.T * model.predict(X) @ design + ridge)
    assert_allclose(found.std_err, np.sqrt(np.diag(inverse)), 1e-6)


def test_counts_that_vary_too_little_have_no_theta(X, rng):
    with pytest.warns(ConvergenceWarning, match="no more than Poisson"):
        GLM("negative-binomial").fit(X, rng.binomial(4, 0.5, len(X)))


@pytest.mark.parametrize(
    "family, label", [("binomial", 1.5), ("gamma", 0), ("negative-binomial", -1)]
)
def test_a_label_out_of_range_is_refused_by_row(X, family, label):
    with pytest.raises(ValueError, match="row 17:"):
        GLM(family).fit(X, np.where(np.arange(len(X)) == 17, label, 0.5))


@pytest.mark.parametrize("name, value", [("y", np.nan), ("y", np.inf), ("offset", -np.inf)])
def test_a_label_or_an_offset_that_is_not_finite_is_refused_by_row(X, name, value):
    given = {"y": np.ones(len(X)), name: np.where(np.arange(len(X)) == 17, value, 0.5)}
    with pytest.raises(ValueError, match=f"{name} contains .* row 17"):
        GLM("poisson").fit(X, **given)


def test_a_score_takes_the_offsets(X, counts):
    offset = X[:, 0] / 3
    means = sm.GLM(counts, sm.add_constant(X), sm.families.Poisson(), offset).fit().mu
    for model in GLM("poisson"), reshuffle.PoissonRegressor(alpha=0):
        found = model.fit(X, counts, offset=offset).score(X, counts, offset=offset)
        assert found == pytest.approx(d2_tweedie_score(counts, means, power=1))


def test_a_missing_cluster_is_refused_by_row(table):
    with pytest.raises(ValueError, match="row 5:"):
        GLM(covariance="cluster").fit(
            table[["age"]], table.y, clusters=table.firm.mask(table.index == 5)
        )


@pytest.mark.parametrize("frame", [pd.DataFrame, lambda it: pl.DataFrame(it.to_dict("list"))])
def test_a_formula_gives_statsmodels_interactions_and_splines(table, frame):
    formula = "y ~ region * np.log(age) + bs(age, df=4) + C(shop)"
    ours, theirs = (
        GLM("poisson", formula=formula).fit(frame(table)),
        smf.poisson(formula, table).fit(disp=0),
    )
    found = pickle.loads(pickle.dumps(ours)).summary()
    for own, other in [
        ("region=south:np.log(age)", "region[T.south]:np.log(age)"),
        ("shop=s07", "C(shop)[T.s07]"),
    ]:
        assert_allclose(found.loc[own][:2], [theirs.params[other], theirs.bse[other]], 1e-5)
    assert_allclose(ours.predict(frame(table[:9].drop(columns="y"))), theirs.predict()[:9], 1e-6)


def test_a_formula_without_an_intercept_keeps_every_level(table):
    means = table.groupby("region").y.mean()
    assert_allclose(GLM(formula="y ~ 0 + region").fit(table).summary().coef, means)
    assert_allclose(GLM(formula="region", fit_intercept=False).fit(table, table.y).coef_, means)


def test_a_formula_of_the_intercept_alone_gives_the_mean(table):
    model = GLM("poisson", formula="y ~ 1").fit(table)
    expected = [np.log(table.y.mean()), table.y.sum() ** -0.5]
    assert_allclose(model.summary().loc["(intercept)"][:2], expected)
    assert_allclose(model.predict(table[:2]), table.y.mean())
    assert_allclose(np.log(model.predict_interval(table[:1]))[0], model.summary().iloc[0, -2:])


def test_a_formula_keeps_the_order_of_levels_and_drops_those_without_rows(table):
    levels = ["west", "south", "east", "north"]
    declared = table.assign(region=pd.Categorical(table.region, levels))
    expected = GLM().fit(declared[["region"]], table.y)
    polars = pl.DataFrame(table.to_dict("list"), schema_overrides={"region": pl.Enum(levels)})
    for frame in declared, polars:
        model = GLM(formula="y ~ region").fit(frame)
        assert_same(model.summary(), expected.summary())
        assert_allclose(model.predict(frame[:9]), expected.predict(declared[["region"]][:9]))
    assert list(declared.region.cat.categories) == levels


@pytest.mark.parametrize("formula", ["y ~ age * zone", "y ~ age + C(zone) + age:region"])
@pytest.mark.parametrize("kind", [int, float, str, "category"])
def test_a_formula_finds_its_levels_in_a_column_of_any_type(table, formula, kind):
    table = table.assign(zone=pd.Categorical(10 * (table.index % 3 + 1)))
    model, wanted = GLM(formula=formula).fit(table), smf.ols(formula, table).fit().predict()
    rows = table.assign(zone=table.zone.astype(int).astype(kind), age=table.age.astype(str))
    for part in slice(1, 2), slice(4, 11):
        assert_allclose(model.predict(rows[part]), wanted[part])
        assert_allclose(model.predict(pl.DataFrame(rows[part].to_dict("list"))), wanted[part])


def test_a_formula_names_unseen_levels_and_takes_other_spellings(table):
    model, means = GLM(formula="y ~ region").fit(table), table.groupby("region").y.mean()
    with pytest.warns(UserWarning, match="1 in 'region' .'moon'.") as caught:
        found = model.predict(pd.DataFrame({"region": ["moon", "South", "north"]}))
    assert_allclose(found, means[["east", "south", "north"]])
    assert len(caught) == 1


def test_a_term_that_depends_on_the_other_rows_is_warned_of(table):
    for term in "I(age - age.mean())", "I(age / age.std())":
        with pytest.warns(UserWarning, match="depends on the other rows"):
            GLM(formula=f"y ~ {term}").fit(table)
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        GLM(formula="y ~ center(age**2):region + cr(age, df=3, constraints='center')").fit(table)
        GLM(formula="y ~ poly(age, 2) + C(region, contr.sum) + C(shop.str[:2])").fit(table)


def test_a_formulas_short_integers_do_not_wrap_around(table):
    table = table.assign(age=table.age.round(), floor=table.index % 100)
    formula = "y ~ I(age**2) + age:floor"
    short = GLM(formula=formula).fit(table.astype({"age": "int8", "floor": "uint8"}))
    assert_allclose(short.summary().coef, smf.ols(formula, table).fit().params)


@pytest.mark.filterwarnings("ignore::RuntimeWarning")
@pytest.mark.parametrize(
    "formula, message",
    [
        ("y ~ age + np.log(gappy)", "column 'gappy' is missing at row 5"),
        ("y ~ np.log(step)", r"row 0: the term 'np.log\(step\)' is -inf"),
        ("y ~ np.sqrt(step - 1)", "is NaN in some rows"),
        ("y ~ age + offset(step)", "offset="),
        ("y ~ day", "convert any dates"),
    ],
)
def test_a_formula_says_what_is_wrong_with_a_term(table, formula, message):
    table = table.assign(gappy=table.age.mask(table.index == 5), step=table.index % 4)
    table["day"] = pd.Timestamp("2024-01-31") + pd.to_timedelta(table.step, "D")
    for frame in table, pl.from_pandas(table):
        with pytest.raises(ValueError, match=message):
            GLM(formula=formula).fit(frame)


def test_groups_by_columns_are_the_terms_of_a_formula(table):
    given = {"alpha": 0.005, "l1_ratio": 1, "feature_groups": "columns", "tol": 1e-10}
    plain = GLM("poisson", **given).fit(table[FEATURES], table.y)
    model = GLM("poisson", formula="y ~ age + region + shop", **given).fit(table)
    assert_allclose(model.coef_, plain.coef_, atol=1e-4)


@pytest.mark.parametrize("errors", ["classical", "robust", "cluster:firm"])
@pytest.mark.parametrize(
    "family, flags", [("poisson", ["--standardize"]), ("negative-binomial", [])]
)
def test_the_command_gives_the_same_table_and_keeps_it(
    command, tmp_path, table, errors, family, flags
):
    data, path = tmp_path / "rows.csv", tmp_path / "model.json"
    covariance, clustered = errors.split(":")[0], ":" in errors
    table[[*FEATURES, "y"] + ["firm"] * clustered].to_csv(data, index=False)
    flags = ["--label", "y", "--loss", family, "--errors", errors, "-o", path, *flags]
    report = json.loads(command("train", data, *flags, "--json"))
    model = GLM(family, covariance=covariance)
    model.fit(table[FEATURES], table.y, clusters=table.firm if clustered else None)
    listed = (
        pd.DataFrame(report["terms"]).set_index("name").rename_axis("term").drop(columns="note")
    )
    assert_same(model.summary(), listed)
    assert (report["deviance"], report["aic"]) == pytest.approx((model.deviance_, model.aic_))
    assert json.loads(command("inspect", path, "--json"))["terms"] == report["terms"]
    printed = command("train", data, *flags).split("\n\n")[1]
    assert "region=south" in printed and printed in command("inspect", path)
    intervals = command("predict", path, data, "--interval", 0.9).splitlines()
    assert_allclose(
        np.loadtxt(intervals[1:], delimiter=",")[:, 1:],
        model.predict_interval(table[FEATURES], level=0.9),
        1e-5,
    )


@pytest.mark.parametrize(
    "flags, reason",
    [
        ("--l1 0.1", "l1 penalty"),
        ("--bounds age=:0", "at its bound"),
        ("--loss huber", "no likelihood"),
    ],
)
def test_the_command_refuses_errors_that_would_mean_nothing(
    program, tmp_path, table, flags, reason
):
    table[["age", "y"]].to_csv(tmp_path / "rows.csv", index=False)
    words = f"train rows.csv --errors classical -o m.json {flags}" + " --loss poisson" * (
        "loss" not in flags
    )
    done = subprocess.run([program, *words.split()], cwd=tmp_path, capture_output=True, text=True)
    assert done.returncode and reason in done.stderr and not (tmp_path / "m.json").exists()


def test_a_store_larger_than_the_memory_allowed_gives_the_same_table(command, tmp_path, rng):
    X = rng.normal(size=(200_000, 30))
    y = rng.poisson(np.exp(X[:, 0] / 4))
    reshuffle.save_store(tmp_path / "rows.rsd", X, y)
    flags = ["--loss", "poisson", "--errors", "robust", "--memory", "24M", "--json"]
    terms = json.loads(command("train", tmp_path / "rows.rsd", *flags))["terms"]
    expected = GLM("poisson", covariance="robust").fit(X, y).summary()
    assert_allclose([term["std_err"] for term in terms], expected.std_err, 1e-6)


@pytest.mark.filterwarnings("ignore:separated")
@pytest.mark.parametrize(
    "family, covariance",
    [
        ("gaussian", "classical"),
        ("poisson", "cluster"),
        ("tweedie", "robust"),
        ("negative-binomial", "classical"),
    ],
)
def test_dask_gives_the_table_of_one_machine(table, family, covariance):
    table = table.sort_values("shop", ignore_index=True).assign(
        y=lambda it: it.y * (it.shop != "s07")
    )
    parts, clustered = dd.from_pandas(table, 3), covariance == "cluster"
    one = GLM(family, covariance=covariance)
    one.fit(table[FEATURES], table.y, clusters=table.firm if clustered else None)
    with dask.config.set(scheduler="synchronous"):
        many = reshuffle.dask.GLM(family, covariance=covariance)
        many.fit(parts[FEATURES], parts.y, clusters=parts.firm if clustered else None)
        assert_same(many.summary(), one.summary())
        assert (many.deviance_, many.aic_) == pytest.approx((one.deviance_, one.aic_))
        intervals = many.predict_interval(parts[FEATURES]).compute()
        assert_allclose(intervals, one.predict_interval(table[FEATURES]), 1e-5)
        assert many.score(parts[FEATURES], parts.y) == pytest.approx(
            one.score(table[FEATURES], table.y)
        )


def test_dask_takes_stores_and_frames_with_empty_partitions(tmp_path, table, X, counts):
    stores = [tmp_path / "even.rsd", tmp_path / "odd.rsd"]
    for at, store in enumerate(stores):
        reshuffle.save_store(store, X[at::2], counts[at::2])
    many, one = (
        reshuffle.dask.GLM("poisson", covariance="robust"),
        GLM("poisson", covariance="robust"),
    )
    assert_allclose(many.fit(stores).summary(), one.fit(X, counts).summary(), 1e-6)
    table = table.sort_values("age", ignore_index=True)
    parts, rows = dd.from_pandas(table, 4).query("age > 40"), table.query("age > 40")
    many.fit(parts[["age", "region"]], parts.y)
    assert_same(many.summary(), one.fit(rows[["age", "region"]], rows.y).summary())


def test_dask_warns_of_an_unseen_level(table):
    parts = dd.from_pandas(table, 2)
    model = reshuffle.dask.GLM().fit(parts[["region"]], parts.y)
    with pytest.warns(UserWarning, match="unseen categories.*'moon'"):
        found = model.predict(parts[["region"]].assign(region="moon")).compute()
    assert_allclose(found, table.y[table.region == "east"].mean())


def test_dask_arrays_take_weights_offsets_and_penalties(X, counts, weights):
    given = X, counts, weights, X[:, 1] / 5
    lazy = [da.from_array(values, chunks=(100, 8)[: values.ndim]) for values in given]
    assert_same(
        reshuffle.dask.GLM("poisson").fit(*lazy).summary(), GLM("poisson").fit(*given).summary()
    )
    many, one = (
        cls("poisson", alpha=0.01, l1_ratio=1, tol=1e-10) for cls in (reshuffle.dask.GLM, GLM)
    )
    assert many.fit(*lazy).deviance_ == pytest.approx(one.fit(*given).deviance_, 1e-5)
    assert_allclose(many.predict(lazy[0]).compute(), one.predict(X), 1e-3)

"""Standard errors against statsmodels on real tables, NIST's certified values, and simulation.

With `pytest -s`, each test prints what it measured.
"""

import re
import warnings

import numpy as np
import pandas as pd
import pytest
import scipy.sparse as sp
import statsmodels.api as sm
from numpy.testing import assert_allclose

from reshuffle import GLM

COVARIANCES = {"classical": "nonrobust", "robust": "HC0", "cluster": "cluster"}
FACTORS = ["coverage", "ageph", "sex", "bm", "power", "fuel"]
F, LOG, IDENTITY = sm.families, sm.families.links.Log(), sm.families.links.Identity()

pytestmark = pytest.mark.filterwarnings("ignore::statsmodels.tools.sm_exceptions.ModelWarning")


@pytest.fixture(scope="module")
def motor(shared):
    """Every tenth policy. The first two digits of a postcode make a category of 80 levels."""
    frame = pd.read_csv(shared / "data/csv/motor-claims.csv.gz")[::10].reset_index(drop=True)
    return frame.assign(district=(frame.postcode // 100).astype("category"))


def case(name, motor):
    """The rows, their labels, weights and offsets, our parameters, and statsmodels' family."""
    claims, log = motor[motor.nclaims > 0], np.log(motor.expo)
    rate, size = motor.amount / motor.expo, claims.amount / claims.nclaims
    trials = 1 + motor.nclaims + motor.fleet
    return {
        "gaussian": (claims, np.log(size), claims.nclaims, claims.agec / 9, {}, F.Gaussian()),
        "gaussian-log": (motor, motor.agec, motor.expo, None, {"link": "log"}, F.Gaussian(LOG)),
        "binomial": (motor, motor.nclaims / trials, trials, log, {}, F.Binomial()),
        "poisson": (motor, motor.nclaims, 1 + motor.fleet, log, {}, F.Poisson()),
        "poisson-identity": (
            motor,
            motor.agec,
            None,
            None,
            {"link": "identity"},
            F.Poisson(IDENTITY),
        ),
        "gamma": (claims, size, claims.nclaims, np.log(claims.expo), {}, F.Gamma(LOG)),
        "tweedie": (motor, rate, motor.expo, None, {"power": 1.6}, F.Tweedie(var_power=1.6)),
        "tweedie-3": (motor, motor.agec + 1, None, None, {"power": 3}, F.InverseGaussian(LOG)),
        "negative-binomial": (
            motor,
            motor.nclaims,
            None,
            log,
            {"theta": 2},
            F.NegativeBinomial(alpha=0.5),
        ),
    }[name]


def expanded(frame):
    return sm.add_constant(pd.get_dummies(frame, prefix_sep="=", drop_first=True, dtype=float))


def digits(ours, theirs):
    """The fewest significant digits that the two share."""
    return -np.log10(max(np.max(np.abs(np.asarray(ours) / theirs - 1)), 1e-16))


def assert_same_table(ours, theirs):
    table, names = ours.summary(), theirs.params.index[1:]
    assert sorted(table.index[1:]) == sorted(names)
    table = table.loc[["(intercept)", *names]]
    apart = np.max(
        np.abs((table.coef - theirs.params.to_numpy()).to_numpy() / table.std_err.values)
    )
    errors, deviance = (
        digits(table.std_err, theirs.bse.values),
        digits(ours.deviance_, theirs.deviance),
    )
    print(
        f"\n{ours.family} {ours.link} {ours.covariance}, {theirs.nobs:.0f} rows: coefficients "
        f"within {apart:.1e} errors; errors to {errors:.1f} digits, deviance to {deviance:.1f}"
    )
    assert apart < 1e-4 and errors > 5 and deviance > 8


@pytest.mark.parametrize("covariance", COVARIANCES)
@pytest.mark.parametrize(
    "name",
    [
        "gaussian",
        "gaussian-log",
        "binomial",
        "poisson",
        "poisson-identity",
        "gamma",
        "tweedie",
        "tweedie-3",
        "negative-binomial",
    ],
)
def test_each_family_and_covariance_agrees_with_statsmodels(motor, name, covariance):
    rows, y, weights, offset, given, family = case(name, motor)
    X, groups = rows[FACTORS], rows.postcode if covariance == "cluster" else None
    ours = GLM(re.sub("-(log|identity|3)", "", name), covariance=covariance, **given)
    ours.fit(X, y, weights, offset, groups)
    theirs = sm.GLM(y, expanded(X), family, offset, var_weights=weights).fit(
        cov_type=COVARIANCES[covariance],
        cov_kwds=None if groups is None else {"groups": groups.to_numpy()},
        tol=1e-13,
        use_t=name.startswith(("gaussian", "gamma", "tweedie")) or groups is not None,
    )
    assert_same_table(ours, theirs)
    assert ours.dispersion_ == pytest.approx(theirs.scale, 1e-5)
    table = ours.summary().loc[["(intercept)", *theirs.params.index[1:]]]
    assert_allclose(table.p_value, theirs.pvalues, 1e-2, 1e-12)
    assert_allclose(table.ci_high - table.ci_low, np.diff(theirs.conf_int())[:, 0], 1e-4)
    # statsmodels takes binomial weights as repeats, and has another dispersion for the second.
    if name not in ("binomial", "gaussian-log"):
        assert ours.aic_ == pytest.approx(theirs.aic, 1e-6)


@pytest.mark.filterwarnings("ignore:separated")
@pytest.mark.parametrize("covariance", COVARIANCES)
@pytest.mark.parametrize("name", ["poisson", "gaussian"])
def test_a_category_of_many_levels_agrees_with_statsmodels(motor, name, covariance):
    motor = motor[motor.groupby("district", observed=True).nclaims.transform("sum") > 3]
    rows, y, weights, offset, _, family = case(name, motor)
    X = rows[[*FACTORS, "district"]].assign(district=rows.district.cat.remove_unused_categories())
    assert X.district.nunique() > 66
    groups = rows.ageph.to_numpy() if covariance == "cluster" else None
    ours = GLM(name, covariance=covariance).fit(X, y, weights, offset, groups)
    theirs = sm.GLM(y, expanded(X), family, offset, var_weights=weights).fit(
        cov_type=COVARIANCES[covariance], cov_kwds=None if groups is None else {"groups": groups}
    )
    assert_same_table(ours, theirs)
    names = ["(intercept)", *theirs.params.index[1:]]
    matrix = ours.covariance_matrix().loc[names, names].to_numpy()
    known = ~np.isnan(matrix)
    assert known[0].all() and known.all() == (groups is None)
    errors = np.outer(theirs.bse, theirs.bse)
    assert np.abs((matrix - theirs.cov_params().to_numpy()) / errors)[known].max() < 1e-5
    design = expanded(X).to_numpy()[:50]
    spread = np.sqrt(np.einsum("ij,jk,ik->i", design, theirs.cov_params(), design))
    widths = np.diff(family.link(ours.predict_interval(X[:50])))[:, 0]
    table = ours.summary().iloc[0]
    assert_allclose(widths / spread, (table.ci_high - table.ci_low) / table.std_err, 1e-5)


def other_table(name, folder):
    """The features, the labels, the clusters, our family and statsmodels'."""
    if name == "wine":
        rows = pd.read_csv(folder / "winequality-red.csv", sep=";")
        return rows.iloc[:, :-1], rows.quality, rows.alcohol, "gaussian", F.Gaussian()
    if name == "housing":
        rows = pd.read_csv(folder / "housing.csv").dropna()
        y = rows.pop("median_house_value")
        return rows, y, rows.latitude.round(1), "gamma", F.Gamma(LOG)
    if name == "bank":
        rows = pd.read_csv(folder / "bank-additional-full.csv.gz", sep=";")
        X = rows.drop(columns=["y", "loan", "default"])
        return X, (rows.y == "yes").astype(float), rows.age, "binomial", F.Binomial()
    rows = pd.read_csv(folder / "adult-train.csv.gz", header=None).add_prefix("c")
    X = rows[["c0", "c2", "c3", "c5", "c6", "c9", "c10"]]
    return X, rows.c12, rows.c13.factorize()[0], "poisson", F.Poisson()


@pytest.mark.parametrize("covariance", COVARIANCES)
@pytest.mark.parametrize("name", ["wine", "housing", "bank", "adult"])
def test_other_real_tables_agree_with_statsmodels(shared, name, covariance):
    X, y, groups, own, family = other_table(name, shared / "data/csv")
    groups = pd.factorize(groups)[0] if covariance == "cluster" else None
    # statsmodels' default method does not converge on the houses. Under Newton's, "eim" asks for
    # the expected information.
    theirs = sm.GLM(y, expanded(X), family).fit(
        method="newton",
        cov_type="eim" if covariance == "classical" else COVARIANCES[covariance],
        cov_kwds=None if groups is None else {"groups": groups},
        tol=1e-10,
    )
    assert_same_table(GLM(own, covariance=covariance).fit(X, y, clusters=groups), theirs)


def test_theta_and_the_likelihood_of_counts_agree_with_statsmodels(motor):
    X, log = motor[FACTORS], np.log(motor.expo)
    ours = GLM("negative-binomial").fit(X, motor.nclaims, offset=log)
    theirs = sm.NegativeBinomial(motor.nclaims, expanded(X), offset=log)
    theirs = theirs.fit(theirs.fit(maxiter=500, disp=0).params, method="newton", disp=0)
    assert ours.theta_ == pytest.approx(1 / theirs.params["alpha"], 1e-6)
    assert ours.aic_ == pytest.approx(theirs.aic, 1e-9)
    trials = 1 + motor.nclaims + motor.fleet
    counts = np.column_stack([motor.nclaims, trials - motor.nclaims])
    theirs = sm.GLM(counts, expanded(X), F.Binomial()).fit()
    assert GLM("binomial").fit(X, motor.nclaims / trials, trials).aic_ == pytest.approx(theirs.aic)
    assert GLM("binomial").fit(X, motor.nclaims / trials).aic_ is None


def test_intervals_for_new_labels_agree_with_statsmodels(X, amounts):
    theirs = sm.OLS(amounts, sm.add_constant(X)).fit().get_prediction()
    for kind in ("mean", "observation"):
        ours = GLM().fit(X, amounts).predict_interval(X, level=0.9, kind=kind)
        assert_allclose(ours, theirs.conf_int(obs=kind == "observation", alpha=0.1), 1e-8)


@pytest.mark.parametrize("layout", [np.asarray, np.asfortranarray, sp.csr_matrix, sp.csc_matrix])
@pytest.mark.parametrize(
    "name",
    ["Norris", "Pontius", "NoInt1", "NoInt2", "Filip", "Longley"]
    + [f"Wampler{k}" for k in "12345"],
)
def test_nist_certified_errors(shared, name, layout):
    text = (shared / f"data/nist/{name}.dat").read_text()
    terms = re.findall(r"^\s+B(\d+)\s+(\S+)\s+(\S+)", text, re.MULTILINE)
    powers, coefs, errors = np.array(terms, float).T
    data = np.loadtxt(text.splitlines()[60:])
    X = data[:, 1:] if name == "Longley" else data[:, 1:] ** powers[powers > 0]
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "exact fit")
        table = GLM(fit_intercept=powers[0] == 0).fit(layout(X), data[:, 0]).summary()
    # An exact fit has errors of 0, so those are held to the coefficients' size.
    own, theirs = table.std_err.to_numpy() + coefs * (errors == 0), np.where(errors, errors, coefs)
    print(f"\n{name}: errors to {digits(own, theirs):.1f} digits")
    least = 6 if name == "Filip" else 9
    assert digits(own, theirs) > least
    apart = np.abs(table.coef.to_numpy() - coefs) / np.maximum(errors, np.abs(coefs))
    assert apart.max() < 10.0**-least


def simulate(rng, family, covariance, rows=500):
    """Rows whose true weights are 0.5, then 0.3, -0.2 and 0.4."""
    X = np.column_stack([rng.normal(size=(rows, 2)), rng.random(rows) < 0.4])
    groups, noise = None, rng.normal(size=rows)
    if covariance == "cluster":
        groups = np.arange(rows) // 5
        X[:, 0], noise = X[groups, 1][::-1], noise + rng.normal(size=rows)[groups]
    score = 0.5 + X @ [0.3, -0.2, 0.4]
    mean = np.exp(score)
    draw = {
        "gaussian": lambda: score + noise * (1 + np.abs(X[:, 0]) * (covariance == "robust")),
        "binomial": lambda: rng.random(rows) < mean / (1 + mean),
        "poisson": lambda: rng.poisson(
            mean * (rng.gamma(3, 1 / 3, rows) if covariance == "robust" else 1)
        ),
        "gamma": lambda: rng.gamma(3, mean / 3),
        "tweedie": lambda: rng.gamma(rng.poisson(2 * mean**0.5), mean**0.5 / 2),
        "negative-binomial": lambda: rng.poisson(rng.gamma(2, mean / 2)),
    }
    return X, draw[family](), groups


@pytest.mark.slow
@pytest.mark.parametrize(
    "family, covariance",
    [
        (family, "classical")
        for family in ["gaussian", "binomial", "poisson", "gamma", "tweedie", "negative-binomial"]
    ]
    + [("gaussian", "robust"), ("poisson", "robust"), ("gaussian", "cluster")],
)
def test_95_percent_intervals_cover_on_2000_tables(rng, family, covariance):
    truth, covered = np.array([0.5, 0.3, -0.2, 0.4]), np.zeros(4)
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        for _ in range(2000):
            X, y, groups = simulate(rng, family, covariance)
            table = GLM(family, covariance=covariance).fit(X, y, clusters=groups).summary()
            low, high = table.to_numpy()[:, -2:].T
            covered += (low <= truth) & (truth <= high)
    print(f"\n{family} {covariance}: the four intervals cover {covered / 2000}")
    assert covered.min() / 2000 >= 0.935 and covered.max() / 2000 <= 0.965

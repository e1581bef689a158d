"""reshuffle.dask on the local scheduler, and on worker processes."""

import pickle
import time
import tracemalloc
import warnings
from contextlib import contextmanager, nullcontext

import dask
import dask.array as da
import dask.dataframe as dd
import numpy as np
import pandas as pd
import pytest
import scipy.sparse as sp
from distributed import Client, LocalCluster
from sklearn import linear_model
from sklearn.base import clone
from sklearn.exceptions import ConvergenceWarning
from sklearn.metrics import accuracy_score, r2_score

import reshuffle
from races.workspace import Workspace
from reshuffle.dask import ElasticNet, Lasso, LogisticRegression, Ridge
from reshuffle.dask._blocks import split
from reshuffle.dask._engine import Engine

#: Unequal partitions, some of them empty.
LENGTHS = (0, 90, 1, 0, 150, 59)
#: F* with l2 = 1/n and no intercept, from other solvers.
OPTIMA = {
    "covtype-unit": 0.516302838413,
    "covtype-raw": 0.513879997745,
    "imdb-tfidf": 0.29787884111,
}
EXACT = {"tol": 1e-12, "max_iter": 100_000}


def cut(values, lengths=LENGTHS):
    return da.from_array(values, chunks=(lengths, *values.shape[1:]))


def by_label(y, *others):
    order = np.argsort(y, kind="stable")
    return [values[order] for values in (y, *others)]


def assert_same_model(found, expected):
    np.testing.assert_allclose(found.coef_, expected.coef_, atol=2e-4)
    np.testing.assert_allclose(found.intercept_, expected.intercept_, atol=2e-4)


@contextmanager
def two_workers():
    with (
        LocalCluster(
            host="127.0.0.1", dashboard_address=None, n_workers=2, threads_per_worker=1
        ) as cluster,
        Client(cluster, set_as_default=False) as client,
    ):
        yield client


@pytest.fixture(scope="module")
def cluster():
    with two_workers() as client:
        yield client


@pytest.fixture
def doomed():
    """A cluster for one test to damage."""
    with two_workers() as client, dask.config.set(scheduler=client):
        yield client


@pytest.fixture
def client(cluster):
    with dask.config.set(scheduler=cluster):
        yield cluster


@pytest.fixture
def exchanges(monkeypatch):
    """Calls each function in the list with every result that reaches the client."""
    watchers, run = [], Engine.run

    def watched(engine, build):
        result = run(engine, build)
        for watcher in watchers:
            watcher(result)
        return result

    monkeypatch.setattr(Engine, "run", watched)
    return watchers


@pytest.mark.parametrize("solver", ["auto", "svrg"])
@pytest.mark.parametrize("labels", ["two_classes", "three_classes"])
def test_a_weighted_classifier_matches_scikit_learn(X, weights, labels, solver, request):
    y, X, weights = by_label(request.getfixturevalue(labels), X, weights)
    weights[:90] *= y[:90] != 0  # The first partition that has rows loses most of its weight.
    weights[0], shared = 1, {"C": 0.3, "class_weight": "balanced"}
    model = LogisticRegression(solver=solver, tol=1e-11, **shared)
    model.fit(cut(X), cut(y), cut(weights))
    assert_same_model(model, linear_model.LogisticRegression(**shared, **EXACT).fit(X, y, weights))
    assert model.gap_ <= 1e-11
    assert model.n_rounds_ == len(model.history_["gap"])


@pytest.mark.parametrize(
    "model", [Ridge(3.0), Lasso(0.1), ElasticNet(0.1, positive=True), Lasso(0.1, solver="svrg")]
)
def test_a_regressor_on_csr_chunks_matches_scikit_learn(X, amounts, model):
    y, X = by_label(amounts, X)
    chunks = cut(X).map_blocks(sp.csr_matrix)
    model = clone(model).set_params(tol=1e-10).fit(chunks, y)
    peer = getattr(linear_model, type(model).__name__)(model.alpha, positive=model.positive)
    assert_same_model(model, peer.set_params(**EXACT).fit(X, y))
    assert model.score(chunks, y) == pytest.approx(r2_score(y, peer.predict(X)), abs=1e-5)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("model", [Ridge(), Ridge(0), Ridge(solver="svrg"), Lasso()])
@pytest.mark.parametrize("constant", [0.1, 3.7, -1e9 / 7])
def test_a_constant_target_is_fitted_at_once(X, weights, model, constant):
    for sample_weight in (None, weights):
        model = clone(model).fit(cut(X), np.full(len(X), constant), sample_weight)
        assert (model.intercept_, model.n_rounds_) == (constant, 2)
        assert not model.coef_.any()


def test_an_offset_is_subtracted_from_the_targets(X, amounts):
    model = Ridge(tol=1e-12).fit(cut(X).rechunk({1: 3}), amounts, offset=cut(X[:, 0] ** 2))
    assert_same_model(model, linear_model.Ridge().fit(X, amounts - X[:, 0] ** 2))
    assert model.n_iter_.shape == (1,)


def test_a_frame_keeps_its_names_and_text_labels(X, two_classes):
    table = pd.DataFrame(X, columns=list("abcdefgh")).assign(y=np.where(two_classes, "yes", "no"))
    frame = dd.from_pandas(table, npartitions=5)
    frame, table = frame.map_partitions(lambda part: part.loc[100:]), table[100:]
    rows = frame.drop(columns="y")
    model = LogisticRegression(tol=1e-11).fit(rows, frame.y)
    peer = linear_model.LogisticRegression(**EXACT).fit(table.drop(columns="y"), table.y)
    assert_same_model(model, peer)
    assert list(model.feature_names_in_) == list("abcdefgh")
    expected = peer.predict(table.drop(columns="y"))
    assert list(model.predict(rows).compute()) == list(expected)
    assert model.score(rows, frame.y) == pytest.approx(accuracy_score(table.y, expected))
    with pytest.raises(ValueError, match="columns of the fit"):
        model.predict(rows[list("hgfedcba")])
    with pytest.raises(ValueError, match="different indices"):
        model.fit(rows, frame.y.map_partitions(lambda part: part[::-1]))


@pytest.mark.filterwarnings("error:X and y")
@pytest.mark.parametrize("scheduler", ["threads", "cluster"])
def test_labels_stay_with_their_rows_after_a_merge(cluster, rng, scheduler):
    keys, (u, v) = np.arange(4000), rng.normal(size=(2, 4000))
    left = dd.from_pandas(pd.DataFrame({"k": rng.permutation(keys), "u": u, "y": 3 * u}), 8)
    frame = left.merge(dd.from_pandas(pd.DataFrame({"k": keys, "v": v}), 8), on="k")
    with dask.config.set(scheduler=cluster if scheduler == "cluster" else scheduler):
        model = Ridge(1e-3).fit(frame[["u", "v"]], frame.y)
        with pytest.warns(UserWarning, match="rows may not match"):
            split(frame[["u", "v"]].values, frame.y.values)
    np.testing.assert_allclose(model.coef_, [3, 0], atol=1e-4)


@pytest.mark.filterwarnings("error:X and")
@pytest.mark.parametrize("scheduler", ["threads", "cluster"])
@pytest.mark.parametrize("step", ["merge", "shuffle"])
def test_a_shuffle_on_one_side_only_warns(cluster, rng, scheduler, step):
    table = pd.DataFrame({"k": rng.integers(0, 50, 400), "u": rng.normal(size=400)})
    left = dd.from_pandas(table.assign(y=3 * table.u, w=1.0), 4)
    right = dd.from_pandas(pd.DataFrame({"k": range(50), "v": 1}), 4)
    with dask.config.set(scheduler=cluster if scheduler == "cluster" else scheduler):
        frame = left.merge(right, on="k", broadcast=False) if step == "merge" else left.shuffle("k")
        whole, rows = frame.persist(), frame[["u"]]
        model = Ridge(1e-3).fit(whole[["u"]], whole.y)
        assert model.score(rows, frame.y, frame.w) == pytest.approx(1)
        assert model.score(rows.assign(u=2 * rows.u), 2 * frame.y, 2.0) == pytest.approx(1)
        array = frame[["u", "y"]].values
        assert model.score(array[:, :1], array[:, 1]) == pytest.approx(1)
        for name, *arguments in [
            ("y", whole[["u"]], frame.y),
            ("y", rows, whole.y),
            ("y", whole[["u"]].values, frame.y.values),
            ("y", rows.values, whole.y),
            ("y", rows, frame.y.values),
            ("y", rows, left.shuffle("u").y),
            ("sample_weight", rows, frame.y, whole.w),
            ("offset", whole[["u"]], whole.y, None, frame.w),
        ]:
            with pytest.warns(UserWarning, match=f"X and {name} .* rows may not match"):
                split(*arguments)


@pytest.mark.filterwarnings("error:X and")
@pytest.mark.parametrize("scheduler", ["threads", "cluster"])
def test_collections_persisted_apart_warn_unless_their_rows_can_be_told(cluster, rng, scheduler):
    table = pd.DataFrame({"k": rng.integers(0, 50, 400), "u": rng.normal(size=400)})
    left = dd.from_pandas(table.assign(y=3 * table.u), 4)
    right = dd.from_pandas(pd.DataFrame({"k": range(50), "v": 1}), 4)
    with dask.config.set(scheduler=cluster if scheduler == "cluster" else scheduler):
        merged = left.merge(right, on="k", broadcast=False)
        frames = merged[["u"]], merged.y
        sized = [frame.to_dask_array(lengths=True) for frame in frames]
        for pair in (frames, [f.values for f in frames], sized, [2 * array for array in sized]):
            with pytest.warns(UserWarning, match="X and y were persisted apart"):
                split(*(values.persist() for values in pair))
        with pytest.warns(UserWarning, match="X and y were persisted apart"):
            split(sized[0].persist(), merged.y.compute().to_numpy())

        rows, labels = table[["u"]].to_numpy(), 3 * table.u.to_numpy()
        arrays = da.from_array(rows, 110), da.from_array(labels, 110)
        for pair in (
            (left[["u"]], left.y),
            arrays,
            [2 * array for array in arrays],
            [array.rechunk({0: (50, 200, 150)}) for array in arrays],
            (arrays[0], labels),
        ):
            assert Ridge(1e-3).fit(*dask.persist(*pair)).coef_ == pytest.approx([3], 1e-3)
        split(*(dd.from_pandas(own, 4).values for own in (table[["u"]], table.u)))


def test_an_index_with_repeats_does_not_vouch_for_collections_persisted_apart(rng):
    table = pd.DataFrame(rng.normal(size=(40, 2)), np.arange(40) // 2, ["u", "y"])
    frame = dd.from_pandas(table, 2)
    with pytest.warns(UserWarning, match="index has repeats"):
        Ridge().fit(frame[["u"]].persist(), frame.y.persist())


@pytest.mark.parametrize("names", [["a", "b"], [0, 1]])
def test_a_partition_with_its_columns_in_another_order_is_refused(X, amounts, names):
    table, y = pd.DataFrame(X[:, :2], columns=names), dd.from_pandas(pd.Series(amounts), 2)
    parts = [table[:150], table[150:][names[::-1]]]
    mixed = dd.from_map(lambda k: parts[k], [0, 1])
    model = Ridge().fit(dd.from_pandas(table, 2), y)
    for use in (model.fit, model.score, lambda rows, _: model.predict(rows).compute()):
        with pytest.raises(ValueError, match=f"partition 1: its column 0 is .*{names[1]}"):
            use(mixed, y)


@pytest.mark.parametrize("layout", [np.asarray, sp.csr_matrix])
def test_stores_made_from_arrays_must_have_one_width(X, amounts, tmp_path, layout):
    full, narrow, padded = (tmp_path / f"{name}.rsd" for name in ("full", "narrow", "padded"))
    zeroed = X * (np.arange(8) < 7)
    for path, rows in ((full, X), (narrow, X[:, :7]), (padded, zeroed)):
        reshuffle.save_store(path, layout(rows), amounts)
    for first in (full, padded):
        with pytest.raises(ValueError, match=r"partition 1 .*narrow.*7 columns, but .* has 8"):
            Ridge().fit([first, narrow])
    model = Ridge(tol=1e-12).fit([padded, full])
    assert_same_model(model, linear_model.Ridge().fit(np.r_[zeroed, X], np.tile(amounts, 2)))
    with pytest.raises(ValueError, match=r"partition 1 .*7 columns, but the model has 8"):
        model.score([padded, narrow])
    with pytest.raises(ValueError, match=r"partition 0 .*8 columns, but the model has 7"):
        Ridge().fit([narrow]).predict([full]).compute()
    model.fit(cut(X), amounts).features_ = np.arange(8)
    with pytest.raises(ValueError, match=r"partition 0 .*7 columns, .* index 7"):
        model.score([narrow])


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("lengths", [(300, 0), (150, 150)])
@pytest.mark.parametrize(("scale", "shift"), [(1e3, 0), (1, 1e6)])
def test_svrg_falls_back_on_unscaled_or_shifted_columns(X, amounts, lengths, scale, shift):
    X = X * np.r_[scale, np.ones(7)]
    model = Ridge(solver="svrg").fit(cut(X + shift, lengths), amounts + 100 * shift)
    np.testing.assert_allclose(model.coef_, linear_model.Ridge().fit(X, amounts).coef_, atol=2e-3)
    assert model.gap_ <= 1e-6


@pytest.mark.filterwarnings("error::UserWarning")
@pytest.mark.parametrize("fitted_on", ["plain", "shifted"])
def test_a_stores_offsets_count_only_if_the_fit_had_some(X, amounts, command, tmp_path, fitted_on):
    table = pd.DataFrame(X, columns=list("abcdefgh")).assign(y=amounts)
    for name, flags in (("plain", []), ("shifted", ["--offset", "o"])):
        (table.assign(o=5.0) if flags else table).to_csv(tmp_path / "rows.csv", index=False)
        command("convert", tmp_path / "rows.csv", tmp_path / f"{name}.rsd", "--label", "y", *flags)
    model = Ridge(tol=1e-12).fit([tmp_path / f"{fitted_on}.rsd"])
    expected = linear_model.Ridge().fit(X, amounts).predict(X)
    found = model.predict([tmp_path / "shifted.rsd"]).compute()
    np.testing.assert_allclose(found, expected, atol=1e-4)
    lacks = pytest.warns(UserWarning, match=r"fitted with offsets, but partition 0 .*plain\.rsd")
    with lacks if fitted_on == "shifted" else nullcontext():
        found = model.predict([tmp_path / "plain.rsd"]).compute()
    np.testing.assert_allclose(found, expected - 5 * (fitted_on == "shifted"), atol=1e-4)


def test_a_workers_warning_of_missing_offsets_reaches_the_client(client, X, amounts, tmp_path):
    reshuffle.save_store(tmp_path / "plain.rsd", X, amounts)
    model = Ridge().fit(cut(X), amounts, offset=X[:, 0])
    model.features_ = np.arange(8)
    with pytest.warns(UserWarning, match="fitted with offsets, but partition 0") as seen:
        model.score([tmp_path / "plain.rsd"])
        # A worker's warning travels apart from its result.
        deadline = time.monotonic() + 30
        while not seen.list and time.monotonic() < deadline:
            time.sleep(0.05)


def test_stores_that_use_different_features_are_aligned(X, two_classes, tmp_path):
    X = X * (np.abs(X) > 0.5)
    X[:100, 2], X[100:, 5] = 0, 0
    paths = [tmp_path / "a.rsd", tmp_path / "b.rsd"]
    for path, rows in zip(paths, np.split(np.arange(300), [100]), strict=True):
        pairs = ((f" {j + 1}:{x}" for j, x in enumerate(X[row]) if x) for row in rows)
        lines = (f"{two_classes[r]}{''.join(p)}\n" for r, p in zip(rows, pairs, strict=True))
        path.with_suffix(".svm").write_text("".join(lines))
        reshuffle.convert(path.with_suffix(".svm"), path)
    model = LogisticRegression(tol=1e-11).fit(paths)
    peer = linear_model.LogisticRegression(**EXACT).fit(X, two_classes)
    assert list(model.features_) == list(range(1, 9))
    assert_same_model(model, peer)
    reshuffle.save_model(model, tmp_path / "model.json")
    assert_same_model(reshuffle.load_model(tmp_path / "model.json", features=range(1, 9)), peer)
    found = model.predict_proba(paths[1:]).compute()
    np.testing.assert_allclose(found, peer.predict_proba(X[100:]), atol=1e-4)


def test_predictions_are_lazy_and_the_model_converts(X, three_classes):
    model = LogisticRegression().fit(cut(X), three_classes)
    poisoned = cut(X).map_blocks(lambda block: 1 / 0, meta=X[:0])
    assert model.predict_proba(poisoned).shape == (300, 3)
    ordinary = pickle.loads(pickle.dumps(model)).to_local()
    assert type(ordinary) is reshuffle.LogisticRegression
    assert ordinary.gap_ == model.gap_
    np.testing.assert_array_equal(model.predict(cut(X)).compute(), ordinary.predict(X))
    np.testing.assert_allclose(model.decision_function(X), X @ model.coef_.T + model.intercept_)


def test_a_warm_start_saves_rounds(X, two_classes):
    model = LogisticRegression(warm_start=True).fit(cut(X), two_classes)
    cold = model.n_rounds_
    assert model.fit(cut(X), two_classes).n_rounds_ <= 3 < cold


@pytest.mark.parametrize("solver", ["auto", "svrg"])
def test_the_first_two_rounds_run_whatever_max_iter(X, amounts, solver):
    with pytest.warns(ConvergenceWarning, match="ran out of passes"):
        model = Ridge(solver=solver, max_iter=1).fit(cut(X), amounts)
    assert model.n_iter_ == 1 < model.n_passes_ < 6
    assert not model.coef_.any()


def test_a_fit_that_is_cut_short_warns(X, two_classes):
    with pytest.warns(ConvergenceWarning, match="did not reach"):
        model = LogisticRegression(solver="svrg", max_iter=4).fit(cut(X), two_classes)
    assert model.gap_ > 1e-6


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda X, y: (X, y), "must be a Dask array"),
        (lambda X, y: (cut(X), None), "y is needed"),
        (lambda X, y: (cut(X), y[1:]), "y has 299 rows"),
        (lambda X, y: (cut(X), 0 * y), "only one class"),
        (lambda X, y: (cut(X), y, 0.0), "every sample_weight is zero"),
        (lambda X, y: (cut(X), np.where(np.arange(300) == 92, np.nan, y)), "partition 4: row 1"),
        (lambda X, y: (cut(X), y, 1 - 2.0 * (np.arange(300) == 90)), "partition 2: row 0"),
    ],
)
def test_bad_input_is_named(X, two_classes, change, message):
    with pytest.raises(ValueError, match=message):
        LogisticRegression().fit(*change(X, two_classes))


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"order": "cyclic"}, "auto has no order"),
        ({"solver": "lbfgs", "order": "reshuffle"}, "auto has no order"),
        ({"step": 0.1}, "auto has no step"),
        ({"solver": "svrg", "order": "reshuffle"}, "use shuffle-once or cyclic"),
        ({"solver": "svrg", "order": "replacement"}, "use shuffle-once or cyclic"),
        ({"solver": "svrg", "step": "theory"}, "no step from theory"),
        ({"solver": "saga"}, "use auto or svrg"),
        ({"solver": "auto:length=9"}, "auto cannot take"),
    ],
)
def test_a_setting_that_the_rounds_cannot_follow_is_refused(X, amounts, settings, message):
    with pytest.raises(ValueError, match=message):
        Ridge(**settings).fit(cut(X), amounts)


@pytest.mark.filterwarnings("ignore::sklearn.exceptions.ConvergenceWarning")
@pytest.mark.parametrize(
    "settings",
    [
        {"order": "cyclic"},
        {"step": 1e-3},
        {"random_state": 1},
        {"max_iter": 5},
        {"tol": 1e-2},
        {"solver": "svrg:length=20"},
        {"solver": "svrg:anchor=average"},
        {"solver": "svrg:anchor=random"},
    ],
)
def test_a_setting_that_svrg_accepts_changes_its_rounds(X, amounts, settings):
    usual = Ridge(solver="svrg").fit(cut(X), amounts)
    changed = clone(usual).set_params(**settings).fit(cut(X), amounts)
    assert list(changed.history_["objective"][1:]) != list(usual.history_["objective"][1:])


def test_a_bad_partition_is_named_from_a_worker(client, X, amounts):
    narrow = cut(X).map_blocks(lambda block: block[:, : 7 + (len(block) != 59)], meta=X[:0])
    with pytest.raises(ValueError, match="partition 5: it has 7 columns, but X has 8"):
        Ridge().fit(narrow, amounts)
    X[100, 3] = np.nan
    for solver in ("auto", "svrg"):
        with pytest.raises(ValueError, match="partition 4: row 9: column 3 is NaN"):
            Ridge(solver=solver).fit(cut(X), amounts)


def test_no_rows_move_and_replies_do_not_grow_with_them(client, exchanges):
    sizes, largest = [], []
    exchanges.append(lambda result: sizes.append(len(pickle.dumps(result))))
    for rows in (2_000, 200_000):
        X = da.random.default_rng(0).normal(size=(rows, 20), chunks=(rows // 10, 20))
        X, y = client.persist([X, X[:, 0] + X[:, 1] ** 2 > 1])
        client.compute(X.sum() + y.sum()).result()
        sizes.clear()
        moved = []

        def count(_, moved=moved):
            totals = client.run(lambda dask_worker: dask_worker.transfer_outgoing_bytes_total)
            moved.append(sum(totals.values()))

        exchanges[1:] = [count]
        LogisticRegression().fit(X, y)
        largest.append(max(sizes))
    assert largest[1] <= largest[0] + 16  # Counts take a few more digits.
    assert moved[-1] - moved[0] < X.nbytes / 10 / 4


def test_the_client_holds_not_even_one_number_for_each_row(client):
    peaks = []
    # Twice each, since any one fit may also pay for imports or the interpreter's own tables.
    for rows in (100_000, 1_000_000) * 2:
        X = da.random.default_rng(0).normal(size=(rows, 4), chunks=(rows // 2, 4))
        tracemalloc.start()
        try:
            LogisticRegression().fit(X, X[:, 0] + X[:, 1] ** 2 > 1, abs(X[:, 2]))
            peaks.append(tracemalloc.get_traced_memory()[1])
        finally:
            tracemalloc.stop()
    assert min(peaks[1::2]) - min(peaks[::2]) < 900_000  # One byte for each further row.


def test_a_killed_worker_changes_no_bit(doomed, exchanges, X, two_classes, tmp_path):
    y, X = by_label(two_classes, X)
    model = LogisticRegression(solver="svrg", tol=1e-4)
    with dask.config.set(scheduler="sync"):
        expected = clone(model).fit(cut(X), y)
    before, replies = set(doomed.nthreads()), []

    def kill_soon(reply):
        replies.append(reply)
        if len(replies) == 3:
            doomed.run(die_once_in_a_task, str(tmp_path / "killed"))

    # The scheduler is free to place tasks, so whichever worker gets the next one dies.
    def die_once_in_a_task(marker):
        import os

        from reshuffle.dask._partition import Partition

        answer = Partition.answer

        def deadly(*arguments):
            try:
                os.mkdir(marker)
            except FileExistsError:
                return answer(*arguments)
            os._exit(1)

        Partition.answer = deadly

    exchanges.append(kill_soon)
    with warnings.catch_warnings():
        warnings.simplefilter("error", ConvergenceWarning)
        model.fit(cut(X), y)
    assert before - set(doomed.nthreads())
    np.testing.assert_array_equal(model.coef_, expected.coef_)
    assert (model.gap_, model.n_rounds_) == (expected.gap_, expected.n_rounds_)


@pytest.fixture(scope="module")
def sets(shared, tmp_path_factory):
    folder = tmp_path_factory.mktemp("sets")
    for name in OPTIMA:
        Workspace(shared, sets=folder).arrays(name)
    return folder


@pytest.mark.parametrize(
    ("name", "partitions", "is_sorted", "solver", "most_rounds"),
    [
        ("covtype-unit", 8, False, "svrg", 25),
        ("covtype-unit", 32, True, "auto", 25),
        ("covtype-raw", 8, True, "auto", 25),
        ("covtype-raw", 2, False, "svrg", 80),
        ("imdb-tfidf", 2, True, "svrg", 40),
        ("imdb-tfidf", 8, True, "auto", 40),
    ],
)
def test_real_sets_reach_their_optimum(
    client, sets, rng, name, partitions, is_sorted, solver, most_rounds
):
    data = reshuffle.load_data(sets / f"{name}.npz")
    order = np.argsort(data.y, kind="stable") if is_sorted else rng.permutation(len(data.y))
    paths = [sets / f"{k}.rsd" for k in range(partitions)]
    for path, rows in zip(paths, np.array_split(order, partitions), strict=True):
        reshuffle.save_store(path, data.X[rows], data.y[rows])
    model = LogisticRegression(solver=solver, fit_intercept=False).fit(paths)
    assert list(model.features_) == list(data.features)
    w = model.coef_[0]
    objective = np.logaddexp(0, -data.y * (data.X @ w)).mean() + w @ w / (2 * len(data.y))
    assert 1 - OPTIMA[name] / objective - 1e-11 <= model.gap_ <= 1e-6
    assert model.n_rounds_ <= most_rounds
    assert model.solver_.endswith("newton") == (solver == "auto" or name == "covtype-raw")

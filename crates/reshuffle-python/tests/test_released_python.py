"""The package keeps the names, arguments and fitted attributes of every release.

To record a new release, install it and run this file as a script.
"""

import inspect
import numbers
import pickle
import re
import tempfile
from pathlib import Path

import dask.array as da
import dask.dataframe as dd
import numpy as np
import pandas as pd
import pytest
import snapshots
from numpy.testing import assert_allclose

import reshuffle
import reshuffle.dask

#: scikit-learn's other methods come and go with its own versions.
INHERITED = ("get_params", "set_params", "score")
REGRESSORS = ("Ridge", "Lasso", "ElasticNet")


def arguments(path, function):
    parameters = inspect.signature(function).parameters.values()
    parameters = [parameter for parameter in parameters if parameter.name != "self"]
    required = []
    for position, parameter in enumerate(parameters):
        subject = f"{path}({parameter.name})"
        yield f"{subject} is {parameter.kind.description}"
        if parameter.kind in (parameter.POSITIONAL_ONLY, parameter.POSITIONAL_OR_KEYWORD):
            yield f"{subject} has position {position}"
        if parameter.default is not parameter.empty:
            yield f"{subject} defaults to {parameter.default!r}"
        elif parameter.kind not in (parameter.VAR_POSITIONAL, parameter.VAR_KEYWORD):
            required.append(parameter.name)
    # A new argument is an addition only if it has a default.
    yield f"{path} requires ({', '.join(required)})"


def members(path, cls):
    ours = [base for base in cls.__mro__ if base.__module__.split(".")[0] == "reshuffle"]
    for name in dir(cls):
        # scikit-learn derives the `set_*_request` methods from the signatures.
        if re.fullmatch(r"_.*|set_\w+_request", name):
            continue
        if name in INHERITED or any(name in vars(base) for base in ours):
            yield f"{path}.{name} exists"
            if callable(member := getattr(cls, name)):
                yield from arguments(f"{path}.{name}", member)


def names():
    for module in (reshuffle, reshuffle.dask):
        for name in module.__all__:
            path, item = f"{module.__name__}.{name}", getattr(module, name)
            yield f"{path} exists"
            if callable(item):
                yield from arguments(path, item)
            if inspect.isclass(item):
                yield from members(path, item)
    if hasattr(reshuffle, "__version__"):
        yield "reshuffle.__version__ exists"


def fits(folder):
    """Estimators in each state that gives them different attributes, with a name for each."""
    X = np.sin(np.arange(240.0) ** 2).reshape(60, 4)
    amounts = X @ [2, -1, 0, 0.5] + np.cos(np.arange(60.0) ** 2)
    two, three = (amounts > 0).astype(int), np.digitize(amounts, [-0.7, 0.7])
    frame, both = pd.DataFrame(X, columns=list("abcd")), np.column_stack([amounts, -amounts])

    for name in (*REGRESSORS, "RidgeCV", "LassoCV", "ElasticNetCV", "PoissonRegressor"):
        yield name, getattr(reshuffle, name)().fit(frame, np.abs(amounts))
    for name in (*REGRESSORS, "RidgeCV"):
        yield f"{name}, two targets", getattr(reshuffle, name)().fit(X, both)
    yield "ElasticNetCV, two ratios", reshuffle.ElasticNetCV(l1_ratio=[0.5, 1]).fit(X, amounts)
    for count, y in ((2, two), (3, three)):
        yield f"LogisticRegression, {count} classes", reshuffle.LogisticRegression().fit(frame, y)
        for legacy in (True, False):
            model = reshuffle.LogisticRegressionCV(Cs=2, use_legacy_attributes=legacy)
            yield f"LogisticRegressionCV, {count} classes, {legacy=}", model.fit(frame, y)

    reshuffle.save_model(reshuffle.LogisticRegression().fit(frame, two), folder / "model.json")
    yield "load_model", reshuffle.load_model(folder / "model.json")

    reshuffle.save_store(folder / "rows.rsd", X, two)
    for name in (*REGRESSORS, "LogisticRegression"):
        estimator = getattr(reshuffle.dask, name)
        yield f"dask.{name}", estimator().fit(da.from_array(X, (30, 4)), da.from_array(three, 30))
        yield f"dask.{name}, stores", estimator().fit([folder / "rows.rsd"])
    partitions = dd.from_pandas(frame.assign(y=amounts), npartitions=2)
    model = reshuffle.dask.Ridge().fit(partitions[list("abcd")], partitions["y"])
    yield "dask.Ridge, frame", model


def form(value):
    if isinstance(value, numbers.Number):
        return "a number"
    if isinstance(value, np.ndarray):
        return f"an array of shape {value.shape}"
    return f"a {type(value).__name__}"


def attributes(folder):
    for case, model in fits(folder):
        for name in dir(model):
            if name.endswith("_") and not name.startswith("_") and hasattr(model, name):
                value = getattr(model, name)
                yield f"{case}: {name} exists"
                if value is not None:
                    yield f"{case}: {name} is {form(value)}"
                if isinstance(value, dict):
                    yield from (f"{case}: {name} has the key {key}" for key in value)


def test_released_names_and_arguments_remain():
    snapshots.assert_still_true("python", names())


def test_released_fitted_attributes_remain_with_their_shapes(tmp_path):
    snapshots.assert_still_true("attributes", attributes(tmp_path))


@pytest.mark.parametrize("name", ["LogisticRegression", *REGRESSORS])
@pytest.mark.skipif(np.__version__ < "1.26.1", reason="NumPy 2 wrote these pickles")
def test_dask_pickles_of_version_1_still_predict(name):
    X, y, models = pickle.loads((snapshots.FIXTURES / "version-1-dask.pickle").read_bytes())
    model, predictions = models[name]
    assert type(model) is getattr(reshuffle.dask, name)
    assert model.n_rounds_ > 0
    rows = da.from_array(X, chunks=(7, -1))
    for method, expected in predictions.items():
        assert_allclose(getattr(model, method)(rows).compute(), expected)
        assert_allclose(getattr(model.to_local(), method)(X), expected)

    # The parameters came through too, so a second fit finds the same model.
    model.fit(rows, da.from_array(y, chunks=7))
    assert_allclose(model.predict(X), predictions["predict"], atol=1e-4)


if __name__ == "__main__":
    snapshots.record(reshuffle.__version__, "python", names())
    with tempfile.TemporaryDirectory() as scratch:
        snapshots.record(reshuffle.__version__, "attributes", attributes(Path(scratch)))

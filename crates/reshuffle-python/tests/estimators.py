"""Every public estimator, set up to fit quickly, with targets that suit it."""

import numpy as np
from numpy.testing import assert_allclose
from sklearn.base import BaseEstimator, is_classifier

import reshuffle

_ITEMS = {name: getattr(reshuffle, name) for name in reshuffle.__all__}
NAMES = [
    name
    for name, item in _ITEMS.items()
    if isinstance(item, type) and issubclass(item, BaseEstimator)
]
CLASSIFIERS = [name for name in NAMES if is_classifier(_ITEMS[name]())]
REGRESSORS = [name for name in NAMES if name not in CLASSIFIERS]

_SETTINGS = {"alpha": 0.01, "alphas": [0.01, 0.1], "Cs": [0.1, 1], "l1_ratios": [0], "cv": 2}


def make(name, module=reshuffle, **parameters):
    """The estimator of this name, with a penalty that leaves weights and a short search."""
    model = getattr(module, name)()
    wanted = _SETTINGS | {"random_state": 0} | parameters
    taken = model.get_params().keys() - ({"alpha", "alphas"} if "Logistic" in name else set())
    return model.set_params(**{key: wanted[key] for key in wanted.keys() & taken})


def positive_amounts(name, amounts):
    """Targets that every regressor takes: above 0, and two columns for one that needs several."""
    y = np.exp(amounts / 6)
    return np.column_stack([y, y**2]) if "MultiTask" in name else y


def assert_alike(found, expected, atol):
    """Close values, in one shape and dtype. Before NumPy 2, `assert_allclose` has no `strict`."""
    found, expected = np.asarray(found), np.asarray(expected)
    assert (found.shape, found.dtype) == (expected.shape, expected.dtype)
    assert_allclose(found, expected, atol=atol)

"""Fast linear models with a proof of convergence, behind scikit-learn's interface."""

from importlib import import_module
from typing import TYPE_CHECKING

from ._native import __version__ as __version__

if TYPE_CHECKING:
    from ._data import Dataset, convert, load_data, load_svmlight_file, save_store
    from ._elastic_net_cv import ElasticNetCV, LassoCV
    from ._glm import GLM
    from ._huber import HuberRegressor
    from ._least_squares import ElasticNet, Lasso, Ridge, ridge_regression
    from ._linear_regression import LinearRegression
    from ._logistic import LogisticRegression
    from ._logistic_cv import LogisticRegressionCV
    from ._model_file import load_model, save_model
    from ._multi_task import (
        MultiTaskElasticNet,
        MultiTaskElasticNetCV,
        MultiTaskLasso,
        MultiTaskLassoCV,
    )
    from ._paths import enet_path, lasso_path, penalty_path
    from ._poisson import PoissonRegressor
    from ._quantile import QuantileRegressor
    from ._ridge_classifier import RidgeClassifier, RidgeClassifierCV
    from ._ridge_cv import RidgeCV
    from ._sgd_classifier import SGDClassifier
    from ._sgd_regressor import SGDRegressor
    from ._svm import LinearSVC, LinearSVR
    from ._tweedie import GammaRegressor, TweedieRegressor

__all__ = [
    "Dataset",
    "ElasticNet",
    "ElasticNetCV",
    "GLM",
    "GammaRegressor",
    "HuberRegressor",
    "Lasso",
    "LassoCV",
    "LinearRegression",
    "LinearSVC",
    "LinearSVR",
    "LogisticRegression",
    "LogisticRegressionCV",
    "MultiTaskElasticNet",
    "MultiTaskElasticNetCV",
    "MultiTaskLasso",
    "MultiTaskLassoCV",
    "PoissonRegressor",
    "QuantileRegressor",
    "Ridge",
    "RidgeCV",
    "RidgeClassifier",
    "RidgeClassifierCV",
    "SGDClassifier",
    "SGDRegressor",
    "TweedieRegressor",
    "convert",
    "enet_path",
    "lasso_path",
    "load_data",
    "load_model",
    "load_svmlight_file",
    "penalty_path",
    "ridge_regression",
    "save_model",
    "save_store",
]

_MODULES = (
    "_data",
    "_logistic",
    "_least_squares",
    "_poisson",
    "_tweedie",
    "_glm",
    "_logistic_cv",
    "_ridge_cv",
    "_elastic_net_cv",
    "_linear_regression",
    "_ridge_classifier",
    "_multi_task",
    "_paths",
    "_svm",
    "_quantile",
    "_huber",
    "_sgd_classifier",
    "_sgd_regressor",
    "_model_file",
)

if not TYPE_CHECKING:
    # The `reshuffle` command starts in this package, and must not wait for scikit-learn to load.
    def __getattr__(name: str) -> object:
        for module in _MODULES if name in __all__ else ():
            if found := getattr(import_module(f".{module}", __name__), name, None):
                globals()[name] = found
                return found
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")

    def __dir__() -> list[str]:
        return [*__all__, "__version__"]

"""scikit-learn's callbacks, in the versions that have them. A fit is one task to them."""

from collections.abc import Callable
from functools import wraps
from typing import Any, ParamSpec, TypeVar, cast

Arguments = ParamSpec("Arguments")
Fitted = TypeVar("Fitted")

try:
    from sklearn.callback import CallbackSupportMixin as CallbackSupportMixin
    from sklearn.callback import with_callbacks
except ImportError:

    class CallbackSupportMixin:  # type: ignore[no-redef]
        """Before scikit-learn 1.9 there is no `set_callbacks`."""

    with_callbacks = None


def reporting(fit: Callable[Arguments, Fitted]) -> Callable[Arguments, Fitted]:
    """Has a method `fit(X, y, sample_weight, ...)` call the callbacks at its start and its end."""
    # scikit-learn documents this hook for estimators outside it, but may yet rename it.
    if not with_callbacks or not hasattr(CallbackSupportMixin, "_init_callback_context"):
        return fit

    @wraps(fit)
    def call(estimator: Any, X: Any, y: Any, sample_weight: Any = None, **others: Any) -> Any:
        metadata = None if sample_weight is None else {"sample_weight": sample_weight}
        data = {"estimator": estimator, "X": X, "y": y, "metadata": metadata}
        context = estimator._init_callback_context().call_on_fit_task_begin(**data)
        fitted = cast(Any, fit)(estimator, X, y, sample_weight, **others)
        context.call_on_fit_task_end(**data, reconstruction_attributes={})
        return fitted

    return cast(Callable[Arguments, Fitted], with_callbacks(call))

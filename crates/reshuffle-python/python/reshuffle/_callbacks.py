"""scikit-learn's callbacks, in the versions that have them. A fit is one task to them."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any, TypeVar

Method = TypeVar("Method")

try:
    from sklearn.callback import CallbackSupportMixin as CallbackSupportMixin
    from sklearn.callback import with_callbacks
except ImportError:

    class CallbackSupportMixin:  # type: ignore[no-redef]
        """Before scikit-learn 1.9 there is no `set_callbacks`."""

    with_callbacks = None


def managed(fit: Method) -> Method:
    """Has the callbacks torn down when `fit` ends."""
    wrapped: Method = with_callbacks(fit) if with_callbacks else fit
    return wrapped


@contextmanager
def task(estimator: Any, X: Any, y: Any, sample_weight: Any) -> Iterator[None]:
    """Calls the callbacks before and after the work of a `managed` fit."""
    if not with_callbacks:
        yield
        return
    metadata = None if sample_weight is None else {"sample_weight": sample_weight}
    data = {"estimator": estimator, "X": X, "y": y, "metadata": metadata}
    # scikit-learn documents this hook for estimators outside it.
    context = estimator._init_callback_context().call_on_fit_task_begin(**data)
    yield
    context.call_on_fit_task_end(**data, reconstruction_attributes={})

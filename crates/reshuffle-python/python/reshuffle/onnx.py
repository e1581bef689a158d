"""Importing this module lets skl2onnx convert every estimator. It needs `reshuffle[onnx]`.

A regressor gives a column for each target. A classifier gives its label, and a column for each
class: probabilities if it has `predict_proba`, and otherwise scores. A model that was fitted on
a frame with categories takes an input for each column, with text or integers for the categories.
"""

from contextlib import suppress
from importlib import import_module
from types import ModuleType
from typing import Any

import numpy as np
from numpy.typing import NDArray
from sklearn.base import ClassifierMixin, is_classifier

import reshuffle

try:
    from onnx import TensorProto, helper
    from skl2onnx import update_registered_converter
    from skl2onnx.common import data_types
except ImportError as error:
    raise ImportError("reshuffle.onnx needs skl2onnx: pip install 'reshuffle[onnx]'") from error

from ._base import LinearModel
from ._encoding import Categories, Encoding
from ._inputs import warn

__all__: list[str] = []

#: The options of skl2onnx's own linear classifiers.
_CLASSIFIER_OPTIONS = {
    "zipmap": [True, False, "columns"],
    "nocl": [True, False],
    "output_class_labels": [False, True],
    "raw_scores": [True, False],
}
#: The operator from a score to a mean, for the losses whose link is not the identity.
_MEANS = dict.fromkeys(("poisson", "gamma", "tweedie", "negative-binomial"), "Exp") | {
    "binomial": "Sigmoid"
}


class _Graph:
    """Adds standard operators to a model. Unlike those of `ai.onnx.ml`, they take doubles."""

    def __init__(self, scope: Any, container: Any, is_double: bool) -> None:
        self._scope, self._container = scope, container
        self.dtype = np.dtype(np.float64 if is_double else np.float32)

    def constant(self, values: NDArray[Any]) -> str:
        """The name of these values, in their own type."""
        name, flat = str(self._scope.get_unique_variable_name("constant")), values.ravel().tolist()
        is_text = values.dtype.kind in "OU"
        kind = TensorProto.STRING if is_text else helper.np_dtype_to_tensor_dtype(values.dtype)
        content = [text.encode() for text in flat] if is_text else flat
        self._container.add_initializer(name, kind, list(values.shape), content)
        return name

    def apply(self, operation: str, *inputs: Any, **attributes: Any) -> str:
        """The name of an operator's result. An input is a name, or numbers."""
        output = str(self._scope.get_unique_variable_name(operation.lower()))
        self.store(output, operation, *inputs, **attributes)
        return output

    def store(self, output: str, operation: str, *inputs: Any, **attributes: Any) -> None:
        """Gives an operator's result this name."""
        names = [
            value if isinstance(value, str) else self.constant(np.asarray(value, self.dtype))
            for value in inputs
        ]
        name = self._scope.get_unique_operator_name(operation)
        self._container.add_node(operation, names, [output], name=name, **attributes)


def _weights(model: Any) -> NDArray[Any]:
    """Features by outputs."""
    return np.atleast_2d(model._dense_coef()).T


def _is_double(operator: Any) -> bool:
    return any(isinstance(one.type, data_types.DoubleTensorType) for one in operator.inputs)


def _is_multilabel(model: Any) -> bool:
    return bool(getattr(model, "_multilabel", False))


def _encoding(model: Any) -> Encoding | None:
    """How the fit's columns became terms. A model from a file takes its terms as they are."""
    encoding: Encoding | None = getattr(model, "_encoding", None)
    return encoding if encoding and encoding.stored is None else None


def _check_inputs(model: Any, inputs: list[Any]) -> None:
    name, widths = type(model).__name__, [variable.type.shape[-1] for variable in inputs]
    if getattr(model, "formula", None) is not None:
        raise ValueError(f"ONNX cannot compute a formula; build its terms, and fit {name} on those")
    if None not in widths and sum(widths) != model.n_features_in_:
        raise ValueError(
            f"the input has {sum(widths)} columns, but {name} was fitted on {model.n_features_in_}"
        )
    if _encoding(model) and len(inputs) != model.n_features_in_:
        raise ValueError(f"{name} was fitted on categories, so give an input for each column")
    given, fitted = [one.raw_name for one in inputs], list(getattr(model, "feature_names_in_", ()))
    if given != fitted and sorted(given) == sorted(fitted):
        raise ValueError(f"the inputs must be in the order of the fit's columns: {fitted}")


def _shapes(operator: Any) -> None:
    model, rows = operator.raw_operator, operator.inputs[0].get_first_dimension()
    _check_inputs(model, operator.inputs)
    numbers = data_types.DoubleTensorType if _is_double(operator) else data_types.FloatTensorType
    if not is_classifier(model):
        operator.outputs[0].type = numbers([rows, _weights(model).shape[1]])
        return
    is_text, count = model.classes_.dtype.kind in "OU", len(model.classes_)
    labels = data_types.StringTensorType if is_text else data_types.Int64TensorType
    operator.outputs[0].type = labels([rows, count] if _is_multilabel(model) else [rows])
    operator.outputs[1].type = numbers([rows, count])


def _scores(graph: _Graph, operator: Any) -> str:
    """X w + b, with a column for each output."""
    model, kind = operator.raw_operator, helper.np_dtype_to_tensor_dtype(graph.dtype)
    if model._uses_offsets:
        warn(f"{type(model).__name__} was fitted with offsets, which count as 0 in ONNX")
    scores: Any = np.ravel(model.intercept_)
    numbers, weights = list(operator.inputs), _weights(model)
    if encoding := _encoding(model):
        blocks = np.split(weights, np.cumsum(encoding.widths)[:-1])
        numbers, kept = [], [weights[:0]]
        for column, variable, block in zip(encoding.columns, operator.inputs, blocks, strict=True):
            if isinstance(column, Categories):
                scores = graph.apply("Add", scores, _level_weights(graph, column, variable, block))
            else:
                numbers.append(variable)
                kept.append(block)
        weights = np.concatenate(kept)
    if not numbers:
        return str(scores)
    columns = [graph.apply("Cast", variable.full_name, to=kind) for variable in numbers]
    X = columns[0] if len(columns) == 1 else graph.apply("Concat", *columns, axis=1)
    return graph.apply("Add", graph.apply("MatMul", X, weights), scores)


def _level_weights(graph: _Graph, column: Categories, variable: Any, weights: NDArray[Any]) -> str:
    """Each row's weights in a column of categories. The reference and unseen levels have none."""
    cells, count = variable.full_name, len(weights)
    if isinstance(variable.type, data_types.Int64TensorType | data_types.Int32TensorType):
        cells = graph.apply("Cast", cells, to=TensorProto.STRING)
    elif not isinstance(variable.type, data_types.StringTensorType):
        raise ValueError(f"column {column.name!r} has categories; give it as text or as integers")
    places = graph.apply(
        "LabelEncoder",
        graph.apply("Reshape", cells, graph.constant(np.array([-1], np.int64))),
        op_domain="ai.onnx.ml",
        op_version=2,
        keys_strings=[level.encode() for level in column.levels],
        values_int64s=[count] * column.has_reference + list(range(count)),
        default_int64=count,
    )
    return graph.apply("Gather", np.pad(weights, ((0, 1), (0, 0))), places, axis=0)


def _convert_regressor(scope: Any, operator: Any, container: Any) -> None:
    graph = _Graph(scope, container, _is_double(operator))
    inverse_link = _MEANS.get(operator.raw_operator._loss, "Identity")
    graph.store(operator.outputs[0].full_name, inverse_link, _scores(graph, operator))


def _convert_classifier(scope: Any, operator: Any, container: Any) -> None:
    model, graph = operator.raw_operator, _Graph(scope, container, _is_double(operator))
    label, numbers = (variable.full_name for variable in operator.outputs)
    scores, classes = _scores(graph, operator), model.classes_
    if _is_multilabel(model):
        graph.store(label, "Cast", graph.apply("Greater", scores, 0), to=TensorProto.INT64)
        graph.store(numbers, "Identity", scores)
        return
    if len(classes) == 2:
        scores = graph.apply("Mul", scores, [-1, 1])
    names = graph.constant(classes if classes.dtype.kind in "OU" else classes.astype(np.int64))
    graph.store(label, "Gather", names, graph.apply("ArgMax", scores, axis=1, keepdims=0), axis=0)
    is_raw = container.get_options(model, {"raw_scores": False})["raw_scores"]
    if not is_raw and hasattr(model, "predict_proba"):
        scores = _probabilities(graph, model, scores)
    graph.store(numbers, "Identity", scores)


def _probabilities(graph: _Graph, model: Any, scores: str) -> str:
    """From a score for each class. Those of two classes are −z and z."""
    loss, count = getattr(model, "loss", None), len(model.classes_)
    if loss == "modified_huber":
        clipped = graph.apply("Min", graph.apply("Max", scores, -1), 1)
        # Where every class has a share of 0, this makes them equally likely.
        shares = graph.apply("Max", graph.apply("Add", clipped, 1), np.finfo(np.float32).tiny)
        return graph.apply("Div", shares, graph.apply("MatMul", shares, np.ones((count, 1))))
    if loss == "log_loss" or count == 2:
        # Each class against the rest: the logarithm of its sigmoid, in a form that cannot overflow.
        decay = graph.apply("Exp", graph.apply("Neg", graph.apply("Abs", scores)))
        excess = graph.apply("Log", graph.apply("Add", decay, 1))
        scores = graph.apply("Sub", graph.apply("Min", scores, 0), excess)
    return graph.apply("Softmax", scores, axis=1)


def _register(module: ModuleType, prefix: str) -> None:
    for name in module.__all__:
        estimator = getattr(module, name)
        if isinstance(estimator, type) and issubclass(estimator, LinearModel):
            classifies = issubclass(estimator, ClassifierMixin)
            update_registered_converter(
                estimator,
                prefix + name,
                _shapes,
                _convert_classifier if classifies else _convert_regressor,
                options=_CLASSIFIER_OPTIONS if classifies else None,
            )


_register(reshuffle, "Reshuffle")
with suppress(ImportError):
    _register(import_module("reshuffle.dask"), "ReshuffleDask")

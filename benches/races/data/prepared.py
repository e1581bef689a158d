"""The twelve sets, made from the files of the data folder."""

import gzip
import lzma
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np
from sklearn.datasets import load_svmlight_file
from sklearn.feature_extraction.text import TfidfTransformer
from sklearn.preprocessing import minmax_scale, normalize

#: Finds a file of the data folder by its name.
Files = Callable[[str], Path]
#: A matrix and its labels.
Rows = tuple[Any, Any]
Recipe = Callable[[Files], Rows]


def sign(condition: Any) -> Any:
    """1 where the condition holds, and −1 elsewhere."""
    return np.where(condition, 1.0, -1.0)


@cache
def mnist(files: Files) -> Rows:
    """The training images, with pixels in [0, 1), and their digits."""

    def read(name: str, offset: int) -> Any:
        packed = files(f"images/train-{name}-ubyte.gz").read_bytes()
        return np.frombuffer(gzip.decompress(packed), np.uint8, offset=offset)

    return read("images-idx3", 16).reshape(-1, 784) / 256, read("labels-idx1", 8)


@cache
def _libsvm(path: Path) -> Rows:
    with lzma.open(path) if path.suffix == ".xz" else path.open("rb") as file:
        x, y = load_svmlight_file(file, zero_based=False)
    return x, y


def _text(name: str) -> Recipe:
    return lambda files: _libsvm(files(f"libsvm/{name}"))


def _covtype(files: Files) -> Rows:
    x, y = _text("covtype.xz")(files)
    return x.toarray(), sign(y == 2)


def _cifar(files: Files) -> Rows:
    packed = files("images/cifar10-classes-0-1.bin.xz").read_bytes()
    rows = np.frombuffer(lzma.decompress(packed), np.uint8).reshape(-1, 3073)
    return rows[:, 1:] / 256, sign(rows[:, 0] == 1)


def _mnist_01(files: Files) -> Rows:
    x, y = mnist(files)
    return x[y < 2], sign(y[y < 2] == 1)


def _mnist_parity(files: Files) -> Rows:
    x, y = mnist(files)
    return x, sign(y % 2 == 0)


def _tfidf(counts: Any) -> Any:
    return TfidfTransformer(sublinear_tf=True).fit_transform(counts)


def _scaled(scale: Callable[[Any], Any], recipe: Recipe) -> Recipe:
    def make(files: Files) -> Rows:
        x, y = recipe(files)
        return scale(x), y

    return make


SETS: dict[str, Recipe] = {
    "covtype-unit": _scaled(lambda x: normalize(minmax_scale(x)), _covtype),
    "covtype-raw": _covtype,
    "mnist01-unit": _scaled(normalize, _mnist_01),
    "mnist-unit": _scaled(normalize, _mnist_parity),
    "mnist-raw": _mnist_parity,
    "mnist10-unit": _scaled(normalize, mnist),
    "mnist10-raw": mnist,
    "cifar-unit": _scaled(normalize, _cifar),
    "imdb-tfidf": _scaled(_tfidf, _text("imdb-counts.xz")),
    "imdb-counts": _text("imdb-counts.xz"),
    "news20-tfidf": _scaled(_tfidf, _text("news20-counts.xz")),
    "a9a": _text("a9a"),
}

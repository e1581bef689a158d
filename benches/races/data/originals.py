"""Downloads the public originals, and converts them to the files of the data folder."""

import gzip
import io
import lzma
import re
import sys
import tarfile
import zipfile
from collections.abc import Callable, Iterator
from http.client import HTTPException
from pathlib import Path
from typing import Any
from urllib.request import urlopen

import numpy as np
from sklearn.datasets import dump_svmlight_file
from sklearn.feature_extraction.text import CountVectorizer

#: A download is given up after this many seconds of silence.
PATIENCE = 60


def fetch(name: str, path: Path) -> None:
    """Writes the file `name` of the data folder to `path`, whole or not at all."""
    address, convert = ORIGINALS[name]
    print(f"Downloading {address}", file=sys.stderr)
    try:
        with urlopen(address, timeout=PATIENCE) as reply:
            content = convert(reply.read())
    except (OSError, EOFError, HTTPException, tarfile.TarError, zipfile.BadZipFile) as fault:
        advice = f"try again, or put the file at {path}"
        raise OSError(f"{address} did not give {name}: {fault}; {advice}") from fault
    path.parent.mkdir(parents=True, exist_ok=True)
    draft = path.with_name(f"{path.name}.draft")
    draft.write_bytes(content)
    draft.replace(path)


def _members(archive: bytes, pattern: str) -> list[tuple[re.Match[str], bytes]]:
    """The files of a tar archive whose whole names match, in the order of their names."""

    def read() -> Iterator[tuple[re.Match[str], bytes]]:
        with tarfile.open(fileobj=io.BytesIO(archive)) as tar:
            for member in tar:
                match = re.fullmatch(pattern, member.name)
                if match and (file := tar.extractfile(member)):
                    yield match, file.read()

    if not (found := sorted(read(), key=lambda pair: pair[0].string)):
        raise tarfile.ReadError(f"the archive holds no {pattern}")
    return found


def _xz(content: bytes) -> bytes:
    return lzma.compress(content, preset=1)


def _libsvm(x: Any, y: Any) -> bytes:
    text = io.BytesIO()
    dump_svmlight_file(x, y, text, zero_based=False)
    return _xz(text.getvalue())


def _covtype(packed: bytes) -> bytes:
    table = np.loadtxt(io.BytesIO(gzip.decompress(packed)), np.int64, delimiter=",")
    return _libsvm(table[:, :-1], table[:, -1])


def _word_counts(documents: list[tuple[int, bytes]], encoding: str) -> bytes:
    """Documents with their labels, as rows that are sorted by label."""
    labels, texts = zip(*sorted(documents, key=lambda pair: pair[0]), strict=True)
    return _libsvm(CountVectorizer(encoding=encoding).fit_transform(texts), np.array(labels))


def _imdb(archive: bytes) -> bytes:
    reviews = _members(archive, r"aclImdb/(?:train|test)/(neg|pos)/[^/]+\.txt")
    return _word_counts([(1 if name[1] == "pos" else -1, text) for name, text in reviews], "utf-8")


def _news20(archive: bytes) -> bytes:
    posts = _members(archive, r"20news-bydate-(?:train|test)/([^/]+)/\d+")
    groups = sorted({name[1] for name, _ in posts})
    return _word_counts([(groups.index(name[1]), text) for name, text in posts], "latin-1")


def _cifar(archive: bytes) -> bytes:
    batches = _members(archive, r"cifar-10-batches-bin/data_batch_\d\.bin")
    rows = np.frombuffer(b"".join(batch for _, batch in batches), np.uint8).reshape(-1, 3073)
    return _xz(b"".join(rows[rows[:, 0] == label].tobytes() for label in (0, 1)))


def _bank(archive: bytes) -> bytes:
    with zipfile.ZipFile(io.BytesIO(archive)) as files:
        return gzip.compress(files.read("bank-additional/bank-additional-full.csv"))


def _housing(archive: bytes) -> bytes:
    return _members(archive, r"housing/housing\.csv")[0][1]


def _claims(workspace: bytes) -> bytes:
    import rdata

    frame = rdata.read_rda(io.BytesIO(workspace))["beMTPL97"]
    return gzip.compress(frame.to_csv(index=False).encode())


_UCI = "https://archive.ics.uci.edu/ml/machine-learning-databases"
_MNIST = "https://ossci-datasets.s3.amazonaws.com/mnist"

#: For each file, the address of its original and the conversion from that.
ORIGINALS: dict[str, tuple[str, Callable[[bytes], bytes]]] = {
    "libsvm/a9a": ("https://www.csie.ntu.edu.tw/~cjlin/libsvmtools/datasets/binary/a9a", bytes),
    "libsvm/covtype.xz": (f"{_UCI}/covtype/covtype.data.gz", _covtype),
    "libsvm/imdb-counts.xz": (
        "https://ai.stanford.edu/~amaas/data/sentiment/aclImdb_v1.tar.gz",
        _imdb,
    ),
    "libsvm/news20-counts.xz": (
        "http://qwone.com/~jason/20Newsgroups/20news-bydate.tar.gz",
        _news20,
    ),
    "images/train-images-idx3-ubyte.gz": (f"{_MNIST}/train-images-idx3-ubyte.gz", bytes),
    "images/train-labels-idx1-ubyte.gz": (f"{_MNIST}/train-labels-idx1-ubyte.gz", bytes),
    "images/cifar10-classes-0-1.bin.xz": (
        "https://www.cs.toronto.edu/~kriz/cifar-10-binary.tar.gz",
        _cifar,
    ),
    "csv/bank-additional-full.csv.gz": (f"{_UCI}/00222/bank-additional.zip", _bank),
    "csv/housing.csv": ("https://github.com/ageron/data/raw/main/housing.tgz", _housing),
    "csv/motor-claims.csv.gz": (
        "https://github.com/dutangc/CASdatasets/raw/master/data/beMTPL97.rda",
        _claims,
    ),
}

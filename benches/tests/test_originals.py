"""The download and its conversions, on small local stand-ins for the public originals."""

import gzip
import io
import tarfile
import zipfile

import numpy as np
import pytest

from races import workspace
from races.data.originals import ORIGINALS
from races.data.prepared import SETS


@pytest.fixture
def serve(tmp_path, monkeypatch):
    """Puts bytes in the place of one original, and returns a workspace that has no data."""
    for name, (_, convert) in ORIGINALS.items():
        monkeypatch.setitem(ORIGINALS, name, ((tmp_path / "absent").as_uri(), convert))
    monkeypatch.setattr(workspace, "BUILD", tmp_path)

    def put(name, content):
        (original := tmp_path / "original").write_bytes(content)
        monkeypatch.setitem(ORIGINALS, name, (original.as_uri(), ORIGINALS[name][1]))
        return workspace.Workspace(None, tmp_path / "sets")

    return put


def tar(files):
    with tarfile.open(fileobj=(packed := io.BytesIO()), mode="w:gz") as archive:
        for name, content in files.items():
            member = tarfile.TarInfo(name)
            member.size = len(content)
            archive.addfile(member, io.BytesIO(content))
    return packed.getvalue()


def test_covertype_is_class_two_against_the_rest(serve):
    x, y = serve("libsvm/covtype.xz", gzip.compress(b"2596,0,1,5\n7,-6,0,2\n")).load("covtype-raw")
    assert (x.tolist(), y.tolist()) == ([[2596, 0, 1], [7, -6, 0]], [-1, 1])


def test_only_labelled_reviews_are_counted(serve):
    files = {
        "aclImdb/test/pos/1_9.txt": b"Good, good film",
        "aclImdb/train/neg/0_1.txt": b"bad film",
        "aclImdb/train/unsup/0_0.txt": b"unlabelled",
        "aclImdb/train/urls_pos.txt": b"addresses",
    }
    x, y = serve("libsvm/imdb-counts.xz", tar(files)).load("imdb-counts")
    assert (x.toarray().tolist(), y.tolist()) == ([[1, 1, 0], [0, 1, 2]], [-1, 1])


def test_posts_are_sorted_by_group_across_both_halves(serve):
    files = {
        "20news-bydate-test/sci.space/7": b"orbit",
        "20news-bydate-train/alt.atheism/1": b"caf\xe9",
        "20news-bydate-train/sci.space/2": b"orbit",
    }
    x, y = serve("libsvm/news20-counts.xz", tar(files)).load("news20-tfidf")
    assert (x.toarray().tolist(), y.tolist()) == ([[1, 0], [0, 1], [0, 1]], [0, 1, 1])


def test_cifar_keeps_the_training_images_of_two_classes(serve):
    def batch(*labels):
        return b"".join(bytes([label]) + bytes([8]) * 3072 for label in labels)

    batches = {"data_batch_1": batch(1, 6, 0), "data_batch_2": batch(0), "test_batch": batch(1)}
    archive = tar({f"cifar-10-batches-bin/{name}.bin": rows for name, rows in batches.items()})
    x, y = SETS["cifar-unit"](serve("images/cifar10-classes-0-1.bin.xz", archive).file)
    assert y.tolist() == [-1, -1, 1]
    np.testing.assert_allclose(x, 3072**-0.5)


def test_tables_are_taken_from_their_archives(serve):
    with zipfile.ZipFile(packed := io.BytesIO(), "w") as archive:
        archive.writestr("bank-additional/bank-additional-full.csv", "a;b\n")
    name = "csv/bank-additional-full.csv.gz"
    assert gzip.decompress(serve(name, packed.getvalue()).file(name).read_bytes()) == b"a;b\n"
    name = "csv/housing.csv"
    assert serve(name, tar({"housing/housing.csv": b"a,b\n"})).file(name).read_bytes() == b"a,b\n"


@pytest.mark.parametrize(
    "content", [b"<html>Moved</html>", tar({"other": b""})], ids=["page", "tar"]
)
def test_a_wrong_download_is_named_and_leaves_no_file(serve, tmp_path, content):
    with pytest.raises(OSError, match="did not give csv/housing.csv"):
        serve("csv/housing.csv", content).file("csv/housing.csv")
    assert not (tmp_path / "public").exists()


def test_nothing_is_downloaded_into_a_given_folder(serve, tmp_path):
    serve("libsvm/a9a", b"1 1:1\n")
    with pytest.raises(FileNotFoundError, match="a9a is missing"):
        workspace.Workspace(tmp_path).file("libsvm/a9a")

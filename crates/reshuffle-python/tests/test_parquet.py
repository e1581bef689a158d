"""Parquet files from pandas, polars and pyarrow are read as the same tables are from CSV."""

import gzip
import subprocess
from datetime import datetime, time, timedelta
from decimal import Decimal
from uuid import UUID

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
import scipy.sparse as sp
from numpy.testing import assert_array_equal

from reshuffle import convert, load_data

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")
ROWS = 2500


@pytest.fixture(autouse=True)
def _in_a_folder_of_its_own(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.fixture
def frame(rng):
    frame = pd.DataFrame(
        {
            "id": np.arange(ROWS),
            "size": np.where(rng.random(ROWS) < 0.1, np.nan, rng.normal(size=ROWS)),
            "rooms": pd.Series(rng.integers(1, 6, ROWS), dtype="Int8").mask(rng.random(ROWS) < 0.1),
            "town": rng.choice(["Bern", " bern", "Zürich", "Zu\u0308rich", "a,b", None], ROWS),
            "kind": pd.Categorical(rng.choice(["flat", "house"], ROWS)),
            "new": rng.random(ROWS) < 0.3,
            "rent": [f"${amount}" for amount in rng.integers(500, 900, ROWS)],
            "seen": pd.Timestamp("2024-01-01")
            + pd.to_timedelta(rng.integers(9**6, size=ROWS), "s"),
            "years": rng.uniform(0.5, 2, ROWS),
            "shift": rng.normal(size=ROWS) / 10,
            "claims": np.where(rng.random(ROWS) < 0.05, np.nan, rng.poisson(1, ROWS)),
        }
    )
    frame.to_csv("table.csv", index=False)
    frame.to_parquet("table.parquet")
    return frame


def dense(data):
    return data.X.toarray() if sp.issparse(data.X) else data.X


def assert_same(found, expected):
    assert list(found.features) == list(expected.features)
    assert_array_equal(dense(found), dense(expected))
    assert_array_equal(found.y, expected.y)
    assert_array_equal(found.weights, expected.weights)


def column(values, kind=None, **options):
    """The features that one column gives, by name."""
    table = pa.table({"x": pa.array(values, kind), "y": np.arange(len(values)) % 2})
    pq.write_table(table, "column.parquet", **options)
    data = load_data("column.parquet")
    return dict(zip(data.features, dense(data).T.tolist(), strict=True))


WRITERS = [
    *(
        lambda frame, path, codec=codec: frame.to_parquet(path, compression=codec)
        for codec in (None, "snappy", "zstd", "gzip", "lz4")
    ),
    lambda frame, path: frame.to_parquet(path, row_group_size=333, data_page_size=200),
    lambda frame, path: frame.to_parquet(path, data_page_version="2.0", use_dictionary=False),
    lambda frame, path: frame.to_parquet(path, version="1.0", use_deprecated_int96_timestamps=True),
    lambda frame, path: frame.set_axis(frame.index.to_numpy() ** 2).to_parquet(path),
    lambda frame, path: frame.set_index("id").to_parquet(path, index=True),
    lambda frame, path: pl.from_pandas(frame).write_parquet(path),
]


@pytest.mark.parametrize("write", WRITERS)
def test_every_writers_file_gives_what_csv_gives(frame, write):
    write(frame, "other.parquet")
    for options in {}, {"label": "new", "weights": "years"}, {"label": "town"}:
        assert_same(load_data("other.parquet", **options), load_data("table.csv", **options))


def test_the_command_trains_and_predicts_across_the_two_formats(frame, command, program):
    flags = ["--loss", "poisson", "--weights", "years", "--offset", "shift"]
    frame[:1000].to_csv("top.csv", index=False)
    frame[1000:].to_parquet("rest.parquet")
    frame.drop(columns="claims").iloc[:, ::-1].assign(tags=[[1]] * ROWS).to_parquet("new.parquet")
    command("train", "table.csv", *flags, "-o", "csv.json")
    command("train", "top.csv", "rest.parquet", *flags, "-o", "both.json")
    expected = command("predict", "csv.json", "table.csv")
    assert len(expected.splitlines()) == ROWS
    assert command("predict", "csv.json", "new.parquet") == expected
    assert command("predict", "both.json", "table.csv") == expected
    with open("table.parquet", "rb") as file:
        piped = gzip.compress(file.read())
    words = [program, "predict", "csv.json", "-"]
    assert subprocess.run(words, input=piped, capture_output=True).stdout.decode() == expected


@pytest.mark.usefixtures("frame")
def test_a_store_of_it_is_that_of_the_csv_file():
    convert("table.parquet", "parquet.rsd", shuffle=True)
    convert("table.csv", "csv.rsd", shuffle=True)
    assert_same(load_data("parquet.rsd"), load_data("csv.rsd"))


def test_numbers_of_every_type_are_the_nearest_doubles():
    assert column([2**64 - 1, 5], pa.uint64()) == {"x": [2.0**64, 5]}
    assert column([-128, 5], pa.int8()) == {"x": [-128, 5]}
    assert column(np.float16([0.1, -3])) == {"x": [float(np.float16(0.1)), -3]}
    assert column([0.1, -3], pa.float32()) == {"x": [float(np.float32(0.1)), -3]}
    assert column([1, np.nan, None, 3]) == {"x": [1, 2, 2, 3], "x is missing": [0, 1, 1, 0]}
    small, large = ["-0.07", "1234.56"], ["-12345678901234567890.123456789", "0.000000001"]
    for texts, kind, as_integer in [
        (small, pa.decimal128(6, 2), True),
        (small, pa.decimal128(18, 2), True),
        (small, pa.decimal128(6, 2), False),
        (large, pa.decimal128(38, 9), False),
        (large, pa.decimal256(70, 9), False),
    ]:
        found = column([*map(Decimal, texts)], kind, store_decimal_as_integer=as_integer)
        assert found == {"x": [*map(float, texts)]}
    huge = column([Decimal("-3e50"), Decimal("1.5")], pa.decimal256(70, 9))
    assert huge["x"] == pytest.approx([-3e50, 1.5], rel=1e-14)


def test_text_and_declared_categories_stay_categories():
    assert [*column(["8001", "3000", "3000", "3+"])] == ["x=3+", "x=3000", "x=8001"]
    assert [*column([b"\xe9", b"\xe8"])] == [r"x=\xe8", r"x=\xe9"]
    assert [*column([UUID(int=10).bytes] * 2, pa.uuid())] == [f"x={UUID(int=10)}"]
    pd.DataFrame({"x": pd.Categorical([7, 2, 7]), "y": pd.Categorical([0, 1, 1])}).to_parquet("f")
    assert [*load_data("f").features] == ["x=2", "x=7"]
    assert load_data("f").y.tolist() == [0, 1, 1]


def test_many_postcodes_are_categories_and_strings_that_all_differ_are_identifiers():
    codes = [f"{code:05}" for code in range(990, 1020)]
    pq.write_table(
        pa.table({"at": codes * 2, "key": [*map(str, range(60))], "y": [0, 1] * 30}), "f"
    )
    with pytest.warns(UserWarning) as caught:
        assert sorted(load_data("f").features) == [f"at={code}" for code in codes]
    told = "\n".join(str(warning.message) for warning in caught)
    assert '"key" (identifiers' in told
    assert "not read" not in told


@pytest.mark.parametrize("unit", ["s", "ms", "us", "ns"])
def test_durations_are_seconds_in_any_unit(unit):
    spans = [timedelta(days=400), timedelta(seconds=-90)]
    assert column(spans, pa.duration(unit)) == {"x": [34_560_000, -90]}
    if unit != "s":
        spans = pl.Series([timedelta(seconds=1.25), spans[1]], dtype=pl.Duration(unit))
        pl.DataFrame({"count": [7, 3], "x": spans, "y": [0, 1]}).write_parquet("f")
        assert dense(load_data("f")).tolist() == [[7, 1.25], [3, -90]]


def test_a_folder_of_parts_is_refused_with_what_to_do(frame):
    frame.to_parquet("parts", partition_cols=["kind"])
    with pytest.raises(IsADirectoryError, match="parts: is a folder; name the files in it"):
        load_data("parts")


def test_flags_choose_how_typed_columns_are_read(command):
    moments = [datetime(1969, 12, 31, 23, 59, 59), datetime(2024, 2, 29)]
    columns = {"at": moments, "hour": [time(7, 5), time(23)], "price": [Decimal("-0.50"), None]}
    columns |= {"code": ["01", "2.5"], "new": [True, False], "tags": [[1], []], "y": [0, 1]}
    pq.write_table(pa.table(columns), "f")
    flags = ["--categorical", "at,hour,price", "--numeric", "code,new", "--ignore", "tags"]
    command("convert", "f", "f.rsd", *flags)
    data = load_data("f.rsd")
    assert dict(zip(data.features, dense(data)[0], strict=True)) == {
        "at=1969-12-31 23:59:59": 1,
        "at=2024-02-29": 0,
        "hour=07:05:00": 1,
        "hour=23:00:00": 0,
        "price=": 0,
        "price=-0.50": 1,
        "code": 1,
        "new": 1,
    }


def test_a_last_row_of_nulls_is_predicted(command):
    pd.DataFrame({"x": [1.0, 2, 4], "y": [1.5, 2.5, 4.5]}).to_parquet("f")
    pd.DataFrame({"x": [1, None]}).to_parquet("g")
    command("train", "f", "-o", "m.json")
    assert len(command("predict", "m.json", "g").splitlines()) == 2


@pytest.mark.parametrize(
    ("values", "options", "message"),
    [
        ([[1], [2]], {}, 'column "x" holds lists, maps or records.*--ignore "x"'),
        ([{"a": 1, "b": 2}] * 2, {}, 'column "x" holds lists, maps or records'),
        ([1.0, 2.0, np.inf], {}, 'row 3: "inf" is not a number, in column "x"'),
        ([1, 2], {"compression": "brotli"}, "Brotli or LZO; write the file with snappy"),
        ([], {}, "has no rows"),
    ],
)
def test_what_cannot_be_read_is_named(values, options, message):
    with pytest.raises(ValueError, match=message):
        column(values, **options)


def test_a_page_that_fails_its_checksum_is_refused(tmp_path):
    column([1.25, 7.0], compression="none", write_page_checksum=True, write_statistics=False)
    path = tmp_path / "column.parquet"
    path.write_bytes(path.read_bytes().replace(np.float64(7).tobytes(), np.float64(8).tobytes()))
    with pytest.raises(ValueError, match=r'damaged in column "x" from row 1 on .*checksum'):
        load_data(path)

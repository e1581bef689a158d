"""Writes the Parquet files beside it with pyarrow, which shares no code with the reader."""

from datetime import date
from decimal import Decimal
from pathlib import Path

import pyarrow as pa
import pyarrow.parquet as pq

TABLE = pa.table(
    {
        "size": [1.5, None, -2.0, 3.5],
        "count": pa.array([7, 0, 4_000_000_000, 2], pa.uint32()),
        "price": [Decimal("0.10"), Decimal("-12.34"), Decimal("5.00"), Decimal("0.00")],
        "town": ["Bern", "Zürich", None, "Bern"],
        "new": [True, False, False, True],
        "day": [date(2024, 1, day) for day in range(28, 32)],
        "y": ["yes", "no", "no", "yes"],
    }
)
DELTAS = {"count": "DELTA_BINARY_PACKED", "town": "DELTA_BYTE_ARRAY", "size": "BYTE_STREAM_SPLIT"}
FILES = {
    "dictionaries": {"compression": "none", "row_group_size": 3},
    "deltas": {
        "compression": {"size": "zstd", "count": "snappy", "price": "lz4", "new": "gzip"},
        "data_page_version": "2.0",
        "use_dictionary": False,
        "column_encoding": DELTAS | {"y": "DELTA_LENGTH_BYTE_ARRAY"},
    },
}

for name, options in FILES.items():
    path = Path(__file__).with_name(f"{name}.parquet")
    pq.write_table(TABLE, path, store_schema=False, write_statistics=False, **options)

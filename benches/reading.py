"""Time the readers beside scikit-learn's and pandas', on one thread.

    python benches/reading.py PROGRAM [LIBSVM_FILE ...]

PROGRAM is a release build of `reshuffle`. Synthetic files are always timed; others can be added.
Times are CPU time, which other work on the machine disturbs least. Runs are interleaved, and each
ratio is the median over the rounds.
"""

import argparse
import resource
import statistics
import subprocess
import tempfile
import time
from collections.abc import Callable
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
import scipy.sparse
from sklearn.datasets import dump_svmlight_file, load_svmlight_file

Timer = Callable[[], float]
WIDE_SHAPES = [(1000, 500), (200, 2000), (20, 10_000), (10, 50_000)]


def children_time() -> float:
    usage = resource.getrusage(resource.RUSAGE_CHILDREN)
    return usage.ru_utime + usage.ru_stime


def ours(program: str, path: Path) -> float:
    """The whole program, from its start to its end, with as little solving as it allows."""
    flags = ["--threads", "1", "--loss", "squared", "--solver", "sgd", "--step", "1e-9"]
    command = [program, "train", str(path), *flags, "--max-passes", "0.01"]
    start = children_time()
    subprocess.run(command, capture_output=True, check=True)
    return children_time() - start


def peer(path: Path) -> float:
    start = time.process_time()
    if path.suffix == ".csv":
        pd.read_csv(path, engine="c")
    else:
        load_svmlight_file(str(path))
    return time.process_time() - start


def compare(first: Timer, second: Timer, rounds: int) -> str:
    """Each one's median time, and the median of the second's time over the first's."""
    pairs = [(first(), second()) for _ in range(rounds)]
    medians = [statistics.median(times) for times in zip(*pairs, strict=True)]
    ratio = statistics.median(b / a for a, b in pairs)
    return f"{medians[0]:.3f} | {medians[1]:.3f} | {ratio:.2f}"


def write_samples(folder: Path) -> list[Path]:
    random = np.random.default_rng(0)
    sparse = scipy.sparse.random(20_000, 50_000, density=0.001, format="csr", random_state=random)
    dump_svmlight_file(sparse, random.integers(2, size=20_000), str(folder / "sparse.svm"))
    tables = {
        "full-precision.csv": random.normal(size=(20_000, 50)),
        "four-decimals.csv": random.normal(size=(40_000, 50)).round(4),
        "small-integers.csv": random.integers(256, size=(40_000, 50)),
    }
    for name, values in tables.items():
        pd.DataFrame(values).add_prefix("x").to_csv(folder / name, index=False)
    return [folder / name for name in ["sparse.svm", *tables]]


def tenfold(path: Path) -> Path:
    text = path.read_bytes()
    header = text.index(b"\n") + 1 if path.suffix == ".csv" else 0
    longer = path.with_stem(path.stem + "-tenfold")
    longer.write_bytes(text + text[header:] * 9)
    return longer


def write_wide(folder: Path, rows: int, columns: int) -> Path:
    path = folder / f"{rows}-by-{columns}.csv"
    values = np.random.default_rng(0).normal(size=(rows, columns))
    header = ",".join(f"x{column}" for column in range(columns))
    np.savetxt(path, values, fmt="%.3f", delimiter=",", header=header, comments="")
    return path


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("program")
    parser.add_argument("files", nargs="*", type=Path)
    parser.add_argument("--rounds", type=int, default=9)
    arguments = parser.parse_args()
    load = partial(ours, arguments.program)
    with tempfile.TemporaryDirectory() as folder:
        samples = write_samples(Path(folder))
        print("| File | MB | Reshuffle, s | Peer, s | Times faster |\n|---|---|---|---|---|")
        for path in [*arguments.files, *samples]:
            times = compare(partial(load, path), partial(peer, path), arguments.rounds)
            print(f"| {path.name} | {path.stat().st_size / 1e6:.0f} | {times} |", flush=True)
        print("\n| File | Its rows, s | Ten times the rows, s | Ratio |\n|---|---|---|---|")
        for path in samples[:2]:
            times = compare(partial(load, path), partial(load, tenfold(path)), arguments.rounds)
            print(f"| {path.name} | {times} |", flush=True)
        print("\n| File | Its columns, s | Ten times the columns, s | Ratio |\n|---|---|---|---|")
        for rows, columns in WIDE_SHAPES:
            narrow, wide = (write_wide(Path(folder), rows, columns * k) for k in (1, 10))
            times = compare(partial(load, narrow), partial(load, wide), arguments.rounds)
            print(f"| {narrow.name} | {times} |", flush=True)


if __name__ == "__main__":
    main()

"""Time the readers beside scikit-learn's and pandas', on one thread.

    python benches/reading.py PROGRAM [LIBSVM_FILE ...]

PROGRAM is a release build of `reshuffle`. Synthetic files are always timed; others can be added.
Runs are interleaved, and each ratio is the median over the rounds.
"""

import argparse
import json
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


def ours(program: str, path: Path) -> float:
    """The program's own `load_seconds`, with as little solving as it allows."""
    flags = ["--json", "--threads", "1", "--loss", "squared", "--solver", "sgd"]
    command = [program, "train", str(path), *flags, "--max-passes", "0.01"]
    done = subprocess.run(command, capture_output=True, check=True, text=True)
    return float(json.loads(done.stdout)["load_seconds"])


def peer(path: Path) -> float:
    start = time.perf_counter()
    if path.suffix == ".csv":
        pd.read_csv(path, engine="c")
    else:
        load_svmlight_file(str(path))
    return time.perf_counter() - start


def compare(first: Timer, second: Timer, rounds: int) -> str:
    """Each one's median time, and the median of the second's time over the first's."""
    pairs = [(first(), second()) for _ in range(rounds)]
    medians = [statistics.median(times) for times in zip(*pairs, strict=True)]
    ratio = statistics.median(b / a for a, b in pairs)
    return f"{medians[0]:.3f} | {medians[1]:.3f} | {ratio:.1f}"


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


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("program")
    parser.add_argument("files", nargs="*", type=Path)
    parser.add_argument("--rounds", type=int, default=5)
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


if __name__ == "__main__":
    main()

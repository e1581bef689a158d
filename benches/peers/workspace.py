"""Where the sets, the program and remembered results live."""

import json
import subprocess
import sys
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any, TypeVar

import numpy as np
import scipy.sparse as sp
from sklearn.datasets import load_svmlight_file

T = TypeVar("T")

#: Sets that are used as published, and their files under data/libsvm.
PUBLISHED = {
    "heart_scale": "heart_scale",
    "housing_scale": "housing_scale",
    "ijcnn1": "ijcnn1.trn.bz2",
    "dna.scale": "dna.scale",
    "cpusmall": "cpusmall",
    "abalone": "abalone.trn.bz2",
}


@dataclass(frozen=True)
class Workspace:
    """The folders and the program of one run."""

    shared: Path
    sets: Path
    cache: Path
    program: Path

    def arrays(self, name: str) -> Path:
        """The set as NumPy arrays, made on first use. `NAME-tenth` is every tenth row of NAME."""
        path = self.sets / f"{name}.npz"
        if path.exists():
            return path
        self.sets.mkdir(parents=True, exist_ok=True)
        if name.endswith("-tenth"):
            x, y = self.load(name.removesuffix("-tenth"))
            _save(path, x[::10], y[::10])
        elif name in PUBLISHED:
            x, y = load_svmlight_file(self.shared / "data/libsvm" / PUBLISHED[name])
            _save(path, x.toarray() if x.nnz > 0.5 * np.prod(x.shape) else x, y)
        else:
            self._make(name, "--npz")
        return path

    def text(self, name: str) -> Path:
        """The set as LIBSVM text, made on first use."""
        path = self.sets / f"{name}.svm"
        if not path.exists():
            self._make(name)
        return path

    def store(self, name: str) -> Path:
        """The set as a store, written afresh by the program under test."""
        path = self.sets / f"{name}.rsd"
        subprocess.check_output([self.program, "convert", self.arrays(name), path])
        return path

    def load(self, name: str) -> tuple[Any, Any]:
        """The set's matrix and labels."""
        with np.load(self.arrays(name)) as parts:
            if "X" in parts:
                return parts["X"], parts["y"]
            csr = (parts["data"], parts["indices"], parts["indptr"])
            return sp.csr_matrix(csr, shape=tuple(parts["shape"])), parts["y"]

    def remember(self, topic: str, key: str, compute: Callable[[], T]) -> T:
        """What `compute` returned in an earlier run, or else returns now."""
        path = self.cache / f"{topic}.json"
        known: dict[str, T] = json.loads(path.read_text()) if path.exists() else {}
        if key not in known:
            known[key] = compute()
            self.cache.mkdir(parents=True, exist_ok=True)
            draft = path.with_suffix(".draft")
            draft.write_text(json.dumps(known, indent=1))
            draft.replace(path)
        return known[key]

    def _make(self, name: str, *flags: str) -> None:
        script = self.shared / "tools/make_sets.py"
        if not script.exists():
            sys.exit(f"{script} is missing; pass --shared DIR, the folder of data/ and tools/")
        subprocess.run(
            [sys.executable, script, self.sets, *flags, name], check=True, stdout=sys.stderr
        )


def _save(path: Path, x: Any, y: Any) -> None:
    if sp.issparse(x):
        indices, indptr = x.indices.astype(np.int32), x.indptr.astype(np.int32)
        np.savez(path, data=x.data, indices=indices, indptr=indptr, shape=x.shape, y=y)
    else:
        np.savez(path, X=np.ascontiguousarray(x), y=y)

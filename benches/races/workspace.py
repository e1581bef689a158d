"""Where the data, the prepared sets and the remembered searches live."""

import os
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import scipy.sparse as sp

from .data.originals import fetch
from .data.prepared import SETS

ROOT = Path(__file__).resolve().parents[2]
BUILD = ROOT / os.environ.get("CARGO_TARGET_DIR", "target")


def default_shared() -> Path | None:
    """The folder that the tests on real data use, if there is one."""
    if named := os.environ.get("RESHUFFLE_SHARED"):
        return Path(named)
    beside = ROOT.parent / "shared"
    return beside if (beside / "data").is_dir() else None


@dataclass(frozen=True)
class Workspace:
    """The folders of one run."""

    #: The folder that holds data/. Without one, the public originals are downloaded.
    shared: Path | None
    sets: Path = BUILD / "sets"
    cache: Path = BUILD / "bench-cache"

    def file(self, name: str) -> Path:
        """A file of the data folder, such as `libsvm/a9a`."""
        path = (self.shared or BUILD / "public") / "data" / name
        if not path.exists():
            if self.shared:
                raise FileNotFoundError(f"{path} is missing; name no data folder to download it")
            fetch(name, path)
        return path

    def arrays(self, name: str) -> Path:
        """The set as NumPy arrays, made on first use."""
        path = self.sets / f"{name}.npz"
        if not path.exists():
            self.sets.mkdir(parents=True, exist_ok=True)
            draft = path.with_suffix(f".{os.getpid()}.npz")
            _save(draft, *SETS[name](self.file))
            draft.replace(path)
        return path

    def load(self, name: str) -> tuple[Any, Any]:
        """The set's matrix and labels."""
        with np.load(self.arrays(name)) as parts:
            if "X" in parts:
                return parts["X"], parts["y"]
            csr = (parts["data"], parts["indices"], parts["indptr"])
            return sp.csr_matrix(csr, shape=tuple(parts["shape"])), parts["y"]


def _save(path: Path, x: Any, labels: Any) -> None:
    y = np.asarray(labels, float)
    if sp.issparse(x):
        indices, indptr = x.indices.astype(np.int32), x.indptr.astype(np.int32)
        np.savez(path, data=x.data, indices=indices, indptr=indptr, shape=x.shape, y=y)
    else:
        np.savez(path, X=np.ascontiguousarray(x), y=y)

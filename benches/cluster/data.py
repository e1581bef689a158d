"""The benchmark sets, and generated rows, as Dask arrays."""

from dataclasses import dataclass
from functools import cache
from typing import Any

import dask.array as da
import numpy as np
import scipy.sparse as sp
from distributed import Client, wait

from races.sets.optimum import optimum
from races.sets.problems import BY_NAME, Instance
from races.workspace import Workspace


def generated(rows: int) -> tuple[Any, Any]:
    """Lazy X and y in 8 partitions, which only the workers ever hold."""
    random = da.random.default_rng(0)
    x = random.normal(size=(rows, 50), chunks=(rows // 8, 50))
    return x, x[:, :5].sum(axis=1) + random.logistic(size=rows, chunks=rows // 8) > 0


@cache
def _instance(name: str, workspace: Workspace) -> Instance:
    return Instance(BY_NAME[name], workspace)


@dataclass
class Placed:
    """A set whose partitions are dealt out to the workers in turn. Labels are 0 and 1."""

    name: str
    instance: Instance
    optimum: float
    x: Any
    y: Any

    @classmethod
    def of(
        cls, client: Client, workspace: Workspace, name: str, partitions: int, order: str
    ) -> "Placed":
        """The set in the `order` "shuffled" or "sorted", which is by label."""
        instance = _instance(name, workspace)
        rows = np.random.default_rng(0).permutation(instance.rows)
        rows = np.argsort(instance.y, kind="stable") if order == "sorted" else rows
        workers = list(client.nthreads())
        xs: list[Any] = []
        ys: list[Any] = []
        for k, part in enumerate(np.array_split(rows, partitions)):
            for blocks, block in ((xs, instance.x[part]), (ys, (instance.y[part] + 1) / 2)):
                [future] = client.scatter([block], workers=[workers[k % len(workers)]], hash=False)
                meta = sp.csr_matrix((0, 0)) if sp.issparse(block) else block[:0].copy()
                blocks.append(da.from_delayed(future, block.shape, meta=meta))
        x, y = client.persist([da.concatenate(xs), da.concatenate(ys)])
        wait([x, y])
        return cls(name, instance, optimum(instance, workspace), x, y)

    def error(self, weights: Any) -> float:
        """(F − F*)/F*, computed in NumPy."""
        return self.instance.objective(weights) / self.optimum - 1

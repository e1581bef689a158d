from collections.abc import Sequence
from os import PathLike
from typing import Any, TypeAlias, final

import numpy as np
from numpy.typing import NDArray

from ._solve import Penalty, Problem, Settings

_Path: TypeAlias = str | PathLike[str]
_Coefficients: TypeAlias = tuple[NDArray[np.float64], NDArray[np.float64]]

__version__: str

@final
class Matrix:
    @staticmethod
    def dense(values: NDArray[Any]) -> Matrix: ...
    @staticmethod
    def csr(
        values: NDArray[Any], indices: NDArray[Any], offsets: NDArray[np.uint64], columns: int
    ) -> Matrix: ...

@final
class Coordinator:
    def __new__(
        cls,
        loss: str,
        classes: int,
        features: int,
        intercept: bool,
        penalty: Penalty,
        settings: Settings,
        start: _Coefficients | None,
    ) -> Coordinator: ...
    def request(self) -> tuple[bytes, list[int] | None]: ...
    def advance(self, reply: bytes) -> dict[str, Any] | None: ...

def answer(request: bytes, shard: int, problem: Problem, previous: bytes | None) -> bytes: ...
def merge(replies: Sequence[bytes]) -> bytes: ...
def solve(
    problem: Problem, penalty: Penalty, settings: Settings, start: _Coefficients | None
) -> dict[str, Any]: ...
def path(
    problem: Problem, penalties: Sequence[Penalty], settings: Settings
) -> list[dict[str, Any]]: ...
def read(path: _Path, options: dict[str, str | None]) -> dict[str, Any]: ...
def convert(
    source: _Path, store: _Path, options: dict[str, str | None], seed: int | None
) -> list[str]: ...
def load_model(path: _Path) -> dict[str, Any]: ...
def save_model(
    path: _Path,
    loss: str,
    classes: list[float] | list[str] | None,
    features: list[int] | list[str],
    coefficients: _Coefficients,
    uses_offsets: bool,
) -> None: ...
def run_command(arguments: list[str]) -> int: ...

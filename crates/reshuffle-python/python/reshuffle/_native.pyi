from collections.abc import Callable, Sequence
from os import PathLike
from typing import Any, TypeAlias, final

import numpy as np
from numpy.typing import NDArray

_Path: TypeAlias = str | PathLike[str]
_Floats: TypeAlias = NDArray[np.float64]
_Coefficients: TypeAlias = tuple[_Floats, _Floats]
# Objects with the fields of the package's classes of these names.
_Outline: TypeAlias = object
_Penalties: TypeAlias = object
_Problem: TypeAlias = object
_Question: TypeAlias = object
_Settings: TypeAlias = object
_Loss: TypeAlias = tuple[str, float | None]
_Analysed: TypeAlias = tuple[list[float], float, str]
_Clusters: TypeAlias = NDArray[np.uint64] | None

__version__: str
LARGEST_THETA: float

@final
class Matrix:
    @staticmethod
    def dense(values: NDArray[Any], transposed: bool) -> Matrix: ...
    @staticmethod
    def csr(
        values: NDArray[Any],
        indices: NDArray[Any],
        offsets: NDArray[np.uint64],
        columns: int,
        transposed: bool,
    ) -> Matrix: ...
    @staticmethod
    def table(rows: int, columns: Sequence[tuple[NDArray[Any], int | None]]) -> Matrix: ...
    def times(self, weights: _Floats) -> _Floats: ...

@final
class Coordinator:
    def __new__(
        cls,
        outline: _Outline,
        penalties: _Penalties,
        settings: _Settings,
        start: _Coefficients | None,
    ) -> Coordinator: ...
    def request(self) -> tuple[bytes, list[int] | None]: ...
    def advance(self, reply: bytes) -> dict[str, Any] | None: ...

@final
class Analysis:
    def __new__(
        cls,
        loss: _Loss,
        intercept: bool,
        penalties: _Penalties,
        question: _Question,
        coefficients: _Coefficients,
    ) -> Analysis: ...
    def request(self) -> bytes: ...
    def advance(self, sums: bytes) -> _Analysed | None: ...

def infer(
    problem: _Problem,
    penalties: _Penalties,
    question: _Question,
    coefficients: _Coefficients,
    clusters: _Clusters,
) -> _Analysed: ...
def shard_sums(request: bytes, problem: _Problem, clusters: _Clusters) -> bytes: ...
def merge_sums(parts: Sequence[bytes]) -> bytes: ...
def intervals(
    inference: str, loss: _Loss, matrix: Matrix, scores: _Floats, of_observation: bool, level: float
) -> _Floats: ...
def covariance_matrix(inference: str) -> _Floats: ...
def misfit(
    loss: _Loss, scores: _Floats, labels: _Floats, weights: _Floats | None
) -> tuple[float, float]: ...
def estimate_theta(
    problem: _Problem, penalties: _Penalties, settings: _Settings
) -> tuple[float, list[float], float]: ...
def find_theta(slope: Callable[[float], float]) -> float: ...
def theta_slope(problem: _Problem, theta: float, coefficients: _Coefficients) -> float: ...
def answer(request: bytes, shard: int, problem: _Problem, previous: bytes | None) -> bytes: ...
def merge(replies: Sequence[bytes]) -> bytes: ...
def solve(
    problem: _Problem, penalties: _Penalties, settings: _Settings, start: _Coefficients | None
) -> list[dict[str, Any]]: ...
def solve_with_scale(
    problem: _Problem,
    epsilon: float,
    penalties: _Penalties,
    settings: _Settings,
    start: _Coefficients | None,
) -> tuple[float, dict[str, Any]]: ...
def paths(
    problem: _Problem,
    grids: Sequence[_Penalties],
    settings: _Settings,
    folds: Sequence[_Floats] | None,
    start: _Coefficients | None,
) -> list[dict[str, Any]]: ...
def largest_penalty(problem: _Problem, l1_ratio: float) -> float: ...
def total_weight(problem: _Problem) -> float: ...
def leave_one_out(problem: _Problem, grid: _Penalties, settings: _Settings) -> _Floats: ...
def class_factors(totals: list[float], given: list[float] | None) -> list[float]: ...
def choose(rule: str, strengths: list[float], scores: _Floats, best: int) -> int: ...
def check_memory(shape: Sequence[int], what: str, remedy: str) -> None: ...
def batch_size(count: int, length: int) -> int: ...
def read(path: _Path, options: dict[str, str | None]) -> dict[str, Any]: ...
def convert(
    source: _Path, store: _Path, options: dict[str, str | None], seed: int | None
) -> list[str]: ...
def spelling_keys(texts: Sequence[str]) -> list[str]: ...
def load_model(path: _Path) -> dict[str, Any]: ...
def save_model(
    path: _Path,
    loss: tuple[str, float | None],
    classes: list[float] | list[str] | None,
    features: list[int] | list[str] | str,
    coefficients: _Coefficients,
    uses_offsets: bool,
    inference: str | None,
) -> None: ...
def run_command(arguments: list[str]) -> int: ...
def learn(
    rule: object, given: object, steps: int, learned: Sequence[_Floats]
) -> list[tuple[list[float], bool, bool]]: ...

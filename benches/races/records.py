"""JSON files that keep each search and each result as it comes."""

import json
import os
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar

T = TypeVar("T")


def read(path: Path) -> dict[str, Any]:
    """Everything that the file holds, which is nothing if it does not exist."""
    return json.loads(path.read_text()) if path.exists() else {}


def write(path: Path, key: str, value: object) -> None:
    """Sets one entry. An interrupted run leaves the file whole."""
    path.parent.mkdir(parents=True, exist_ok=True)
    draft = path.with_suffix(f".{os.getpid()}.draft")
    draft.write_text(json.dumps(read(path) | {key: value}, indent=1))
    draft.replace(path)


def remember(path: Path, key: str, compute: Callable[[], T]) -> T:
    """What `compute` returned in an earlier run, or else returns now."""
    if key not in read(path):
        write(path, key, compute())
    value: T = read(path)[key]
    return value

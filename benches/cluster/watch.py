"""What a fit sends, and what it costs the client in memory."""

import threading
import tracemalloc
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from typing import Any
from unittest.mock import patch

import psutil

from reshuffle import _native

#: Seconds between two looks at the resident memory.
INTERVAL = 0.002


@dataclass
class Traffic:
    """The bytes of each request, and of the merged reply, which is as large as a partition's."""

    requests: list[int] = field(default_factory=list)
    replies: list[int] = field(default_factory=list)

    def hessians(self, weights: int) -> int:
        """The replies after the survey that hold more than two numbers for each weight."""
        return sum(size > 8 * 2.5 * weights for size in self.replies[1:])


@contextmanager
def traffic() -> Iterator[Traffic]:
    """Notes the messages of the fits in its scope."""
    seen, real = Traffic(), _native.Coordinator

    class Watched:
        def __init__(self, *arguments: Any) -> None:
            self._inner = real(*arguments)
            self.request = self._inner.request

        def advance(self, reply: bytes) -> Any:
            seen.requests.append(len(self.request()[0]))
            seen.replies.append(len(reply))
            return self._inner.advance(reply)

    with patch.object(_native, "Coordinator", Watched):
        yield seen


@dataclass
class Memory:
    """Peaks in bytes: of what Python and NumPy allocated in the scope, and of the whole process."""

    allocated: int = 0
    resident: int = 0


@contextmanager
def memory() -> Iterator[Memory]:
    """Measures this process, which holds the scheduler of a `LocalCluster` as well."""
    peaks, process, done = Memory(), psutil.Process(), threading.Event()

    def sample() -> None:
        while not done.wait(INTERVAL):
            peaks.resident = max(peaks.resident, process.memory_info().rss)

    sampler = threading.Thread(target=sample)
    sampler.start()
    tracemalloc.start()
    try:
        yield peaks
        peaks.allocated = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
        done.set()
        sampler.join()

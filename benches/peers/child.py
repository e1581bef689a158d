"""One fit by a peer, in a child process that a time cap can end."""

import os
import pickle
import signal
import time
import traceback
import warnings
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

#: A fit shorter than this is repeated, so that a fresh process's page faults do not count.
SHORT_SECONDS = 0.1


@dataclass(frozen=True)
class Outcome:
    """A finished fit."""

    seconds: float
    cpu_seconds: float
    answer: Any


def run(fit: Callable[[], Callable[[], Any]], cap: float) -> Outcome | None:
    """Times `fit`, and fetches its answer. None if it used more than `cap` seconds of CPU."""
    reading, writing = os.pipe()
    child = os.fork()
    if child == 0:
        status = 1
        try:
            with os.fdopen(writing, "wb") as pipe:
                pickle.dump(_measure(fit, cap), pipe)
            status = 0
        except Exception:
            traceback.print_exc()
        finally:
            os._exit(status)
    os.close(writing)
    with os.fdopen(reading, "rb") as pipe:
        message = pipe.read()
    status = os.waitstatus_to_exitcode(os.waitpid(child, 0)[1])
    if status == -signal.SIGPROF:
        return None
    if status != 0:
        raise ChildProcessError(f"the fit ended with status {status}")
    outcome: Outcome = pickle.loads(message)
    return outcome


def _measure(fit: Callable[[], Callable[[], Any]], cap: float) -> Outcome:
    warnings.simplefilter("ignore")
    os.dup2(os.open(os.devnull, os.O_WRONLY), 1)

    def once() -> Outcome:
        signal.setitimer(signal.ITIMER_PROF, cap)
        wall, cpu = time.perf_counter(), time.thread_time()
        fetch = fit()
        wall, cpu = time.perf_counter() - wall, time.thread_time() - cpu
        signal.setitimer(signal.ITIMER_PROF, 0)
        return Outcome(wall, cpu, fetch())

    first = once()
    return first if first.cpu_seconds > SHORT_SECONDS else once()

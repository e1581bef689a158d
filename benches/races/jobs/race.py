"""The rules of a job's race.

The time runs from the arrays or the frame that a user holds to the coefficients. Every answer must
be within `TARGET` of the least objective seen, at every penalty and for every target. Each peer
gets the loosest of its own tolerances that does so. Then Reshuffle and the fastest peer take turns.
"""

import time
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from joblib.externals.loky import get_reusable_executor

from .. import records, threads
from ..child import apart
from ..timing import TARGET, WITHIN_REACH, OneThread, RaceError, TwoThreads, on_two_threads
from .job import Fit, Job

#: The seconds that one fit may take, by the wall clock.
CAP = 90
#: On one thread, rounds go on up to this number or these seconds.
ROUNDS, BUDGET_SECONDS = 5, 15
#: Beside a fit of this many seconds, what scikit-learn does only on a first call is negligible.
LONG_SECONDS = 5

#: A peer that arrived: its seconds, its name and its tolerance.
Arrival = tuple[float, str, float]


class Race:
    """One job. The search for the peers' tolerances is kept in `cache` under the job's name.

    With a `shortlist`, only those peers are searched, unless a full search is kept already.
    """

    def __init__(self, name: str, job: Job, cache: Path, shortlist: Sequence[str] = ()) -> None:
        self.job, self.shortlist = job, bool(shortlist) and name not in records.read(cache)
        if self.shortlist:
            job = replace(job, peers={peer: job.peers[peer] for peer in shortlist})
            name = f"{name} shortlist"
        self.best, self.arrivals = records.remember(cache, name, partial(_search, job))
        if not self.arrivals:
            raise RaceError("no peer arrived")

    def leader(self) -> str:
        """The peer that was fastest in the search."""
        seconds, peer, tolerance = self.arrivals[0]
        return f"{peer} (tol {tolerance:g}) {seconds:.3g} s"

    def one_thread(self) -> OneThread:
        """Races by the process's CPU clock."""
        first, (_, peer, tolerance) = self._checked_seconds(), self.arrivals[0]
        ours, theirs = partial(self.job.ours, TARGET), partial(self.job.peers[peer][0], tolerance)
        if peer == "skglm":  # It compiles on its first call.
            theirs()
        rounds = [(first, _cpu_timed(theirs)[0])] if first > BUDGET_SECONDS else []
        while len(rounds) < ROUNDS and sum(map(sum, rounds)) < BUDGET_SECONDS:
            rounds.append((_cpu_timed(ours)[0], _cpu_timed(theirs)[0]))
        ratio, (we, they) = np.median([b / a for a, b in rounds]), np.median(rounds, axis=0)
        return OneThread(float(ratio), we, peer, they, self.shortlist)

    def two_threads(self) -> TwoThreads:
        """Races by the wall clock, in a child process."""
        self._checked_seconds()
        if (result := apart(self._two_threads, 4 * CAP + 10 * self.arrivals[0][0])) is None:
            raise RaceError("the race on two threads failed or ran out of time")
        return result

    def _two_threads(self) -> TwoThreads:
        def timer(fit: Callable[[], object], count: int) -> Callable[[], float]:
            return lambda: _wall_timed(fit, count)[0]

        (least, leader, its_tolerance), rivals = self.arrivals[0], {}
        for seconds, peer, tolerance in self.arrivals:
            if seconds <= WITHIN_REACH * least:
                fit, tolerances = self.job.peers[peer]
                # Imports, compiling and starting threads are not timed.
                if seconds < LONG_SECONDS or not peer.startswith("scikit-learn"):
                    _wall_timed(partial(fit, tolerances[0]), 2)
                rivals[peer] = timer(partial(fit, tolerance), 2)
        for peer, work in self.job.two_workers.items():
            work()
            rivals[peer] = timer(work, 1)
        alone = timer(partial(self.job.peers[leader][0], its_tolerance), 1)
        ours = partial(self.job.ours, TARGET)
        _wall_timed(ours, 2)
        result = on_two_threads(partial(_wall_timed, ours), rivals, (leader, alone, least), ours)
        if self.job.two_workers:
            get_reusable_executor(reuse=True).shutdown()
        return result

    def _checked_seconds(self) -> float:
        """The time of one fit of ours, whose answer is accurate enough."""

        def attempt() -> float | str:
            try:
                seconds, answer = _cpu_timed(partial(self.job.ours, TARGET))
            except (AttributeError, TypeError, ValueError) as fault:
                return str(fault)
            error = np.max(self.job.value(answer) / self.best) - 1 if self.job.value else 0
            wrong = f"our error is {error:.1e} after {seconds:.3g} s"
            return seconds if error <= 1.01 * TARGET else wrong

        limit = CAP + 3 * self.arrivals[0][0]
        outcome = apart(attempt, limit) or f"no answer in {limit:.0f} s"
        if isinstance(outcome, str):
            raise RaceError(f"{outcome}; {self.leader()}")
        return outcome


def _cpu_timed(fit: Callable[[], Any]) -> tuple[float, Any]:
    start = time.process_time()
    answer = fit()
    return time.process_time() - start, answer


def _wall_timed(fit: Callable[[], Any], count: int) -> tuple[float, Any]:
    with threads.limit(count):
        start = time.perf_counter()
        answer = fit()
        return time.perf_counter() - start, answer


def _search(job: Job) -> tuple[Any, list[Arrival]]:
    """The least objectives seen, and the peers that come within `TARGET` of them, fastest first."""
    value, best = job.value, None
    if value:
        best = apart(lambda: value(job.ours(1e-8)), CAP, quiet=True)
        if best is None:
            fit, tolerances = next(iter(job.peers.values()))
            best = value(fit(tolerances[-1]))

    def first_enough(fit: Fit, tolerances: Sequence[float]) -> tuple[float, float, Any] | None:
        for tolerance in tolerances:
            answer = partial(fit, tolerance)
            values: Any = value and value(answer())
            if best is None or np.all(values <= best * (1 + TARGET)):
                return _cpu_timed(answer)[0], tolerance, values
        return None

    arrivals: list[Arrival] = []
    for name, peer in job.peers.items():
        limit = min([4 * CAP] + [30 + 10 * seconds for seconds, _, _ in arrivals])
        if found := apart(partial(first_enough, *peer), limit):
            arrivals.append((found[0], name, found[1]))
            best = None if best is None else np.minimum(best, found[2])
    return np.asarray(best).tolist(), sorted(arrivals)

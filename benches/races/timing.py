"""What every race shares: the accuracy, taking turns, and the measurement on two threads."""

import statistics
import time
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from reshuffle import _native

#: Every timed answer must come this close to the least objective, relatively.
TARGET = 1e-6
#: `take_turns` runs as many rounds as fit in these seconds, up to `MOST_ROUNDS`.
BUDGET_SECONDS = 5.0
MOST_ROUNDS = 7
#: Our gain from a second thread rests on at least this many rounds, however slow the peer.
LEAST_ROUNDS = 3
#: A peer that is further behind the fastest on one thread cannot lead on two.
WITHIN_REACH = 2.0
#: The idle threads of BLAS and OpenMP spin for up to this long, and would hold a core.
SPIN_SECONDS = 0.1
PREDICTED_THREADS = 8

Timer = Callable[[], float]


class RaceError(RuntimeError):
    """An answer was wrong, or none came."""


@dataclass(frozen=True)
class OneThread:
    """A race on one thread. The ratio is the fastest peer's time over ours."""

    ratio: float
    ours: float
    peer: str
    theirs: float
    #: Whether only a shortlist of the peers was searched.
    shortlist: bool = False

    def __str__(self) -> str:
        return f"{self.ratio:.3g}x: {self.ours:.3g} s, {self.peer} {self.theirs:.3g} s"


@dataclass(frozen=True)
class TwoThreads:
    """A race on two threads. The gain is our time on one thread over that on two."""

    ratio: float
    ours: float
    peer: str
    theirs: float
    gain: float
    same_bits: bool
    #: The share of a one-thread fit that cannot be shared out, and the gain that it predicts.
    serial: float
    predicted: float

    def __str__(self) -> str:
        line = f"two threads {self.ratio:.3g}x: {self.ours:.3g} s, {self.peer} {self.theirs:.3g} s"
        line += f"; gain {self.gain:.2f}x, {'the same' if self.same_bits else 'OTHER'} bits"
        return f"{line}; {self.serial:.0%} serial, {self.predicted:.2g}x on {PREDICTED_THREADS}"


def take_turns(*timers: Timer) -> list[list[float]]:
    """The seconds of each timer in each round. Taking turns lets drift fall on all alike."""
    rounds: list[list[float]] = []
    while len(rounds) < MOST_ROUNDS and sum(map(sum, rounds)) <= BUDGET_SECONDS:
        rounds.append([timer() for timer in timers])
    return rounds


def medians(rounds: list[list[float]]) -> list[float]:
    """Each timer's median."""
    return [statistics.median(times) for times in zip(*rounds, strict=True)]


def on_two_threads(
    ours: Callable[[int], tuple[float, Any]],
    rivals: Mapping[str, Timer],
    leader: tuple[str, Timer, float],
    fit: Callable[[], object],
) -> TwoThreads:
    """Races by the wall clock.

    `ours` gives the seconds and the answer on a number of threads, and `rivals` run on two.
    `leader` is the fastest peer on one thread, with the seconds that it took in the search.
    `fit` is our fit on one thread of this process.
    """
    answers = set()

    def timer(count: int) -> Timer:
        def run() -> float:
            time.sleep(SPIN_SECONDS * (count == 1))
            seconds, answer = ours(count)
            parts = answer if isinstance(answer, tuple) else (answer,)
            answers.add(b"".join(np.asarray(part).tobytes() for part in parts))
            return seconds

        return run

    one, two = timer(1), timer(2)
    rounds = take_turns(one, two, *rivals.values())
    pairs = [times[:2] for times in rounds]
    pairs += [[one(), two()] for _ in range(LEAST_ROUNDS - len(pairs))]
    we, times = medians(pairs)[1], medians(rounds)[2:]
    races = [(they / we, we, name, they) for name, they in zip(rivals, times, strict=True)]
    # A second thread slows some peers down, most often on short fits. They may then leave it idle.
    name, alone, searched = leader
    if searched < 1 or searched < min(times):
        we, they = medians(take_turns(two, alone))
        races.append((they / we, we, f"{name} on one", they))
    gain = statistics.median(first / second for first, second in pairs)
    fit()  # The first call imports modules.
    _native.begin_span()
    fit()
    return TwoThreads(*min(races), gain, len(answers) == 1, *_native.end_span(PREDICTED_THREADS))

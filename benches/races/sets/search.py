"""Finds each peer's best layout and the loosest of its tolerances that reaches the target.

Screening goes by CPU time, so that it can share a machine. Every trial is remembered.
"""

import logging
import math
import os
import signal
import sys
import time
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any

from .. import records, threads
from ..child import apart
from ..timing import TARGET, RaceError
from ..workspace import Workspace
from . import solvers
from .optimum import error
from .problems import Instance
from .solvers import Fit, Peer

#: The cap on a fit, in seconds, until some peer has reached the target.
FIRST_CAP = 150.0
#: Tolerances fall by half a decade a rung.
RUNGS = 24
#: A fit shorter than this is repeated, so that a fresh process's page faults do not count.
SHORT_SECONDS = 0.1

logging.disable(logging.INFO)  # Cyanure logs every softmax fit.


@dataclass(frozen=True)
class Setting:
    """A way to reach the target, and the CPU seconds that it took."""

    peer: Peer
    layout: str
    tolerance: float
    seconds: float

    def __str__(self) -> str:
        return f"{self.peer.name} ({self.layout}, tol {self.tolerance:g})"


class Search:
    """The peers on one problem."""

    def __init__(self, instance: Instance, workspace: Workspace, optimum: float) -> None:
        self.instance, self.optimum = instance, optimum
        self.trials = workspace.cache / f"{instance.problem.name}.json"
        self._prepared: dict[tuple[str, str], Fit] = {}

    def ranking(self) -> list[Setting]:
        """The settings that reach the target, fastest first, but for those well behind."""
        favourite = self.instance.problem.favourite
        found: list[Setting] = []
        for peer in sorted(solvers.peers(self.instance), key=lambda peer: peer.name != favourite):
            for layout in solvers.layouts(peer, self.instance):
                best = min((setting.seconds for setting in found), default=FIRST_CAP)
                if setting := self._sweep(peer, layout, best):
                    found.append(setting)
                self._prepared.clear()
        return sorted(found, key=lambda setting: setting.seconds)

    def shortlist(self) -> list[Setting]:
        """The ranking of the problem's earlier leaders alone, each at its loosest tolerance."""
        peers = {peer.name: peer for peer in solvers.peers(self.instance)}
        found = []
        for name, layout, tolerance in self.instance.problem.leaders:
            peer = peers[name]
            trial = partial(self._trial, peer, layout, FIRST_CAP)
            start = round(2 * math.log10(peer.loosest / tolerance))
            passing = (rung for rung in range(start, start + 4) if trial(rung)[1] <= TARGET)
            if (rung := next(passing, None)) is not None:
                while rung > -4 and trial(rung - 1)[1] <= TARGET:
                    rung -= 1
                found.append(trial(rung)[0])
        return sorted(found, key=lambda setting: setting.seconds)

    def time(self, setting: Setting, count: int = 1) -> float:
        """The wall-clock seconds of one fit on `count` threads that reached the target."""
        # Some peers cannot be seeded, and then miss now and again at their loosest tolerance.
        for tolerance in (setting.tolerance / 3**k for k in (0, 0, 0, 1, 2)):
            seconds, _, excess = self._fit(
                setting.peer, setting.layout, tolerance, FIRST_CAP, count
            )
            if excess <= TARGET:
                return seconds
        if count > 1:  # A peer that its threads lead astray can still run on one.
            return self.time(setting)
        raise RaceError(f"{setting} no longer reaches the target")

    def _sweep(self, peer: Peer, layout: str, best: float) -> Setting | None:
        """Tightens by decades, then tries the half decade that it stepped over."""
        trial = partial(self._trial, peer, layout, min(max(2 * best, 0.2), best + 2))
        earlier = 0.0
        for rung in range(0, RUNGS, 2):
            setting, excess = trial(rung)
            if excess > TARGET and setting.seconds < best:
                earlier = excess
                continue
            if rung == 0 and excess <= TARGET:
                for looser, looser_excess in map(trial, range(-1, -5, -1)):
                    if looser_excess > TARGET:
                        break
                    setting = looser
            elif excess <= TARGET or (math.isinf(excess) and earlier < 1e-3):
                looser, looser_excess = trial(rung - 1)
                if looser_excess <= TARGET:
                    return looser
            return setting if excess <= TARGET else None
        return None

    def _trial(self, peer: Peer, layout: str, cap: float, rung: int) -> tuple[Setting, float]:
        """The setting at a rung, and its relative error."""
        tolerance = float(f"{peer.loosest * 10 ** (-rung / 2):.0e}")
        key = f"{peer.name} | {layout} | {tolerance:g}"

        def screen() -> tuple[float, float, float]:
            result = self._fit(peer, layout, tolerance, cap, 1)
            note = f"{result[1]:.3f} s, error {result[2]:.1e}"
            print(f"{self.instance.problem.name}: {key}: {note}", file=sys.stderr)
            return result

        _, seconds, excess = records.remember(self.trials, key, screen)
        return Setting(peer, layout, tolerance, seconds), excess

    def _fit(
        self, peer: Peer, layout: str, tolerance: float, cap: float, count: int
    ) -> tuple[float, float, float]:
        """Wall seconds, CPU seconds and relative error; all infinite past the cap or on a fault."""
        key = (peer.name, layout)
        if key not in self._prepared:
            matrix = solvers.lay_out(self.instance, layout)
            self._prepared[key] = peer.prepare(self.instance, matrix)
        outcome = apart(
            partial(_measure, partial(self._prepared[key], tolerance), cap, count), None
        )
        if outcome is None:
            return math.inf, math.inf, math.inf
        wall, cpu, answer = outcome
        return wall, cpu, error(self.instance, self.optimum, answer)


def _measure(
    fit: Callable[[], Callable[[], Any]], cap: float, count: int
) -> tuple[float, float, Any]:
    """Wall seconds, CPU seconds and the answer. For a child process, which the cap ends."""
    os.dup2(os.open(os.devnull, os.O_WRONLY), 1)

    def once() -> tuple[float, float, Any]:
        signal.setitimer(signal.ITIMER_PROF, cap)
        wall, cpu = time.perf_counter(), time.thread_time()
        fetch = fit()
        wall, cpu = time.perf_counter() - wall, time.thread_time() - cpu
        signal.setitimer(signal.ITIMER_PROF, 0)
        return wall, cpu, fetch()

    with threads.limit(count):
        first = once()
        return first if first[1] > SHORT_SECONDS else once()

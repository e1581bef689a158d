"""Finds each peer's best layout and the loosest of its tolerances that reaches the target.

Screening goes by CPU time, so that it can share a machine. Every trial is remembered.
"""

import logging
import math
import sys
from dataclasses import dataclass
from functools import partial

from . import child, solvers
from .optimum import TARGET, error, optimum
from .problems import Instance
from .solvers import Fit, Peer
from .workspace import Workspace

#: The cap on a fit, in seconds, until some peer has reached the target.
FIRST_CAP = 150.0
#: Tolerances fall by half a decade a rung.
RUNGS = 24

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
    """The peers on one problem, or the `only` one of that name."""

    def __init__(self, instance: Instance, workspace: Workspace, only: str = "") -> None:
        self.instance, self.workspace, self.only = instance, workspace, only
        # A lone peer has no rival to cap it, so its trials are remembered apart.
        self.topic = f"{instance.problem.name} {only}".strip()
        self.optimum = optimum(instance, workspace)
        self._prepared: dict[tuple[str, str], Fit] = {}

    def ranking(self) -> list[Setting]:
        """The settings that reach the target, fastest first, but for those well behind."""
        favourite = self.instance.problem.favourite
        found: list[Setting] = []
        peers = [peer for peer in solvers.peers(self.instance) if self.only in ("", peer.name)]
        for peer in sorted(peers, key=lambda peer: peer.name != favourite):
            for layout in solvers.layouts(peer, self.instance):
                best = min((setting.seconds for setting in found), default=FIRST_CAP)
                if setting := self._sweep(peer, layout, best):
                    found.append(setting)
                self._prepared.clear()
        return sorted(found, key=lambda setting: setting.seconds)

    def time(self, setting: Setting) -> float:
        """The wall-clock seconds of one fit that reached the target."""
        # Some peers cannot be seeded, and then miss now and again at their loosest tolerance.
        for tolerance in (setting.tolerance / 3**k for k in (0, 0, 0, 1, 2)):
            seconds, _, excess = self._fit(setting.peer, setting.layout, tolerance, FIRST_CAP)
            if excess <= TARGET:
                return seconds
        raise RuntimeError(f"{self.instance.problem.name}: {setting} no longer reaches the target")

    def _sweep(self, peer: Peer, layout: str, best: float) -> Setting | None:
        """Tightens by decades, then tries the half decade that it stepped over."""
        cap = min(max(2 * best, 0.2), best + 2)

        def trial(rung: int) -> tuple[Setting, float]:
            tolerance = float(f"{peer.loosest * 10 ** (-rung / 2):.0e}")
            key = f"{peer.name} | {layout} | {tolerance:g}"
            _, seconds, excess = self.workspace.remember(
                self.topic, key, partial(self._screen, peer, layout, tolerance, cap)
            )
            return Setting(peer, layout, tolerance, seconds), excess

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

    def _screen(self, peer: Peer, layout: str, tolerance: float, cap: float) -> tuple[float, ...]:
        try:
            result = self._fit(peer, layout, tolerance, cap)
            note = f"{result[1]:.3f} s, error {result[2]:.1e}"
        except ChildProcessError as failure:
            result, note = (math.inf,) * 3, str(failure)
        name = self.instance.problem.name
        print(f"{name}: {peer.name}, {layout}, tol {tolerance:g}: {note}", file=sys.stderr)
        return result

    def _fit(self, peer: Peer, layout: str, tolerance: float, cap: float) -> tuple[float, ...]:
        """Wall seconds, CPU seconds and relative error; all infinite past the cap."""
        key = (peer.name, layout)
        if key not in self._prepared:
            matrix = solvers.lay_out(self.instance, layout)
            self._prepared[key] = peer.prepare(self.instance, matrix)
        outcome = child.run(partial(self._prepared[key], tolerance), cap)
        if outcome is None:
            return (math.inf,) * 3
        excess = error(self.instance, self.optimum, outcome.answer)
        return outcome.seconds, outcome.cpu_seconds, excess

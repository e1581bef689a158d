"""The rules of a set's race. Our time is the command's own `solve_seconds`."""

from collections.abc import Sequence
from functools import partial

import reshuffle

from ..timing import (
    WITHIN_REACH,
    OneThread,
    RaceError,
    TwoThreads,
    medians,
    on_two_threads,
    take_turns,
)
from ..workspace import Workspace
from .optimum import optimum
from .problems import Instance, Problem
from .program import Program
from .search import Search

#: Screening is noisy, so the runners-up within this factor of its winner are timed too.
CLOSE = 1.25


class Race:
    """One problem. `command` is the words that start `reshuffle`."""

    def __init__(
        self, problem: Problem, workspace: Workspace, command: Sequence[str], shortlist: bool
    ) -> None:
        self.instance, self.arrays = Instance(problem, workspace), workspace.arrays(problem.set)
        self.program = Program(command, self.instance, self.arrays)
        self.optimum = optimum(self.instance, workspace, lambda: self.program.train(tol=1e-10)[1])
        self.search = Search(self.instance, workspace, self.optimum)
        self.shortlist = shortlist and bool(problem.leaders)
        self.ranking = self.search.shortlist() if self.shortlist else self.search.ranking()
        if not self.ranking:
            raise RaceError("no peer reached the target within the time cap")

    def leader(self) -> str:
        """The peer that was fastest in the search."""
        return f"{self.ranking[0]} {self.ranking[0].seconds:.3g} s"

    def one_thread(self) -> OneThread:
        """Races by the wall clock."""
        solve, best = partial(self.program.solve, self.optimum), self.ranking[0].seconds
        solve(1)
        rivals = [it for it in self.ranking[: 3 if best < 1 else 2] if it.seconds <= CLOSE * best]
        timers = [partial(self.search.time, rival) for rival in rivals]
        ours, *times = medians(take_turns(lambda: solve(1)[0], *timers))
        theirs, peer = min(zip(times, map(str, rivals), strict=True))
        return OneThread(theirs / ours, ours, peer, theirs, self.shortlist)

    def two_threads(self) -> TwoThreads:
        """Races each peer that is within reach, in its best layout."""
        leader, rivals = self.ranking[0], {}
        for setting in reversed(self.ranking):
            if setting.seconds <= WITHIN_REACH * leader.seconds:
                rivals[setting.peer.name] = partial(self.search.time, setting, 2)
        alone = leader.peer.name, partial(self.search.time, leader), leader.seconds
        rows = reshuffle.load_data(self.arrays).X
        fit = partial(self.program.estimator().fit, rows, self.instance.y)
        return on_two_threads(partial(self.program.solve, self.optimum), rivals, alone, fit)

"""The program's time beside other libraries'."""

import time
from collections.abc import Sequence
from functools import partial
from pathlib import Path
from statistics import geometric_mean

from sklearn.datasets import load_svmlight_file

from ..problems import Instance, Problem
from ..program import Program
from ..report import Table, interleave
from ..search import Search
from ..workspace import Workspace

#: Screening is noisy, so the runners-up within this factor of its winner are timed too.
CLOSE = 1.25

COLUMNS = ["Reshuffle (s)", "Strategy", "Passes", "Fastest peer", "Peer (s)", "Ratio"]


def main_sets(workspace: Workspace, problems: Sequence[Problem]) -> Table:
    """l2 logistic or softmax, l2 = 1/n, no intercept, against the fastest peer."""
    table = Table("Against the fastest peer", "3× on each, 8× as a geometric mean", COLUMNS)
    return _race_all(table, workspace, problems, least=3)


def other_penalties(workspace: Workspace, problems: Sequence[Problem]) -> Table:
    """Weak l2, ridge, l1 logistic and lasso, against the fastest peer."""
    table = Table("Other penalties", "faster on each, 2× as a geometric mean", COLUMNS)
    return _race_all(table, workspace, problems, least=1)


def untuned_sets(workspace: Workspace, problems: Sequence[Problem]) -> Table:
    """Sets outside the main twelve, against the fastest peer."""
    return _race_all(Table("Other sets", "faster on each", COLUMNS), workspace, problems, least=1)


def saga(workspace: Workspace, problems: Sequence[Problem]) -> Table:
    """`--solver saga` against scikit-learn's saga."""
    table = Table("SAGA against scikit-learn's", "8× on dense sets, 3× on sparse ones", COLUMNS)
    for problem in problems:
        with table.attempt(problem.name):
            search = Search(Instance(problem, workspace), workspace, only="scikit-learn saga")
            _race(table, search, 3 if search.instance.density < 0.05 else 8, "--solver", "saga")
    return table


def reading(workspace: Workspace, problems: Sequence[Problem]) -> Table:
    """Reading LIBSVM text, against scikit-learn's load_svmlight_file."""
    columns = ["MB", "Reshuffle (s)", "scikit-learn (s)", "Ratio"]
    table = Table("Reading LIBSVM text", "5× on one thread", columns)

    def load_in_peer(text: Path) -> float:
        start = time.perf_counter()
        load_svmlight_file(str(text))
        return time.perf_counter() - start

    for problem in problems:
        with table.attempt(problem.name):
            program = Program(Instance(problem, workspace), workspace)
            text = workspace.text(problem.set)
            ours, theirs = interleave(
                partial(program.load_seconds, text), partial(load_in_peer, text)
            )
            size = text.stat().st_size / 1e6
            table.add(problem.name, size, ours, theirs, theirs / ours, met=theirs >= 5 * ours)
    return table


def _race_all(
    table: Table, workspace: Workspace, problems: Sequence[Problem], least: float
) -> Table:
    for problem in problems:
        with table.attempt(problem.name):
            search = Search(Instance(problem, workspace), workspace)
            table.speedups[problem.name] = _race(table, search, least)
    if table.speedups:
        mean = geometric_mean(table.speedups.values())
        table.write(f"\nGeometric mean of {len(table.speedups)} ratios: {mean:.2f}×.")
    return table


def _race(table: Table, search: Search, least: float, *flags: str) -> float:
    program, name = Program(search.instance, search.workspace), search.instance.problem.name
    report = program.solve(*flags).report
    ranking = search.ranking()
    if not ranking:
        raise RuntimeError(f"{name}: no peer reached the target within the time cap")
    best = ranking[0].seconds
    rivals = [rival for rival in ranking[: 3 if best < 1 else 2] if rival.seconds <= CLOSE * best]
    timers = [partial(search.time, rival) for rival in rivals]
    ours, *times = interleave(partial(program.seconds, *flags), *timers)
    theirs = min(times)
    cells = ours, report["strategy"], report["passes"], str(rivals[times.index(theirs)]), theirs
    table.add(name, *cells, theirs / ours, met=theirs >= least * ours)
    return theirs / ours

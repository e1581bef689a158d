"""The program beside itself, with one thing changed."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from statistics import fmean

import numpy as np

from ..problems import Instance, Problem
from ..program import Program
from ..report import Table, interleave
from ..workspace import Workspace

#: Where two threads must pay. Elsewhere they must only cost nothing, give or take `NOISE`.
PARALLEL = ("covtype-raw", "mnist-raw", "mnist10-raw")
NOISE = 0.03


def _program(workspace: Workspace, problem: Problem) -> Program:
    return Program(Instance(problem, workspace), workspace)


def small(workspace: Workspace, problems: Sequence[Problem]) -> Table:
    """Small problems pay no set-up."""
    table = Table("Small problems", "under 5 ms", ["Reshuffle (ms)"])
    for problem in problems:
        with table.attempt(problem.name):
            (seconds,) = interleave(_program(workspace, problem).seconds)
            table.add(problem.name, 1000 * seconds, met=seconds < 0.005)
    return table


def intercept(workspace: Workspace, problems: Sequence[Problem]) -> Table:
    """With an intercept against without."""
    table = Table("An intercept", "at most 1.5× the time", ["Without (s)", "With (s)", "Ratio"])
    for problem in problems:
        with table.attempt(problem.name):
            free = replace(problem, name=f"{problem.name}-intercept", intercept=True)
            plain, fitted = interleave(*(_program(workspace, p).seconds for p in (problem, free)))
            table.add(problem.name, plain, fitted, fitted / plain, met=fitted <= 1.5 * plain)
    return table


def threads(workspace: Workspace, problems: Sequence[Problem]) -> Table:
    """Two threads against one."""
    target = f"1.4× on {', '.join(PARALLEL)}; slower on none; the same bits"
    table = Table("Two threads", target, ["One (s)", "Two (s)", "Ratio", "Bits"])
    for problem in problems:
        with table.attempt(problem.name):
            program = _program(workspace, problem)
            one, two = interleave(*(partial(program.seconds, threads=count) for count in (1, 2)))
            same = all(np.array_equal(program.answers[0], other) for other in program.answers)
            met = same and one >= (1.4 if problem.name in PARALLEL else 1 - NOISE) * two
            table.add(problem.name, one, two, one / two, "same" if same else "differ", met=met)
    return table


def rows(workspace: Workspace, problems: Sequence[Problem]) -> Table:
    """A whole set against every tenth row of it, and peak memory against its store's size."""
    target = "at most 12× the time; peak memory at most 1.6× the data, plus O(n + d)"
    columns = ["A tenth (s)", "All (s)", "Ratio", "Store (MB)", "Peak (MB)", "Ratio"]
    table = Table("Ten times the rows", target, columns)
    for problem in problems:
        with table.attempt(problem.name):
            part = replace(problem, name=f"{problem.name}-tenth", set=f"{problem.set}-tenth")
            program = _program(workspace, problem)
            tenth, whole = interleave(_program(workspace, part).seconds, program.seconds)
            store = workspace.store(problem.set)
            size, peak = store.stat().st_size / 1e6, program.peak_bytes(store) / 1e6
            met = whole <= 12 * tenth and peak <= 1.6 * size
            table.add(problem.name, tenth, whole, whole / tenth, size, peak, peak / size, met=met)
    return table


def instruction_sets(workspace: Workspace, problems: Sequence[Problem]) -> Table:
    """AVX2 against AVX-512, on a machine that has both."""
    table = Table("AVX2 against AVX-512", "within 1.4×", ["AVX-512 (s)", "AVX2 (s)", "Ratio"])
    for problem in problems:
        with table.attempt(problem.name):
            program = _program(workspace, problem)
            wide, narrow = interleave(
                *(partial(program.seconds, isa=i) for i in ("avx512", "avx2"))
            )
            table.add(problem.name, wide, narrow, narrow / wide, met=narrow <= 1.4 * wide)
    return table


def order(workspace: Workspace, problems: Sequence[Problem]) -> Table:
    """SAGA's epochs to a proof, reshuffled and with replacement: the mean over a few seeds."""
    table = Table("Sampling order", "fewer epochs reshuffled", ["Reshuffled", "With replacement"])
    for problem in problems:
        with table.attempt(problem.name):
            program = _program(workspace, problem)
            shuffled, replaced = (
                fmean(_saga_epochs(program, name, seed) for seed in range(3))
                for name in ("reshuffle", "replacement")
            )
            table.add(problem.name, shuffled, replaced, met=shuffled < replaced)
    return table


def _saga_epochs(program: Program, order: str, seed: int) -> int:
    run = program.solve("--solver", "saga", "--order", order, "--seed", str(seed))
    return int(run.report["epochs"])

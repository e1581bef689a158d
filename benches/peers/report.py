"""Timings side by side, Markdown tables and the plot."""

import statistics
import sys
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from pathlib import Path

#: A comparison takes as many rounds as fit in these seconds, within `ROUNDS`.
BUDGET_SECONDS = 5.0
ROUNDS = range(1, 8)


def interleave(*timers: Callable[[], float]) -> list[float]:
    """The median seconds of each timer. They take turns, so that drift falls on all alike."""
    rounds: list[list[float]] = []
    for _ in ROUNDS:
        rounds.append([timer() for timer in timers])
        if sum(map(sum, rounds)) > BUDGET_SECONDS:
            break
    return [statistics.median(times) for times in zip(*rounds, strict=True)]


@dataclass
class Table:
    """One suite's results, printed as they come."""

    title: str
    target: str
    columns: Sequence[str]
    lines: list[str] = field(default_factory=list)
    failed: bool = False
    #: For the plot: each problem's ratio of the peer's seconds to ours.
    speedups: dict[str, float] = field(default_factory=dict)

    def __post_init__(self) -> None:
        self.write(f"\n## {self.title}\n\nTarget: {self.target}.\n")
        self.write(f"| {' | '.join(['Problem', *self.columns, 'Met'])} |")
        self.write("|---" * (len(self.columns) + 2) + "|")

    def write(self, line: str) -> None:
        """Adds a line of Markdown."""
        self.lines.append(line)
        print(line, flush=True)

    def add(self, name: str, *cells: str | float, met: bool) -> None:
        """Adds a row. Numbers keep three digits."""
        texts = [cell if isinstance(cell, str | int) else f"{cell:.3g}" for cell in cells]
        self.write(f"| {' | '.join(map(str, [name, *texts, 'yes' if met else '**no**']))} |")

    @contextmanager
    def attempt(self, name: str) -> Iterator[None]:
        """Turns a wrong or failed answer into a row, so that the other problems still run."""
        try:
            yield
        except RuntimeError as failure:
            print(failure, file=sys.stderr)
            self.failed = True
            self.add(name, *["failed"] * len(self.columns), met=False)


def plot(speedups: dict[str, float], path: Path) -> None:
    """Draws how many times faster than the fastest peer each problem was solved."""
    import matplotlib
    from matplotlib.figure import Figure

    names, ratios = list(speedups), list(speedups.values())
    figure = Figure(figsize=(7, 1 + 0.27 * len(names)), layout="constrained")
    axes = figure.subplots()
    colours = ["#2a6fb0" if ratio >= 1 else "#c4452d" for ratio in ratios]
    bars = axes.barh(names, [ratio - 1 for ratio in ratios], left=1, color=colours)
    axes.bar_label(bars, [f"{ratio:.1f}×" for ratio in ratios], padding=3)
    axes.axvline(1, color="black", linewidth=0.8)
    axes.set_xscale("log")
    ticks = [0.1, 0.2, 0.5, 1, 2, 5, 10, 20, 50, 100]
    axes.set_xticks(ticks, [f"{tick:g}×" for tick in ticks])
    axes.minorticks_off()
    axes.set_xlim(min(*ratios, 1) / 1.4, max(*ratios, 1) * 1.4)
    axes.set_ylim(len(names) - 0.4, -0.6)
    axes.set_xlabel("Fastest peer's time ÷ Reshuffle's (to a relative error of 1e-6, one thread)")
    axes.spines[["top", "right"]].set_visible(False)
    with matplotlib.rc_context({"svg.fonttype": "none", "svg.hashsalt": "reshuffle"}):
        figure.savefig(path, metadata={"Date": None})

"""Draws the results as the table and the plot of docs/benchmarks.md."""

import os
import platform
import re
from collections.abc import Iterable, Iterator
from importlib import metadata
from pathlib import Path
from statistics import geometric_mean
from typing import Any

BEGIN, END = "<!-- results: written by `cargo xtask bench` -->", "<!-- end of results -->"
PEERS = "scikit-learn liblinear-official cyanure snapml skglm celer adelie glum statsmodels rehline"
COLUMNS = "Job|Task|Seconds|Fastest peer|Ratio|Ratio on two|Gain from two|Serial|Gain from eight"

#: For each heading, its races and the task of each.
Groups = dict[str, dict[str, str]]
#: For each race, what `one` and `two` threads gave, or a `failure`. A measure has a `line`.
Results = dict[str, Any]


class PageError(ValueError):
    """The page cannot be drawn."""


def machine() -> str:
    """The hardware and the peers' versions, as they are now."""
    info = Path("/proc/cpuinfo")
    model = re.search(r"model name\s*: (.+)", info.read_text()) if info.exists() else None
    installed = {found.name.lower().replace("_", "-"): found for found in metadata.distributions()}
    names = [name for name in PEERS.split() if name in installed]
    versions = ", ".join(f"{name} {installed[name].version}" for name in names)
    processor = model[1] if model else platform.machine()
    return f"Measured on {os.cpu_count()} cores of {processor}, on {platform.system()}: {versions}."


def write(docs: Path, groups: Groups, results: Results) -> None:
    """Fills in the page between its markers, and replaces the plot."""
    page = docs / "benchmarks.md"
    before, _, rest = page.read_text(encoding="utf-8").partition(BEGIN)
    _, marker, after = rest.partition(END)
    if not marker:
        raise PageError(f"{page} needs the lines {BEGIN} and {END}")
    raced = {
        title: found
        for title, tasks in groups.items()
        if (found := {name: task for name, task in tasks.items() if name in results})
    }
    if not raced:
        raise PageError("there are no results to draw; run some races first")
    block = "\n".join([BEGIN, "", *_table(raced, results), "", *_notes(results), "", END])
    page.write_text(before + block + after, encoding="utf-8")
    _plot(raced, results, docs / "plots/speedups.svg")


def _times(ratio: float) -> str:
    """A ratio just short of 1 keeps a further digit, so that a loss never reads as a draw."""
    return f"{min(ratio, 0.99):.2f}×" if ratio < 1 else f"{ratio:.{int(ratio < 10)}f}×"


def _values(names: Iterable[str], results: Results, mode: str, field: str) -> dict[str, float]:
    found = {name: results[name].get(mode, {}).get(field) for name in names}
    return {name: value for name, value in found.items() if value is not None}


def _mean(values: dict[str, float], races: int) -> str:
    if not values:
        return ""
    return _times(geometric_mean(values.values())) + f" of {len(values)}" * (len(values) < races)


def _row(cells: Iterable[str]) -> str:
    return f"|{'|'.join(cells)}|"


def _table(groups: Groups, results: Results) -> Iterator[str]:
    yield _row([COLUMNS])
    yield _row(["---", "---", "--:", "---", *["--:"] * 5])
    for title, tasks in groups.items():
        for name, task in tasks.items():
            one, two = (results[name].get(mode, {}) for mode in ("one", "two"))
            yield _row([name, task, *_one_thread(one), *_two_threads(two)])
        means = [
            f"**{mean}**" if (mean := _mean(_values(tasks, results, *key), len(tasks))) else ""
            for key in (("one", "ratio"), ("two", "ratio"), ("two", "gain"))
        ]
        yield _row([f"**{title}**", f"Geometric mean of {len(tasks)}", "", "", *means, "", ""])


def _one_thread(result: dict[str, Any]) -> list[str]:
    if "ratio" not in result:
        return ["", "", "failed" if result else ""]
    peer = result["peer"].split(" (")[0] + "†" * result["shortlist"]
    return [f"{result['ours']:.2g}", peer, _times(result["ratio"])]


def _two_threads(result: dict[str, Any]) -> list[str]:
    if "ratio" not in result:
        return ["failed" if result else "", "", "", ""]
    ratio, gain, predicted = (_times(result[field]) for field in ("ratio", "gain", "predicted"))
    return [ratio, gain, f"{result['serial']:.0%}", predicted]


def _notes(results: Results) -> Iterator[str]:
    yield results["machine"]
    races = [name for name in results if name != "machine"]
    if bits := _values(races, results, "two", "same_bits"):
        differ = ", ".join(name for name, same in bits.items() if not same)
        where = f"except in {differ}" if differ else "in every race"
        yield f"Two threads gave the same bits as one {where}."
    if any(_values(races, results, "one", "shortlist").values()):
        yield "† Only the peers that have led this race, or a smaller one, ran (`--shortlist`)."
    for name in races:
        for mode, result in results[name].items():
            if "failure" in result:
                yield f"\n`{name}` failed on {mode}: {result['failure']}."
            elif "line" in result:
                yield f"\n`{name}`: {result['line']}."


def _plot(groups: Groups, results: Results, path: Path) -> None:
    import matplotlib
    from matplotlib.figure import Figure

    panels = {
        title: (ratios, _mean(ratios, len(tasks)), _values(ratios, results, "two", "ratio"))
        for title, tasks in groups.items()
        if (ratios := _values(tasks, results, "one", "ratio"))
    }
    if not panels:
        return
    heights = [len(ratios) + 0.4 for ratios, _, _ in panels.values()]
    figure = Figure(
        figsize=(7, 0.8 + 0.3 * len(panels) + 0.22 * sum(heights)), layout="constrained"
    )
    grid = figure.subplots(len(panels), sharex=True, squeeze=False, height_ratios=heights)
    everything = [1.0]
    for axes, (title, (ratios, mean, on_two)) in zip(grid[:, 0], panels.items(), strict=True):
        colours = ["#7fb0dc" if ratio >= 1 else "#e08a78" for ratio in ratios.values()]
        axes.barh(list(ratios), [ratio - 1 for ratio in ratios.values()], left=1, color=colours)
        axes.plot(list(on_two.values()), list(on_two), "k.")
        for name, ratio in ratios.items():
            axes.text(1.06 * max(1, ratio, on_two.get(name, 1)), name, _times(ratio), va="center")
        axes.axvline(1, color="black", linewidth=0.8)
        axes.set_ylim(len(ratios) - 0.3, -0.7)
        axes.set_title(f"{title}: geometric mean {mean}", loc="left", fontsize=10, weight="bold")
        axes.spines[["top", "right"]].set_visible(False)
        everything += [*ratios.values(), *on_two.values()]
    ticks = [step * 10.0**power for power in range(-2, 4) for step in (1, 2, 5)]
    axes.set_xscale("log")
    axes.set_xticks(ticks, [f"{tick:g}×" for tick in ticks])
    axes.minorticks_off()
    axes.set_xlim(min(everything) / 1.2, max(everything) * 1.6)
    axes.set_xlabel("Fastest peer's time ÷ Reshuffle's (bars and figures: one thread; dots: two)")
    with matplotlib.rc_context({"svg.fonttype": "none", "svg.hashsalt": "reshuffle"}):
        figure.savefig(path, metadata={"Date": None})

"""The command line."""

import argparse
import sys
import textwrap
import warnings
from collections.abc import Callable
from dataclasses import asdict
from pathlib import Path
from typing import Any

from . import page, records
from .calls import CALLS
from .claims import CLAIMS
from .growth import GROWTH
from .jobs import EVERYDAY, FURTHER, JOBS, LEADERS, SLOW
from .jobs.race import Race as JobRace
from .sets.problems import BY_NAME, MAIN, PENALTIES
from .streams import STREAMS
from .timing import RaceError
from .workspace import ROOT, Workspace, default_shared


def _without_data(measure: Callable[[], str]) -> Callable[[Workspace], str]:
    return lambda _: measure()


#: Measurements with a method of their own. Each returns a line of text.
MEASURES: dict[str, Callable[[Workspace], str]] = {
    **CLAIMS,
    **STREAMS,
    **{name: _without_data(measure) for name, measure in (GROWTH | CALLS).items()},
}
GROUPS = {
    "jobs": list(EVERYDAY),
    "sets": [problem.name for problem in MAIN],
    "further": list(FURTHER),
    "penalties": [problem.name for problem in PENALTIES],
    "slow": list(SLOW),
    "measures": list(MEASURES),
}
DEFAULT = ["jobs", "sets", "further"]


def _parse() -> argparse.Namespace:
    listing = "\n".join(
        textwrap.fill(
            f"{group:10} {' '.join(names)}", 99, subsequent_indent=" " * 11, break_on_hyphens=False
        )
        for group, names in GROUPS.items()
    )
    parser = argparse.ArgumentParser(
        prog="cargo xtask bench",
        description=f"Without names, runs {', '.join(DEFAULT)} and redraws docs/benchmarks.md.",
        formatter_class=argparse.RawDescriptionHelpFormatter,
        epilog=f"groups and their races:\n{listing}",
    )
    add = parser.add_argument
    help_text = "races or groups; FILE.json holds the jobs' search in place of CACHE/jobs.json"
    add("names", nargs="*", metavar="NAME", help=help_text)
    add("--threads", type=int, choices=(1, 2), help="race on one thread or on two (default: both)")
    add("--search", action="store_true", help="only find the peers' tolerances")
    add("--shortlist", action="store_true", help="search only the peers that have led before")
    add("--draw", action="store_true", help="redraw the page, after any races that are named")
    for flag, default, meaning in (
        ("--shared", default_shared(), "the folder of data/ (RESHUFFLE_SHARED, or else download)"),
        ("--program", None, "a `reshuffle` program for the sets, in place of the package's"),
        ("--venv", None, "an environment with the package and the peers, used as it is"),
        ("--sets", Workspace.sets, "where the sets are made and kept"),
        ("--cache", Workspace.cache, "where the searches and results.json are kept"),
    ):
        add(flag, type=Path, default=default, metavar="PATH", help=meaning)
    options = parser.parse_intermixed_args()

    files = [Path(name) for name in options.names if name.endswith(".json")]
    options.job_cache = files[-1] if files else options.cache / "jobs.json"
    # `peers` is an older name of the group.
    names = ["sets" if n == "peers" else n for n in options.names if not n.endswith(".json")]
    if unknown := set(names) - {*GROUPS, *JOBS, *BY_NAME, *MEASURES}:
        parser.error(f"{min(unknown)} is neither a race nor a group; --help lists them")
    if not names and not options.draw:
        names, options.draw = DEFAULT, not options.search
    options.names = [name for word in names for name in GROUPS.get(word, [word])]
    return options


def _searched(name: str, workspace: Workspace, options: argparse.Namespace) -> Any:
    """The race of this name, with its peers' tolerances found."""
    if name in JOBS:
        shortlist = LEADERS.get(name, []) if options.shortlist else []
        return JobRace(name, JOBS[name][1](workspace), options.job_cache, shortlist)
    # This imports every peer of the sets, which the jobs can do without.
    from .sets.race import Race

    command = [str(options.program)] if options.program else [sys.executable, "-m", "reshuffle"]
    return Race(BY_NAME[name], workspace, command, options.shortlist)


def _run(name: str, workspace: Workspace, options: argparse.Namespace) -> dict[str, Any]:
    """Prints the results of one name, and returns them by mode."""

    def show(line: object) -> None:
        print(f"{name:18} {line}", flush=True)

    if name in MEASURES:
        if options.search:
            return {}
        show(line := MEASURES[name](workspace))
        return {"measure": {"line": line}}
    modes = {None: ["one", "two"], 1: ["one"], 2: ["two"]}[options.threads]
    results: dict[str, Any] = {}
    try:
        race = _searched(name, workspace, options)
        if options.search:
            show(race.leader())
            return {}
        for mode in modes:
            show(result := race.one_thread() if mode == "one" else race.two_threads())
            results[mode] = asdict(result)
    except RaceError as failure:
        show(f"failed: {failure}")
        return {mode: results.get(mode, {"failure": str(failure)}) for mode in modes}
    return results


def _draw(results: dict[str, Any]) -> None:
    groups = {
        "Everyday jobs": {name: task for name, (task, _) in EVERYDAY.items()},
        "Sets": {problem.name: problem.task for problem in MAIN},
        "Further jobs": {name: task for name, (task, _) in (FURTHER | SLOW).items()},
        "Other penalties": {problem.name: problem.task for problem in PENALTIES},
    }
    page.write(ROOT / "docs", groups, results)
    print(f"Drew {ROOT / 'docs/benchmarks.md'} and its plot.", file=sys.stderr)


def main() -> int:
    """Runs what is chosen. The status is 1 if an answer was wrong, but not if it was slow."""
    options = _parse()
    warnings.simplefilter("ignore")
    workspace = Workspace(options.shared, options.sets, options.cache)
    path, failed = workspace.cache / "results.json", False
    try:
        for name in options.names:
            if results := _run(name, workspace, options):
                records.write(path, "machine", page.machine())
                records.write(path, name, records.read(path).get(name, {}) | results)
                failed |= any("failure" in result for result in results.values())
        if options.draw:
            _draw(records.read(path))
    except (OSError, page.PageError) as fault:
        sys.exit(f"error: {fault}")
    return int(failed)

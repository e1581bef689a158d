"""The benchmark's command line."""

import argparse
import subprocess
import sys
from pathlib import Path

from .problems import BY_NAME, MAIN
from .report import plot
from .suites import SUITES
from .workspace import Workspace

ROOFLINE = "roofline"


def _parse() -> argparse.Namespace:
    listing = "\n".join(f"  {name:10} {suite.run.__doc__}" for name, suite in SUITES.items())
    parser = argparse.ArgumentParser(
        prog="cargo xtask bench",
        formatter_class=argparse.RawDescriptionHelpFormatter,
        epilog=f"suites:\n{listing}\n  {ROOFLINE:10} Epochs and passes against streaming the bytes."
        f"\n\nproblems:\n  {' '.join(BY_NAME)}",
    )
    help_text = "suites (default: all); problems narrow them, and alone run against the peers"
    parser.add_argument("names", nargs="*", metavar="SUITE|PROBLEM", help=help_text)
    for flag, meaning in {
        "--shared": "the folder that holds data/ and tools/make_sets.py",
        "--program": "a `reshuffle` program to time, instead of a fresh release build",
        "--venv": "a virtual environment that has the peers, used as it is",
        "--sets": "where the sets are made and kept",
        "--cache": "where optima, tolerances, the report and the plot are kept",
    }.items():
        parser.add_argument(flag, type=Path, metavar="PATH", help=meaning)
    arguments = parser.parse_intermixed_args()
    if unknown := set(arguments.names) - {*SUITES, *BY_NAME, ROOFLINE}:
        parser.error(f"{min(unknown)} is neither a suite nor a problem; --help lists them")
    return arguments


def main() -> int:
    """Runs the chosen suites. The status is 1 if an answer was wrong, but not if it was slow."""
    arguments = _parse()
    workspace = Workspace(arguments.shared, arguments.sets, arguments.cache, arguments.program)
    chosen = [BY_NAME[name] for name in arguments.names if name in BY_NAME]
    names = [name for name in arguments.names if name not in BY_NAME]
    if not names:
        names = ["peers", "penalties", "untuned", "small"] if chosen else [*SUITES, ROOFLINE]

    tables = []
    for suite in (SUITES[name] for name in names if name != ROOFLINE):
        if problems := [problem for problem in suite.problems if problem in chosen or not chosen]:
            tables.append(suite.run(workspace, problems))
    workspace.cache.mkdir(parents=True, exist_ok=True)
    text = "".join(f"{line}\n" for table in tables for line in table.lines)
    (workspace.cache / "report.md").write_text(text.lstrip(), encoding="utf-8")
    if speedups := {name: ratio for table in tables for name, ratio in table.speedups.items()}:
        plot(speedups, workspace.cache / "speedups.svg")
    print(f"\nThe report and the plot are in {workspace.cache}", file=sys.stderr)

    if ROOFLINE in names:
        stores = [workspace.store(problem.set).resolve() for problem in chosen or MAIN]
        command = ["cargo", "bench", "-p", "reshuffle-solvers", "--bench", ROOFLINE, "--"]
        subprocess.run([*command, *stores], check=True, cwd=Path(__file__).parents[2])
    return int(any(table.failed for table in tables))


if __name__ == "__main__":
    sys.exit(main())

"""`python -m cluster [SUITE...]`: prints a Markdown table for each suite."""

import argparse
from functools import partial
from pathlib import Path

from distributed import Client, LocalCluster

from races.workspace import Workspace, default_shared

from .data import Placed
from .suites import SUITES


def main() -> None:
    """Runs the suites on one cluster of workers with a thread each."""
    parser = argparse.ArgumentParser(prog="python -m cluster")
    parser.add_argument("suites", nargs="*", metavar="SUITE", help=f"of {', '.join(SUITES)}")
    parser.add_argument("--set", action="append", default=[], help="in place of a suite's own")
    parser.add_argument("--workers", type=int, default=2)
    parser.add_argument("--shared", type=Path, default=default_shared())
    parser.add_argument("--sets", type=Path, default=Workspace.sets)
    options = parser.parse_args()
    if unknown := set(options.suites) - set(SUITES):
        parser.error(f"there is no suite {unknown.pop()}")
    workspace = Workspace(options.shared, options.sets)
    size = {"n_workers": options.workers, "threads_per_worker": 1}
    with (
        LocalCluster(host="127.0.0.1", dashboard_address=None, **size) as cluster,
        Client(cluster) as client,
    ):
        for name in options.suites or SUITES:
            lines = SUITES[name](partial(Placed.of, client, workspace), options.set)
            header = next(lines)
            print(f"\n## {name}\n\n| {' | '.join(map(str, header))} |\n{'|---' * len(header)}|")
            for line in lines:
                print(f"| {' | '.join(map(str, line))} |", flush=True)


if __name__ == "__main__":
    main()

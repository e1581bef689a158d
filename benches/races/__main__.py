"""The races' command line."""

import argparse
from functools import partial
from pathlib import Path

from .method import load


def main() -> None:
    """Prints a line for each chosen job."""
    parser = argparse.ArgumentParser(prog="python -m races")
    help_text = "the folder that holds data/ and tools/jobs.py"
    parser.add_argument("--shared", type=Path, required=True, metavar="DIR", help=help_text)
    help_text = "where the least objectives and the peers' tolerances are kept"
    parser.add_argument("cache", type=Path, metavar="CACHE.json", help=help_text)
    parser.add_argument("names", nargs="*", metavar="JOB", help="the jobs to run (default: all)")
    arguments = parser.parse_intermixed_args()
    if not (arguments.shared / "tools/jobs.py").is_file():
        parser.error(f"{arguments.shared} has no tools/jobs.py")
    method = load(arguments.shared)

    # These import NumPy, so they wait until the method has limited its threads.
    from .calls import CALLS
    from .claims import CLAIMS
    from .growth import MEASURES
    from .paths import RACES
    from .streams import STREAMS

    method.JOBS.update({name: partial(job, method) for name, job in RACES.items()})
    MEASURES.update({name: partial(measure, method) for name, measure in STREAMS.items()})
    MEASURES.update({name: partial(measure, method) for name, measure in CLAIMS.items()})
    MEASURES.update(CALLS)
    known = [*method.JOBS, *MEASURES]
    if unknown := set(arguments.names) - set(known):
        parser.error(f"{min(unknown)} is not a job; choose from {' '.join(known)}")
    for name in arguments.names or known:
        if name in MEASURES:
            line = MEASURES[name]()
        else:
            _, line = method.race(name, method.Source, arguments.cache)
        print(f"{name:18} {line}", flush=True)


if __name__ == "__main__":
    main()

"""The `reshuffle` command."""

import signal
import sys

from ._native import run_command


def main() -> None:
    """Runs the command on `sys.argv`, and exits with its status."""
    # Python's handler only takes a note, which nobody would read until the command ended.
    signal.signal(signal.SIGINT, signal.SIG_DFL)
    sys.exit(run_command(["reshuffle", *sys.argv[1:]]))


if __name__ == "__main__":
    main()

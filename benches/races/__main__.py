"""`python -m races`."""

import sys

from . import threads

if __name__ == "__main__":
    threads.start_with_one()

    from .command import main

    sys.exit(main())

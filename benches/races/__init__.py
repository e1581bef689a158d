"""Everyday jobs raced against the fastest peer for each, and how memory and time grow.

    PYTHONPATH=benches python -m races --shared DIR CACHE.json [JOB...]

`DIR/tools/jobs.py` gives sixteen jobs and the method: one thread, the same objective, and for each
peer the loosest of its own tolerances that comes within 1e-6 of the least objective seen. The
`reshuffle` package and those of `DIR/tools/peers.txt` must be installed.
"""

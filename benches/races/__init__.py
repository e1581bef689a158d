"""Races against the fastest peer for each job. docs/benchmarks.md describes the method.

Run them with `cargo xtask bench`, or with `PYTHONPATH=benches python -m races` where the package
and those of requirements.txt are installed.
"""

"""The suites. Each measures one target on some problems, and returns its table."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

from ..problems import BY_NAME, MAIN, PENALTIES, SMALL, UNTUNED, Problem
from ..report import Table
from ..workspace import Workspace
from . import accuracy, package, rivals, scaling


@dataclass(frozen=True)
class Suite:
    """A measurement, and the problems that it runs on."""

    run: Callable[[Workspace, Sequence[Problem]], Table]
    problems: Sequence[Problem]


def _named(names: str) -> list[Problem]:
    return [BY_NAME[name] for name in names.split()]


SUITES = {
    "peers": Suite(rivals.main_sets, MAIN),
    "penalties": Suite(rivals.other_penalties, PENALTIES),
    "untuned": Suite(rivals.untuned_sets, UNTUNED),
    "saga": Suite(rivals.saga, _named("mnist-unit cifar-unit imdb-tfidf")),
    "reading": Suite(rivals.reading, _named("a9a mnist01-unit imdb-counts")),
    "small": Suite(scaling.small, SMALL),
    "intercept": Suite(scaling.intercept, MAIN),
    "threads": Suite(scaling.threads, MAIN),
    "rows": Suite(scaling.rows, _named("covtype-raw mnist-unit mnist-raw imdb-tfidf")),
    "isa": Suite(scaling.instruction_sets, MAIN),
    "order": Suite(scaling.order, _named("mnist01-unit covtype-unit cifar-unit")),
    "paths": Suite(package.paths, _named("a9a imdb-tfidf")),
    "binding": Suite(package.binding, MAIN),
    "defaults": Suite(package.defaults, MAIN),
    "optimum": Suite(accuracy.tight, _named("a9a covtype-unit mnist-unit cifar-unit imdb-tfidf")),
    "objective": Suite(accuracy.models, [BY_NAME["a9a"], *UNTUNED, BY_NAME["housing_scale"]]),
}

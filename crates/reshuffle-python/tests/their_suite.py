"""Runs scikit-learn's own tests of its linear models on Reshuffle's estimators.

usage: python their_suite.py [MODULE...]        a module is named as in MODULES; by default, all

A test may fail only if their_suite.txt lists it, under the kind of difference that it shows.
"""

import sys
from collections import Counter
from fnmatch import fnmatchcase
from importlib import import_module
from pathlib import Path

import pytest
import sklearn
from sklearn import linear_model, svm

import reshuffle

_PLAIN = "base common coordinate_descent sparse_coordinate_descent logistic ridge huber quantile"
MODULES = {name: f"sklearn.linear_model.tests.test_{name}" for name in _PLAIN.split()}
MODULES["glm"] = "sklearn.linear_model._glm.tests.test_glm"
MODULES |= {name: f"sklearn.svm.tests.test_{name}" for name in ("svm", "sparse")}
MODULES["sgd"] = "sklearn.linear_model.tests.test_sgd"
OFFERED = [
    (package, name)
    for package in (linear_model, svm)
    for name in package.__all__
    if name in reshuffle.__all__
]


def known_differences():
    """The kind of each pattern of tests."""
    kinds, kind = {}, None
    for line in Path(__file__).with_suffix(".txt").read_text("utf-8").splitlines():
        if line.startswith("== "):
            kind = line.removeprefix("== ")
        elif pattern := line.partition("#")[0].strip():
            kinds[pattern] = kind
    return kinds


class Substitution:
    """A pytest plugin. The tests import our estimators, and scikit-learn itself keeps its own."""

    def __init__(self):
        self.known, self.kinds, self.unknown = known_differences(), Counter(), []

    @pytest.hookimpl(wrapper=True)
    def pytest_collection(self):
        with pytest.MonkeyPatch.context() as patch:
            for package, name in OFFERED:
                for module in (import_module(getattr(package, name).__module__), package):
                    patch.setattr(module, name, getattr(reshuffle, name))
            return (yield)

    @pytest.hookimpl(wrapper=True)
    def pytest_runtest_call(self):
        """Some tests look up `svm.LinearSVC` or `linear_model.SGDClassifier` only as they run."""
        with pytest.MonkeyPatch.context() as patch:
            for package, name in OFFERED:
                patch.setattr(package, name, getattr(reshuffle, name))
            return (yield)

    def pytest_runtest_logreport(self, report):
        if not report.failed:
            return
        test = report.nodeid.partition("test_")[2].replace(".py::test_", " ").replace("[", " ")
        for pattern, kind in self.known.items():
            if fnmatchcase(f"{test.removesuffix(']')} ", f"{pattern} *"):
                self.kinds[kind] += 1
                return
        self.unknown.append(f"{report.nodeid}\n{report.longreprtext[-600:]}")


def main(names):
    plugin, root = Substitution(), Path(sklearn.__file__).parent
    options = ["--rootdir", str(root), "-q", "--tb=short", "--no-summary", "-p", "no:cacheprovider"]
    status = pytest.main([*options, "--pyargs", *(MODULES[name] for name in names)], [plugin])
    for kind, count in plugin.kinds.most_common():
        print(f"{count:4} {kind}")
    print(f"{len(plugin.unknown):4} not listed", *plugin.unknown, sep="\n")
    has_run = status in (pytest.ExitCode.OK, pytest.ExitCode.TESTS_FAILED)
    return int(bool(plugin.unknown) or not has_run)


if __name__ == "__main__":
    if not set(sys.argv[1:]) <= MODULES.keys():
        sys.exit(f"{__doc__}\nMODULES: {' '.join(MODULES)}")
    sys.exit(main(sys.argv[1:] or MODULES))

"""Runs `reshuffle train`, and checks what it wrote."""

import json
import subprocess
import tempfile
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

import reshuffle

from ..timing import TARGET, RaceError
from .optimum import error
from .problems import Instance


@dataclass(frozen=True)
class Program:
    """The command on one problem."""

    command: Sequence[str]
    instance: Instance
    data: Path

    def train(self, threads: int = 1, tol: float | None = None) -> tuple[dict[str, Any], Any]:
        """The JSON report and the weights of one fit, whatever its accuracy."""
        instance = self.instance
        with tempfile.TemporaryDirectory() as folder:
            path = Path(folder, "model.json")
            words = [*self.command, "train", self.data, "-o", path, "--json", "--threads", threads]
            words += ["--loss", instance.problem.loss, "--l2", instance.l2, "--l1", instance.l1]
            words += ["--no-intercept", *(["--tol", tol] if tol else [])]
            done = subprocess.run(list(map(str, words)), capture_output=True, text=True)
            if done.returncode != 0:
                raise RaceError(done.stderr.strip())
            model = json.loads(path.read_text())
        weights = np.zeros((instance.features, instance.outputs))
        weights[[int(name) for name in model["features"]]] = np.transpose(model["weights"])
        return json.loads(done.stdout), weights

    def solve(self, optimum: float, threads: int) -> tuple[float, Any]:
        """The seconds from loaded rows to finished weights, and the weights, of a checked fit."""
        report, weights = self.train(threads)
        excess = error(self.instance, optimum, weights)
        if report["status"] != "converged" or excess > TARGET:
            raise RaceError(f"{report['status']} with error {excess:.1e}")
        return report["solve_seconds"], weights

    def estimator(self) -> Any:
        """The same fit as an estimator of the Python package."""
        l1, strength = self.instance.l1, self.instance.l1 + self.instance.l2
        if self.instance.loss == "squared":
            return reshuffle.ElasticNet(strength, l1_ratio=l1 / strength, fit_intercept=False)
        inverse = 1 / (strength * self.instance.rows)
        return reshuffle.LogisticRegression(C=inverse, l1_ratio=l1 / strength, fit_intercept=False)

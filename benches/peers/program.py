"""Runs `reshuffle train`, and checks what it wrote."""

import json
import os
import subprocess
import sys
import tempfile
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from .optimum import TARGET, error, optimum
from .problems import Instance
from .workspace import Workspace

# A child's peak memory starts at its parent's, so a small process has to stand between.
_PEAK_PROBE = """import resource, subprocess, sys
subprocess.run(sys.argv[1:], check=True, stdout=subprocess.DEVNULL)
print(resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss)"""


@dataclass(frozen=True)
class Run:
    """The program's JSON report, and the coefficients in its model file."""

    report: dict[str, Any]
    coefficients: Any


class Program:
    """The program on one problem."""

    def __init__(self, instance: Instance, workspace: Workspace) -> None:
        self.instance, self.workspace = instance, workspace
        #: The coefficients of every checked fit so far.
        self.answers: list[Any] = []

    def train(self, *flags: str, threads: int = 1, isa: str = "") -> Run:
        """One fit, whatever its accuracy."""
        data = self.workspace.arrays(self.instance.problem.set)
        report, model = self._run(data, flags, threads, isa)
        return Run(report, self._coefficients(model))

    def solve(self, *flags: str, threads: int = 1, isa: str = "") -> Run:
        """One fit that said it converged, and did reach the target."""
        run = self.train(*flags, threads=threads, isa=isa)
        instance, status = self.instance, run.report["status"]
        best = optimum(instance, self.workspace, lambda: self.train("--tol", "1e-10").coefficients)
        excess = error(instance, best, run.coefficients)
        if status != "converged" or excess > TARGET:
            raise RuntimeError(f"{instance.problem.name}: {status} with error {excess:.1e}")
        if isa and run.report["isa"] != isa:
            raise RuntimeError(f"this machine does not run {isa}")
        self.answers.append(run.coefficients)
        return run

    def seconds(self, *flags: str, threads: int = 1, isa: str = "") -> float:
        """The time between loaded rows and finished weights, of one checked fit."""
        return float(self.solve(*flags, threads=threads, isa=isa).report["solve_seconds"])

    def load_seconds(self, data: Path) -> float:
        """The time to read `data` on one thread."""
        return float(self._run(data, ["--max-passes", "1"], 1, "")[0]["load_seconds"])

    def peak_bytes(self, data: Path) -> int:
        """The most resident memory of one fit, mapped pages included."""
        with tempfile.TemporaryDirectory() as folder:
            command = self._command(Path(folder, "model.json"), 1, data)
            peak = subprocess.check_output([sys.executable, "-Sc", _PEAK_PROBE, *command])
        return int(peak) * (1 if sys.platform == "darwin" else 1024)

    def _run(self, data: Path, flags: Sequence[str], threads: int, isa: str) -> tuple[Any, Any]:
        environment = os.environ | ({"RESHUFFLE_ISA": isa} if isa else {})
        with tempfile.TemporaryDirectory() as folder:
            model = Path(folder, "model.json")
            command = [*self._command(model, threads, data), *flags]
            done = subprocess.run(command, env=environment, capture_output=True, text=True)
            if done.returncode != 0:
                raise RuntimeError(f"{self.instance.problem.name}: {done.stderr.strip()}")
            return json.loads(done.stdout), json.loads(model.read_text())

    def _command(self, model: Path, threads: int, data: Path) -> list[str]:
        instance, problem = self.instance, self.instance.problem
        words = [self.workspace.program, "train", data, "-o", model, "--json", "--threads", threads]
        words += ["--loss", problem.loss, "--l2", instance.l2, "--l1", instance.l1]
        return [str(word) for word in words] + ["--no-intercept"] * (not problem.intercept)

    def _coefficients(self, model: dict[str, Any]) -> Any:
        weights = np.zeros((self.instance.features, self.instance.outputs))
        weights[[int(name) for name in model["features"]]] = np.transpose(model["weights"])
        if self.instance.problem.intercept:
            return np.vstack([weights, model["intercept"]])
        return weights

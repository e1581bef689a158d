"""The command keeps the flags, values and JSON keys of every release.

To record a new release, install it and run this file as a script.
"""

import json
import re
import shutil
import subprocess
import sysconfig
import tempfile
from pathlib import Path

import numpy as np
import pytest
import snapshots

import reshuffle

SAMPLES = Path(__file__).parents[3] / "samples"

#: Values that the help does not list. Each is tried after `train sparse.svm --solver`.
METHODS = """
    auto sgd drr online sag saga svrg avrg scsg sdca finito newton coordinate
    sgd:decay=0.6,cycles=2,radius=10,batch=2 sgd:clock=cycle sgd:clock=step
    sgd:average=weighted sgd:average=uniform sgd:average=suffix,suffix=0.4 sgd:average=none
    sgd:over=step sgd:over=cycle
    drr:decay=0.6,suffix=0.4,cycles=2 online:radius=10 saga:table=before saga:table=after
    svrg:anchor=last,length=50 svrg:anchor=average svrg:anchor=random
    scsg:batch=20 scsg:batch=0.1 scsg:length=fixed scsg:length=geometric
    scsg:inner=batch scsg:inner=all scsg:output=last scsg:output=average
    scsg:accuracy=0.1,rule=convex scsg:accuracy=0.1,rule=objective scsg:accuracy=0.1,rule=distance
    sdca:visits=even sdca:visits=curvature sdca:accelerate=true sdca:accelerate=false
    sdca:narrow=true,lanes=2 sdca:narrow=false sdca:blocks=true sdca:blocks=false
    newton:columns=10
""".split()  # noqa: SIM905

#: Other values and aliases that the help does not list, and the order of the arguments.
CALLS = [
    *(f"train sparse.svm --max-passes 4.5 --solver {method}" for method in METHODS),
    *(
        f"train sparse.svm --max-passes 2 --solver svrg --order {order}"
        for order in ("reshuffle", "shuffle-once", "cyclic", "replacement")
    ),
    *(
        f"train sparse.svm --max-passes 2 --solver saga --step {step}"
        for step in ("auto", "theory", "1e-2")
    ),
    *(
        f"inspect sparse.svm --memory {size}"
        for size in ("900000000", "900000k", "512M", "512MB", "1.5G", "2GiB", "1T")
    ),
    *(f"inspect tabs.txt --format csv --delimiter {mark}" for mark in ("tab", r"\t")),
    "inspect spaces.txt --format csv --delimiter space",
    "inspect commas.txt --delimiter ; --decimal comma --encoding windows-1252",
    "inspect table.csv --label 1 --decimal point --precision f32 --threads 0",
    "inspect table.csv --label kind --ignore note,colour --categorical count --numeric x,amount",
    "inspect sparse.svm --format libsvm --precision f64 --threads 1024",
    "train table.csv --label kind --class-weights balanced",
    "train table.csv --label kind --class-weight a=5,b=1",
    "train table.csv --label amount --weights ones.txt --offset ones.txt",
    "train sparse.svm --l2 0 --l1 0 --tol 0 --max-passes 2",
    "train sparse.svm --tol 1e-2 --tol 1e-3 -o -",
    "cv sparse.svm --folds 2 --penalties 2 --l1-ratio 1 --smallest 1e-3",
    "compare sparse.svm --max-passes 2 --solvers saga,svrg:anchor=last,length=50"
    " --orders cyclic,reshuffle",
]

#: Between them these print and write every key. A model is used after the call that writes it.
REPORTS = [
    "train sparse.svm -o binary.json",
    "train table.csv --label kind --weights weight --ignore note --standardize -o softmax.json",
    "train table.csv --label amount --loss huber --normalize-rows -o huber.json",
    "train table.csv --label count --loss poisson --offset shift -o poisson.json",
    "train array.npy --label 1 --loss squared -o array.json",
    "cv sparse.svm --folds 2 --penalties 2 -o chosen.json",
    "compare sparse.svm --solver auto,saga",
    "evaluate binary.json sparse.svm",
    "evaluate softmax.json table.csv",
    "evaluate huber.json table.csv",
    "evaluate poisson.json table.csv",
    "convert sparse.svm sparse.rsd",
    "inspect sparse.rsd",
    "inspect table.csv --label kind --weights weight",
    "inspect table.csv --label amount",
    "inspect binary.json",
    "inspect softmax.json",
    "inspect huber.json",
]

#: Keys whose value says which other keys an object has.
TAGS = ("kind", "role")
TYPES = {
    bool: "a boolean",
    int: "a number",
    float: "a number",
    str: "a string",
    list: "an array",
    dict: "an object",
}


class Sandbox:
    """A folder of small data files, in which the command runs."""

    def __init__(self, program, folder):
        self.program, self.folder = program, folder
        shutil.copy(SAMPLES / "sparse.svm", folder)
        rows = ["kind,x,colour,note,amount,count,weight,shift"]
        for i in range(60):
            x, colour = "" if i == 7 else i % 11 / 4, ("red", "blue")[i % 2]
            rows.append(f"{'abc'[i % 3]},{x},{colour},n{i % 5},{i * 0.37:.2f},{i % 4},1.5,0.1")
        files = {
            "table.csv": "\n".join(rows),
            "ones.txt": "1\n" * 60,
            "tabs.txt": "x\tlabel\n0.5\t1\n1.5\t0",
            "spaces.txt": "x label\n0.5 1\n1.5 0",
            "commas.txt": "x;label\n0,5;1\n1,5;0",
        }
        for name, text in files.items():
            (folder / name).write_text(text)
        np.save(folder / "array.npy", np.sin(np.arange(60.0) ** 2).reshape(20, 3))

    def run(self, call):
        words = [self.program, *call.split()]
        done = subprocess.run(words, cwd=self.folder, capture_output=True, encoding="utf-8")
        assert done.returncode == 0, f"reshuffle {call}: {done.stderr}"
        return done.stdout


def flags(sandbox, command="reshuffle"):
    """What the help of a command and of its subcommands says that they accept."""
    text = sandbox.run(f"{command.removeprefix('reshuffle')} -h")
    if listing := re.search(r"^Commands:\n((?:  .*\n)+)", text, re.MULTILINE):
        for name in re.findall(r"^  (\S+)", listing[1], re.MULTILINE):
            yield f"{command} {name} exists"
            if name != "help":
                yield from flags(sandbox, f"{command} {name}")
    # An entry is a flag or an argument, and the more deeply indented lines after it.
    entries = re.findall(r"^ {2,6}([-<\[].*(?:\n {7,}.*)*)", text, re.MULTILINE)
    for entry in entries:
        head, *about = re.split(r"\s{2,}", entry)
        about = " ".join(about)
        names = re.findall(r"(?:^|, )(--?[\w-]+)", head)
        for aliases in re.findall(r"\[alias(?:es)?: (.*?)\]", about):
            names += aliases.split(", ")
        for name in names:
            yield f"{command} {name} takes {'a value' if ' <' in head else 'no value'}"
        flag = re.search(r"--[\w-]+", head)
        subject = f"{command} {flag[0] if flag else 'ARGUMENT'}"
        for values in re.findall(r"\[possible values: (.*?)\]", about):
            yield from (f"{subject} accepts {value}" for value in values.split(", "))
        # A default of several words is prose, and may be reworded.
        for default in re.findall(r"\[default: (\S+)\]", about):
            yield f"{subject} defaults to {default}"


def keys(value, path):
    if value is not None:
        yield f"{path} is {TYPES[type(value)]}"
    if isinstance(value, list):
        for item in value:
            yield from keys(item, f"{path}[]")
    elif isinstance(value, dict):
        for key, item in value.items():
            yield f"{path}.{key} is {item!r}" if key in TAGS else f"{path}.{key} exists"
            yield from keys(item, f"{path}.{key}")


def json_keys(sandbox):
    for call in REPORTS:
        report = json.loads(sandbox.run(f"{call} --json"))
        name = " ".join(call.split()[:2])
        yield from keys(report, f"{name}: report")
        if model := call.partition(" -o ")[2]:
            yield from keys(json.loads((sandbox.folder / model).read_text()), f"{model}: model")


@pytest.fixture
def sandbox(program, tmp_path):
    return Sandbox(program, tmp_path)


def test_released_subcommands_flags_and_defaults_remain(sandbox):
    snapshots.assert_still_true("flags", flags(sandbox))


def test_released_json_keys_remain_with_their_types(sandbox):
    snapshots.assert_still_true("json", json_keys(sandbox))


@pytest.mark.parametrize("call", CALLS)
def test_released_values_are_still_accepted(sandbox, call):
    assert sandbox.run(call)


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        installed = Sandbox(Path(sysconfig.get_path("scripts"), "reshuffle"), Path(scratch))
        snapshots.record(reshuffle.__version__, "flags", flags(installed))
        snapshots.record(reshuffle.__version__, "json", json_keys(installed))

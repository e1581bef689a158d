"""The Python examples in the docs run as they are written, outside the checkout."""

import re
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[3]


@pytest.mark.parametrize(
    "page",
    ["README.md", "docs/guide.md", "docs/python.md", "docs/distributed.md", "docs/tables.md"],
)
def test_the_examples_run(page, tmp_path):
    blocks = re.findall(r"```python\n(.*?)```", (ROOT / page).read_text("utf-8"), re.DOTALL)
    assert blocks
    shutil.copytree(ROOT / "samples", tmp_path / "samples")
    (tmp_path / "example.py").write_text("\n".join(blocks), "utf-8")
    subprocess.run([sys.executable, "example.py"], cwd=tmp_path, check=True)

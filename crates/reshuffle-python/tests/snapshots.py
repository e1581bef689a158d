"""What a release offered, kept as one statement a line. Later builds may only add statements."""

from pathlib import Path

FIXTURES = Path(__file__).parent / "fixtures"


def assert_still_true(name, statements):
    """Fails unless `statements` has every line of each release's snapshot `name`."""
    paths = sorted(FIXTURES.glob(f"release-*/{name}.txt"))
    assert paths, f"no release has a snapshot named {name}"
    current = set(statements)
    for path in paths:
        released = path.read_text(encoding="utf-8").splitlines()
        assert released, f"{path} is empty"
        lost = [line for line in released if line not in current]
        assert not lost, "\n".join([f"true of {path.parent.name}, but not of this build:", *lost])


def record(version, name, statements):
    """Writes the snapshot of a new release. One that exists is never replaced."""
    text = "".join(f"{line}\n" for line in sorted(set(statements)))
    folder = FIXTURES / f"release-{version}"
    folder.mkdir(exist_ok=True)
    with (folder / f"{name}.txt").open("x", encoding="utf-8") as file:
        file.write(text)

"""The table shows what was measured, losses and failures included."""

import pytest

from races import page

GROUPS = {"Jobs": dict.fromkeys(["win", "loss", "wrong", "not-run"], "task")}


def raced(ratio):
    return {"one": {"ratio": ratio, "ours": 1.0, "peer": "rival (csr)", "shortlist": False}}


def test_losses_and_failures_are_shown_and_the_rest_of_the_page_stays(tmp_path, monkeypatch):
    monkeypatch.setattr(page, "_plot", lambda *_: None)
    (path := tmp_path / "benchmarks.md").write_text(f"top\n{page.BEGIN}\nold\n{page.END}\nend\n")
    wrong = {"one": {"failure": "too far"}}
    results = {"machine": "A machine.", "win": raced(8), "loss": raced(0.5), "wrong": wrong}
    page.write(tmp_path, GROUPS, results)
    text = path.read_text(encoding="utf-8")
    assert text.startswith("top\n") and text.endswith("\nend\n")
    assert "old" not in text and "not-run" not in text
    assert "|loss|task|1|rival|0.50×|" in text and "|wrong|task|||failed|" in text
    assert "**2.0× of 2**" in text and "too far" in text


def test_a_page_without_markers_is_left_alone(tmp_path):
    (path := tmp_path / "benchmarks.md").write_text("prose\n")
    with pytest.raises(page.PageError, match="needs the lines"):
        page.write(tmp_path, GROUPS, {"machine": "", "win": raced(2)})
    assert path.read_text() == "prose\n"

"""The command's losses with a kink against linear programmes, and Huber's estimated threshold."""

import json
import subprocess

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.optimize import linprog
from sklearn.linear_model import HuberRegressor
from sklearn.metrics import mean_pinball_loss

#: Each loss as the larger of 0 and of two lines `slope * (z - y) + height`.
LINES = {
    "absolute": [(1, 0), (-1, 0)],
    "quantile": [(0.5, 0), (-0.5, 0)],
    "quantile --quantile 0.9": [(0.1, 0), (-0.9, 0)],
    "epsilon-insensitive --epsilon 500": [(1, -500), (-1, -500)],
}


@pytest.fixture
def money(amounts, rng):
    return 1000 * (amounts + 20 * (rng.random(len(amounts)) < 0.05))


@pytest.fixture
def run(program, tmp_path, X):
    """Runs the command in a folder whose `rows.csv` has these labels."""

    def run(words, y, status=0):
        rows, header = np.column_stack([X, y]), "a,b,c,d,e,f,g,h,y"
        np.savetxt(tmp_path / "rows.csv", rows, "%.17g", ",", header=header, comments="")
        words = [program, *words.split(), "--label", "y", "--json"]
        done = subprocess.run(words, cwd=tmp_path, capture_output=True, text=True)
        assert done.returncode == status, done.stderr
        return json.loads(done.stdout or "{}"), done.stderr

    return run


def least_objective(X, lines, l1):
    """The least mean of `max(0, slope * z + height)` over each row's lines, plus the penalty."""
    rows, features = X.shape
    scores = np.column_stack([X, -X, np.ones(rows), -np.ones(rows)])
    limits = [np.hstack([np.reshape(slope, (-1, 1)) * scores, -np.eye(rows)]) for slope, _ in lines]
    costs = np.repeat([l1, 0, 1 / rows], [2 * features, 2, rows])
    return linprog(costs, np.vstack(limits), -np.concatenate([line[1] for line in lines])).fun


@pytest.mark.parametrize("l1", [0, 0.02])
@pytest.mark.parametrize("loss", [*LINES, "hinge"])
def test_a_loss_with_a_kink_reaches_its_linear_programme(run, X, money, loss, l1):
    if loss == "hinge":
        y = np.where(money > 1500, 1, -1)
        lines = [(-y, np.ones(len(y)))]
    else:
        y, lines = money, [(slope, height - slope * money) for slope, height in LINES[loss]]
    report, messages = run(f"train rows.csv --loss {loss} --l1 {l1}", y)
    assert report["status"] == "converged" and "warning" not in messages
    error = report["objective"] / least_objective(X, lines, l1) - 1
    assert (report["gap"] is None) == (l1 == 0)
    assert -1e-9 <= error <= (report["gap"] or 1e-6) + 1e-9


@pytest.mark.parametrize("loss", [*LINES, "hinge", "squared-epsilon-insensitive --epsilon 500"])
def test_a_weak_l2_penalty_is_proved(run, money, loss):
    y = money > 1500 if loss == "hinge" else money
    report, _ = run(f"train rows.csv --loss {loss} --l2 1e-7", y)
    assert report["status"] == "converged" and report["gap"] <= 1e-6


def test_a_quantile_is_chosen_kept_and_scored_by_its_pinball_loss(run, tmp_path, X, money):
    words = "cv rows.csv --loss quantile --quantile 0.9 --l1-ratio 1 --penalties 6 -o model.json"
    report, _ = run(words, money)
    assert report["metric"] == "pinball" and all(point["converged"] for point in report["path"])
    model = json.loads((tmp_path / "model.json").read_text())
    assert report["quantile"] == model["quantile"] == 0.9
    predicted = X @ model["weights"][0] + model["intercept"]
    assert np.mean(money <= predicted) == pytest.approx(0.9, abs=0.03)
    scored, _ = run("evaluate model.json rows.csv", money)
    assert scored["pinball"] == pytest.approx(mean_pinball_loss(money, predicted, alpha=0.9))


def test_an_automatic_threshold_gives_scikit_learns_huber_regression(run, tmp_path, X, money):
    words = "train rows.csv --loss huber --huber-delta auto --l2 0 -o model.json"
    report, messages = run(words, money)
    assert "estimated --huber-delta" in messages and "warning" not in messages
    model = json.loads((tmp_path / "model.json").read_text())
    theirs = HuberRegressor(alpha=0, tol=1e-10, max_iter=1000).fit(X, money / 1000)
    assert (
        report["huber_delta"] == model["huber_delta"] == pytest.approx(1350 * theirs.scale_, 1e-3)
    )
    assert_allclose(model["weights"][0], 1000 * theirs.coef_, atol=0.5)


@pytest.mark.parametrize("words", ["train", "cv --penalties 4"])
@pytest.mark.parametrize("flag, warns", [("", True), ("1000", False), ("auto", False)])
def test_a_threshold_that_nearly_every_row_exceeds_is_warned_of(run, money, words, flag, warns):
    flag = flag and f"--huber-delta {flag}"
    _, messages = run(f"{words} rows.csv --loss huber {flag}", money)
    assert ("use --huber-delta auto" in messages) == warns


@pytest.mark.parametrize(
    "flags, phrase",
    [
        ("--loss quantile --quantile 1", "--quantile"),
        ("--loss quantile --quantile 0", "--quantile"),
        ("--loss absolute --quantile 0.3", "needs --loss quantile"),
        ("--loss epsilon-insensitive --epsilon -1", "--epsilon"),
        ("--loss huber --epsilon 1", "needs --loss epsilon-insensitive"),
        ("--loss huber --huber-delta 0", "or auto"),
        ("--huber-delta auto", "needs --loss huber"),
    ],
)
def test_a_wrong_number_or_loss_is_a_wrong_call(run, money, flags, phrase):
    assert phrase in run(f"train rows.csv {flags}", money, status=2)[1]

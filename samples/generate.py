"""Writes the synthetic samples beside this file."""

import math
import random
from pathlib import Path

ROWS = 1000


def happens(rng: random.Random, log_odds: float) -> bool:
    return rng.random() < 1 / (1 + math.exp(-log_odds))


def churn(rng: random.Random) -> list[str]:
    plans = {"monthly": 1.2, "yearly": -0.6, "two-year": -1.8}
    lines = ["months,monthly_bill,support_calls,plan,region,churned"]
    for _ in range(ROWS):
        months = rng.randint(1, 72)
        bill = round(rng.uniform(15, 120), 2)
        calls = int(rng.expovariate(0.5))
        plan = rng.choice(list(plans))
        region = rng.choice(["north", "east", "south", "west"])
        left = happens(rng, -1.6 - 0.06 * months + 0.03 * bill + 0.6 * calls + plans[plan])
        lines.append(f"{months},{bill},{calls},{plan},{region},{'yes' if left else 'no'}")
    return lines


def sparse(rng: random.Random) -> list[str]:
    weights = [rng.gauss(0, 8) if index < 60 else 0.0 for index in range(200)]
    lines = []
    for _ in range(ROWS):
        row = {j: round(rng.uniform(0.1, 0.5), 2) for j in sorted(rng.sample(range(200), 10))}
        label = "+1" if happens(rng, sum(weights[j] * x for j, x in row.items())) else "-1"
        lines.append(" ".join([label, *(f"{j + 1}:{x}" for j, x in row.items())]))
    return lines


if __name__ == "__main__":
    for name, make in [("churn.csv", churn), ("sparse.svm", sparse)]:
        Path(__file__).with_name(name).write_text("\n".join(make(random.Random(1))) + "\n")

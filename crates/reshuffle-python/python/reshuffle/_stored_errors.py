"""The key `inference` of a model file, whose features need not be in an estimator's order."""

import json


def renumbered(text: str | None, places: list[int], count: int) -> str | None:
    """The JSON for a model whose features are those at `places` among the `count` that it had.

    The place -1 is a new feature that is held at 0. None if some term has no place.
    """
    if text is None or places == list(range(count)):
        return text
    table, places = json.loads(text), [*places, count]
    new = {old: at for at, old in enumerate(places)}
    if not new.keys() >= set(table["variables"]):
        return None
    table["variables"] = [new[old] for old in table["variables"]]
    if spread := table.get("spread"):
        for key, held in ("own", 0), ("loads", [0] * len(spread["loads"][0])), ("cross", []):
            spread[key] = [held if old < 0 else spread[key][old] for old in places]
        spread["directions"] = [
            [(new[old], change) for old, change in direction if old in new]
            for direction in spread["directions"]
        ]
    return json.dumps(table)

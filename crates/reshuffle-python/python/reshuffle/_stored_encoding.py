"""An encoding to and from the keys `features` and `encoding` of a model file."""

import json
from typing import Any

from . import _inputs
from ._encoding import Categories, Encoding, Numbers
from ._frames import as_read


def stored(encoding: Encoding, names: list[str]) -> tuple[str, list[int]]:
    """The JSON for columns of these names, and the place of each of its features among the terms.

    A file sorts each column's levels, and lists a reference level too, whose place is -1.
    """
    if encoding.stored is not None:
        return encoding.stored, list(range(len(encoding.terms)))
    columns, features, places, first = [], [], [], 0
    for name, column in zip(names, encoding.columns, strict=True):
        role: dict[str, Any] = {"role": "number", "mean": None, "flag_missing": False}
        own = [(name, first)]
        if isinstance(column, Categories):
            terms = [-1] * column.has_reference + list(range(first, first + len(column.terms)))
            # Code points sort as their UTF-8 bytes do.
            levels = sorted(zip(_readable(name, column.levels), terms, strict=True))
            role = {
                "role": "category",
                "categories": [level for level, _ in levels],
                "any_spelling": bool(column.by_key),
                "any_gap": levels[0][0] == "",
            }
            own = [(f"{name}={level}", place) for level, place in levels]
        columns.append({"name": name} | role)
        features += [feature for feature, _ in own]
        places += [place for _, place in own]
        first += len(column.terms)
    table = {"kind": "table", "header": True, "columns": columns}
    return json.dumps({"features": features, "encoding": table}), places


def _readable(name: str, levels: tuple[str, ...]) -> list[str]:
    """The levels as the command would read them, but for those that it could not tell apart."""
    taken, spelled = set(levels), []
    for level in levels:
        read = as_read(level)
        if read != level and read in taken:
            _inputs.warn(
                f"the command reads {level!r} in {name!r} as {read!r}, which is another level; "
                "merge the two before the fit"
            )
            read = level
        taken.add(read)
        spelled.append(read)
    return spelled


def loaded(text: str) -> Encoding | None:
    """The encoding in a file's JSON; None if each of its features is simply a column."""
    table = json.loads(text).get("encoding") or {}
    columns: list[Numbers | Categories] = []
    for column in table["columns"] if table.get("kind") == "table" else ():
        if column["role"] == "number":
            columns.append(Numbers(column["name"], column["mean"], column["flag_missing"]))
        elif column["role"] == "category":
            columns.append(
                Categories(
                    column["name"],
                    tuple(column["categories"]),
                    is_verbatim=not column.get("any_spelling"),
                    any_gap=column.get("any_gap", False),
                )
            )
    is_plain = all(isinstance(column, Numbers) and not column.flags_gaps for column in columns)
    return None if is_plain else Encoding(tuple(columns), text)

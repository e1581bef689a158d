"""Compares what cargo-semver-checks does not: the types in public signatures, and Cargo features.

Takes two folders that `check-rust-api` filled: the release's, and this checkout's.
"""

import json
import sys
from collections.abc import Iterator
from pathlib import Path
from typing import Any

Facts = Iterator[tuple[str, str]]

#: Derives add these, and no stable program can name them.
COMPILER_TRAITS = ("StructuralPartialEq", "TrivialClone")


def spell(node: Any, owner: str) -> str:
    """A type from rustdoc's JSON, without its module or the names of its lifetimes."""

    def each(nodes: Any) -> str:
        return ", ".join(filter(None, (spell(inner, owner) for inner in nodes)))

    match node:
        case None | False:
            return ""
        case str() if node.startswith("'"):
            return node if node == "'static" else ""
        case {"generic": "Self"}:
            return owner
        case {"path": str(path), "args": arguments}:
            name, arguments = path.split("::")[-1], spell(arguments, owner)
            return f"{name}<{arguments}>" if arguments else name
        case {"borrowed_ref": {"lifetime": lifetime, "is_mutable": mutable, "type": target}}:
            words = spell(lifetime, owner), "mut" if mutable else "", spell(target, owner)
            return "&" + " ".join(filter(None, words))
        case {"slice": element}:
            return f"[{spell(element, owner)}]"
        case {"tuple": elements}:
            return f"({each(elements)})"
        case {"impl_trait": bounds}:
            return f"impl {each(bounds)}"
        case {"dyn_trait": bounds}:
            return f"dyn {spell(bounds, owner)}"
        case {"inputs": inputs, "output": output}:
            return f"({each(inputs)}) -> {spell(output, owner) or '()'}"
        case dict():
            return each(value for key, value in node.items() if key != "id" and value != "none")
        case list():
            return each(node)
    return str(node)


def signatures(index: dict[str, Any], item: dict[str, Any], path: str, owner: str = "") -> Facts:
    """The type of `item`, and of each public item inside it."""

    def inside(ids: Any, prefix: str, owner: str, public_only: bool = True) -> Facts:
        for child in (index[str(id)] for id in ids if str(id) in index):
            if child["visibility"] == "public" or not public_only:
                yield from signatures(index, child, f"{prefix}::{child['name']}", owner)

    if "#[doc(hidden)]" in json.dumps(item["attrs"]):
        return
    [(kind, inner)] = item["inner"].items()
    match kind:
        case "module":
            yield from inside(inner["items"], path, "")
        case "use" if str(inner["id"]) in index:
            parent = path.rpartition("::")[0]
            name = parent if inner["is_glob"] else f"{parent}::{inner['name']}"
            yield from signatures(index, index[str(inner["id"])], name)
        case "function":
            inputs = [parameter for _, parameter in inner["sig"]["inputs"]]
            text = spell({"inputs": inputs, "output": inner["sig"]["output"]}, owner)
            bounds = spell([p for p in inner["generics"]["params"] if named(p)], owner)
            bounds = spell([bounds, inner["generics"]["where_predicates"]], owner)
            yield path, f"{text} where {bounds}" if bounds else text
        case "struct_field":
            yield path, spell(inner, owner)
        case "constant" | "static" | "assoc_const" | "assoc_type" | "type_alias":
            yield path, spell(inner["type"], owner)
        case "trait":
            yield from inside(inner["items"], path, "Self", public_only=False)
        case "variant":
            yield from inside(fields(inner["kind"]), path, owner, public_only=False)
        case "struct" | "enum":
            owner = item["name"]
            parts = inner["variants"] if kind == "enum" else fields(inner["kind"])
            yield from inside(parts, path, owner, public_only=kind == "struct")
            for block in (index[str(id)] for id in inner["impls"]):
                details = block["inner"]["impl"]
                if details["trait"] is None:
                    yield from inside(details["items"], path, spell(details["for"], owner))
                elif is_promised(index, block):
                    name = f"impl {spell(details['trait'], owner)} for {spell(details['for'], '')}"
                    yield name, "implemented"
                    items = [index[str(id)] for id in details["items"]]
                    types = [item["id"] for item in items if "assoc_type" in item["inner"]]
                    yield from inside(types, name, owner, public_only=False)


def named(parameter: dict[str, Any]) -> bool:
    """Whether a generic parameter was written out, rather than as `impl Trait`."""
    return not parameter["kind"].get("type", {}).get("is_synthetic")


def fields(shape: Any) -> list[Any]:
    match shape:
        case {"tuple": list(ids)} | {"plain": {"fields": ids}} | {"struct": {"fields": ids}}:
            return list(ids)
    return []


def is_promised(index: dict[str, Any], block: dict[str, Any]) -> bool:
    """Whether this crate wrote an impl, of a trait and with arguments that others can name."""

    def private(node: Any) -> bool:
        if isinstance(node, dict):
            if "path" in node and (item := index.get(str(node["id"]))):
                return bool(item["visibility"] != "public")
            return any(map(private, node.values()))
        return isinstance(node, list) and any(map(private, node))

    details = block["inner"]["impl"]
    implied = details["is_synthetic"] or details["blanket_impl"]
    internal = spell(details["trait"], "") in COMPILER_TRAITS
    return not (implied or internal or private([details["trait"], details["for"]]))


def load(file: Path) -> Any:
    """A crate's JSON, in which each type named `Error` also says which crate it is from."""
    text = file.read_bytes()
    paths = json.loads(text)["paths"]

    def qualify(node: dict[str, Any]) -> dict[str, Any]:
        known = paths.get(str(node.get("id"))) if "path" in node else None
        if known and known["path"][-1] == "Error" and known["kind"] != "trait":
            home = known["path"][0]
            node["path"] = f"Error of {'std' if home in ('core', 'alloc') else home}"
        return node

    return json.loads(text, object_hook=qualify)


def facts(folder: Path) -> Facts:
    for file in sorted(folder.glob("reshuffle*.json")):
        crate = load(file)
        yield from signatures(crate["index"], crate["index"][str(crate["root"])], file.stem)
    for package in json.loads((folder / "metadata.json").read_bytes())["packages"]:
        if package["publish"] != []:
            for feature in package["features"]:
                yield f"{package['name']}, feature {feature}", "offered"
            for feature in package["features"].get("default", []):
                yield f"{package['name']}, default feature {feature}", "on"


def main() -> int:
    released, current = (set(facts(Path(folder))) for folder in sys.argv[1:])
    now = dict(current)
    lost = sorted(released - current)
    for path, was in lost:
        print(f"error: {path}\n  released: {was}\n  now:      {now.get(path, 'gone')}")
    print(f"{len(released) - len(lost)} of {len(released)} signatures and features are unchanged")
    return int(bool(lost) or not released)


if __name__ == "__main__":
    sys.exit(main())

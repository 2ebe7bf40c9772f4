"""Settings as nested tables, the form in which they are edited, compared and stored.

A tree holds only what was set, so that it goes on following the defaults. No function changes a
tree that it is given.
"""

from collections.abc import Iterable, Iterator
from typing import Any, NamedTuple

import tomli_w

Tree = dict[str, Any]
Setting = tuple[str, ...]

KEYS = ("authentication", "keys")
HIDDEN = "(hidden)"


class Difference(NamedTuple):
    setting: Setting
    old: Any  # None if it is not set
    new: Any


def lookup(tree: Tree, setting: Setting) -> Any:
    found: Any = tree
    for key in setting:
        found = found.get(key) if isinstance(found, dict) else None
    return found


def changed(tree: Tree, values: Iterable[tuple[Setting, Any]]) -> Tree:
    """A copy with these values. None deletes, along with any section that this leaves empty."""
    result = dict(tree)
    copied = {id(result): result}
    for setting, value in values:
        if value is None and lookup(result, setting) is None:
            continue
        tables = [result]
        for key in setting[:-1]:
            if id(table := tables[-1].get(key, {})) not in copied:
                table = tables[-1][key] = dict(table)
                copied[id(table)] = table
            tables.append(table)
        if value is not None:
            tables[-1][setting[-1]] = value
            continue
        del tables[-1][setting[-1]]
        for depth in reversed(range(1, len(tables))):
            # An interface with no settings of its own is still in use.
            if not tables[depth] and (setting[0], depth) != ("interfaces", 2):
                del tables[depth - 1][setting[depth - 1]]
    return result


def differences(old: Any, new: Any, at: Setting = ()) -> Iterator[Difference]:
    if old == new:
        return
    before, after = (each if isinstance(each, dict) else {} for each in (old, new))
    if at and at[0] == "interfaces" and len(at) == 2 and new is not None and old is None:
        yield Difference(at, None, {})
    elif not (isinstance(old, dict) or isinstance(new, dict)):
        yield Difference(at, old, new)
    for key in {**before, **after}:
        yield from differences(before.get(key), after.get(key), (*at, key))
    if at and at[0] == "interfaces" and len(at) == 2 and new is None:
        yield Difference(at, {}, None)


def as_toml(tree: Tree) -> str:
    hidden = [HIDDEN] * len(lookup(tree, KEYS) or ())
    return tomli_w.dumps(changed(tree, [(KEYS, hidden or None)]))


def value_as_toml(value: Any) -> str:
    if isinstance(value, list):
        return f"[{', '.join(map(value_as_toml, value))}]"
    if value is None or value == {}:
        return "" if value is None else "{}"
    return tomli_w.dumps({"v": value}).removeprefix("v = ").rstrip()

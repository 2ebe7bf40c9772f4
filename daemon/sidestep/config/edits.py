"""`set` and `delete`: words that name a setting, and perhaps give its value.

The schema says where the name ends, so a name with a dot or a slash needs no quotes.
"""

from collections.abc import Iterable, Sequence
from typing import Annotated, Any, Literal, NamedTuple, get_args, get_origin

import msgspec

from sidestep.config.protocols import Schema
from sidestep.config.settings import SettingError, convert
from sidestep.config.tree import KEYS, Setting, Tree, changed, lookup
from sidestep.errors import suggestion
from sidestep.graph.documents import quoted
from sidestep.protocols.prefix import Prefix, format_prefix, parse_prefix


class Edit(NamedTuple):
    words: Sequence[str]
    delete: bool = False


def edited(schema: Schema, tree: Tree, edits: Iterable[Edit]) -> Tree:
    """Raises SettingError for a wrong name or value. The whole is not checked."""
    values: list[tuple[Setting, Any]] = []
    touched: set[Setting] = set()
    spellings: dict[Prefix, str] | None = None
    for words, delete in edits:
        setting, kind, rest = _walk(schema, words)
        if setting == KEYS:
            cause = "a key must not pass through a command; put it in a file, and set key_files"
            raise SettingError(setting, cause)
        if any(setting[: len(each)] == each for each in schema.fixed):
            raise SettingError(setting, "this is read only at start; edit the file, and restart")
        if setting[0] == "prefixes" and len(setting) == 2:
            spellings = _spellings(tree) if spellings is None else spellings
            setting = "prefixes", _spelled(setting, spellings)
        # Each use of `changed` copies whole tables, so it is put off until an edit depends on it.
        if (delete or setting[0] == "interfaces") and (
            len(setting) == 1 or touched & {setting[:1], setting[:2]}
        ):
            tree, values, touched = changed(tree, values), [], set()
        touched |= {setting[:2]}
        if not delete:
            values.append((setting, _value(setting, kind, rest, lookup(tree, setting))))
        elif rest:
            raise SettingError(setting, "give only the name of what to delete, with no value")
        elif lookup(tree, setting) is None:
            raise SettingError(setting, "it is not set")
        else:
            values.append((setting, None))
    return changed(tree, values)


def next_words(schema: Schema, words: Sequence[str], tree: Tree) -> list[str]:
    """What may follow these words, for completion."""
    try:
        setting, kind, rest = _walk(schema, words) if words else ((), schema.config, ())
    except SettingError:
        return []
    if get_origin(kind) is dict:
        return list(lookup(tree, setting) or ())
    if fields := _fields(kind):
        return [name for name in fields if (*setting, name) not in schema.fixed]
    if rest:
        return []
    if kind is bool:
        return ["true", "false"]
    return list(get_args(kind)) if get_origin(kind) is Literal else []


def _walk(schema: Schema, words: Sequence[str]) -> tuple[Setting, Any, Sequence[str]]:
    """The setting that the words begin with, its type, and the remaining words."""
    kind: Any = schema.config
    if not words:
        raise SettingError(("setting",), f"name one of {', '.join(next_words(schema, (), {}))}")
    for position, word in enumerate(words):
        if get_origin(kind) is dict:
            kind = get_args(kind)[1]
        elif not (fields := _fields(kind)):
            return tuple(words[:position]), kind, words[position:]
        elif word in fields:
            kind = fields[word]
        else:
            hint = suggestion(word, fields) or f"; the settings here are {', '.join(fields)}"
            # What follows a dot or a space could be a key, typed in another daemon's manner.
            if (first := word.replace("=", " ").replace(".", " ").split(" ")[0]) in fields:
                word, hint = first + "...", "; give each part of its name as a word of its own"
            raise SettingError((*words[:position], word[:60]), f"no such setting{hint}")
    return tuple(words), kind, ()


def _fields(kind: Any) -> dict[str, Any]:
    if isinstance(kind, type) and issubclass(kind, msgspec.Struct):
        return {field.name: field.type for field in msgspec.structs.fields(kind)}
    return {}


def _plain(kind: Any) -> Any:
    """The type without its bounds."""
    return get_args(kind)[0] if get_origin(kind) is Annotated else kind


def _number(word: str) -> int | str:
    """What is no number is left for the check of the type to refuse."""
    return int(word) if word.isdecimal() and len(word) < 9 else word


def _value(setting: Setting, kind: Any, words: Sequence[str], old: Any) -> Any:
    plain = _plain(kind)
    value: Any = " ".join(words)
    if setting[0] == "interfaces" and len(setting) == 2:
        return old or {}
    if fields := _fields(kind):
        raise SettingError(setting, f"this is a table; name one of {', '.join(fields)}")
    if get_origin(kind) is dict:
        raise SettingError(setting, "this is a table; name an entry")
    if not words and plain is not bool and setting[0] != "prefixes":
        raise SettingError(setting, "give a value")
    if get_origin(plain) is tuple:
        is_numeric = _plain(get_args(plain)[0]) is int
        value = [_number(word) if is_numeric else word for word in words]
    elif plain is bool:
        value = {"": True, "true": True, "false": False}.get(value, value)
    elif plain in (int, float):
        try:
            value = plain(value or 0)
        except ValueError:
            number = "a whole number" if plain is int else "a number"
            raise SettingError(setting, f"expected {number}, not {quoted(value)}") from None
    convert(value, kind, setting)
    return value


def _spellings(tree: Tree) -> dict[Prefix, str]:
    """A prefix can be written in many ways, and the file may have chosen any."""
    return {parse_prefix(k): k for k in tree.get("prefixes", ()) if ":" in k or "/" not in k}


def _spelled(setting: Setting, spellings: dict[Prefix, str]) -> str:
    try:
        prefix = parse_prefix(setting[1])
    except ValueError as error:
        raise SettingError(setting, str(error)) from None
    return spellings.get(prefix) or format_prefix(prefix)

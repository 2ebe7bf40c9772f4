"""Reads a TOML file into typed settings. An error names the file, the setting and the fault."""

import re
import tomllib
from collections.abc import Callable
from typing import Any, TypeVar, get_args, get_origin

import msgspec

from sidestep.errors import InputError, suggestion
from sidestep.graph.documents import read_document

T = TypeVar("T")

_PLAIN_WORDS = {
    "`int`": "a whole number",
    "`float`": "a number",
    "`str`": "a string",
    "`bool`": "true or false",
    "`array`": "a list",
    "`object`": "a table",
}


class SettingError(Exception):
    def __init__(self, path: tuple[str, ...], cause: str) -> None:
        keys = (key if re.fullmatch(r"[\w-]+", key) else f'"{key}"' for key in path)
        super().__init__(f"{'.'.join(keys)}: {cause}")


def read_settings(
    path: str, kind: type[T], check: Callable[[T], None], notify: Callable[[str], None]
) -> T:
    """`kind` is a msgspec struct, and `check` raises SettingError for what its types miss."""
    document = read_document(path, notify)
    try:
        settings: T = convert(tomllib.loads(document.text), kind, ())
        check(settings)
    except tomllib.TOMLDecodeError as error:
        cause, _, place = str(error).rpartition(" (at ")
        line = re.search(r"line (\d+)", place)
        number = line[1] if line else document.text.rstrip().count("\n") + 1
        raise InputError(f"{document.name}:{number}: not valid TOML: {cause}") from None
    except (RecursionError, ValueError):
        raise InputError(f"{document.name}: a value is too long or nested too deeply") from None
    except SettingError as error:
        raise InputError(f"{document.name}: {error}") from None
    return settings


def convert(value: object, kind: Any, path: tuple[str, ...]) -> Any:
    """Walk the tables here and leave the values to msgspec, whose errors omit a table's keys."""
    if isinstance(value, dict) and get_origin(kind) is dict:
        return {key: convert(each, get_args(kind)[1], (*path, key)) for key, each in value.items()}
    if isinstance(value, dict) and isinstance(kind, type) and issubclass(kind, msgspec.Struct):
        fields = {field.name: field for field in msgspec.structs.fields(kind)}
        for key in value:
            if key not in fields:
                hint = suggestion(key, fields) or f"; the settings here are {', '.join(fields)}"
                raise SettingError((*path, key), f"no such setting{hint}")
        for key, field in fields.items():
            if field.required and key not in value:
                raise SettingError((*path, key), "this setting is required")
        return kind(**{k: convert(each, fields[k].type, (*path, k)) for k, each in value.items()})
    try:
        return msgspec.convert(value, kind)
    except msgspec.ValidationError as error:
        cause = str(error).split(" - at ")[0].replace("Expected", "expected")
        if cause.startswith("Invalid enum"):
            cause = f"this release knows only {', '.join(map(repr, get_args(kind)))}"
        elif cause.startswith("expected `int`, got `float`"):
            cause = f"expected a whole number, got {value}"
        elif kind is str:
            dotted = isinstance(value, dict)
            cause += "; quote any name that has a dot" if dotted else "; put it in quotes"
        raise SettingError(path, re.sub(r"`\w+`", _in_plain_words, cause)) from None


def _in_plain_words(type_name: re.Match[str]) -> str:
    return _PLAIN_WORDS.get(type_name[0], type_name[0])

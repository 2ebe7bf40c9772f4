"""The interface of topology readers, and how one is chosen for a file.

A reader is an entry point in the group `sidestep.formats`. Its name is what `--format` takes,
and it refers to a module or another object with the two functions of `Format`.
"""

import sys
from collections.abc import Sequence
from enum import IntEnum
from functools import cache
from typing import Protocol

from sidestep.errors import InputError, SidestepError
from sidestep.graph.documents import Document, Notify
from sidestep.graph.draft import Draft
from sidestep.plugins import Plugins


class Match(IntEnum):
    NO = 0
    POSSIBLE = 1  # to be tried only if no other reader wants the file
    LIKELY = 2  # the shape fits, but the format has no mark of its own
    CERTAIN = 3


class Format(Protocol):
    def recognize(self, document: Document) -> Match:
        """Judge by content. Every reader is asked about every file, so be quick; never raise."""

    def read(self, documents: Sequence[Document], draft: Draft) -> None:
        """Add what all the files of this format hold. Raise `place.error(...)` for a flaw."""


def assign_formats(
    documents: Sequence[Document], chosen: str | None, notify: Notify
) -> list[tuple[Format, list[Document]]]:
    """Give each reader its documents: all of them, if one was chosen by name."""
    formats = _installed(chosen, notify)
    groups: dict[str, list[Document]] = {}
    for document in documents:
        groups.setdefault(chosen or _recognize(document, formats), []).append(document)
    return [(formats[name], group) for name, group in groups.items()]


@cache
def _plugins(search_path: tuple[str, ...]) -> Plugins:
    """Looking takes longer than reading a small file, and `apply` reads one at every poll."""
    return Plugins("format")


def _installed(chosen: str | None, notify: Notify) -> dict[str, Format]:
    plugins = _plugins(tuple(sys.path))
    if chosen is not None:
        return {chosen: plugins.load(chosen)}
    formats = {}
    for name in plugins.names():
        try:
            formats[name] = plugins.load(name)
        except SidestepError as error:  # Someone else's broken plugin must not stop the others.
            notify(str(error))
    return formats


def _recognize(document: Document, formats: dict[str, Format]) -> str:
    matches = {name: reader.recognize(document) for name, reader in formats.items()}
    best = max(matches.values(), default=Match.NO)
    names = [name for name, match in matches.items() if match == best]
    if best == Match.NO:
        raise InputError(f"{document.name}: not in a known format ({', '.join(formats)})")
    if len(names) > 1:
        raise InputError(f"{document.name}: could be {' or '.join(names)}; choose with --format")
    return names[0]

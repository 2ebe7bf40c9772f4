"""What the dialects have in common: LSAs as named pieces of text, sorted into databases.

Nothing is judged here. A flaw matters only in the area that is chosen, and only if the log has no
whole copy of that LSA, as it does when someone quits the pager and starts again.
"""

import re
from dataclasses import dataclass, field
from enum import StrEnum
from typing import NamedTuple

from sidestep.graph.documents import Place, quoted
from sidestep.graph.draft import check_room
from sidestep.protocols.ospf.addresses import dotted
from sidestep_plugins.formats.ospf.addresses import parse_address

MAX_LSAS = 500_000
DEFAULT = "default"  # the VRF of a dump that names none

PROMPT = re.compile(r"[\w\[][\w.@:/()\[\]~-]{0,80}(?: [\w~/.-]{1,60}\])?[#>$]")


class Kind(StrEnum):
    """An LSA's type, by the word for it in `show ip ospf database`."""

    ROUTER = "router"
    NETWORK = "network"
    SUMMARY = "summary"
    ASBR_SUMMARY = "asbr-summary"
    EXTERNAL = "external"
    NSSA = "nssa-external"


class Scope(NamedTuple):
    vrf: str = DEFAULT
    process: str = "0"
    area: str = ""  # dotted; empty for the external LSAs, which belong to the whole process


class Command(NamedTuple):
    """How to ask one make of router for its LSAs."""

    start: str
    end: str | None = None  # what follows the LSA's type; None if one command gives every type

    def giving(self, *kinds: Kind) -> str:
        if self.end is None:
            return f"`{self.start}`"
        return " and ".join(f"`{self.start} {kind.value}{self.end}`" for kind in kinds)


@dataclass(slots=True)
class Entry:
    """One LSA as printed.

    Its fields are age, id, origin, sequence, length, options, flags, count (of links), mask,
    metric, type (of an external metric) and forward. A link has kind, id, data and metric.
    """

    place: Place
    kind: Kind
    fields: dict[str, str] = field(default_factory=dict)
    links: list[dict[str, str]] = field(default_factory=list)
    attached: list[str] = field(default_factory=list)
    counted: bool = True  # whether the dialect prints an LSA's size
    last: bool = False  # not counted, and nothing follows to show that it is whole


@dataclass(slots=True)
class Database:
    place: Place
    command: Command
    entries: list[Entry] = field(default_factory=list)
    viewers: set[str] = field(default_factory=set)  # routers known to be up, as one that printed it
    listed: bool = False  # the dump has its table of contents


class Dump:
    def __init__(self) -> None:
        self.databases: dict[Scope, Database] = {}
        self._size = 0

    def database(self, place: Place, scope: Scope, command: Command) -> Database:
        if scope not in self.databases:
            self._count(place)
            self.databases[scope] = Database(place, command)
        return self.databases[scope]

    def add(self, scope: Scope, command: Command, entry: Entry) -> None:
        if entry.kind is Kind.EXTERNAL:
            scope = scope._replace(area="")
        elif not scope.area:
            raise entry.place.error(
                "this LSA has no heading that names its area, so the dump lacks its start; "
                f"give all that {command.giving(entry.kind)} prints"
            )
        self._count(entry.place)
        self.database(entry.place, scope, command).entries.append(entry)

    def _count(self, place: Place) -> None:
        check_room(place, self._size, MAX_LSAS, "LSAs")
        self._size += 1


def parse_area(place: Place, text: str) -> str:
    """Spell an area as an address, however it was printed."""
    number = int(text) if re.fullmatch(r"\d{1,10}", text, re.ASCII) else parse_address(text)
    if number is None or number >> 32:
        raise place.error(f"{quoted(text)} is not an area; take the dump again")
    return dotted(number)

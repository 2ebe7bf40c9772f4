"""Who is who: join fragments into systems, and find the system that a neighbor entry means.

A system goes by up to three names: its ID, its hostname, and its hostname cut to fit a column.
FRR heads an LSP with the last, but names neighbors by the first.
"""

import re
from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import NamedTuple

from sidestep.errors import listing as joined
from sidestep.graph.documents import Place, quoted
from sidestep_plugins.formats.isis.lsps import SYSTEM_ID, Listing, Lsp, Neighbor

_CUT = 14  # characters of a hostname that fit where a system ID would stand


@dataclass(eq=False, slots=True)
class System:
    place: Place
    shown: str
    system_id: str
    hostname: str = ""
    name: str = ""  # the router's, unique
    lsps: dict[int, dict[int, Lsp]] = field(default_factory=dict)  # by pseudonode and fragment

    def fragments(self, pseudonode: int = 0) -> list[Lsp]:
        """Those that count, fragment 0 first. Without that one, none does (ISO 10589, 7.2.5)."""
        found = self.lsps.get(pseudonode, {})
        if 0 not in found or found[0].purged:
            return []
        return [found[number] for number in sorted(found) if not found[number].purged]

    def neighbors(self, pseudonode: int = 0) -> list[Neighbor]:
        return [entry for lsp in self.fragments(pseudonode) for entry in lsp.neighbors]


class Node(NamedTuple):
    """A router, or the pseudonode with which it stands for a LAN."""

    system: System
    pseudonode: int = 0


class Systems:
    def __init__(self, listing: Listing, hostnames: Mapping[str, str]) -> None:
        self.listing = listing
        self.all = _grouped(listing)
        self._by_name: dict[str, list[System]] = {}
        self._by_id: dict[str, System] = {}
        mentioned = {
            entry.system.lower()
            for lsp in listing.lsps
            for entry in lsp.neighbors
            if re.fullmatch(SYSTEM_ID, entry.system)
        }
        _identify_by_table(self.all, hostnames, mentioned)
        self._hostnames = hostnames
        self._index()
        self.unidentified = [
            system for system in self.all if not system.system_id and system.neighbors()
        ]
        if self.unidentified and mentioned - self._by_id.keys():
            self._identify_by_order(mentioned)
        counts = Counter(system.hostname or system.shown for system in self.all)
        for system in self.all:
            system.name = system.hostname or system.shown
            if counts[system.name] > 1:
                if not system.system_id and system.neighbors():
                    raise self._ambiguous(system.place, system.name)
                system.name += f"@{system.system_id or system.place.line}"

    def nodes(self) -> list[Node]:
        return [
            Node(system, number)
            for system in self.all
            for number in system.lsps
            if system.fragments(number)
        ]

    def find(self, entry: Neighbor) -> System | None:
        if system := self._by_id.get(entry.system.lower()):
            return system
        found = self._by_name.get(entry.system, [])
        if len(found) > 1:
            raise self._ambiguous(entry.place, entry.system)
        return found[0] if found else None

    def describe(self, entry: Neighbor) -> str:
        name = self._hostnames.get(entry.system.lower(), entry.system)
        return f"{name}.{entry.pseudonode:02x}" if entry.pseudonode else name

    def _index(self) -> None:
        self._by_id = {system.system_id: system for system in self.all if system.system_id}
        self._by_name = {}
        for system in self.all:
            for name in {system.shown, system.hostname} - {""}:
                self._by_name.setdefault(name, []).append(system)
        cut: dict[str, list[System]] = {}
        for system in self.all:
            cut.setdefault(system.hostname[:_CUT], []).append(system)
        self._by_name = cut | self._by_name

    def _identify_by_order(self, mentioned: set[str]) -> None:
        """LSPs are listed by system ID, so the nth system has the nth ID that any of them names.

        That holds only if the dump is whole and has no stale LSP. So the result is kept only if
        it agrees with the IDs that are known, and makes every adjacency two-way.
        """
        listed = [system for system in self.all if system.neighbors()]
        if len(listed) != len(mentioned):
            return
        guess = dict(zip(listed, sorted(mentioned), strict=True))
        if any(system.system_id not in ("", guessed) for system, guessed in guess.items()):
            return
        arcs = {
            ((guessed, number), (entry.system.lower(), entry.pseudonode))
            for system, guessed in guess.items()
            for number in system.lsps
            for entry in system.neighbors(number)
        }
        if all(near != far and (far, near) in arcs for near, far in arcs):
            for system, guessed in guess.items():
                system.system_id = guessed
            self.unidentified = []
            self._index()

    def _ambiguous(self, place: Place, name: str) -> Exception:
        found = self._by_name.get(name, [])
        lines = joined([f"{each.hostname or name} (line {each.place.line})" for each in found])
        return place.error(
            f"{quoted(name)} could be any of {lines}; take the dump on a router that prints "
            "whole hostnames or system IDs, and add the output of `show isis hostname`"
        )


def _grouped(listing: Listing) -> list[System]:
    systems: list[System] = []
    latest: dict[str, System] = {}
    for lsp in listing.lsps:
        if lsp.version[0] in ("0", "0x00000000"):
            continue  # The router has only heard of this LSP, and is asking for it.
        key = lsp.system_id or lsp.system
        system = latest.get(key)
        known = system.lsps.get(lsp.pseudonode, {}).get(lsp.fragment) if system else None
        # A system's LSPs are listed together, so one that comes again is another system's,
        # unless it is the very same.
        if system is None or (known and not lsp.system_id and known.version != lsp.version):
            system = latest[key] = System(lsp.place, lsp.system, lsp.system_id)
            systems.append(system)
        system.lsps.setdefault(lsp.pseudonode, {})[lsp.fragment] = lsp
        if not lsp.purged and not lsp.pseudonode:  # A purge carries the name of who purged it.
            system.hostname = system.hostname or lsp.hostname
    return systems


def _identify_by_table(systems: list[System], table: Mapping[str, str], used: set[str]) -> None:
    taken = {system.system_id for system in systems}
    ids: dict[str, list[str]] = {}
    for system_id in sorted(table.keys() - taken):
        ids.setdefault(table[system_id], []).append(system_id)
    cut: dict[str, list[str]] = {}
    for hostname, found in ids.items():
        cut.setdefault(hostname[:_CUT], []).extend(found)
    namesakes: dict[str, list[System]] = {}
    for system in systems:
        if not system.system_id:
            namesakes.setdefault(system.hostname or system.shown, []).append(system)
    for name, group in namesakes.items():
        found = sorted(ids.get(name) or ids.get(name[:_CUT]) or cut.get(name, []))
        if len(found) != len(group):  # The table also covers other instances.
            found = [system_id for system_id in found if system_id in used]
        if len(found) == len(group) and taken.isdisjoint(found):
            taken.update(found)
            for system, system_id in zip(group, found, strict=True):
                system.system_id = system_id
    for system in systems:
        system.hostname = system.hostname or table.get(system.system_id, "")

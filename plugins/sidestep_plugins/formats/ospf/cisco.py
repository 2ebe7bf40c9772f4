"""The `Name: value` layout of IOS, which IOS-XE, IOS-XR, NX-OS, Quagga and FRR follow."""

import re
from functools import lru_cache

from sidestep.graph.documents import Document, Place
from sidestep_plugins.formats.ospf.dump import (
    DEFAULT,
    PROMPT,
    Command,
    Dump,
    Entry,
    Kind,
    Scope,
    parse_area,
)
from sidestep_plugins.formats.terminal import clean_lines

_BANNER = re.compile(r"OSPF(v3)? Router with ID ?\(([^)]*)\)(.*)")
_HEADING = re.compile(r"([\w -]{1,60}(?:Link States|Opaque-LSA))(?: \(Area ([^\s)]+).*)?")
_TABLE = re.compile(r"Link ID ADV Router ")
_METRIC = re.compile(r"(?:(?:TOS|MTID):? 0 )?Metrics?: ?(\S+)")
_LINK_PART = re.compile(r"\(Link (ID|Data)\)(?:[^:]*:)? ?(\S*)")
_FIELDS = {
    "ls age": "age",
    "options": "options",
    "flags": "flags",
    "ls type": "name",
    "link state id": "id",
    "advertising router": "origin",
    "ls seq number": "sequence",
    "length": "length",
    "number of links": "count",
    "network mask": "mask",
    "metric type": "type",
    "forward address": "forward",
    "forwarding address": "forward",
}
_ROLES = {"area border router": 1, "as boundary router": 2, "as border router": 2}
# The first that fits a heading or an `LS Type` counts.
_KINDS = (
    (re.compile("opaque|group"), None),
    (re.compile("nssa|type-7"), Kind.NSSA),
    (re.compile("external"), Kind.EXTERNAL),
    (re.compile("asb|boundary"), Kind.ASBR_SUMMARY),
    (re.compile("summary"), Kind.SUMMARY),
    (re.compile("router"), Kind.ROUTER),
    (re.compile("net"), Kind.NETWORK),
)


def parse(document: Document, dump: Dump) -> None:
    parser = _Parser(dump)
    for place, line in clean_lines(document):
        parser.feed(place, " ".join(line.split()))
    parser.close()


@lru_cache(64)
def link_kind(description: str) -> str:
    """The type number of a link that is described in words."""
    words = ("point", "transit", "stub", "virtual")
    folded = description.lower()
    return next((str(n) for n, word in enumerate(words, 1) if word in folded), description)


@lru_cache(64)
def lsa_kind(description: str) -> Kind | None:
    folded = description.lower()
    return next((kind for pattern, kind in _KINDS if pattern.search(folded)), None)


class _Parser:
    def __init__(self, dump: Dump) -> None:
        self._dump = dump
        self._scope = Scope()
        self._command = Command("show ip ospf database", "")
        self._viewer = ""
        self._announced: dict[str, str] = {}  # FRR names the VRF and instance before the banner
        self._xr = False
        self._version3 = False
        self._section: Kind | None = Kind.ROUTER
        self._entry: Entry | None = None

    def feed(self, place: Place, line: str) -> None:
        name, _, value = line.removeprefix("NSSA: ").partition(":")
        name, value = name.lower(), value.strip()
        if name in _FIELDS:
            self._field(place, _FIELDS[name], value)
        elif self._entry and self._body(self._entry, line, name, value):
            pass
        elif name in ("vrf name", "ospf instance"):
            self._announced[name] = value
        elif banner := _BANNER.match(line):
            self._banner(banner[2], banner[3], version3=bool(banner[1]))
        elif heading := _HEADING.fullmatch(line):
            self._heading(place, heading[1], heading[2])
        elif _TABLE.match(line) and not self._version3:
            self._dump.database(place, self._scope, self._command).listed = True
        elif PROMPT.match(line):
            self.close()
            self._xr = "CPU0:" in line

    def close(self) -> None:
        entry, self._entry = self._entry, None
        if entry is None or self._version3:
            return
        kind = lsa_kind(entry.fields["name"]) if "name" in entry.fields else self._section
        # FRR has one name for types 3 and 4, and IOS one for types 5 and 7.
        if (kind, self._section) in ((Kind.SUMMARY, Kind.ASBR_SUMMARY), (Kind.EXTERNAL, Kind.NSSA)):
            kind = self._section
        if kind:
            entry.kind = kind
            self._dump.add(self._scope, self._command, entry)

    def _field(self, place: Place, name: str, value: str) -> None:
        # A second type or ID means that lines were lost, and that another LSA has begun.
        if name == "age" or (
            name in ("name", "id")
            and (name in self._entry.fields if self._entry else name == "name")
        ):
            self.close()
            self._entry = Entry(place, Kind.ROUTER)
        if self._entry:
            self._entry.fields.setdefault(
                name, value if name == "name" else value.partition(" ")[0]
            )

    def _body(self, entry: Entry, line: str, name: str, value: str) -> bool:
        if name == "link connected to":
            entry.links.append({"kind": link_kind(value)})
        elif name == "attached router":
            entry.attached.append(value.partition(" ")[0])
        elif name in _ROLES:
            entry.fields["flags"] = "3" if "flags" in entry.fields else str(_ROLES[name])
        elif (part := _LINK_PART.match(line)) and entry.links:
            link = entry.links[-1]
            if part[1].lower() in link:
                entry.links.append(link := {})
            link[part[1].lower()] = part[2]
        elif metric := _METRIC.match(line):
            (entry.links[-1] if entry.links else entry.fields).setdefault("metric", metric[1])
        else:
            return False
        return True

    def _banner(self, viewer: str, details: str, *, version3: bool) -> None:
        self.close()
        process = re.search(r"(?:Process|Instance) ID ([^\s,)]+)", details)
        vrf = re.search(r"VRF ([^\s)]+)", details)
        self._scope = Scope(
            vrf[1] if vrf else self._announced.get("vrf name", DEFAULT),
            process[1] if process else self._announced.get("ospf instance", Scope().process),
        )
        self._viewer, self._version3, self._announced = viewer, version3, {}
        within = "" if self._scope.vrf == DEFAULT else f" vrf {self._scope.vrf}"
        if vrf and ", VRF" not in details and not self._xr:
            self._command = Command("show ip ospf database", f" detail{within}")
        elif process and (self._xr or vrf or not process[1].isdigit()):
            self._command = Command(f"show ospf{within} database", "")
        else:
            self._command = Command(f"show ip ospf{within} database", "")

    def _heading(self, place: Place, title: str, area: str | None) -> None:
        self.close()
        self._section = lsa_kind(title)
        self._scope = self._scope._replace(area=parse_area(place, area) if area else "")
        if self._version3 or self._section is None:
            return
        database = self._dump.database(place, self._scope, self._command)
        if self._section is Kind.ROUTER and self._viewer:
            database.viewers.add(self._viewer)
        # The command was given again after a pager was quit, too early in an LSA to tell which.
        last = database.entries[-1] if database.entries else None
        if last and last.kind is self._section and "sequence" not in last.fields:
            database.entries.pop()

"""LSAs as values, whichever router printed them: decoded, whole, and the newest of each."""

import re
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from functools import lru_cache

from sidestep.graph.documents import Place, quoted
from sidestep.protocols.ospf import lsa as lsas
from sidestep.protocols.ospf.addresses import dotted, format_subnet
from sidestep.protocols.ospf.lsa import (
    LS_INFINITY,
    MAX_AGE,
    MAX_COST,
    STUB,
    Body,
    Key,
    NetworkBody,
    RouteBody,
    RouterBody,
    RouterLink,
)
from sidestep.protocols.ospf.packets import TAKES_EXTERNALS
from sidestep_plugins.formats.ospf.addresses import parse_address, parse_mask
from sidestep_plugins.formats.ospf.dump import Command, Entry, Kind

_TYPES = {
    Kind.ROUTER: lsas.ROUTER,
    Kind.NETWORK: lsas.NETWORK,
    Kind.SUMMARY: lsas.SUMMARY,
    Kind.ASBR_SUMMARY: lsas.BOUNDARY_SUMMARY,
    Kind.EXTERNAL: lsas.EXTERNAL,
    Kind.NSSA: lsas.EXTERNAL,  # Within its area, type 7 is routed as type 5 is elsewhere.
}
_DO_NOT_AGE = 0x8000
_NUMBERS = {10: re.compile(r"\d{1,10}", re.ASCII), 16: re.compile(r"(0x)?[0-9a-fA-F]{1,8}")}
_NAMES = {
    "id": "ID",
    "origin": "advertising router",
    "sequence": "sequence number",
    "count": "number of links",
    "type": "metric type",
    "forward": "forwarding address",
    "kind": "link type",
    "data": "link data",
}


@dataclass(slots=True, eq=False)
class Lsa:
    place: Place
    kind: Kind
    key: Key
    sequence: int
    body: Body | None  # None once it has been flushed
    last: bool  # as in `Entry`
    is_verbatim: bool  # Not so with BIRD, which hides a router's flags and a network's ID.
    in_stub_area: bool = False  # The area, a stub or an NSSA, is known to take no type 5 LSAs.

    @property
    def flushed(self) -> bool:
        return self.body is None


class _Flaw(Exception):
    """What is wrong with an LSA, as the rest of a sentence."""


def decode(entries: Iterable[Entry], command: Command) -> list[Lsa]:
    """Give the newest copy of each LSA. Refuse a flawed one, unless another copy is whole."""
    newest: dict[object, Lsa] = {}
    flawed: list[tuple[Entry, str]] = []
    for entry in entries:
        try:
            lsa = _decode(entry)
        except _Flaw as flaw:
            flawed.append((entry, str(flaw)))
            continue
        identity = _identity(entry)
        known = newest.setdefault(identity, lsa)
        if (lsa.sequence, lsa.flushed) >= (known.sequence, known.flushed):
            newest[identity] = lsa
    for entry, cause in flawed:
        if not _superseded(entry, newest.get(_identity(entry))):
            name = entry.fields.get("id", "")
            which = f"LSA {name}" if parse_address(name) is not None else "LSA here"
            raise entry.place.error(
                f"the {entry.kind.value} {which} {cause}; the dump is incomplete or damaged, "
                f"so give all that {command.giving(entry.kind)} prints"
            )
    return list(newest.values())


def describe(lsa: Lsa) -> str:
    if isinstance(lsa.body, NetworkBody):
        return f"network {format_subnet(lsa.key.id, lsa.body.mask)}"
    return f"{lsa.kind.value} {dotted(lsa.key.id)}"


def _identity(entry: Entry) -> object:
    # BIRD gives a prefix in place of the ID, so there the mask tells LSAs apart.
    mask = None if entry.counted else entry.fields.get("mask")
    return entry.kind, entry.fields.get("id"), entry.fields.get("origin"), mask


def _superseded(entry: Entry, whole: Lsa | None) -> bool:
    if whole is None:
        return False
    if not entry.counted:  # Only their order tells which copy is the newer.
        return whole.place.file != entry.place.file or whole.place.line > entry.place.line
    try:
        return whole.sequence >= _sequence(entry.fields)
    except _Flaw:
        return False


def _decode(entry: Entry) -> Lsa:
    fields = entry.fields
    key = Key(_TYPES[entry.kind], _address(fields, "id"), _address(fields, "origin"))
    lsa = Lsa(entry.place, entry.kind, key, _sequence(fields), None, entry.last, entry.counted)
    if _flushed(entry):
        return lsa
    if entry.counted and not (entry.links or {"count", "mask", "metric"} & fields.keys()):
        raise _Flaw("has only its header")
    if entry.kind is Kind.ROUTER:
        lsa.body = _router(entry, key)
        if fields.get("options", "").startswith("0x"):
            lsa.in_stub_area = not _number(fields, "options", base=16) & TAKES_EXTERNALS
    elif entry.kind is Kind.NETWORK:
        lsa.body = _network(entry)
    else:
        lsa.body = _route(entry)
    return lsa


def _router(entry: Entry, key: Key) -> RouterBody:
    fields = entry.fields
    if key.id != key.origin:
        raise _Flaw(f"is advertised by another router, {dotted(key.origin)}")
    if entry.counted:
        _require(_number(fields, "count"), len(entry.links), "links")
    elif entry.last and not entry.links:
        raise _Flaw("ends before its links")
    links = tuple(map(_link, entry.links))
    return RouterBody(_number(fields, "flags", base=16) if "flags" in fields else 0, links)


def _link(fields: Mapping[str, str]) -> RouterLink:
    target, metric = _address(fields, "id"), _number(fields, "metric", MAX_COST)
    if _text(fields, "kind") not in ("1", "2", "3", "4"):
        raise _invalid(fields, "kind")
    kind = int(fields["kind"])
    data = _mask(fields, "data") if kind == STUB else _address(fields, "data")
    return RouterLink(kind, target, data, metric)


def _network(entry: Entry) -> NetworkBody:
    mask = _mask(entry.fields, "mask")
    routers = tuple(_address({"router": each}, "router") for each in entry.attached)
    if entry.counted:  # The header and the mask take 24 bytes, and each router 4.
        _require((_number(entry.fields, "length") - 24) // 4, len(routers), "attached routers")
    return NetworkBody(mask, routers)


def _route(entry: Entry) -> RouteBody:
    fields = entry.fields
    mask = 0 if entry.kind is Kind.ASBR_SUMMARY else _mask(fields, "mask")
    metric = _number(fields, "metric", LS_INFINITY)
    if entry.kind in (Kind.SUMMARY, Kind.ASBR_SUMMARY):
        return RouteBody(mask, metric)
    if _text(fields, "type") not in ("1", "2", "E1", "E2"):
        raise _invalid(fields, "type")
    return RouteBody(mask, metric, fields["type"].endswith("2"), _address(fields, "forward"))


def _require(stated: int, found: int, things: str) -> None:
    if stated != found:
        raise _Flaw(f"should have {stated:,} {things}, but lists {found:,}")


def _flushed(entry: Entry) -> bool:
    if "age" not in entry.fields and not entry.counted:
        raise _Flaw("lacks its distance")
    age = _text(entry.fields, "age").upper()
    if age.startswith("MAXAGE"):
        return True
    return _number({"age": age.partition("(")[0]}, "age") & ~_DO_NOT_AGE >= MAX_AGE


def _sequence(fields: Mapping[str, str]) -> int:
    """Sequence numbers are signed; flipping the top bit puts them in order."""
    return _number(fields, "sequence", base=16) ^ 1 << 31


def _text(fields: Mapping[str, str], name: str) -> str:
    if not fields.get(name):
        raise _Flaw(f"is cut short: its {_NAMES.get(name, name)} is missing")
    return fields[name]


def _invalid(fields: Mapping[str, str], name: str) -> _Flaw:
    return _Flaw(f"has {quoted(fields[name])} as its {_NAMES.get(name, name)}")


def _number(fields: Mapping[str, str], name: str, most: int = 2**32 - 1, base: int = 10) -> int:
    number = _parse_number(_text(fields, name), base)
    if number is None or number > most:
        raise _invalid(fields, name)
    return number


@lru_cache(4096)
def _parse_number(text: str, base: int) -> int | None:
    return int(text, base) if _NUMBERS[base].fullmatch(text) else None


def _address(fields: Mapping[str, str], name: str) -> int:
    if (address := parse_address(_text(fields, name))) is None:
        hint = " (turn name lookup off)" if fields[name][0].isalpha() else ""
        raise _Flaw(f"{_invalid(fields, name)}, which is not an address{hint}")
    return address


def _mask(fields: Mapping[str, str], name: str) -> int:
    if (mask := parse_mask(_text(fields, name))) is None:
        raise _invalid(fields, name)
    return mask

"""Link-state advertisements: their bytes (appendix A.4), checksums, ages and order."""

import struct
from collections.abc import Iterable
from dataclasses import dataclass
from itertools import accumulate
from typing import NamedTuple

ROUTER, NETWORK, SUMMARY, BOUNDARY_SUMMARY, EXTERNAL = KINDS = 1, 2, 3, 4, 5
POINT_TO_POINT, TRANSIT, STUB, VIRTUAL = 1, 2, 3, 4
IS_BORDER, IS_BOUNDARY = 1, 2  # the B and E bits of a router LSA

REFRESH_AGE, MAX_AGE, MAX_AGE_DIFFERENCE = 1800, 3600, 900
FIRST_SEQUENCE, LAST_SEQUENCE = -0x7FFFFFFF, 0x7FFFFFFF
MAX_COST, LS_INFINITY = 0xFFFF, 0xFFFFFF
MAX_LENGTH = 65_400  # What fits an IP packet beside the other headers and a digest.

HEADER = struct.Struct("!HBBIIiHH")
_LINK = struct.Struct("!IIBBH")
_SECOND_TYPE = 1 << 31
_DO_NOT_AGE = 0x8000


class Malformed(Exception):
    """What is wrong with a packet or an LSA."""


class Key(NamedTuple):
    kind: int
    id: int
    origin: int


class Header(NamedTuple):
    age: int
    options: int
    kind: int
    id: int
    origin: int
    sequence: int
    checksum: int
    length: int

    @property
    def key(self) -> Key:
        return Key(self.kind, self.id, self.origin)


class RouterLink(NamedTuple):
    kind: int
    target: int  # a router's ID, the designated router's address, or a stub's
    data: int  # the interface's address or index, or a stub's mask
    cost: int

    @property
    def address(self) -> int:
        """The interface's, or 0. An unnumbered one gives its index, which is below any address."""
        return self.data if self.data >> 24 else 0


class RouterBody(NamedTuple):
    flags: int
    links: tuple[RouterLink, ...]


class NetworkBody(NamedTuple):
    mask: int
    routers: tuple[int, ...]


class RouteBody(NamedTuple):
    """Of a summary or an external LSA."""

    mask: int
    cost: int
    second_type: bool = False
    forward: int = 0


Body = RouterBody | NetworkBody | RouteBody


@dataclass(slots=True, eq=False)
class Lsa:
    key: Key
    data: bytes  # all of it but the age
    body: Body
    born: float  # when its age was 0
    flushed: bool = False  # It has reached MaxAge.
    arrived: float | None = None  # None if this run of this router made it
    returned: float = -MAX_AGE  # when it last answered an older copy

    @property
    def sequence(self) -> int:
        return int.from_bytes(self.data[10:14], signed=True)

    def age(self, now: float) -> int:
        return MAX_AGE if self.flushed else min(int(now - self.born), MAX_AGE - 1)

    def header(self, now: float) -> Header:
        return Header(*HEADER.unpack(self.age(now).to_bytes(2) + self.data[:18]))

    def on_wire(self, now: float) -> bytes:
        """A second older, for the time that it takes to cross a link."""
        return self.age(now + 1).to_bytes(2) + self.data

    def says_the_same(self, other: "Lsa") -> bool:
        return self.flushed == other.flushed and self.body == other.body


def read_header(data: bytes, offset: int = 0) -> Header:
    age, *rest = HEADER.unpack_from(data, offset)
    return Header(min(age & ~_DO_NOT_AGE, MAX_AGE), *rest)


def compare(one: Header, other: Header) -> int:
    """Above 0 if the first is the newer, and 0 if they are the same instance (section 13.1)."""
    gap = other.age - one.age
    return (
        one.sequence - other.sequence
        or one.checksum - other.checksum
        or (one.age == MAX_AGE) - (other.age == MAX_AGE)
        or (gap if abs(gap) > MAX_AGE_DIFFERENCE else 0)
    )


def is_intact(data: bytes) -> bool:
    return _fletcher(data[2:]) == (0, 0) and any(data[16:18])


def decode(data: bytes, now: float) -> Lsa:
    """`data` is as long as its header says. Raises Malformed."""
    header = read_header(data)
    if not is_intact(data):
        raise Malformed("its checksum is wrong")
    if header.kind not in KINDS:
        raise Malformed(f"type {header.kind} is not supported")
    if header.sequence < FIRST_SEQUENCE or len(data) % 4 or len(data) > MAX_LENGTH:
        raise Malformed("its sequence number or its length is not allowed")
    if header.kind == ROUTER and header.id != header.origin:
        raise Malformed("it describes another router than the one that made it")
    try:
        body = _read_body(header.kind, data[HEADER.size :])
    except struct.error:
        raise Malformed("it is cut short") from None
    return Lsa(header.key, data[2:], body, now - header.age, header.age == MAX_AGE, now)


def make(key: Key, options: int, sequence: int, body: Body, now: float) -> Lsa:
    content = _write_body(key.kind, body)
    data = HEADER.pack(0, options, *key, sequence, 0, HEADER.size + len(content))[2:] + content
    # Two bytes are chosen that bring both of Fletcher's sums to 0 (RFC 905, annex B).
    plain, weighted = _fletcher(data)
    high = ((len(data) - 15) * plain - weighted) % 255 or 255
    low = (-plain - high) % 255 or 255
    return Lsa(key, data[:14] + bytes((high, low)) + data[16:], body, now)


def _fletcher(data: bytes) -> tuple[int, int]:
    return sum(data) % 255, sum(accumulate(data)) % 255


def _read_body(kind: int, data: bytes) -> Body:
    if kind == ROUTER:
        flags, count = struct.unpack_from("!BxH", data)
        links, offset = [], 4
        for _ in range(count):
            target, link_data, link_kind, other_services, cost = _LINK.unpack_from(data, offset)
            links.append(RouterLink(link_kind, target, link_data, cost))
            offset += _LINK.size + 4 * other_services
        if offset != len(data):
            raise Malformed("its links do not add up to its length")
        return RouterBody(flags, tuple(links))
    mask, word = struct.unpack_from("!II", data)
    if kind == NETWORK:
        return NetworkBody(mask, struct.unpack(f"!4x{len(data) // 4 - 1}I", data))
    if kind != EXTERNAL:
        return RouteBody(mask, word & LS_INFINITY)
    forward, _ = struct.unpack_from("!II", data, 8)
    return RouteBody(mask, word & LS_INFINITY, bool(word & _SECOND_TYPE), forward)


def _write_body(kind: int, body: Body) -> bytes:
    if isinstance(body, RouterBody):
        links = (_LINK.pack(target, data, kind, 0, cost) for kind, target, data, cost in body.links)
        return struct.pack("!BxH", body.flags, len(body.links)) + b"".join(links)
    if isinstance(body, NetworkBody):
        return _words((body.mask, *body.routers))
    start = _words((body.mask, body.cost | (_SECOND_TYPE if body.second_type else 0)))
    return start + _words((body.forward, 0)) if kind == EXTERNAL else start


def _words(words: Iterable[int]) -> bytes:
    return b"".join(word.to_bytes(4) for word in words)

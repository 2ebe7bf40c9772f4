"""Route and next-hop netlink messages, packed by hand.

pyroute2 has no next-hop objects, and takes some fifty times as long to encode a route. The
layouts are those of linux/rtnetlink.h and linux/nexthop.h.
"""

import struct
from socket import AF_INET, AF_INET6, AF_UNSPEC
from typing import NamedTuple

from sidestep.protocols.prefix import Prefix

_NEWROUTE, _DELROUTE, _GETROUTE = 24, 25, 26
NEWNEXTHOP, DELNEXTHOP, _GETNEXTHOP = 104, 105, 106
REPLACE, _CREATE_NEW, DUMP = 0x100, 0x600, 0x300
_RTA_DST, _RTA_PRIORITY, _RTA_TABLE, _RTA_NH_ID = 1, 6, 15, 30
_NHA_ID, _NHA_GROUP, _NHA_BLACKHOLE, _NHA_OIF, _NHA_GATEWAY = 1, 2, 4, 5, 6
_RTN_UNICAST = 1
_RTN_DESTINATIONS = (_RTN_UNICAST, 6, 7, 8)  # or blackhole, unreachable and prohibit
_RTNH_F_ONLINK = 4
_RTNH_F_UNUSABLE = 1 | 16  # dead, or its link is down

_ROUTE = struct.Struct("=BBBBBBBBI")  # family, length, 0, 0, table, protocol, scope, type, flags
_NEXTHOP = struct.Struct("=BxBxI")  # family, protocol, flags
_MEMBER = struct.Struct("=IBxxx")  # id, weight less one
_ATTRIBUTE = struct.Struct("=HH")
_U32 = struct.Struct("=I")


class Request(NamedTuple):
    kind: int
    flags: int
    body: bytes
    subject: Prefix | int = 0  # a route's prefix or a next hop's id, for error messages


class Gateway(NamedTuple):
    interface: int
    address: bytes  # IPv6 link-local, for IPv4 routes too; or under OSPF, IPv4


BLACKHOLE = Gateway(0, b"")

Members = tuple[tuple[int, int], ...]  # the ids of a group's next hops, with their weights


class KernelNextHop(NamedTuple):
    id: int
    protocol: int
    gateway: Gateway | None
    members: Members


class Codec:
    """Messages about the routes of one table, metric and protocol number."""

    def __init__(self, table: int, metric: int, protocol: int) -> None:
        self.protocol, self.identity = protocol, (table, metric)
        self._table, self._metric = _U32.pack(table), _U32.pack(metric)
        self._ours = _attribute(_RTA_TABLE, self._table) + _attribute(_RTA_PRIORITY, self._metric)
        # What comes before the address, by the sizes of a prefix and then by its length.
        self._heads = {
            size + 1: [
                _ROUTE.pack(family, length, 0, 0, 0, protocol, 0, _RTN_UNICAST, 0)
                + _ATTRIBUTE.pack(_ATTRIBUTE.size + size, _RTA_DST)
                for length in range(8 * size + 1)
            ]
            for family, size in ((AF_INET, 4), (AF_INET6, 16))
        }
        self._tail = self._ours + _ATTRIBUTE.pack(_ATTRIBUTE.size + _U32.size, _RTA_NH_ID)

    def standby(self) -> "Codec":
        return Codec(self.identity[0], self.identity[1] + 1, self.protocol)

    def set_route(self, prefix: Prefix, group: int, exists: bool) -> Request:
        # A new route must not replace anything: what is there belongs to someone else.
        flags = REPLACE if exists else _CREATE_NEW
        return Request(_NEWROUTE, flags, self._route(prefix, group), prefix)

    def delete_route(self, prefix: Prefix, group: int) -> Request:
        return Request(_DELROUTE, 0, self._route(prefix, group), prefix)

    def add_gateway(self, id: int, gateway: Gateway) -> Request:
        if len(gateway.address) == 4:  # On an unnumbered link, it is in no subnet of ours.
            body = _next_hop(id, AF_INET, self.protocol, _RTNH_F_ONLINK)
        else:
            body = _next_hop(id, AF_INET6, self.protocol)
        if gateway == BLACKHOLE:
            body += _attribute(_NHA_BLACKHOLE, b"")
        else:
            body += _attribute(_NHA_OIF, _U32.pack(gateway.interface))
            body += _attribute(_NHA_GATEWAY, gateway.address)
        return Request(NEWNEXTHOP, _CREATE_NEW, body, id)

    def set_group(self, id: int, members: Members, exists: bool) -> Request:
        group = b"".join(_MEMBER.pack(member, weight - 1) for member, weight in members)
        body = _next_hop(id, AF_UNSPEC, self.protocol) + _attribute(_NHA_GROUP, group)
        return Request(NEWNEXTHOP, REPLACE if exists else _CREATE_NEW, body, id)

    def delete_next_hop(self, id: int) -> Request:
        return Request(DELNEXTHOP, 0, _next_hop(id, AF_UNSPEC, 0), id)

    def dump_next_hops(self) -> Request:
        return Request(_GETNEXTHOP, DUMP, _NEXTHOP.pack(AF_UNSPEC, 0, 0))

    def dump_routes(self, family: int) -> Request:
        return Request(_GETROUTE, DUMP, _ROUTE.pack(family, 0, 0, 0, 0, self.protocol, 0, 0, 0))

    def read_next_hop(self, body: bytes) -> KernelNextHop:
        _, protocol, _ = _NEXTHOP.unpack_from(body)
        found = attributes(body, _NEXTHOP.size)
        gateway = BLACKHOLE if _NHA_BLACKHOLE in found else None
        if _NHA_GATEWAY in found:
            gateway = Gateway(_U32.unpack(found[_NHA_OIF])[0], found[_NHA_GATEWAY])
        members = _MEMBER.iter_unpack(found.get(_NHA_GROUP, b""))
        weighted = tuple((member, weight + 1) for member, weight in members)
        return KernelNextHop(_U32.unpack(found[_NHA_ID])[0], protocol, gateway, weighted)

    def read_route(self, body: bytes) -> tuple[Prefix, int] | None:
        """Return the prefix and group of a route, if it is ours."""
        protocol = _ROUTE.unpack_from(body)[5]
        found = attributes(body, _ROUTE.size)
        identity = protocol, found.get(_RTA_TABLE), found.get(_RTA_PRIORITY)
        if identity != (self.protocol, self._table, self._metric) or _RTA_NH_ID not in found:
            return None
        return _prefix(body, found), _U32.unpack(found[_RTA_NH_ID])[0]

    def delete_stray(self, body: bytes) -> Request | None:
        """For a route of our protocol that is in neither of our two places."""
        found = attributes(body, _ROUTE.size)
        if body[5] != self.protocol or _RTA_NH_ID not in found or self.concerns_us(_NEWROUTE, body):
            return None
        places = (_attribute(k, found[k]) for k in (_RTA_TABLE, _RTA_PRIORITY) if k in found)
        prefix = _prefix(body, found)
        head = self._heads[len(prefix)][prefix[-1]] + prefix[:-1] + b"".join(places)
        return Request(_DELROUTE, 0, head + _attribute(_RTA_NH_ID, found[_RTA_NH_ID]), prefix)

    def read_live_prefix(self, body: bytes) -> Prefix | None:
        """The prefix of a usable route of this table and protocol, whatever its metric."""
        *_, protocol, _, kind, flags = _ROUTE.unpack_from(body)
        found = attributes(body, _ROUTE.size)
        if (protocol, found.get(_RTA_TABLE)) != (self.protocol, self._table):
            return None
        is_live = kind in _RTN_DESTINATIONS and not flags & _RTNH_F_UNUSABLE
        return _prefix(body, found) if is_live else None

    def concerns_us(self, kind: int, body: bytes) -> bool:
        """Whether an event is about a next hop of ours, or a route in one of our two places."""
        if kind in (NEWNEXTHOP, DELNEXTHOP):
            return bool(_NEXTHOP.unpack_from(body)[1] == self.protocol)
        found = attributes(body, _ROUTE.size)
        metrics = self._metric, _U32.pack(self.identity[1] + 1)
        return found.get(_RTA_TABLE) == self._table and found.get(_RTA_PRIORITY) in metrics

    def _route(self, prefix: Prefix, group: int) -> bytes:
        return self._heads[len(prefix)][prefix[-1]] + prefix[:-1] + self._tail + _U32.pack(group)


def _prefix(body: bytes, found: dict[int, bytes]) -> Prefix:
    family, length = body[:2]
    address = found.get(_RTA_DST, bytes(4 if family == AF_INET else 16))
    return Prefix(address + bytes([length]))


def _next_hop(id: int, family: int, protocol: int, flags: int = 0) -> bytes:
    return _NEXTHOP.pack(family, protocol, flags) + _attribute(_NHA_ID, _U32.pack(id))


def _attribute(kind: int, value: bytes) -> bytes:
    """Every value here is a multiple of four bytes long, so none needs padding."""
    return _ATTRIBUTE.pack(_ATTRIBUTE.size + len(value), kind) + value


def attributes(body: bytes, offset: int, last: int = -1) -> dict[int, bytes]:
    found: dict[int, bytes] = {}
    while offset < len(body) and last not in found:
        length, kind = _ATTRIBUTE.unpack_from(body, offset)
        found[kind] = body[offset + _ATTRIBUTE.size : offset + length]
        offset += (length + 3) & ~3
    return found

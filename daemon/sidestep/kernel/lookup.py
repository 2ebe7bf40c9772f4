"""Asks the kernel which route a packet would take, as `ip route get fibmatch` does."""

import contextlib
import errno
import os
import socket
import struct
from ipaddress import IPv4Address, IPv6Address
from typing import NamedTuple

from pyroute2.netlink.rtnl.rtmsg import rtmsg

from sidestep.kernel.messages import Codec
from sidestep.kernel.netlink import Netlink
from sidestep.protocols.prefix import Prefix, parse_prefix

# A netlink header, a route's, and that of its one attribute.
_REQUEST = struct.Struct("=IHHII BB6xI HH")
_HEADER_SIZE = 16
_GETROUTE, _ERROR, _FIB_MATCH, _RTA_DST, _RTN_LOCAL = 26, 2, 0x2000, 1, 2
_PROTOCOLS = {
    2: "kernel", 3: "boot", 4: "static", 9: "ra", 11: "zebra", 12: "bird", 16: "dhcp",
    42: "babel", 186: "bgp", 187: "isis", 188: "ospf", 189: "rip",
}  # fmt: skip
_REFUSALS = {
    errno.ENETUNREACH: "no route to host",
    errno.EINVAL: "a blackhole route matches",
    errno.EHOSTUNREACH: 'an "unreachable" route matches',
    errno.EACCES: 'a "prohibit" route matches',
}


class Match(NamedTuple):
    prefix: Prefix
    protocol: int
    table: int
    metric: int
    interfaces: tuple[str, ...]
    local: bool

    @property
    def protocol_name(self) -> str:
        return _PROTOCOLS.get(self.protocol, str(self.protocol))


async def look_up(address: IPv4Address | IPv6Address) -> Match:
    """Raise OSError if the kernel would not send it."""
    family = socket.AF_INET if address.version == 4 else socket.AF_INET6
    size = len(address.packed)
    header = _REQUEST.size + size, _GETROUTE, 1, 0, 0
    request = _REQUEST.pack(*header, family, 8 * size, _FIB_MATCH, 4 + size, _RTA_DST)
    with socket.socket(socket.AF_NETLINK, socket.SOCK_RAW | socket.SOCK_NONBLOCK) as netlink:
        netlink.send(request + address.packed)
        reply = netlink.recv(65536)  # The kernel answers within send().
    kind, code = struct.unpack_from("=4xH10xi", reply)
    if kind == _ERROR:
        raise OSError(-code, _REFUSALS.get(-code) or os.strerror(-code))
    match = _decode(reply[_HEADER_SIZE:])
    return match if family == socket.AF_INET or match.local else await _search(address, match)


async def _search(address: IPv4Address | IPv6Address, hint: Match) -> Match:
    """IPv6 caches a route in its next-hop object, and so may name any route that shares that."""
    number, found = int(address), []
    starts = [(number >> spare << spare).to_bytes(16) for spare in range(128, -1, -1)]
    request = Codec(hint.table, 0, hint.protocol).dump_routes(socket.AF_INET6)
    with contextlib.closing(Netlink()) as netlink:
        async for body in netlink.dump(request):
            length = body[1]
            if not length or starts[length] in body:  # Decoding every route would be slow.
                match = _decode(body)
                if (match.prefix[:-1], match.table) == (starts[length], hint.table):
                    found.append(match)
    return min(found, key=lambda k: (-k.prefix[-1], k.metric, k != hint), default=hint)


def _decode(body: bytes) -> Match:
    route = rtmsg(struct.pack("=I12x", _HEADER_SIZE + len(body)) + body)
    route.decode()
    indexes = [hop["oif"] for hop in route.get("multipath") or ()] or [route.get("oif")]
    default = "0.0.0.0" if route["family"] == socket.AF_INET else "::"
    return Match(
        parse_prefix(f"{route.get('dst') or default}/{route['dst_len']}"),
        route["proto"],
        route.get_attr("RTA_TABLE"),
        route.get("priority") or 0,
        tuple(sorted({socket.if_indextoname(each) for each in indexes if each})),
        route["type"] == _RTN_LOCAL,
    )

"""What a whole daemon has for Linux: interfaces, and routes and next hops by netlink's messages.

It reads those messages itself, and follows the real kernel in what matters to forwarding. Carrier
loss silently deletes a next hop, any group that this empties, and the routes that used them.
"""

import asyncio
import contextlib
import errno
import struct
from typing import NamedTuple

from sidestep.kernel.interfaces import Device
from sidestep.protocols.engine import Adjacency, NextHop, Route
from sidestep.protocols.ospf.addresses import prefix_at
from sidestep.protocols.prefix import format_prefix
from tests.memory.ospf import address_of

NEW_ROUTE, DELETE_ROUTE, GET_ROUTES = 24, 25, 26
NEW_NEXT_HOP, DELETE_NEXT_HOP, GET_NEXT_HOPS = 104, 105, 106
REPLACE = 0x100
DESTINATION, METRIC, TABLE, ROUTE_NEXT_HOP = 1, 6, 15, 30
ID, GROUP, BLACKHOLE, INTERFACE, GATEWAY = 1, 2, 4, 5, 6
ROUTE_HEADER, NEXT_HOP_HEADER = 12, 8
MEMBER = struct.Struct("=IBxxx")
MAIN_TABLE = 254


def index_of(plug):
    return plug.cable.number + 2


def link_local(plug):
    return b"\xfe\x80" + (plug.router.number + 1).to_bytes(14)


class StoredNextHop(NamedTuple):
    body: bytes  # for a group, without its members
    adjacency: Adjacency | None = None  # None for a blackhole or a group
    members: tuple = ()  # ids, each with its weight less one


class StoredRoute(NamedTuple):
    body: bytes
    next_hop: int


class NetlinkKernel:
    def __init__(self):
        self.next_hops = {}  # by id
        self.routes = {}  # by prefix, and then by table and metric

    def route(self, prefix):
        """The one that packets take, and the standby as its backup."""
        places = self.routes.get(prefix, {})
        ranked = [
            self._hops(places[key].next_hop) for key in sorted(places) if key[0] == MAIN_TABLE
        ]
        if not ranked:
            return None
        return Route(0, ranked[0], discard=not ranked[0], backup=ranked[1] if ranked[1:] else ())

    def interfaces(self, metric):
        """Those of each route of this metric in the main table, by its prefix as text."""
        key = MAIN_TABLE, metric
        return {
            format_prefix(prefix): {
                hop.adjacency.interface for hop in self._hops(places[key].next_hop)
            }
            for prefix, places in self.routes.items()
            if key in places
        }

    def live_hops(self, prefix):
        route = self.route(prefix)
        return [hop.adjacency for hop in route.next_hops] if route else []

    def lose_carrier(self, plug):
        changed = set()
        for id, hop in list(self.next_hops.items()):
            if hop.adjacency and hop.adjacency.interface == plug.name:
                changed |= self._delete_next_hop(id)
        return changed

    def forget_engine(self):
        pass

    def dump(self, request):
        if request.kind == GET_NEXT_HOPS:
            return [_with_members(hop) for hop in self.next_hops.values()]
        assert request.kind == GET_ROUTES
        routes = (route for places in self.routes.values() for route in places.values())
        return [route.body for route in routes if route.body[0] == request.body[0]]

    def apply(self, request, plugs):
        """Return the prefixes whose routes have changed, or raise OSError."""
        kind, flags, body, _ = request
        if kind in (NEW_ROUTE, DELETE_ROUTE):
            return self._change_route(kind, flags, body)
        found = _attributes(body, NEXT_HOP_HEADER)
        id = _number(found[ID])
        if kind == DELETE_NEXT_HOP or flags & REPLACE:
            _require(id in self.next_hops, errno.ENOENT)
        else:
            _require(id not in self.next_hops, errno.EEXIST)
        if kind == DELETE_NEXT_HOP:
            return self._delete_next_hop(id)
        assert kind == NEW_NEXT_HOP
        self.next_hops[id] = self._read_next_hop(body, found, plugs)
        return self._users({id})

    def _change_route(self, kind, flags, body):
        found = _attributes(body, ROUTE_HEADER)
        prefix, next_hop = found[DESTINATION] + body[1:2], _number(found[ROUTE_NEXT_HOP])
        places, key = (
            self.routes.setdefault(prefix, {}),
            tuple(_number(found[k]) for k in (TABLE, METRIC)),
        )
        if kind == DELETE_ROUTE:
            _require(key in places and places[key].next_hop == next_hop, errno.ESRCH)
            del places[key]
            return {prefix}
        _require(next_hop in self.next_hops, errno.EINVAL)
        if flags & REPLACE:
            _require(key in places, errno.ENOENT)
        else:
            _require(key not in places, errno.EEXIST)
        places[key] = StoredRoute(body, next_hop)
        return {prefix}

    def _read_next_hop(self, body, found, plugs):
        if GROUP in found:
            members = tuple(MEMBER.iter_unpack(found[GROUP]))
            _require(all(id in self.next_hops for id, _ in members), errno.EINVAL)
            return StoredNextHop(body[: NEXT_HOP_HEADER + 8], members=members)
        if BLACKHOLE in found:
            return StoredNextHop(body)
        (plug,) = (each for each in plugs if index_of(each) == _number(found[INTERFACE]))
        _require(plug.up, errno.ENETDOWN)
        (far,) = (
            each
            for each in plug.cable.plugs
            if found[GATEWAY] in (link_local(each), address_of(each).to_bytes(4))
        )
        return StoredNextHop(body, Adjacency(far.router.name, plug.name))

    def _delete_next_hop(self, id):
        gone, shrunk = {id}, set()
        for group, hop in list(self.next_hops.items()):
            if id in dict(hop.members):
                members = tuple(member for member in hop.members if member[0] != id)
                self.next_hops[group] = hop._replace(members=members)
                (shrunk if members else gone).add(group)
        changed = self._users(gone | shrunk)
        for each in gone:
            del self.next_hops[each]
        for prefix in changed:
            places = self.routes[prefix].items()
            self.routes[prefix] = {key: each for key, each in places if each.next_hop not in gone}
        return changed

    def _users(self, ids):
        return {
            prefix
            for prefix, places in self.routes.items()
            if any(route.next_hop in ids for route in places.values())
        }

    def _hops(self, id):
        members = self.next_hops[id].members or ((id, 0),)
        adjacencies = ((self.next_hops[id].adjacency, weight + 1) for id, weight in members)
        return tuple(sorted(NextHop(*each) for each in adjacencies if each[0]))


class MemoryLinux:
    """Stands in for `sidestep.kernel.linux.Linux`, and is its own netlink socket and monitor."""

    port = 0

    def __init__(self, router, submit):
        self._router, self._submit = router, submit
        self.interfaces = {}

    def netlink(self):
        return self

    def watching(self, *_):
        return contextlib.nullcontext()

    def static_routes(self):
        return NoStaticRoutes()

    def interface_monitor(self, changed, lost):
        self._changed, self._lost = changed, lost
        return self

    async def write(self, requests):
        return await self._submit("kernel", lambda: self._write(requests))

    async def dump(self, request):
        for body in self._router.kernel.dump(request):
            yield body

    def close(self):
        pass

    async def run(self):
        self.read_interfaces()
        await asyncio.Future()

    def carrier_changed(self, plug, up):
        if not up:
            self._lost(plug.name)
        self.read_interfaces()

    def read_interfaces(self):
        router = self._router
        addresses = {format_prefix(each): each for each in router.addresses}
        devices = [Device(1, "lo", True, addresses=addresses)]
        devices += (self._device(plug) for plug in router.plugs.values())
        self.interfaces = {device.index: device for device in devices}
        self._changed()

    def _device(self, plug):
        device = Device(index_of(plug), plug.name, plug.up, link_local={"fe80::"})
        if self._router.protocol == "ospf":
            address, length = address_of(plug), 24 if plug.cable.is_numbered else 32
            device.ipv4[address, length] = address
            device.addresses[""] = prefix_at(address, length)
        return device

    def _write(self, requests):
        router, refused = self._router, []
        for request in requests:
            try:
                changed = router.kernel.apply(request, router.plugs.values())
            except OSError as error:
                refused.append((request, error.errno))
            else:
                router.network.inspect(router, changed)
        return refused


class NoStaticRoutes:
    prefixes = frozenset()

    def read_again(self):
        pass

    async def run(self, changed):
        changed()
        await asyncio.Future()


def _require(condition, error):
    if not condition:
        raise OSError(error, "refused")


def _number(data):
    return struct.unpack("=I", data)[0]


def _attributes(body, offset):
    found = {}
    while offset < len(body):
        length, kind = struct.unpack_from("=HH", body, offset)
        found[kind] = body[offset + 4 : offset + length]
        offset += (length + 3) & ~3
    return found


def _with_members(hop):
    members = b"".join(MEMBER.pack(*member) for member in hop.members)
    return hop.body + struct.pack("=HH", 4 + len(members), GROUP) + members if members else hop.body

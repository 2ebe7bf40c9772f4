"""Brings the kernel's routes to what is wanted, in an order that keeps packets moving.

Groups go first, then the routes that point at them, and last whatever is no longer pointed at. A
bulk destination changes its path by one atomic request, however many prefixes it has.

Carrier loss deletes a next hop, any group that it empties, and their routes. So a prefix may have a
second route one metric higher, the standby, which then takes its packets at once. It points at the
engine's backup. A bulk destination has one even if there is no backup, to a discard: when its
group is lost, the standby's takes the new path in one request, while the routes are put back.
"""

import asyncio
from collections.abc import Callable, Iterable, Mapping
from socket import AF_INET, AF_INET6

from sidestep.kernel.layer import Layer
from sidestep.kernel.messages import BLACKHOLE, Codec, Gateway, Members, Request
from sidestep.kernel.mirror import Mirror
from sidestep.kernel.pool import Pool
from sidestep.kernel.wanted import GUARD, Wanted
from sidestep.protocols.engine import Adjacency, ChangeRoutes, Destination, NextHop
from sidestep.protocols.prefix import Prefix

TURN = 512  # routes; after so many, news and hellos go first
LINGER = 0.1  # seconds for which a bulk destination with no path is left alone, in case one comes

Refused = list[tuple[Request, int]]


class Writer:
    def __init__(
        self, mirror: Mirror, codec: Codec, wanted: Wanted, wake: Callable[[], None]
    ) -> None:
        self.pool = pool = Pool(mirror)
        self.primary = Layer(mirror, pool, codec)
        self.standby = Layer(mirror, pool, codec.standby())
        self.gateways: Mapping[Adjacency, Gateway] = {}
        self.lingering: dict[Destination, asyncio.TimerHandle | None] = {}  # None once it is over
        self.uses_standby = True
        self.always_discards = False  # Small destinations too, so that no wider route takes over.
        self.is_inheriting = False  # The routes of an earlier run stay until the sweep.
        self._layers = self.primary, self.standby
        self._mirror, self._wanted, self._wake = mirror, wanted, wake
        self._borrowing: set[Destination] = set()  # Their standby groups hold the primary path.
        self.left: list[Layer] = []  # routes in a table, or at a metric, that is no longer ours

    @property
    def is_done(self) -> bool:
        primary, standby = self._layers
        is_standby_done = bool(self.left) or not (standby.stale or standby.stale_groups)
        return is_standby_done and not (primary.stale or primary.stale_groups)

    def is_installed(self, prefix: Prefix) -> bool:
        group = self.primary.group_ids.get(self._wanted.destination(prefix))
        return self.primary.routes.get(prefix) == group and prefix not in self.primary.stale

    def absorb(self, change: ChangeRoutes) -> None:
        self.primary.touch(self._wanted.guards_moved_by(change))
        self._wanted.absorb(change, self.primary.stale_groups, self.standby.stale_groups)
        for layer in self._layers if change.prefixes else ():
            layer.touch(change.prefixes)

    def touch_all_groups(self) -> None:
        self.primary.stale_groups.update((GUARD,), self._wanted.routes, self.primary.group_ids)

    async def read_routes(self) -> None:
        for layer in self._layers:
            await layer.read()
            layer.touch(self._wanted.destinations)
            layer.touch(() if self.is_inheriting else layer.routes)

    async def move(self, codec: Codec) -> None:
        """The standby routes go first, since the new metric may be theirs."""
        await self.standby.remove_routes()
        self.left.append(old := Layer(self._mirror, self.pool, self.primary.codec))
        old.routes = self.primary.routes
        self.left = [each for each in self.left if each.codec.identity != codec.identity]
        self.primary.codec, self.standby.codec = codec, codec.standby()

    async def turn(self) -> Refused:
        """Do the most urgent part of what is left."""
        primary, standby, wanted = self.primary, self.standby, self._wanted
        if bulk := self._write_primary_groups():
            refused = await self._mirror.commit()
            news, primary.stale = primary.stale, {}
            for prefixes in (*map(wanted.members, bulk), news):
                primary.touch(prefixes)
            if refused:
                return refused
        for prefix in primary.take_stale(TURN):
            if (group := primary.group_ids.get(wanted.destination(prefix))) is None:
                standby.set_route(prefix, None)
            primary.set_route(prefix, group)
        if not (primary.stale or self.left):
            self._write_standby()
        if refused := await self._mirror.commit():
            return refused
        if primary.stale or standby.stale:
            await asyncio.sleep(0)
        return []

    async def finish_move(self) -> None:
        while self.left:
            await self.left.pop().remove_routes()
        await self.standby.read()

    async def sweep(self) -> None:
        """Remove what an earlier run left. Whatever is still wanted must have been written."""
        self.is_inheriting = False
        self.pool.sweep()
        for layer in self._layers:
            layer.touch(layer.routes.keys() - self._wanted.destinations.keys())
        codec, netlink = self.primary.codec, self._mirror.netlink
        for family in (AF_INET, AF_INET6):  # It may have used another table or metric.
            strays = [codec.delete_stray(k) async for k in netlink.dump(codec.dump_routes(family))]
            await netlink.write([each for each in strays if each])

    def _write_primary_groups(self) -> list[Destination]:
        """Return the bulk destinations whose prefixes must be looked at."""
        primary, standby, wanted = self.primary, self.standby, self._wanted
        bulk = []
        for destination in primary.stale_groups:
            route, is_bulk = wanted.route(destination), wanted.is_bulk(destination)
            members = self._members(route.next_hops, route.discard) if route else ()
            if is_bulk or destination in self.lingering:
                is_lost = is_bulk and not members and (not route or bool(route.next_hops))
                if self._lingers(destination, is_lost):
                    continue
                if is_lost and primary.has_own_group(destination):  # Its routes take time to go.
                    id = primary.group_ids[destination]
                    self._mirror.set_group(id, self._members((), discard=True))
            if is_bulk and not primary.has_own_group(destination):
                self._borrowing.add(destination)
            if destination in self._borrowing and members and standby.has_own_group(destination):
                self._mirror.set_group(standby.group_ids[destination], members)
            prefixes = wanted.members(destination)
            if primary.set_group(destination, members, prefixes, is_bulk):
                if is_bulk:
                    bulk.append(destination)
                else:
                    primary.touch(prefixes)
        standby.stale_groups |= primary.stale_groups
        standby.stale_groups.difference_update(self.lingering)
        primary.stale_groups.clear()
        return bulk

    def _write_standby(self) -> None:
        standby, wanted = self.standby, self._wanted
        self._borrowing.clear()
        for destination in standby.stale_groups:
            members: Members = ()
            is_bulk = wanted.is_bulk(destination)
            if self.uses_standby and destination in self.primary.group_ids:
                route = wanted.route(destination)
                discard = is_bulk or (self.always_discards and bool(route and route.next_hops))
                members = self._members(route.backup if route else (), discard)
            prefixes = wanted.members(destination)
            if standby.set_group(destination, members, prefixes, is_bulk):
                standby.touch(prefixes)
        standby.stale_groups.clear()
        for prefix in standby.take_stale(TURN):
            standby.set_route(prefix, standby.group_ids.get(wanted.destination(prefix)))

    def _lingers(self, destination: Destination, is_lost: bool) -> bool:
        def expire() -> None:
            self.lingering[destination] = None
            self.primary.stale_groups.add(destination)
            self._wake()

        if destination not in self.lingering:
            if is_lost and destination in self.primary.group_ids:
                self.lingering[destination] = asyncio.get_running_loop().call_later(LINGER, expire)
        elif not ((timer := self.lingering[destination]) and is_lost):
            del self.lingering[destination]
            if timer:
                timer.cancel()
        return destination in self.lingering

    def _members(self, next_hops: Iterable[NextHop], discard: bool) -> Members:
        """With `discard`, that stands in for no next hops."""
        gateways, gateway_id = self.gateways, self._mirror.gateway_id
        # A neighbor that was renamed has two adjacencies at one address, until the old one ends.
        members = {gateway_id(gateways[k]): weight for k, weight in next_hops if k in gateways}
        return ((gateway_id(BLACKHOLE), 1),) if discard and not members else tuple(members.items())

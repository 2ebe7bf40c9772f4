"""Keeps the kernel's forwarding table equal to the engine's routes.

Whatever the kernel refuses is retried, whatever someone else removes is put back, and a change is
reported as installed only when nothing is outstanding.

Every neighbor has a next-hop object, used or not. That is how a restarted daemon knows whom to
wait for, and the kernel itself forgets those whose links have lost their carrier.
"""

import asyncio
import os
from collections.abc import Callable, Mapping

import structlog

from sidestep.kernel.linux import Linux
from sidestep.kernel.messages import Codec, Gateway, Request
from sidestep.kernel.mirror import Mirror
from sidestep.kernel.pool import reports_every_route
from sidestep.kernel.wanted import GUARD, Wanted
from sidestep.kernel.writer import Refused, Writer
from sidestep.protocols.engine import Adjacency, ChangeRoutes
from sidestep.protocols.prefix import Prefix, format_prefix

log = structlog.get_logger()
FIRST_RETRY, LAST_RETRY = 0.01, 5.0
LARGE = 5000  # prefixes


class Fib:
    def __init__(self, codec: Codec, linux: Linux) -> None:
        self.wanted = Wanted()
        self.routes, self.destinations = self.wanted.routes, self.wanted.destinations
        self.error = ""
        self._wake = asyncio.Event()
        self._linux = linux
        self._mirror = Mirror(codec, linux.netlink())
        self._writer = Writer(self._mirror, codec, self.wanted, self._wake.set)
        self._inherited: set[Gateway] = set()
        self._remembered: list[Gateway] = []
        self._kept: set[Gateway] = set()  # these, and those of the neighbors
        self._next_codec: Codec | None = None
        self._inbox: list[ChangeRoutes] = []
        self._serial = 0
        self._reread_next_hops = self._reread_routes = self._gateways_changed = True
        self._sweep = self._busy = self._is_large = False

    @property
    def settled(self) -> bool:
        return not (self._wake.is_set() or self._busy or self.error or self._writer.lingering)

    @property
    def uses_backups(self) -> bool:
        return self._writer.uses_standby

    def is_installed(self, prefix: Prefix) -> bool:
        return self._writer.is_installed(prefix)

    def coverage(self) -> tuple[int, int]:
        """How many prefixes go to a neighbor, and how many of those outlast any one carrier."""
        forwarded = protected = 0
        for destination, route in self.routes.items():
            if hops := route.next_hops:
                forwarded += (size := len(self.wanted.members(destination)))
                is_spread = hops[1:] and len({hop.adjacency.interface for hop in hops}) > 1
                protected += size if is_spread or (route.backup and self.uses_backups) else 0
        return forwarded, protected

    def use_backups(self, wanted: bool, or_discards: bool) -> None:
        self._writer.always_discards = or_discards
        if wanted != self.uses_backups:
            self._writer.uses_standby = wanted
            self._writer.touch_all_groups()
            self._wake.set()

    def guard(self, prefixes: Mapping[Prefix, bool]) -> None:
        """While this router is the best way to one of these, drop what has no better route.

        A wider route of ours would send it to a neighbor, which would send it back.
        """
        guarded, primary = self.wanted.guarded, self._writer.primary
        if changed := [key for key, is_on in prefixes.items() if is_on != (key in guarded)]:
            guarded.symmetric_difference_update(changed)
            primary.touch(k for k in changed if k in self.destinations)
            primary.stale_groups.add(GUARD)
            self._wake.set()

    def move(self, codec: Codec) -> None:
        """Install every route under another table or metric, and only then remove the old ones."""
        self._next_codec = codec
        self._wake.set()

    async def inherit(self) -> set[Gateway]:
        """Return the next hops that an earlier run left. This changes nothing in the kernel."""
        await self._mirror.read()
        self._inherited = set(self._mirror.gateways)
        self._writer.pool.orphans = set(self._mirror.groups)
        self._writer.is_inheriting = bool(self._inherited)
        return set(self._inherited)

    def change(self, change: ChangeRoutes) -> None:
        self._inbox.append(change)
        self._wake.set()

    def set_gateways(self, gateways: Mapping[Adjacency, Gateway]) -> None:
        old = self._writer.gateways
        if any(old.get(key, new) != new for key, new in gateways.items()):
            self._reread_next_hops = True  # which makes every group stale
        self._writer.gateways, self._gateways_changed = gateways, True
        self._wake.set()

    def remember(self, adjacency: Adjacency, seconds: float) -> None:
        """Keep the next-hop object of a lost neighbor, for as long as it may not have noticed."""

        def forget(gateway: Gateway) -> None:
            self._remembered.remove(gateway)
            self._gateways_changed = True
            self._wake.set()

        if gateway := self._writer.gateways.get(adjacency):
            self._remembered.append(gateway)
            asyncio.get_running_loop().call_later(seconds, forget, gateway)

    def carrier_lost(self) -> None:
        """The kernel has silently deleted its next hops, groups left empty, and their routes."""
        self._reread_next_hops = True
        self._wake.set()

    async def run(self, installed: Callable[[int], None]) -> None:
        loop, retry = asyncio.get_running_loop(), FIRST_RETRY
        port = self._mirror.netlink.port
        with self._linux.watching(port, lambda: self._writer.primary.codec, self._doubt):
            while True:
                await self._wake.wait()
                self._busy = True
                error = await self.synchronize()
                self._busy = False
                # A first refusal is ordinary: a link lost its carrier, and the event is on its way.
                if error and retry == 2 * FIRST_RETRY:
                    log.error("the kernel refused a change; retrying", error=error)
                self.error = error
                if not error:
                    retry = FIRST_RETRY
                    if not self._writer.lingering:
                        installed(self._serial)
                    continue
                timer = loop.call_later(retry, self._wake.set)
                retry = min(2 * retry, LAST_RETRY)
                await self._wake.wait()
                timer.cancel()

    async def synchronize(self) -> str:
        """Bring the kernel up to date, and return why that failed, or nothing."""
        writer, mirror = self._writer, self._mirror
        refused: Refused = []
        while True:
            self._wake.clear()
            await self._take_news()
            # One route that is refused must not keep the others out.
            if now := await writer.turn():
                refused += now
                self._note_refusals(now)
            if not writer.is_done:
                continue
            if refused or not (self._sweep or writer.left):
                break
            if writer.left:
                await writer.finish_move()
            else:
                self._sweep, self._inherited, self._gateways_changed = False, set(), True
                await writer.sweep()
        if not refused:
            writer.pool.delete_unused(self._kept)
            refused = await mirror.commit()
        if not refused:
            return ""
        self._reread_next_hops = True
        self._reread_routes |= any(not isinstance(each.subject, int) for each, _ in refused)
        return _explain(*refused[0])

    async def close(self) -> None:
        """Remove everything of ours. `run` must have been cancelled."""
        self._mirror.netlink.close()  # It may hold half of an answer.
        mirror = Mirror(self._writer.primary.codec, self._linux.netlink())
        await mirror.read()
        for id in list(mirror.groups):
            mirror.delete_group(id)  # Its routes go with it.
        for gateway in list(mirror.gateways):
            mirror.delete_gateway(gateway)
        await mirror.commit()
        mirror.netlink.close()

    def _doubt(self) -> None:
        log.warning("another program has changed our routes; putting them back")
        self._reread_next_hops = self._reread_routes = True
        self._wake.set()

    async def _take_news(self) -> None:
        if codec := self._next_codec:
            self._next_codec, self._reread_routes = None, True
            await self._writer.move(codec)
        if self._reread_next_hops:
            self._reread_next_hops, self._gateways_changed = False, True
            await self._mirror.read()
            self._writer.touch_all_groups()
        if self._reread_routes:
            self._reread_routes = False
            await self._writer.read_routes()
        if self._gateways_changed:
            self._gateways_changed, live = False, self._writer.gateways.values()
            self._kept = {*live, *self._inherited, *self._remembered}
            for gateway in live:
                self._mirror.gateway_id(gateway)
        for change in self._inbox:
            self._serial = change.serial
            self._sweep |= change.sweep
            self._writer.absorb(change)
        self._inbox.clear()
        if len(self.destinations) > LARGE and not self._is_large:
            self._is_large = True
            if reports_every_route():
                log.warning("with so many prefixes, net.ipv4.nexthop_compat_mode=0 repairs faster")

    def _note_refusals(self, refused: Refused) -> None:
        """Until the kernel is read again, these count as not installed."""
        for request, _ in refused:
            if not isinstance(request.subject, int):
                self._writer.primary.routes.pop(request.subject, None)


def _explain(request: Request, error: int) -> str:
    if isinstance(request.subject, int):
        return f"next hop {request.subject}: {os.strerror(error)}"
    return f"route {format_prefix(request.subject)}: {os.strerror(error)}"

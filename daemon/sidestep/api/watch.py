"""Watch: a snapshot, and then changes.

Nothing is queued. A watch remembers what it last sent, and when its client is ready for more it
sends whatever differs from that. So a stalled client costs one table however long it stalls, and
the router's part is to set a flag, and that only while someone watches.
"""

import asyncio
import contextlib
import time
from collections.abc import AsyncIterator, Hashable, Iterator, Sequence

from sidestep.api.calls import pages
from sidestep.api.maintenance import maintenance_state
from sidestep.api.neighbors import list_neighbors
from sidestep.api.routes import describe_route, route_version
from sidestep.protocols.engine import Effect, Event
from sidestep.protocols.prefix import Prefix, format_prefix, prefix_order
from sidestep.runtime.journal import timestamp
from sidestep.runtime.router import Router
from sidestep_api.v1 import maintenance_pb2
from sidestep_api.v1 import router_pb2 as pb

MAX_WATCHES = 32
POLL = 0.5  # Seconds. A neighbor that is only heard, or is refused, makes no event.
LEAST_REST, MOST_REST = 0.02, 2.0
REST_PER_WORK = 9  # All watches together then take about a tenth of the loop's time.


class Watch:
    def __init__(self, router: Router, request: pb.WatchRequest, watches: set["Watch"]) -> None:
        self._router, self._watches = router, watches
        everything = not (request.neighbors or request.routes or request.maintenance)
        self._topics = [
            changes
            for wanted, changes in (
                (request.neighbors, self._neighbor_changes),
                (request.routes, self._route_changes),
                (request.maintenance, self._maintenance_changes),
            )
            if wanted or everything
        ]
        self._neighbors: dict[tuple[str, str, str], pb.Neighbor] = {}
        self._routes: dict[Prefix, Hashable] = {}
        self._maintenance: maintenance_pb2.GetMaintenanceResponse | None = None
        self._routes_stale = True
        self._stirred = asyncio.Event()
        watches.add(self)
        router.observers.append(self._observe)

    def close(self) -> None:
        if self in self._watches:
            self._watches.remove(self)
            self._router.observers.remove(self._observe)
            self._routes = {}

    async def replies(self) -> AsyncIterator[pb.WatchResponse]:
        snapshot = True
        while True:
            self._stirred.clear()
            work, since = 0.0, time.thread_time()
            for reply in (each for changes in self._topics for each in changes()):
                work += time.thread_time() - since
                if reply.ByteSize():
                    reply.time, reply.snapshot = timestamp(), snapshot
                    yield reply
                await asyncio.sleep(0)
                since = time.thread_time()
            if snapshot:
                snapshot, work = False, 0
                yield pb.WatchResponse(time=timestamp(), synced=True)
            rest = min(REST_PER_WORK * work, MOST_REST) * len(self._watches)
            await asyncio.sleep(max(LEAST_REST, rest))
            with contextlib.suppress(TimeoutError):
                async with asyncio.timeout(POLL):
                    await self._stirred.wait()

    def _observe(self, events: Sequence[Event], effects: Sequence[Effect]) -> None:
        self._routes_stale = True
        self._stirred.set()

    def _neighbor_changes(self) -> Iterator[pb.WatchResponse]:
        old = self._neighbors
        new = self._neighbors = {
            (each.name, each.interface, "" if each.name else each.address): each
            for each in list_neighbors(self._router)
        }
        for key in old.keys() & new.keys():
            old[key].uptime_seconds = new[key].uptime_seconds
        for page in pages([each for key, each in old.items() if key not in new]):
            yield pb.WatchResponse(removed_neighbors=page)
        for page in pages([each for key, each in new.items() if each != old.get(key)]):
            yield pb.WatchResponse(neighbors=page)

    def _route_changes(self) -> Iterator[pb.WatchResponse]:
        """A reply for each page that is compared, even if empty, so that hellos get their turn."""
        router = self._router
        if not self._routes_stale:
            return
        self._routes_stale = not router.fib.settled  # A kernel that refuses makes no event.
        for page in pages(list({**self._routes, **router.fib.destinations})):
            sent, reply = self._routes, pb.WatchResponse()
            versions = {k: new for k in page if (new := route_version(router, k)) != sent.get(k)}
            for prefix in sorted(versions, key=prefix_order):
                if route := describe_route(router, prefix):
                    sent[prefix] = versions[prefix]
                    reply.routes.append(route)
                else:
                    del sent[prefix]
                    reply.removed_routes.append(format_prefix(prefix))
            yield reply

    def _maintenance_changes(self) -> Iterator[pb.WatchResponse]:
        if (state := maintenance_state(self._router)) != self._maintenance:
            self._maintenance = state
            yield pb.WatchResponse(maintenance=state)

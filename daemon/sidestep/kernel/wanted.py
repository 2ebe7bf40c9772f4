"""What the kernel should hold: the engine's routes, by destination, and the prefixes of each."""

from collections.abc import Iterator, Set

from sidestep.protocols.engine import ChangeRoutes, Destination, Route
from sidestep.protocols.forwarding import DISCARD
from sidestep.protocols.prefix import Prefix

GUARD = object()  # the destination of the prefixes that are dropped here for want of a route
BULK = 64  # From so many prefixes on, a destination is slow to put back route by route.
_NONE: Set[Prefix] = frozenset()


class Wanted:
    def __init__(self) -> None:
        self.routes: dict[Destination, Route] = {}
        self.destinations: dict[Prefix, Destination] = {}
        self.guarded: set[Prefix] = set()
        self._members: dict[Destination, set[Prefix]] = {}

    def members(self, destination: Destination) -> Set[Prefix]:
        return self.guarded if destination is GUARD else self._members.get(destination, _NONE)

    def is_bulk(self, destination: Destination) -> bool:
        return len(self._members.get(destination, _NONE)) >= BULK

    def route(self, destination: Destination) -> Route | None:
        if destination is GUARD:
            return DISCARD if self.guarded and self.destinations else None
        return self.routes.get(destination)

    def destination(self, prefix: Prefix) -> Destination | None:
        destination = self.destinations.get(prefix)
        if prefix in self.guarded and (route := self.routes.get(destination)):
            return destination if route.next_hops else GUARD
        return destination

    def guards_moved_by(self, change: ChangeRoutes) -> Iterator[Prefix]:
        """A local route has no group, so nothing else shows that it has come or gone."""
        for destination, route in change.routes.items() if self.guarded else ():
            if (route is None) == (destination in self.routes):
                yield from self.members(destination) & self.guarded

    def absorb(
        self, change: ChangeRoutes, touched: set[Destination], backups: set[Destination]
    ) -> None:
        """Add to `touched` the destinations whose next hops or sizes have changed, and to
        `backups` those whose backups have."""
        if self.guarded:
            touched.add(GUARD)
        for destination, route in change.routes.items():
            old = self.routes.get(destination)
            if route:
                self.routes[destination] = route
            elif old:
                del self.routes[destination]
            if not (old and route) or old[1:3] != route[1:3]:
                touched.add(destination)
            elif old.backup != route.backup:
                backups.add(destination)
        destinations, members = self.destinations, self._members
        for prefix, destination in change.prefixes.items():
            if (former := destinations.pop(prefix, None)) is not None:
                (left := members[former]).remove(prefix)
                if not left:
                    del members[former]
                elif len(left) == BULK - 1:
                    touched.add(former)
            if destination is not None:
                destinations[prefix] = destination
                if (joined := members.get(destination)) is None:
                    joined = members[destination] = set()
                joined.add(prefix)
                if len(joined) == BULK:
                    touched.add(destination)

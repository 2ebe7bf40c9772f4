"""The forwarding table of a bare engine's router. It outlives the engine, as Linux's does."""

from collections import defaultdict


class Kernel:
    def __init__(self):
        self.table = {}  # each prefix's route, as it was installed
        self.next_hops = set()  # the interfaces whose neighbors it has next-hop objects for
        self.forget_engine()

    def forget_engine(self):
        """What the table has stays, until it is replaced or swept."""
        self.routes, self.destinations = {}, {}
        self._members = defaultdict(set)

    def route(self, prefix):
        return self.table.get(prefix)

    def live_hops(self, prefix):
        """Carrier loss deletes an interface's next hops, whatever the engine has asked for."""
        route = self.table.get(prefix)
        hops = route.next_hops if route else ()
        return [adjacency for adjacency, _ in hops if adjacency.interface in self.next_hops]

    def lose_carrier(self, plug):
        """Return the prefixes that were routed by it."""
        self.next_hops.discard(plug.name)
        return self.using({plug.name})

    def using(self, interfaces):
        return {
            prefix
            for prefix, route in self.table.items()
            if any(adjacency.interface in interfaces for adjacency, _ in route.next_hops)
        }

    def install(self, change):
        """Return the prefixes whose routes may have changed."""
        changed = set(change.prefixes)
        for prefix, destination in change.prefixes.items():
            if prefix in self.destinations:
                self._members[self.destinations.pop(prefix)].discard(prefix)
            if destination is not None:
                self.destinations[prefix] = destination
                self._members[destination].add(prefix)
        for destination, route in change.routes.items():
            changed |= self._members[destination]
            if route:
                self.routes[destination] = route
            else:
                self.routes.pop(destination, None)
        if change.sweep:
            changed |= self.table.keys() - self.destinations.keys()
        for prefix in changed:
            if route := self.routes.get(self.destinations.get(prefix)):
                self.table[prefix] = route
            else:
                self.table.pop(prefix, None)
        return changed

"""Loop-free alternates (RFC 5286), for any link-state protocol, over routers numbered from 0.

A neighbor sends packets for a destination back through us only if its distance there is at least
its distance to us plus ours to the destination. So it is a safe backup if an upper bound on the
first is less than a lower bound on that sum. With a whole map, the bounds are the distances.

Each round is `begin`, then `add_primary` for every link of ours, then `add_candidate` for every
one, and then `finish`.

This is a kernel; its C types are in alternates.pxd.
"""

from __future__ import annotations

from array import array

_FAR = 1 << 61  # A distance of this or more stands for no path.
_NONE, _SEVERAL = -1, -2


class Alternates:
    def __init__(self, capacity: int, max_metric: int) -> None:
        """`max_metric` is that of a drained link, which a backup does not bring back into use."""
        if max_metric < 1:
            raise ValueError(f"the maximum metric cannot be {max_metric}")
        self.capacity, self.max_metric = capacity, max_metric
        self.count = 0
        blank = array("q", [_NONE]) * capacity
        # For each destination:
        self.distance = blank[:]
        self.interface = blank[:]  # that of its primary next hops, if they share one
        self.next_router, self.next_metric = blank[:], blank[:]  # of one of those
        self.best, self.rank = blank[:], blank[:]  # the best backup of this round so far
        self.chosen = blank[:]  # the backup of the last round

    def begin(self, count: int, distance: array[int]) -> None:
        """Start a round for the first `count` routers, given our distance to each."""
        if not 0 <= count <= min(self.capacity, len(distance)):
            raise ValueError(f"there is no room for {count} routers")
        self.count, self.distance = count, distance
        for router in range(count):
            self.interface[router] = self.best[router] = _NONE
            self.rank[router] = 2 * _FAR

    def add_primary(self, neighbor: int, metric: int, interface: int, serves: bytearray) -> None:
        """Note a link of ours. `serves` flags the routers toward which it is a next hop."""
        if not (0 <= neighbor < self.count <= len(serves) and interface >= 0):
            raise ValueError("a link's neighbor, interface or flags are out of range")
        for router in range(self.count):
            if serves[router]:
                self.next_router[router], self.next_metric[router] = neighbor, metric
                is_only = self.interface[router] == _NONE or self.interface[router] == interface
                self.interface[router] = interface if is_only else _SEVERAL

    def add_candidate(
        self, link: int, metric: int, interface: int, back: int, onward: array[int]
    ) -> None:
        """Try a link of ours as the backup toward each router. `link` is the caller's number.

        `back` is a lower bound on the neighbor's distance to us, and `onward` has an upper bound
        on its distance to each router.
        """
        if len(onward) < self.count:
            raise ValueError("some of a neighbor's distances are missing")
        for router in range(self.count):
            # Next hops on several interfaces protect each other, and one interface fails as one.
            if self.interface[router] < 0 or self.interface[router] == interface:
                continue
            ours, theirs = self.distance[router], onward[router]
            if theirs >= _FAR or theirs >= back + ours:
                continue
            if (metric + theirs) // self.max_metric > ours // self.max_metric:
                continue  # It crosses more drained links than the primary path does.
            # One that avoids the next router as well is preferred, whatever its length.
            beyond_next = ours - self.next_metric[router]
            avoids_next = theirs < onward[self.next_router[router]] + beyond_next
            rank = metric + theirs + (0 if avoids_next else _FAR)
            if rank < self.rank[router]:
                self.rank[router], self.best[router] = rank, link

    def finish(self, changed: array[int]) -> None:
        """End the round, and flag in `changed` each router whose backup is another now."""
        if len(changed) < self.count:
            raise ValueError("there is no room to flag every router")
        for router in range(self.count):
            changed[router] |= self.chosen[router] != self.best[router]
            self.chosen[router] = self.best[router]

    def link_to(self, router: int) -> int:
        """The backup link toward a router, or -1 if it has none."""
        return self.chosen[router] if 0 <= router < self.count else _NONE

"""The route that is chosen for each prefix.

A next hop may move to a route that our policy refuses, while our alternative is hidden behind
neighbors that still route through us. A withdrawal would then drop packets that can still be
delivered. So the old route is kept for a moment and offered as drained, which makes those
neighbors move and reveal what they have.
"""

import math
from collections.abc import Mapping
from itertools import takewhile

from sidestep.protocols.engine import Adjacency, NextHop, Route
from sidestep.protocols.forwarding import LOCAL, ForwardingTable, through
from sidestep.protocols.pathvector.decision import Choice, best_of, explain
from sidestep.protocols.pathvector.messages import Offer
from sidestep.protocols.pathvector.neighbor import Candidate, Neighbor, candidate
from sidestep.protocols.pathvector.paths import PathAlgebra
from sidestep.protocols.prefix import Prefix

GRACE = 1.0  # seconds for which such a route is kept


class Rib:
    def __init__(
        self,
        router: str,
        paths: PathAlgebra,
        neighbors: Mapping[Adjacency, Neighbor],
        backups: bool,
    ) -> None:
        self.best: dict[Prefix, Candidate] = {}
        self.table = ForwardingTable()
        self.dirty: set[Prefix] = set()  # to be decided again
        self._router = router
        self._paths = paths
        self._neighbors, self._backups = neighbors, backups
        self._announced: dict[Prefix, Candidate] = {}
        self._kept_until: dict[Prefix, float] = {}  # the earliest first

    @property
    def deadline(self) -> float:
        """When the next kept route goes; infinite if there is none."""
        return next(iter(self._kept_until.values()), math.inf)

    def announce(self, costs: Mapping[Prefix, int | None]) -> None:
        self.dirty.update(costs)
        for prefix, cost in costs.items():
            if cost is None:
                self._announced.pop(prefix, None)
            else:
                self._announced[prefix] = self._own_route(cost)

    def decide(self, now: float) -> dict[Prefix, Offer | None]:
        """Choose again where something changed, and return what the neighbors must hear."""
        self.dirty.update(takewhile(lambda each: self._kept_until[each] <= now, self._kept_until))
        changes: dict[Prefix, Offer | None] = {}
        for prefix in sorted(self.dirty):
            old = self.best.get(prefix)
            new = best_of(self._paths, candidates := self._candidates(prefix))
            if new is None and old and (new := self._keep(prefix, old, now)):
                self._kept_until.setdefault(prefix, now + GRACE)
            else:
                self._kept_until.pop(prefix, None)
            self.table.set(prefix, self._route(new, candidates) if new else None)
            if new == old:
                continue
            if new is None:
                del self.best[prefix]
                changes[prefix] = None
            else:
                self.best[prefix] = new
                changes[prefix] = Offer((), new.weight, new.route.path, new.route.drained)
        self.dirty.clear()
        return changes

    def reached(self, drained_links: int) -> set[Prefix]:
        chosen = {key for key, each in self.best.items() if each.route.drained <= drained_links}
        return chosen - self._kept_until.keys()

    def choice(self, prefix: Prefix) -> Choice | None:
        if (best := self.best.get(prefix)) is None:
            return None
        if prefix in self._kept_until:
            reason = "kept for a moment, although policy refuses the next hop's new route"
        else:
            others = [each for each in self._candidates(prefix) if each.adjacency != best.adjacency]
            neighbors = self._neighbors.values()
            refused = sum(prefix in n.offers and prefix not in n.accepted for n in neighbors)
            reason = explain(self._paths, best, others, refused)
        return Choice(best.weight, best.route.path, best.route.drained, reason)

    def _route(self, best: Candidate, candidates: list[Candidate]) -> Route:
        """No offer's path leads through us, so any on another interface will do as a backup."""
        if not best.adjacency:
            return LOCAL
        others = [
            each
            for each in (candidates if self._backups else ())
            if each.adjacency
            and each.adjacency.interface != best.adjacency.interface
            and each.route.drained <= best.route.drained
        ]
        second = best_of(self._paths, others)
        return through(NextHop(best.adjacency), backup=second.adjacency if second else None)

    def _own_route(self, cost: int) -> Candidate:
        try:
            return candidate(self._paths, self._paths.origin(self._router, cost))
        except Exception:  # a plugin's; the route at cost 0 was tried when it was loaded
            return candidate(self._paths, self._paths.origin(self._router))

    def _candidates(self, prefix: Prefix) -> list[Candidate]:
        found = [n.accepted[prefix] for n in self._neighbors.values() if prefix in n.accepted]
        return [self._announced[prefix], *found] if prefix in self._announced else found

    def _keep(self, prefix: Prefix, old: Candidate, now: float) -> Candidate | None:
        neighbor = self._neighbors.get(old.adjacency) if old.adjacency else None
        if neighbor is None or prefix not in neighbor.offers:
            return None
        if prefix in self._kept_until:
            return old if now < self._kept_until[prefix] else None
        drained = min(old.route.drained + 1, 2 * len(old.route.path) - 2)
        return old._replace(route=old.route._replace(drained=drained))

"""Shortest paths in a link-state view, for explanations. A thread works them out, on a copy."""

import asyncio
from collections.abc import Iterable, Iterator
from typing import Self

from sidestep.graph.routing import Routing
from sidestep.graph.topology import Announcement, Link, Topology
from sidestep.protocols.ospf.engine import OspfEngine
from sidestep.protocols.ospf.topology import Map
from sidestep.protocols.xl.engine import XLEngine
from sidestep.protocols.xl.records import DOWN

_GOAL = "\0"  # No router has this name.


class View:
    def __init__(self, engine: XLEngine | OspfEngine, origins: Iterable[tuple[str, int]]) -> None:
        """Raises SidestepError for an OSPF area that has no such map."""
        self._name, self._origins = engine.name, dict(origins)
        self._routers, self._unread = _xl(engine) if isinstance(engine, XLEngine) else _ospf(engine)

    async def solved(self) -> Self:
        await asyncio.to_thread(self._solve)
        return self

    def _solve(self) -> None:
        self._links, routers = tuple(self._unread), self._routers
        known = set(routers)
        goals = tuple(Announcement(_GOAL, *k) for k in self._origins.items() if k[0] in known)
        routing = Routing(Topology(routers, self._links, goals))
        self._to_goal = routing.toward(_GOAL) if goals else {}
        self._to_us = routing.toward(self._name)

    def distance(self, router: str) -> int | None:
        return self._to_goal[router].distance if router in self._to_goal else None

    def comes_back(self, router: str) -> bool:
        """Whether one of its shortest paths passes through us."""
        ours, back = self.distance(self._name), self._to_us.get(router)
        return bool(back and ours is not None and back.distance + ours == self.distance(router))

    def paths(self, router: str) -> Iterator[tuple[Link, ...]]:
        """Every shortest path from there, one at a time, since there may be very many."""
        unfinished: list[tuple[Link, ...]] = [()] if router in self._to_goal else []
        while unfinished:
            path = unfinished.pop()
            here = path[-1].target if path else router
            entry = self._to_goal[here]
            if self._origins.get(here) == entry.distance:
                yield path
            else:
                onward = sorted((self._links[each] for each in entry.links), reverse=True)
                unfinished += ((*path, link) for link in onward)


def _xl(engine: XLEngine) -> tuple[tuple[str, ...], Iterable[Link]]:
    database = engine.links
    leaves = {k for k, is_leaf in zip(database.routers, database.leaf, strict=False) if is_leaf}
    return tuple(database.routers), (
        Link(link.source, link.target, metric, link.interface)
        for link, metric in zip(database.links[:], database.metric[:], strict=False)
        if metric < DOWN and link.source not in leaves
    )


def _ospf(engine: OspfEngine) -> tuple[tuple[str, ...], Iterable[Link]]:
    return tuple({engine.name, *engine.reachable()}), Map(engine.area, engine.routes).links()

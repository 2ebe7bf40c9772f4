"""Explains routes from a link-state view. A thread works out its shortest paths, on a copy."""

import asyncio
from collections.abc import Iterable, Iterator
from itertools import islice

from sidestep.errors import listing
from sidestep.graph.routing import Routing
from sidestep.graph.topology import Announcement, Link, Topology
from sidestep.runtime.explainer import MAX_PATHS, Offers, path
from sidestep_api.v1 import router_pb2 as pb

_GOAL = "\0"  # No router has this name.


class View:
    def __init__(
        self,
        name: str,
        routers: tuple[str, ...],
        links: Iterable[Link],
        origins: Iterable[tuple[str, int]],
    ) -> None:
        """`name` is ours, and `origins` announce what is asked about, each at its cost."""
        self._name, self._routers, self._unread = name, routers, links
        self._origins = dict(origins)

    async def weigh(self, route: pb.Route, offers: Offers, max_metric: int) -> None:
        """Give each offer its distance, and the reason that it is used or is not."""
        await asyncio.to_thread(self._solve)
        for offer in offers.values():
            if (onward := self._distance(offer.neighbor)) is None:
                offer.reason = "no way in this router's view, which may lack links"
                continue
            offer.distance = offer.metric + onward
            if offer.metric == max_metric:
                offer.reason = "drained, but there is no better way" if offer.chosen else "drained"
                continue
            offer.reason = self._why(offer, route)
            links = next(self._paths(offer.neighbor))
            drained = [
                f"{link.source} -> {link.target}" for link in links if link.metric == max_metric
            ]
            if drained:
                offer.reason += f"; crosses drained {listing(drained, 3)}"

    async def trace(
        self,
        first_hops: list[Link],
        answer: pb.GetPathResponse,
        stretching: list[str],
        withholds: bool,
    ) -> None:
        """`stretching` are the routers whose epsilon is above 0."""
        await asyncio.to_thread(self._solve)
        paths = ((first, *rest) for first in first_hops for rest in self._paths(first.target))
        found = list(islice(paths, MAX_PATHS + 1))
        answer.paths.extend(path(links, complete=True) for links in found[:MAX_PATHS])
        answer.truncated = len(found) > MAX_PATHS
        answer.certain = bool(found) and not stretching
        if answer.truncated:
            answer.notes.append(f"more paths tie with these {MAX_PATHS}")
        if stretching:
            answer.notes.append(
                f"epsilon is above 0 at {listing(stretching, 3)}, so routers on the way may know "
                "of shorter paths; only the first hop is certain"
            )
        elif withholds and any(len(links) > 1 for links in found):
            note = "routers on the way may also use paths that tie, which XL can withhold"
            answer.notes.append(note)

    def _solve(self) -> None:
        self._links, known = tuple(self._unread), set(self._routers)
        goals = tuple(
            Announcement(_GOAL, router, cost)
            for router, cost in self._origins.items()
            if router in known
        )
        routing = Routing(Topology(self._routers, self._links, goals))
        self._to_goal = routing.toward(_GOAL) if goals else {}
        self._to_us = routing.toward(self._name)

    def _why(self, offer: pb.Offer, route: pb.Route) -> str:
        excess = offer.distance - route.distance
        if offer.chosen:
            return "the shortest" if excess <= 0 else "about to be replaced"
        if self._comes_back(offer.neighbor):
            return "not loop-free"
        if excess > 0:
            return f"longer by {excess}"
        if route.next_hops:
            return "as short, but only one next hop is used"
        return "as short, but this router announces it"

    def _distance(self, router: str) -> int | None:
        return self._to_goal[router].distance if router in self._to_goal else None

    def _comes_back(self, router: str) -> bool:
        """Whether one of its shortest paths passes through us."""
        ours, back = self._distance(self._name), self._to_us.get(router)
        if ours is None or back is None:
            return False
        return back.distance + ours == self._distance(router)

    def _paths(self, router: str) -> Iterator[tuple[Link, ...]]:
        """Every shortest path from there, one at a time, since there may be very many."""
        unfinished: list[tuple[Link, ...]] = [()] if router in self._to_goal else []
        while unfinished:
            so_far = unfinished.pop()
            here = so_far[-1].target if so_far else router
            entry = self._to_goal[here]
            if self._origins.get(here) == entry.distance:
                yield so_far
            else:
                onward = sorted((self._links[each] for each in entry.links), reverse=True)
                unfinished += ((*so_far, link) for link in onward)

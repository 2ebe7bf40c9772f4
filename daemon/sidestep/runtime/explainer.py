"""How a protocol accounts for itself to `show`. Each default claims no more than the kernel's
table shows, so a speaker overrides only what it has something to add to."""

from collections.abc import Hashable, Iterable, Iterator, Mapping
from typing import NamedTuple

from sidestep.errors import SidestepError
from sidestep.graph.topology import Link
from sidestep.protocols.engine import Adjacency, Destination, NextHop
from sidestep.protocols.prefix import Prefix
from sidestep_api.v1 import router_pb2 as pb

MAX_PATHS = 16
Offers = Mapping[Adjacency, pb.Offer]


class ToPrefix(NamedTuple):
    prefix: Prefix
    destination: Destination | None  # the engine's key for it, unless there is no route


class ToRouter(NamedTuple):
    name: str


class Explainer:
    def describe_status(self, status: pb.GetStatusResponse) -> None:
        """Fill in the fields that are the protocol's own, here and in the next two."""

    def describe_neighbor(self, neighbor: pb.Neighbor) -> None: ...

    def describe_route(self, goal: ToPrefix, route: pb.Route) -> None: ...

    def route_version(self, goal: ToPrefix) -> Hashable:
        """Changes whenever `describe_route` would, and is much cheaper."""
        return None

    def has_heard_of(self, prefix: Prefix) -> bool:
        """Whether it is offered, though the kernel is told nothing of it."""
        return False

    async def explain(self, goal: ToPrefix, answer: pb.GetRouteResponse, offers: Offers) -> None:
        """Say who announces it, why its route won, and what each neighbor offers."""

    def routers(self) -> set[str] | None:
        """Those that a path can be asked for. None if the protocol has no names for routers."""
        return None

    def next_hops_to(self, router: str) -> tuple[NextHop, ...] | None:
        """For one of `routers`. None if it cannot be reached."""
        return None

    async def trace(
        self, goal: ToPrefix | ToRouter, first_hops: list[Link], answer: pb.GetPathResponse
    ) -> None:
        """Add the paths that begin with these links. There are none if packets stay here."""
        add_first_hops(first_hops, answer, "this router")

    def database(self) -> Iterator[pb.ListDatabaseResponse]:
        """In pages."""
        raise SidestepError("keeps no database; see `show protocol`")


def add_first_hops(first_hops: list[Link], answer: pb.GetPathResponse, who: str) -> None:
    """For a router that does not know the rest of the way."""
    if not first_hops:
        add_whole_path((), answer)
        return
    answer.paths.extend(path((hop,), complete=False) for hop in first_hops[:MAX_PATHS])
    answer.truncated = len(first_hops) > MAX_PATHS
    answer.notes.append(f"{who} knows only its next hops; ask them for the rest")


def add_whole_path(links: Iterable[Link], answer: pb.GetPathResponse) -> None:
    answer.paths.append(path(links, complete=True))
    answer.certain = True


def path(links: Iterable[Link], complete: bool) -> pb.Path:
    hops = (
        pb.Hop(source=link.source, target=link.target, interface=link.interface, metric=link.metric)
        for link in links
    )
    return pb.Path(hops=hops, complete=complete)


def shortest_reason(route: pb.Route, origins: int) -> str:
    if not route.next_hops:
        return "announced here"
    ways = len(route.next_hops)
    reason = "the shortest path" if ways == 1 else f"{ways} next hops tie for the shortest path"
    return f"{reason} to the nearest of {origins} origins" if origins > 1 else reason

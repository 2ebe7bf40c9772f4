"""The live database as a map for the planner."""

from collections import Counter
from collections.abc import Iterator

from sidestep.errors import SidestepError
from sidestep.graph.topology import MAX_LINKS, MAX_METRIC, Announcement, Link, Topology
from sidestep.protocols.ospf.addresses import HOST, dotted, prefix_at, routable
from sidestep.protocols.ospf.area import Area
from sidestep.protocols.ospf.choice import Chooser
from sidestep.protocols.ospf.lsa import (
    MAX_COST,
    POINT_TO_POINT,
    STUB,
    TRANSIT,
    VIRTUAL,
    RouterBody,
    RouterLink,
)
from sidestep.protocols.ospf.neighbor import State
from sidestep.protocols.ospf.offers import Offers
from sidestep.protocols.ospf.routes import Routes
from sidestep.protocols.ospf.spf import LAN, Tree, search
from sidestep.protocols.prefix import Prefix, format_prefix


def reached(area: Area, routes: Routes) -> dict[int, int]:
    """The vertices in use. A router that only listens is not one, so it starts at its neighbors."""
    if not area.settings.listen_only:
        return routes.tree.distances
    return search(
        routes.graph.edges, [(k.id, 0) for k in area.neighbors() if k.state == State.FULL]
    )


class Map:
    def __init__(self, area: Area, routes: Routes) -> None:
        self._area, self._routes = area, routes
        self._reached = reached(area, routes)
        routers = sorted(vertex for vertex in self._reached if vertex < LAN)
        # Our own LSA is missing for a moment if another router flushes it.
        self._bodies = {k: area.database.routers.get(k, RouterBody(0, ())) for k in routers}
        self._interfaces = {k.port.link_data: name for name, k in area.interfaces.items()}
        self._chooser = Chooser(area, routes.graph, routes.catalog, Tree(self._reached, {}, {}))
        self._members: dict[int, list[tuple[int, RouterLink]]] = {}
        for router, body in self._bodies.items():
            for link in body.links:
                if link.kind == TRANSIT and router in routes.graph.edges.get(link.target + LAN, ()):
                    self._members.setdefault(link.target + LAN, []).append((router, link))

    def links(self) -> tuple[Link, ...]:
        """Raises SidestepError for an area on which no plan would hold."""
        if sum(len(members) ** 2 for members in self._members.values()) > MAX_LINKS:
            raise SidestepError(f"the area's LANs come to over {MAX_LINKS:,} links")
        links = (*self._cables(), *self._lans())
        if free := next((link for link in links if not link.metric), None):
            raise SidestepError(
                f"{free.source} has a link of metric 0, over which OSPF itself can loop; "
                "set it to 1 or more"
            )
        return links

    def topology(self, every_prefix: bool) -> Topology:
        area, links = self._area, self.links()
        subnets = {link.subnet for link in links}
        return Topology(
            tuple(map(area.name, self._bodies)),
            links,
            tuple(self._announcements(None if every_prefix else subnets)),
            max_metric=MAX_COST,
            protocol="ospf",
            area=dotted(area.settings.area),
        )

    def _cables(self) -> Iterator[Link]:
        name, edges = self._area.name, self._routes.graph.edges
        for router, body in self._bodies.items():
            stubs = {routable(k.target, k.data) for k in body.links if k.kind == STUB}
            uses = Counter(k.data for k in body.links if k.kind == POINT_TO_POINT)
            # In the order of their addresses, parallel links pair off with those of the far end.
            for link in sorted(k for k in body.links if k.kind in (POINT_TO_POINT, VIRTUAL)):
                far = link.target
                if far == router or far not in self._bodies or router not in edges.get(far, ()):
                    continue
                if link.kind == VIRTUAL:
                    raise SidestepError(
                        f"{name(router)} has a virtual link to {name(far)}; its packets cross "
                        "another area, where a plan for this one cannot rule out loops"
                    )
                is_numbered = link.data >> 24 and uses[link.data] == 1
                is_ours = (
                    router == self._area.router_id
                )  # Our subnets' costs do not follow our metrics.
                subnet = is_numbered and not is_ours and self._subnet(router, link, stubs)
                yield Link(
                    name(router),
                    name(far),
                    link.cost,
                    self._interface(router, link),
                    dotted(link.data) if is_numbered else "",
                    format_prefix(subnet) if subnet else "",
                )

    def _subnet(self, router: int, link: RouterLink, stubs: set[Prefix | None]) -> Prefix | None:
        links = self._bodies[link.target].links
        far = [k.data for k in links if (k.kind, k.target) == (POINT_TO_POINT, router)]
        for length in range(31, 0, -1):
            subnet = prefix_at(link.data, length)
            if subnet in stubs and any(prefix_at(each, length) == subnet for each in far):
                return subnet
        # With a peer address in place of a subnet, each end announces the other's.
        is_peer = len(far) == 1 and (STUB, far[0], HOST, link.cost) in self._bodies[router].links
        return prefix_at(far[0], 32) if is_peer else None

    def _lans(self) -> Iterator[Link]:
        name, database = self._area.name, self._area.database
        for vertex, members in sorted(self._members.items()):
            mask = database.networks[self._routes.graph.lans[vertex]].mask
            prefix = routable(vertex - LAN, mask) if mask != HOST else None
            subnet = format_prefix(prefix) if prefix else ""
            lan = f"{dotted(vertex - LAN)}/{mask.bit_count()}"
            for router, link in members:
                port = link.cost, self._interface(router, link), dotted(link.data), subnet, lan
                yield from (Link(name(router), name(k), *port) for k, _ in members if k != router)

    def _interface(self, router: int, link: RouterLink) -> str:
        return self._interfaces.get(link.data, "") if router == self._area.router_id else ""

    def _announcements(self, beside: set[str] | None) -> Iterator[Announcement]:
        """With `beside`, only those prefixes, and one for all others that are routed alike."""
        origins: dict[Offers, list[tuple[str, int]]] = {}
        standing: set[Offers] = set()
        for prefix, offers in sorted(self._routes.catalog.offers.items()):
            text = "{}.{}.{}.{}/{}".format(*prefix)
            if beside is not None and text not in beside:
                if offers in standing:
                    continue
                standing.add(offers)
            if offers not in origins:
                origins[offers] = self.origins(offers)
            yield from (Announcement(text, *each) for each in origins[offers])

    def origins(self, offers: Offers) -> list[tuple[str, int]]:
        """The routers at which packets leave the area's links, each with the cost from there."""
        costs: dict[int, int] = {}
        for vertex, cost, _ in choice.exits if (choice := self._chooser.choose(offers)) else ():
            ways = [(k, cost + link.cost) for k, link in self._members.get(vertex, ())]
            for router, total in ways if vertex >= LAN else [(vertex, cost)]:
                costs[router] = min(total, costs.get(router, total))
        # Sums can pass the largest cost, and only the differences between them matter.
        excess = min(costs.values()) if max(costs.values(), default=0) > MAX_METRIC else 0
        name = self._area.name
        return [(name(k), min(cost - excess, MAX_METRIC)) for k, cost in sorted(costs.items())]

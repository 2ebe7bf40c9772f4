"""An area's database as the planner's links and announcements, for the engine and for dumps."""

from collections import Counter
from collections.abc import Callable, Iterator, Mapping

from sidestep.errors import SidestepError
from sidestep.graph.topology import MAX_LINKS, MAX_METRIC, Link
from sidestep.protocols.ospf.addresses import HOST, dotted, format_subnet, routable
from sidestep.protocols.ospf.cables import Cables, shared_addresses
from sidestep.protocols.ospf.choice import Choice
from sidestep.protocols.ospf.lsa import TRANSIT, VIRTUAL, RouterBody, RouterLink
from sidestep.protocols.ospf.spf import LAN
from sidestep.protocols.ospf.view import View

Origins = list[tuple[str, int]]  # routers by name, each with the cost from there on


class Unplannable(SidestepError):
    """No plan would hold on this area, because of what this router's LSA says."""

    def __init__(self, router: int, message: str) -> None:
        super().__init__(message)
        self.router = router


class AreaMap:
    def __init__(
        self,
        view: View,
        name: Callable[[int], str] = dotted,
        own_id: int | None = None,
        own_interfaces: Mapping[int, str] | None = None,
    ) -> None:
        """A daemon gives its router ID, and the names of its interfaces by their link data."""
        self._view, self._name = view, name
        self._own_id, self._own_interfaces = own_id, own_interfaces or {}
        # A daemon's own LSA is missing for a moment if another router flushes it.
        missing = RouterBody(0, ())
        self.routers = {
            vertex: view.routers.get(vertex, missing)
            for vertex in sorted(view.reached)
            if vertex < LAN
        }
        self._members: dict[int, list[tuple[int, RouterLink]]] = {}  # the interfaces on each LAN
        for router, body in self.routers.items():
            for link in body.links:
                if link.kind == TRANSIT and router in view.graph.edges.get(link.target + LAN, ()):
                    self._members.setdefault(link.target + LAN, []).append((router, link))

    def links(self) -> tuple[Link, ...]:
        """Raises Unplannable."""
        self._refuse_virtual_links()
        names = {router: self._name(router) for router in self.routers}
        return (*self._cable_links(names), *self._lan_links(names))

    def origins_of(self, choice: Choice | None) -> Origins:
        """The routers at which packets leave the area's links."""
        if not choice:
            return []
        costs: dict[int, int] = {}
        for vertex, cost, _ in choice.exits():
            if vertex < LAN:
                costs[vertex] = min(cost, costs.get(vertex, cost))
                continue
            for router, link in self._members.get(vertex, ()):
                total = link.cost + cost
                costs[router] = min(total, costs.get(router, total))
        if costs and max(costs.values()) > MAX_METRIC:
            # Sums can pass the largest cost, and only the differences between them matter.
            least = min(costs.values())
            costs = {router: min(cost - least, MAX_METRIC) for router, cost in costs.items()}
        return [(self._name(router), cost) for router, cost in sorted(costs.items())]

    def _cable_links(self, names: Mapping[int, str]) -> Iterator[Link]:
        shared = {router: set(shared_addresses(body)) for router, body in self.routers.items()}
        for router, link, subnet in Cables(self.routers).ends(draining=self._own_id):
            self._require_metric(router, link)
            # A driver must not take a shared address for this link's alone.
            has_address = link.address and link.address not in shared[router]
            # The cost of a daemon's own subnet does not follow the link's metric.
            if router == self._own_id:
                subnet = None
            yield Link(
                names[router],
                names[link.target],
                link.cost,
                self._interface(router, link),
                dotted(link.address) if has_address else "",
                format_subnet(*subnet) if subnet and routable(*subnet) else "",
            )

    def _lan_links(self, names: Mapping[int, str]) -> Iterator[Link]:
        self._refuse_huge_lans()
        for vertex, lan in self._lan_names().items():
            address, mask = self._lan_subnet(vertex)
            # A host mask hides the LAN's prefix (RFC 6860).
            has_subnet = mask != HOST and routable(address, mask)
            subnet = format_subnet(address, mask) if has_subnet else ""
            members = sorted(self._members[vertex])
            routers = dict.fromkeys(router for router, _ in members)
            if len(routers) < 2:
                continue
            for router, link in members:
                self._require_metric(router, link)
                own_address = dotted(link.address) if link.address else ""
                port = link.cost, self._interface(router, link), own_address, subnet, lan
                for other in routers:
                    if other != router:
                        yield Link(names[router], names[other], *port)

    def _lan_names(self) -> dict[int, str]:
        """A LAN goes by its prefix. One that has split has a designated router in each part."""
        lans = self._view.graph.lans
        subnets = {vertex: self._lan_subnet(vertex) for vertex in self._members}
        parts = Counter(subnets.values())
        names = {}
        for vertex in sorted(subnets, key=lambda vertex: (subnets[vertex], lans[vertex].origin)):
            names[vertex] = format_subnet(*subnets[vertex])
            if parts[subnets[vertex]] > 1:
                names[vertex] += f" at {dotted(lans[vertex].origin)}"
        return names

    def _lan_subnet(self, vertex: int) -> tuple[int, int]:
        key = self._view.graph.lans[vertex]
        mask = self._view.networks[key].mask
        return key.id & mask, mask

    def _interface(self, router: int, link: RouterLink) -> str:
        return self._own_interfaces.get(link.data, "") if router == self._own_id else ""

    def _require_metric(self, router: int, link: RouterLink) -> None:
        if link.cost == 0:
            raise Unplannable(
                router,
                f"{self._name(router)} has a link of metric 0, over which OSPF itself can loop; "
                "set it to 1 or more",
            )

    def _refuse_virtual_links(self) -> None:
        edges = self._view.graph.edges
        for router, body in self.routers.items():
            for link in body.links:
                if link.kind != VIRTUAL or link.target == router or link.target not in self.routers:
                    continue
                if router in edges.get(link.target, ()):
                    raise Unplannable(
                        router,
                        f"{self._name(router)} has a virtual link to {self._name(link.target)}; "
                        "its packets cross another area, where a plan for this one cannot rule "
                        "out loops",
                    )

    def _refuse_huge_lans(self) -> None:
        lans = self._members.values()
        if sum(len(members) * (len(members) - 1) for members in lans) > MAX_LINKS:
            router, _ = max(lans, key=len)[0]
            raise Unplannable(
                router,
                f"{self._name(router)} is on the largest of LANs that come to more than the limit "
                f"of {MAX_LINKS:,} links",
            )

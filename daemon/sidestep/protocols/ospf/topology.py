"""The running engine's database as a map for the planner."""

from collections.abc import Iterator

from sidestep.graph.topology import Announcement, Topology
from sidestep.protocols.ospf.addresses import dotted
from sidestep.protocols.ospf.area import Area
from sidestep.protocols.ospf.area_map import AreaMap, Origins
from sidestep.protocols.ospf.choice import Chooser
from sidestep.protocols.ospf.lsa import MAX_COST
from sidestep.protocols.ospf.neighbor import State
from sidestep.protocols.ospf.offers import Offers
from sidestep.protocols.ospf.routes import Routes
from sidestep.protocols.ospf.spf import LAN, search
from sidestep.protocols.prefix import format_prefix


def reached(area: Area, routes: Routes) -> dict[int, int]:
    """The vertices in use. A router that only listens is not one, so it starts at its neighbors."""
    if not area.settings.listen_only:
        return routes.tree.distances
    starts = [(neighbor.id, 0) for neighbor in area.neighbors() if neighbor.state == State.FULL]
    return search(routes.graph.edges, starts)


class Map(AreaMap):
    def __init__(self, area: Area, routes: Routes) -> None:
        view = routes.view()._replace(reached=reached(area, routes))
        interfaces = {each.port.link_data: name for name, each in area.interfaces.items()}
        super().__init__(view, area.name, area.router_id, interfaces)
        self._chooser = Chooser(view, area.settings.rfc1583)

    def topology(self, every_prefix: bool) -> Topology:
        """Raises SidestepError for an area on which no plan would hold."""
        links = self.links()
        needed = None if every_prefix else {link.subnet for link in links}
        return Topology(
            tuple(map(self._name, self.routers)),
            links,
            tuple(self._announcements(needed)),
            max_metric=MAX_COST,
            protocol="ospf",
            area=dotted(self._view.area),
        )

    def origins(self, offers: Offers) -> Origins:
        return self.origins_of(self._chooser.choose(offers))

    def _announcements(self, needed: set[str] | None) -> Iterator[Announcement]:
        """With `needed`, only those prefixes, and one for all others that are routed alike."""
        origins: dict[Offers, Origins] = {}
        represented: set[Offers] = set()
        for prefix, offers in sorted(self._view.catalog.offers.items()):
            text = format_prefix(prefix)
            if needed is not None and text not in needed:
                if offers in represented:
                    continue
                represented.add(offers)
            if offers not in origins:
                origins[offers] = self.origins(offers)
            for router, cost in origins[offers]:
                yield Announcement(text, router, cost)

    def _lan_names(self) -> dict[int, str]:
        """A daemon always knows the designated router's address, and names the LAN by that."""
        names = {}
        for vertex in sorted(self._members):
            _, mask = self._lan_subnet(vertex)
            names[vertex] = f"{dotted(vertex - LAN)}/{mask.bit_count()}"
        return names

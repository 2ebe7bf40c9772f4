"""The part of an area that routers use, and the proof that the dump has all of it.

Starting from the router that printed the dump, every link is followed that passes the two-way
check. Whatever such a link names must have an LSA, so a dump that is cut between two LSAs is
found out. What is never reached is left over from routers that have gone, and may name anything.
"""

from collections import Counter
from collections.abc import Iterable, Sequence

from sidestep.errors import listing
from sidestep.graph.documents import Notify
from sidestep.protocols.ospf.addresses import dotted
from sidestep.protocols.ospf.lsa import STUB, TRANSIT, NetworkBody, RouterBody, RouterLink
from sidestep.protocols.ospf.offers import Catalog
from sidestep.protocols.ospf.spf import LAN, Graph, search
from sidestep.protocols.ospf.view import View
from sidestep_plugins.formats.ospf.addresses import parse_address
from sidestep_plugins.formats.ospf.bird_gaps import bodies_of_routers, separate_split_lans
from sidestep_plugins.formats.ospf.dump import Database, Kind
from sidestep_plugins.formats.ospf.lsas import Lsa, describe


class Area:
    def __init__(self, database: Database, area_id: int, lsas: Sequence[Lsa]) -> None:
        separate_split_lans(lsas)
        self.lsas, self.place = lsas, database.place
        self._database = database
        self._known = {lsa.key.id: lsa for lsa in lsas if lsa.kind is Kind.ROUTER}
        networks = [lsa for lsa in lsas if lsa.kind is Kind.NETWORK]

        routers = bodies_of_routers(self._known.values())
        lans = {lsa.key: lsa.body for lsa in networks if isinstance(lsa.body, NetworkBody)}
        graph = Graph()
        for router, body in routers.items():
            graph.set_router(router, body)
        graph.set_networks(lans)
        reached = search(graph.edges, [(router, 0) for router in self._starts()])
        vertices = sorted(reached)
        self.routers = {vertex: self._known[vertex] for vertex in vertices if vertex < LAN}
        self.places = {dotted(router): lsa.place for router, lsa in self.routers.items()}
        self.external_kind = self._external_kind()
        ignored = Kind.NSSA if self.external_kind is Kind.EXTERNAL else Kind.EXTERNAL
        catalog = Catalog.of(
            (lsa.key, lsa.body) for lsa in lsas if lsa.body and lsa.kind is not ignored
        )
        self.view = View(area_id, routers, lans, graph, catalog, reached)

        # Of several LSAs for one network, the one that is in use.
        self._networks = {lsa.key.id: lsa for lsa in networks}
        for lsa in networks:
            if lsa.body and graph.lans[lsa.key.id + LAN] == lsa.key:
                self._networks[lsa.key.id] = lsa
        self.lans = [self._networks[vertex - LAN] for vertex in vertices if vertex >= LAN]
        self._one_way: list[str] = []
        self._missing: dict[Kind, dict[int, Lsa]] = {Kind.NETWORK: {}, Kind.ROUTER: {}}
        self._check_links()
        self._refuse_gaps()

    def report(self, notify: Notify) -> None:
        """Say what was left out."""
        if self._one_way:
            notify(
                "Left out, as the routers do, because the other end lists no link back: "
                f"{listing(self._one_way, 5)}."
            )
        if lost := sorted(self.view.routers.keys() - self.routers.keys()):
            notify(
                "Left out, because the router that printed the dump cannot reach them: "
                f"{_listed(lost)}."
            )

    def _starts(self) -> list[int]:
        starts = []
        for viewer in sorted(self._database.viewers):
            if (router := parse_address(viewer)) is None:
                continue
            if router not in self._known:
                raise self._database.place.error(
                    f"router {viewer} printed this dump, but its own LSA is not in it; the dump is "
                    f"incomplete, so give all that {self._database.command.giving(Kind.ROUTER)} "
                    "prints"
                )
            starts.append(router)
        live = [router for router, lsa in self._known.items() if not lsa.flushed]
        return [router for router in starts if not self._known[router].flushed] or live

    def _external_kind(self) -> Kind:
        """A border router's dump has type 5 LSAs that do not enter its stub areas and NSSAs."""
        is_closed = any(lsa.in_stub_area for lsa in self.routers.values())
        has_type_7 = any(lsa.kind is Kind.NSSA for lsa in self.lsas)
        return Kind.NSSA if is_closed or has_type_7 else Kind.EXTERNAL

    def _check_links(self) -> None:
        for router, lsa in self.routers.items():
            for link in self.view.routers[router].links:
                if link.kind == TRANSIT:
                    self._check_link_to_lan(lsa, link)
                elif link.kind != STUB:
                    self._check_link_to_router(lsa, link)
            if lsa.last:
                self._refuse_lost_parallel_links(lsa)
        for network in self.lans:
            self._check_attached_routers(network)

    def _check_link_to_router(self, lsa: Lsa, link: RouterLink) -> None:
        if (other := self._known.get(link.target)) is None:
            self._missing[Kind.ROUTER].setdefault(link.target, lsa)
        elif lsa.key.id not in self.view.graph.edges.get(link.target, ()):
            self._refuse_if_last(other, lsa)
            self._one_way.append(f"{dotted(lsa.key.id)} to {dotted(link.target)}")

    def _check_link_to_lan(self, lsa: Lsa, link: RouterLink) -> None:
        if (network := self._networks.get(link.target)) is None:
            self._missing[Kind.NETWORK].setdefault(link.target, lsa)
        elif lsa.key.id not in self.view.graph.edges.get(link.target + LAN, ()):
            self._refuse_if_last(network, lsa)
            self._one_way.append(f"{dotted(lsa.key.id)} to network {dotted(link.target)}")

    def _check_attached_routers(self, network: Lsa) -> None:
        edges, vertex = self.view.graph.edges, network.key.id + LAN
        for router in edges[vertex]:
            if router not in self._known:
                self._missing[Kind.ROUTER].setdefault(router, network)
            elif vertex not in edges.get(router, ()):
                self._refuse_if_last(self._known[router], network)
                self._one_way.append(f"{describe(network)} to {dotted(router)}")

    def _refuse_lost_parallel_links(self, last: Lsa) -> None:
        """One link back passes the two-way check, though the others may have been cut off."""
        own = _links_by_neighbor(self.view.routers[last.key.id])
        for (kind, neighbor), count in own.items():
            if neighbor in self.routers:
                theirs = _links_by_neighbor(self.view.routers[neighbor])
                if count < theirs[kind, last.key.id]:
                    self._refuse_if_last(last, self.routers[neighbor])

    def _refuse_if_last(self, lsa: Lsa, neighbor: Lsa) -> None:
        if lsa.last and not lsa.flushed:
            raise lsa.place.error(
                f"the dump ends in {describe(lsa)}, which lacks a link back to "
                f"{describe(neighbor)}; it is cut short or was taken during a change, so give all "
                f"that {self._database.command.giving(lsa.kind)} prints"
            )

    def _refuse_gaps(self) -> None:
        for kind, missing in self._missing.items():
            if not missing:
                continue
            (target, source), *others = missing.items()
            if kind is Kind.NETWORK and not self._networks:
                cause = "the dump has no network LSAs for this area"
            else:
                also = f", nor for {_listed(dict(others))}" if others else ""
                cause = f"the dump is incomplete: it has no {kind.value} LSA for that{also}"
            raise source.place.error(
                f"{describe(source)} has a link to {kind.value} {dotted(target)}, but {cause}; "
                f"add all that {self._database.command.giving(kind)} prints"
            )


def _links_by_neighbor(body: RouterBody) -> Counter[tuple[int, int]]:
    links = (link for link in body.links if link.kind not in (STUB, TRANSIT))
    return Counter((link.kind, link.target) for link in links)


def _listed(addresses: Iterable[int]) -> str:
    return listing([dotted(address) for address in addresses], 5)

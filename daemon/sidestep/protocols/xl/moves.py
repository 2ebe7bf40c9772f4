"""Turns new shortest paths into changes of routes, with their backups."""

from collections.abc import Iterator, Mapping

from sidestep.graph.alternates import Alternates
from sidestep.graph.topology import MAX_METRIC
from sidestep.protocols.engine import Adjacency, Effect, Route
from sidestep.protocols.xl import descent
from sidestep.protocols.xl._rules import choose_backups
from sidestep.protocols.xl._spf import Tree
from sidestep.protocols.xl.lsdb import LinkDatabase
from sidestep.protocols.xl.neighbor import Neighbor
from sidestep.protocols.xl.routes import RoutingTable


class _Backups:
    """Loop-free alternates over the link database's graph, until it is replaced by a larger one."""

    def __init__(self, links: LinkDatabase) -> None:
        self.graph = links.graph
        self._alternates = Alternates(len(links.first), MAX_METRIC)
        self._scratch = Tree(len(links.first))
        self.link_to = self._alternates.link_to

    def choose(self, neighbors: list[Neighbor], is_exact: bool) -> None:
        """Routers whose backups change are flagged as moved."""
        numbers: dict[str, int] = {}
        interfaces = [
            numbers.setdefault(each.hop.adjacency.interface, len(numbers)) for each in neighbors
        ]
        views = [each.view for each in neighbors]
        choose_backups(self.graph, self._alternates, views, interfaces, is_exact, self._scratch)


class Moves:
    def __init__(self, links: LinkDatabase, table: RoutingTable, backups: bool) -> None:
        self.wanted: dict[int, Route] = {}  # paths that have yet to go into the table
        self.installed = 0
        self.is_due = False  # Paths or backups may have changed.
        self._links, self._table = links, table
        self._backups = _Backups(links) if backups else None
        self._has_reported = False

    def make(
        self, neighbors: Mapping[Adjacency, Neighbor], ordered: bool, is_exact: bool, sweep: bool
    ) -> Iterator[Effect]:
        """With `ordered`, a path waits for its next hops. `is_exact` is for ε = 0 everywhere."""
        table = self._table
        if self.is_due:
            self.is_due = False
            self._collect(list(neighbors.values()), is_exact)
        if paths := self.wanted:
            if ordered:
                paths = descent.admit(paths, table, self._links, neighbors)
            table.follow(paths)
            waiting = self.wanted.items() if ordered else ()
            self.wanted = {router: path for router, path in waiting if router not in paths}
        if changes := table.changes(sweep):
            yield changes
        if ordered and self.installed == table.serial:
            yield from descent.report(table, self._links, neighbors)
            self._has_reported = True
        elif not ordered and self._has_reported:
            yield from descent.retract(neighbors)
            self._has_reported = False

    def _collect(self, neighbors: list[Neighbor], is_exact: bool) -> None:
        graph, backups = self._links.graph, self._backups
        if backups:
            if backups.graph is not graph:
                backups = self._backups = _Backups(self._links)
            backups.choose(neighbors, is_exact)
            by_link = {each.link: (each.hop,) for each in neighbors}
        distance_to = graph.tree.distance_to
        for router in graph.take_moved():
            hops = tuple([each.hop for each in neighbors if each.through[router]])
            backup = by_link.get(backups.link_to(router), ()) if backups else ()
            self.wanted[router] = Route(distance_to(router), hops, False, backup)

"""Orders the moves to shorter paths that a flush reveals, so that the flush itself cannot loop.

With ε > 0, routers hold paths that are not the shortest, and would leave them in any order. So
during a flush each router tells its neighbors the distances that its kernel holds, and takes a
shorter path only once every next hop's kernel is as close as that path assumes. Distances then
fall along every installed hop.

A flush also passes on records that are out of date, so a path may seem longer for a moment. It
is given up only when a next hop no longer backs it, which is how a real failure shows.
"""

from collections.abc import Iterator, Mapping
from itertools import zip_longest

from sidestep.protocols.engine import Adjacency, Route, Send
from sidestep.protocols.xl._spf import UNREACHABLE
from sidestep.protocols.xl.lsdb import LinkDatabase
from sidestep.protocols.xl.neighbor import Neighbor
from sidestep.protocols.xl.records import RECORDS_PER_KIND, Distances
from sidestep.protocols.xl.routes import NO_PATH, RoutingTable


def admit(
    wanted: Mapping[int, Route],
    table: RoutingTable,
    links: LinkDatabase,
    neighbors: Mapping[Adjacency, Neighbor],
) -> dict[int, Route]:
    """Pick the wanted paths that may be installed now."""

    def promised(router: int, path: Route, unheard: int) -> bool:
        """Whether every next hop is as close as the path assumes. Silence counts as `unheard`."""
        name = links.routers[router]
        return all(
            hop and hop.installed.get(name, unheard) + links.metric[hop.link] <= path.distance
            for hop in (neighbors.get(each.adjacency) for each in path.next_hops)
        )

    def is_due(router: int, new: Route) -> bool:
        old = table.paths.get(router, NO_PATH)
        if old == new or not old.next_hops or not promised(router, old, 0):
            return True
        return new.distance <= old.distance and promised(router, new, UNREACHABLE)

    return {router: path for router, path in wanted.items() if is_due(router, path)}


def report(
    table: RoutingTable, links: LinkDatabase, neighbors: Mapping[Adjacency, Neighbor]
) -> Iterator[Send]:
    """Tell each neighbor what has changed among the distances that our kernel holds."""
    distances = [table.paths.get(router, NO_PATH).distance for router in range(len(links.routers))]
    for adjacency, neighbor in neighbors.items():
        if neighbor.reported != distances:
            news = [
                (router, distance)
                for router, distance, old in zip_longest(
                    links.routers, distances, neighbor.reported
                )
                if router and distance != old
            ]
            neighbor.reported = distances
            for start in range(0, len(news), RECORDS_PER_KIND):
                yield Send(adjacency, Distances(tuple(news[start : start + RECORDS_PER_KIND])))


def retract(neighbors: Mapping[Adjacency, Neighbor]) -> Iterator[Send]:
    """Distances that are no longer kept up to date must not vouch for the next flush."""
    for adjacency, neighbor in neighbors.items():
        if neighbor.reported:
            neighbor.reported = []
            yield Send(adjacency, Distances(()))

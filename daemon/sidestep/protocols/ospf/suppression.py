"""XL's rules on whole router LSAs. docs/ospf-suppression.md shows why they are safe.

A change is first withheld wherever that is allowed. Once routes have been worked out, `review`
sends what the rules demand after all, in the same turn.
"""

from typing import cast

from sidestep.protocols.ospf.area import Area
from sidestep.protocols.ospf.lsa import POINT_TO_POINT, REFRESH_AGE, ROUTER, Key, Lsa, RouterBody
from sidestep.protocols.ospf.neighbor import Neighbor, State
from sidestep.protocols.ospf.spf import Edges, Graph, listed, search
from sidestep.protocols.ospf.tree import Tree

_FAR = 1 << 60


class Suppression:
    def __init__(self, area: Area) -> None:
        self.is_allowed = False  # We have said that we withhold, and nobody wants a flush.
        self.withheld = 0  # how often an LSA was not sent with the change that made it
        self._area = area
        self._fresh: list[tuple[Neighbor, Key]] = []

    @property
    def has_news(self) -> bool:
        return bool(self._fresh)

    def withholds(self, neighbor: Neighbor, new: Lsa, old: Lsa) -> bool:
        """Whether `new` may be kept from it for now. If so, note the copy that it holds."""
        key = new.key
        if (
            not self.is_allowed
            or key.kind != ROUTER
            or key.id in (self._area.router_id, neighbor.id)
        ):
            return False
        if neighbor.state != State.FULL or neighbor.interface.port.is_broadcast:
            return False
        shared = neighbor.withheld.get(key, old)
        if new.flushed or shared.flushed or key in neighbor.replies or new.says_the_same(old):
            return False
        if _all_but_links(new) != _all_but_links(shared) or self._is_old(shared):
            return False
        if _is_worse(_edges(new), _edges(shared)):
            return False
        neighbor.withheld[key] = shared
        self._fresh.append((neighbor, key))
        return True

    def review(self, graph: Graph, tree: Tree) -> None:
        for neighbor in self._area.neighbors():
            for key, shared in list(neighbor.withheld.items()):
                must_go = not self.is_allowed or self._is_old(shared)
                if must_go or _is_used_through(neighbor, key.id, _edges(shared), graph, tree):
                    _reveal(neighbor, key)
            while neighbor.withheld and self._mend_detours(neighbor, graph, tree):
                pass
        self.withheld += sum(key in neighbor.withheld for neighbor, key in self._fresh)
        self._fresh.clear()

    def _is_old(self, shared: Lsa) -> bool:
        """It was due for a refresh, which the changes since have taken the place of."""
        return shared.age(self._area.now) >= REFRESH_AGE

    def _mend_detours(self, neighbor: Neighbor, graph: Graph, tree: Tree) -> bool:
        """C1: reveal our path to the nearest vertex that is too far in the view that we share."""
        area = self._area
        if (to_us := graph.edges.get(neighbor.id, {}).get(area.router_id)) is None:
            return False  # It does not use us yet. Its next LSA brings us back here.
        view = {**graph.edges, **{key.id: _edges(lsa) for key, lsa in neighbor.withheld.items()}}
        theirs = search(view, [(neighbor.id, 0)])
        slack = (1 + area.settings.epsilon) * to_us
        for vertex, distance in tree.distances.items():
            if theirs.get(vertex, _FAR) > slack + distance:
                stale = _stale_on_path(neighbor, vertex, view, graph, tree)
                for key in stale:
                    _reveal(neighbor, key)
                if stale:
                    return True
        return False


def _is_worse(ours: Edges, shared: Edges) -> bool:
    """S1: no link may seem better to a neighbor than to us, as a way on or as a way back."""
    return any(ours.get(vertex, _FAR) > cost for vertex, cost in shared.items())


def _is_used_through(
    neighbor: Neighbor, router: int, shared: Edges, graph: Graph, tree: Tree
) -> bool:
    """S2: whether a path that we use through it rests on what it has not been told of a router."""

    def carries(tail: int, head: int) -> bool:
        return neighbor.adjacency in tree.hops.get(tail, ()) and _is_tight(tail, head, graph, tree)

    return any(
        carries(router, other) or (other not in shared and carries(other, router))
        for other, cost in graph.edges[router].items()
        if shared.get(other) != cost
    )


def _stale_on_path(
    neighbor: Neighbor, vertex: int, view: dict[int, Edges], graph: Graph, tree: Tree
) -> set[Key]:
    stale, passed = set(), {vertex}
    while vertex != neighbor.area.router_id:
        tails = (each for each in graph.edges[vertex] if _is_tight(each, vertex, graph, tree))
        if (tail := next((each for each in tails if each not in passed), None)) is None:
            break
        if view[tail].get(vertex) != graph.edges[tail][vertex]:
            stale.add(Key(ROUTER, tail, tail))
        if tail not in view[vertex]:
            stale.add(Key(ROUTER, vertex, vertex))
        passed.add(vertex := tail)
    return stale


def _is_tight(tail: int, head: int, graph: Graph, tree: Tree) -> bool:
    """Whether this edge is on a shortest path of ours."""
    distances = tree.distances
    if tail not in distances or head not in distances or tail not in graph.edges.get(head, ()):
        return False
    return distances[tail] + graph.edges.get(tail, {}).get(head, _FAR) == distances[head]


def _reveal(neighbor: Neighbor, key: Key) -> None:
    neighbor.owe(key)
    neighbor.interface.to_flood[key] = None


def _edges(lsa: Lsa) -> Edges:
    return listed(cast(RouterBody, lsa.body))


def _all_but_links(lsa: Lsa) -> object:
    flags, links = cast(RouterBody, lsa.body)
    return flags, sorted(link for link in links if link.kind != POINT_TO_POINT)

"""XL's rules, which choose the links that a neighbor must hear of. Compiled with _rules.pxd.

Each rule brings the neighbor's external view up to date for the links that it picks, appends
them to `chosen`, and returns how many it picked.
"""

from __future__ import annotations

from array import array

from sidestep.graph import alternates
from sidestep.protocols.xl import _spf

_DOWN = 1 << 24
_FAR = 1 << 61


class External:
    """T_uv: for each link, the later of what we sent a neighbor and what it sent us."""

    def __init__(
        self,
        graph: _spf.Graph,
        own: int,
        metric: array[int],
        version: array[int],
        through: bytearray,
    ) -> None:
        self.graph, self.own, self.metric, self.version = graph, own, metric, version
        self.through = through  # the routers that we reach by way of our link `own`
        self.tree = _spf.Tree(len(through))  # of this view, when it was last needed

    def tell(self, link: int, chosen: list[int]) -> None:
        self.metric[link] = self.graph.metric[link]
        self.version[link] = self.graph.version[link]
        chosen.append(link)

    def differs(self, link: int) -> bool:
        graph = self.graph
        return self.version[link] != graph.version[link] or self.metric[link] != graph.metric[link]

    def withheld(self) -> int:
        count = 0
        for link in range(self.graph.links):
            count += self.differs(link)
        return count

    def follow(self, multipath: bool) -> None:
        """Work out `through` for the graph's shortest paths, and flag the routers that move."""
        graph, tree = self.graph, self.graph.tree
        for node in range(graph.routers):
            graph.before[node] = self.through[node]
            self.through[node] = 0
        if multipath:
            self.through[graph.head[self.own]] = graph.is_tight(self.own, graph.metric, tree)
        for position in range(1, tree.reached):
            node = tree.order[position]
            if not multipath:
                link = tree.parent[node]
                self.through[node] = link == self.own or self.through[graph.tail[link]]
            elif self.through[node] and not graph.leaf[node]:
                link = graph.first[node]
                while link >= 0:
                    if self.is_on_path(link, node):
                        self.through[graph.head[link]] = 1
                    link = graph.sibling[link]
        for node in range(graph.routers):
            graph.moved[node] |= graph.before[node] != self.through[node]

    def release(self) -> None:
        for node in range(self.graph.routers):
            self.graph.moved[node] |= self.through[node]

    def is_on_path(self, link: int, tail: int) -> bool:
        metric = self.graph.metric[link]
        end = self.graph.tree.distance[self.graph.head[link]]
        return metric < _DOWN and self.graph.tree.distance[tail] + metric == end

    def is_near_enough(self, node: int, epsilon: float) -> bool:
        distance = self.graph.tree.distance[node]
        if self.tree.distance[node] <= distance:
            return True
        return self.tree.distance[node] <= (1 + epsilon) * min(
            self.graph.lowest.distance[node], distance
        )

    def is_complete(self, epsilon: float) -> bool:
        """Whether the paths that this view had last time still satisfy C1, as they mostly do."""
        graph, tree = self.graph, self.tree
        for node in range(graph.routers):
            tree.distance[node] = _FAR if node else 0
        for position in range(1, tree.reached):
            node = tree.order[position]
            link = tree.parent[node]
            if self.metric[link] < _DOWN and not graph.leaf[graph.tail[link]]:
                tree.distance[node] = tree.distance[graph.tail[link]] + self.metric[link]
        for position in range(1, graph.tree.reached):
            if not self.is_near_enough(graph.tree.order[position], epsilon):
                return False
        return True


def flush(view: External, chosen: list[int]) -> int:
    """Withhold nothing."""
    count = len(chosen)
    for link in range(view.graph.links):
        if view.differs(link):
            view.tell(link, chosen)
    return len(chosen) - count


def s1(view: External, chosen: list[int]) -> int:
    """Never leave a neighbor thinking that a link is better than we know it to be."""
    count, graph = len(chosen), view.graph
    for link in range(graph.links):
        if view.metric[link] < graph.metric[link]:
            view.tell(link, chosen)
    return len(chosen) - count


def s2(view: External, multipath: bool, chosen: list[int]) -> int:
    """Tell a neighbor every link of every path that we use through it."""
    count, graph = len(chosen), view.graph
    if view.through[graph.head[view.own]] and view.metric[view.own] != graph.metric[view.own]:
        view.tell(view.own, chosen)
    for node in range(1, graph.routers):
        if not view.through[node]:
            continue
        if not multipath:
            link = graph.tree.parent[node]
            if view.metric[link] != graph.metric[link]:
                view.tell(link, chosen)
        elif not graph.leaf[node]:
            link = graph.first[node]
            while link >= 0:
                if view.metric[link] != graph.metric[link] and view.is_on_path(link, node):
                    view.tell(link, chosen)
                link = graph.sibling[link]
    return len(chosen) - count


def c1(view: External, epsilon: float, chosen: list[int]) -> int:
    """Tell a neighbor our path to each router that it thinks is over 1 + ε times too far from us.

    Nearer routers are mended first, which often mends those beyond them.
    """
    if view.is_complete(epsilon):
        return 0
    count, graph, told = len(chosen), view.graph, view.tree
    graph.search(0, view.metric, told)
    for position in range(1, graph.tree.reached):
        node = graph.tree.order[position]
        if not view.is_near_enough(node, epsilon):
            step = node
            while told.distance[step] != graph.tree.distance[step]:
                told.distance[step] = graph.tree.distance[step]
                link = graph.tree.parent[step]
                if view.metric[link] != graph.metric[link]:
                    view.tell(link, chosen)
                step = graph.tail[link]
        link = graph.first[node] if len(chosen) > count and not graph.leaf[node] else -1
        while link >= 0:
            offer = told.distance[node] + view.metric[link]
            if view.metric[link] < _DOWN and offer < told.distance[graph.head[link]]:
                told.distance[graph.head[link]] = offer
            link = graph.sibling[link]
    return len(chosen) - count


def choose_backups(
    graph: _spf.Graph,
    backups: alternates.Alternates,
    views: list[External],
    interfaces: list[int],
    is_exact: bool,
    tree: _spf.Tree,
) -> None:
    """Find the loop-free alternates that the rules above prove. `tree` is scratch space.

    The upper bounds on a neighbor's distances come from the view that it shares with us, which by
    S1 is no better than its own. (Ours will not do: it may be out of date on links that we do not
    use.) While every router has ε = 0, C1 makes that view's distances from the neighbor exact, so
    it gives the lower bound too. Otherwise the floors do.
    """
    backups.begin(graph.routers, graph.tree.distance)
    for position in range(len(views)):
        view = views[position]
        neighbor, metric = graph.head[view.own], graph.metric[view.own]
        backups.add_primary(neighbor, metric, interfaces[position], view.through)
    for position in range(len(views)):
        view = views[position]
        neighbor, metric = graph.head[view.own], graph.metric[view.own]
        graph.search(neighbor, view.metric if is_exact else graph.floor, tree)
        back = tree.distance[0]
        if back == _FAR:  # Its way back is not known yet, and so has no bound.
            continue
        if not is_exact:
            graph.search(neighbor, view.metric, tree)
        backups.add_candidate(view.own, metric, interfaces[position], back, tree.distance)
    backups.finish(graph.moved)

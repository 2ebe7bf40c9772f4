"""Says what a plan is for, and what it does: the loops that it avoids, and who moves when.

Solving every destination at every step would take as long as the verifier does. But while only
one router's links matter to a destination, all the others see a single number: the *rise* in that
router's distance. A router's own distance follows the rise until it reaches its *detour*, and
then stays. So two solutions, with the metrics at their lowest and at their highest, tell at which
rise each link comes into use or drops out of it. Steps in which several routers' links matter
are split until that is so, or until one step is left, which is solved as it stands.
"""

from bisect import bisect_left
from collections.abc import Iterator, Mapping, Sequence
from functools import cached_property
from itertools import compress, pairwise
from operator import add, itemgetter, sub
from typing import NamedTuple

from sidestep.graph.numbered import NumberedGraph
from sidestep.graph.paths import Adjacency, Paths
from sidestep.graph.topology import Topology
from sidestep.planner.plan import Change, Step
from sidestep.planner.verifier import Loop, find_loops


class Explanation(NamedTuple):
    """Destinations are named as the verifier names them, and steps count from 0."""

    # One for each destination that could loop if the whole plan were a single step.
    loops: list[Loop]
    # For each step, the routers whose next hops change, and toward which destinations.
    moves: list[dict[str, list[str]]]
    # For each destination and step, the links that come into use or drop out of it.
    switches: dict[str, dict[int, list[int]]]


def explain(start: Topology, steps: Sequence[Step]) -> Explanation:
    """Explain steps that begin at the metrics of this topology."""
    if not steps:
        return Explanation([], [], {})
    graph = _Graph(start)
    plan = _Stretch(graph, steps, 0, {})
    moves: list[dict[int, list[str]]] = [{} for _ in steps]
    switches = {}
    final = {link: metric for step in steps for link, metric in step}
    # The cost of a link's own subnet follows its metric, so the plan says nothing about it.
    exempt = {
        start.links[link].subnet for link, metric in final.items() if metric != graph.metrics[link]
    }
    for destination, origins in graph.destinations(exempt):
        by_step: dict[int, list[int]] = {}
        for step, links in plan.switches(origins):
            by_step.setdefault(step, []).extend(links)
        for step, links in by_step.items():
            for router in {graph.sources[link] for link in links}:
                moves[step].setdefault(router, []).append(destination)
        if by_step:
            switches[destination] = dict(sorted(by_step.items()))
    return Explanation(
        find_loops(start, [tuple(map(Change._make, final.items()))]),
        [{start.routers[router]: step[router] for router in sorted(step)} for step in moves],
        switches,
    )


class _Graph:
    """The network by numbers. Links to an overloaded router end at a twin that has no way out."""

    def __init__(self, topology: Topology) -> None:
        self._numbered = NumberedGraph(topology)
        number, routers = self._numbered.number, len(topology.routers)
        overloaded = [number[name] for name in topology.routers if name in topology.overloaded]
        self._twin = {router: twin for twin, router in enumerate(overloaded, routers)}
        self.size = routers + len(overloaded)
        self.sources = [number[link.source] for link in topology.links]
        ends = [number[link.target] for link in topology.links]
        self.targets = [self._twin.get(end, end) for end in ends]
        self.metrics = [link.metric for link in topology.links]
        self.toward = Paths(Adjacency(self.size, self.targets, self.sources, self.metrics))
        self.away = Paths(Adjacency(self.size, self.sources, self.targets, self.metrics))
        self.incoming: list[list[tuple[int, int]]] = [[] for _ in range(self.size)]
        self.outgoing: list[list[tuple[int, int]]] = [[] for _ in range(self.size)]
        for link, (source, target) in enumerate(zip(self.sources, self.targets, strict=True)):
            self.incoming[target].append((link, source))
            self.outgoing[source].append((link, target))

    def destinations(self, exempt: set[str]) -> Iterator[tuple[str, dict[int, int]]]:
        groups = {frozenset({(router, 0)}): name for name, router in self._numbered.number.items()}
        for prefix, origins in self._numbered.prefixes.items():
            if len(origins) > 1 and prefix not in exempt:
                groups.setdefault(frozenset(origins.items()), prefix)
        for group, name in groups.items():
            # An overloaded origin always delivers, as if at no cost; the others pay its twin's.
            origins = {at: 0 for at, _ in group}
            yield name, origins | {self._twin.get(at, at): cost for at, cost in group}

    def solve(
        self, paths: Paths, origins: Mapping[int, int], metrics: Mapping[int, int]
    ) -> list[int]:
        """Give the distances with these metrics, which name every link that the plan changes."""
        for link, metric in metrics.items():
            paths.incoming.set_metric(link, metric)
        paths.solve(origins)
        return memoryview(paths.distance).tolist()


class _Stretch:
    """Consecutive steps, the first of which is number `first`, after some earlier changes."""

    def __init__(
        self, graph: _Graph, steps: Sequence[Step], first: int, earlier: Mapping[int, int]
    ) -> None:
        self._graph, self._steps, self._first = graph, steps, first
        changed = {link: graph.metrics[link] for step in steps for link, _ in step}
        self._states = [changed | dict(earlier)]
        for step in steps:
            self._states.append(self._states[-1] | dict(step))
        history = {link: [state[link] for state in self._states] for link in self._states[0]}
        self._lowest = {link: min(metrics) for link, metrics in history.items()}
        self._highest = {link: max(metrics) for link, metrics in history.items()}
        self._metrics = list(graph.metrics)
        self._changing: dict[int, list[int]] = {}  # links, by their source
        for link, metric in self._lowest.items():
            self._metrics[link] = metric
            if metric != self._highest[link]:
                self._changing.setdefault(graph.sources[link], []).append(link)
        self._bounds = {source: self._bound(source) for source in self._changing}
        self._choices: dict[tuple[int, ...], tuple[list[int], list[tuple[int, list[int]]]]] = {}

    def _bound(self, source: int) -> tuple[list[int], list[int]]:
        """From the source to each router: the least cost by a changing link, and the most paid."""
        graph = self._graph
        ends: dict[int, int] = {}
        for link in sorted(self._changing[source], key=self._lowest.__getitem__):
            ends.setdefault(graph.targets[link], self._lowest[link])
        return (
            graph.solve(graph.away, ends, self._lowest),
            graph.solve(graph.away, {source: 0}, self._highest),
        )

    @cached_property
    def _halves(self) -> tuple["_Stretch", "_Stretch"]:
        middle = len(self._steps) // 2
        return (
            _Stretch(self._graph, self._steps[:middle], self._first, self._states[0]),
            _Stretch(self._graph, self._steps[middle:], self._first + middle, self._states[middle]),
        )

    def switches(self, origins: Mapping[int, int]) -> Iterator[tuple[int, list[int]]]:
        """Yield steps, with links that come into use or drop out of it toward these origins."""
        sources = []
        for source, bounds in self._bounds.items():
            least, most = (min(to[at] + cost for at, cost in origins.items()) for to in bounds)
            if least <= most:
                sources.append(source)
        if len(sources) == 1:
            yield from self._by_rise(origins, sources[0])
        elif sources and len(self._steps) > 1:
            for half in self._halves:
                yield from half.switches(origins)
        elif sources:
            before, after = (self._in_use(origins, state) for state in self._states)
            if before != after:
                yield self._first, sorted(before ^ after)

    def _in_use(self, origins: Mapping[int, int], state: Mapping[int, int]) -> set[int]:
        graph = self._graph
        distance = graph.solve(graph.toward, origins, state)
        return {
            link
            for link, (near, far) in enumerate(zip(graph.sources, graph.targets, strict=True))
            if distance[near] == distance[far] + state.get(link, graph.metrics[link])
        }

    def _by_rise(self, origins: Mapping[int, int], source: int) -> Iterator[tuple[int, list[int]]]:
        graph, metrics = self._graph, self._metrics
        low = graph.solve(graph.toward, origins, self._lowest)
        high = graph.solve(graph.toward, origins, self._highest)
        rises, own = self._choose(source, low[source], high)
        yield from own

        # Each of the others' links is in use on one side of a threshold. The thresholds are
        # doubled, so that they can lie just below or just above the rise at which paths tie.
        detour = list(map(sub, high, low))
        upstream = list(compress(enumerate(detour), detour))
        thresholds = [
            (2 * detour[near] + 1, link)
            for far, longer in upstream
            for link, near in graph.incoming[far]
            if detour[near] < longer and low[near] == low[far] + metrics[link]
        ]
        thresholds += [
            (2 * longer - 1, link)
            for near, longer in upstream
            if near != source
            for link, far in graph.outgoing[near]
            if detour[far] < longer and high[near] == high[far] + metrics[link]
        ]
        thresholds.sort()
        values, links = list(map(itemgetter(0), thresholds)), list(map(itemgetter(1), thresholds))
        passed = [bisect_left(values, 2 * rise) for rise in rises]
        for step, (before, after) in enumerate(pairwise(passed), self._first):
            if before != after:
                yield step, links[min(before, after) : max(before, after)]

    def _choose(
        self, source: int, least: int, high: Sequence[int]
    ) -> tuple[list[int], list[tuple[int, list[int]]]]:
        """Give the source's rise in each state, and the switches among its own links.

        A neighbor's distance counts only if its path avoids the source, and then it is constant.
        """
        links = [link for link, _ in self._graph.outgoing[source]]
        beyond = [high[far] - least for _, far in self._graph.outgoing[source]]
        most = high[source] - least
        key = (source, most, *beyond)  # Destinations behind one router all have the same.
        if key not in self._choices:
            rises, best = [], []
            for row in self._rows[source]:
                offers = list(map(add, row, beyond))
                rises.append(rise := min(most, min(offers)))
                best.append(set(compress(links, map(rise.__eq__, offers))))
            pairs = enumerate(pairwise(best), self._first)
            self._choices[key] = rises, [(i, sorted(a ^ b)) for i, (a, b) in pairs if a != b]
        return self._choices[key]

    @cached_property
    def _rows(self) -> dict[int, list[list[int]]]:
        """For each source and state, the metrics of all the source's links."""
        return {
            source: [
                [state.get(link, self._metrics[link]) for link, _ in self._graph.outgoing[source]]
                for state in self._states
            ]
            for source in self._changing
        }

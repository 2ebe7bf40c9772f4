"""Which changes to one router's outgoing metrics are safe, as arithmetic on their rises.

For one destination, each port has an *offset*: how much worse it is than the router's best. The
other routers notice only the *lift* (m), by which the router's own path has grown: the least of
rise + offset over the ports. A step between a lesser and a greater lift loops in just two ways.

- Among the others: it spans one of the hazards that equal rises on all ports would meet.
- Through the router: at the greater lift it *turns back*, onto a neighbor that at the lesser lift
  still sends through it. A neighbor does so up to a lift of its *detour* (δ).

Either is avoided by making the lesser lift high enough, which is a floor under each port's rise.
"""

from array import array
from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import replace
from functools import lru_cache
from operator import add
from typing import NamedTuple

from sidestep.graph.numbered import NumberedGraph
from sidestep.graph.paths import UNREACHABLE, Paths
from sidestep.graph.topology import Topology
from sidestep.planner.destinations import destinations
from sidestep.planner.hazards import HazardSearch
from sidestep.planner.lifts import LiftTable
from sidestep.planner.ports import Port

Rises = tuple[int, ...]  # for each port, how far its metric is above the lowest in the plan

_REMEMBERED = 1024  # states whose lifts are kept; a search returns to the same ones often
_KERNEL_SPEED = 50  # cells that the kernel works out in the time that Python takes over one


class View(NamedTuple):
    """What the router's ports offer for a destination, or for several that they treat alike."""

    offsets: tuple[int, ...]
    ceiling: int  # the lift at which the router delivers it itself
    detours: tuple[int, ...]  # of the neighbor behind each port, or -1 if it is not upstream


class Turn(NamedTuple):
    """A step in which packets can return to the router from a port."""

    view: View
    port: int
    detour: int

    def late(self) -> Rises:
        """The floor for the lesser state at which the neighbor has left in time."""
        return tuple(self.detour + 1 - offset for offset in self.view.offsets)

    def avoiding(self, rises: Rises) -> Rises:
        """Raise the greater state as little as keeps the router off the port."""
        offsets, ceiling, detours = self.view
        ports = zip(rises, offsets, detours, strict=True)
        lifts = [rise + offset for rise, offset, detour in ports if detour < self.detour]
        rise = min([ceiling, *lifts]) + 1 - offsets[self.port]
        return (*rises[: self.port], rise, *rises[self.port + 1 :])


class _Effect(NamedTuple):
    lifts: "array[int]"  # for each view
    floor: Rises
    turns: "array[int]"  # view * width + port, for next hops that are upstream at no rise


class Transit:
    """All the ports of one router, at their lowest in the topology and rising by up to `most`."""

    def __init__(
        self, topology: Topology, ports: Sequence[Port], most: int, exempt: Collection[str]
    ) -> None:
        self._width = len(ports)
        hazards: dict[View, set[tuple[int, int]]] = {}
        for view, found in _survey(topology, ports, most, exempt):
            hazards.setdefault(view, set()).update((low, high) for _, low, high in found)
        self._views = list(hazards)
        self._table = LiftTable(
            self._width,
            [view.offsets for view in hazards],
            [view.detours for view in hazards],
            [view.ceiling for view in hazards],
            [list(found) for found in hazards.values()],
        )
        self._effect = lru_cache(_REMEMBERED)(self._work_out)
        self.effort = 0  # a measure of the time spent, which is the same on every machine

    def floor(self, greater: Rises) -> Rises:
        """The least rises from which a step up to these makes no loop among the others."""
        self.effort += self._width
        return self._effect(greater).floor

    def turns(self, lesser: Rises, greater: Rises) -> Iterator[Turn]:
        lifts, turns = self._effect(lesser).lifts, self._effect(greater).turns
        self.effort += len(turns)
        for cell in turns:
            view, port = divmod(cell, self._width)
            if lifts[view] <= (detour := self._views[view].detours[port]):
                yield Turn(self._views[view], port, detour)

    def is_safe(self, one: Rises, other: Rises) -> bool:
        """Judge any step, even one in which some ports rise and others fall."""
        return all(
            all(rise >= least for rise, least in zip(a, self.floor(b), strict=True))
            and not any(self.turns(a, b))
            for a, b in ((one, other), (other, one))
        )

    def _work_out(self, rises: Rises) -> _Effect:
        self.effort += self._width * len(self._views) // _KERNEL_SPEED
        lifts, floor, turns = (array("q", cells) for cells in self._table.evaluate(rises))
        return _Effect(lifts, tuple(floor), turns)


def _survey(
    topology: Topology, ports: Sequence[Port], most: int, exempt: Collection[str]
) -> Iterator[tuple[View, list[tuple[int, int, int]]]]:
    """Give the view and the hazards of each destination that can loop at all."""
    graph = NumberedGraph(topology)
    exits = _Exits(topology, graph, ports)
    search = HazardSearch(graph, [[link for port in ports for link in port]], [most])
    for origins, _ in destinations(graph, exempt):
        if view := exits.view(origins, most):
            found = search.toward(origins)
            if found or max(view.detours) >= 0:
                yield view, found


class _Exits:
    """The distances from each of the router's neighbors: back to it, and onward without it."""

    def __init__(self, topology: Topology, graph: NumberedGraph, ports: Sequence[Port]) -> None:
        name = topology.links[ports[0][0]].source
        self._router = graph.number[name]
        self._metrics = [graph.metrics[port[0]] for port in ports]
        self._neighbors = [[graph.targets[link] for link in port] for port in ports]
        closed = NumberedGraph(replace(topology, overloaded=topology.overloaded | {name}))
        paths = Paths(closed.outgoing())  # With the links reversed, it finds distances *from*.
        self._onward = {}
        for neighbor in {neighbor for port in self._neighbors for neighbor in port}:
            paths.solve({neighbor: 0})
            self._onward[neighbor] = array("q", bytes(paths.distance))

    def view(self, origins: Mapping[int, int], most: int) -> View | None:
        """Describe a destination, unless the router's path to it can never grow."""
        others = [(origin, cost) for origin, cost in origins.items() if origin != self._router]
        if not others:
            return None
        around = {
            neighbor: min(row[origin] + cost for origin, cost in others)
            for neighbor, row in self._onward.items()
        }
        nearest = [min(around[neighbor] for neighbor in port) for port in self._neighbors]
        best = min(map(add, self._metrics, nearest))
        own = origins.get(self._router, UNREACHABLE)
        if best >= own:
            return None
        # Offsets that no rise can make up for are all alike, which lets more views merge.
        offsets = tuple(min(cost - best, most + 1) for cost in map(add, self._metrics, nearest))
        detours = [-1] * len(offsets)
        for port, neighbors in enumerate(self._neighbors):
            for neighbor in neighbors:
                if around[neighbor] == nearest[port] and offsets[port] <= most:
                    back = self._onward[neighbor][self._router]
                    detours[port] = max(detours[port], nearest[port] - back - best)
        return View(offsets, min(own - best, most + 1), tuple(detours))

"""The MDVA paper's experiment: every link has unit cost, and then all costs change at once."""

import random
from collections.abc import Mapping, Sequence
from typing import NamedTuple

from sidestep.errors import InputError
from sidestep.graph.paths import UNREACHABLE, Adjacency, Paths
from sidestep.graph.topology import MAX_METRIC, Topology
from sidestep_lab.sim.script import Entry, Script, SetCost
from sidestep_lab.sim.wiring import Wiring

COSTS = "costs"  # the model's name
UNIT = 1000  # the metric of unit cost, since metrics are whole numbers
WATCHED = 60.0  # seconds after the change, so that whatever a timer holds back is counted


class CostChange(NamedTuple):
    """Each direction of a link goes from 1 to 1 + alpha k + beta r, with its own r in [0, 1]."""

    alpha: float
    beta: float
    k: int

    def __str__(self) -> str:
        return f"alpha = {self.alpha:g}, beta = {self.beta:g}, k = {self.k}"

    def metric(self, r: float) -> int:
        """As in the paper, no cost falls below zero; the least metric is 1."""
        return max(1, round(UNIT * (1 + self.alpha * self.k + self.beta * r)))

    def require_fits(self) -> None:
        if (highest := max(self.metric(0), self.metric(1))) >= MAX_METRIC:
            raise InputError(
                f"{self} makes a metric of {highest:,}, as unit cost is {UNIT:,}; "
                f"keep it below {MAX_METRIC:,}"
            )

    def script(self, wiring: Wiring, seed: int) -> Script:
        """A seed gives the same draws of r, whatever the three parameters are."""
        rng = random.Random(f"costs of {seed}")
        changes = [
            SetCost(arc, self.metric(rng.random()), one_way=True) for arc in range(len(wiring.arcs))
        ]
        return Script(WATCHED, tuple(Entry(0.0, change) for change in changes))


def at_unit_cost(topology: Topology) -> Topology:
    return topology.with_metrics(dict.fromkeys(range(len(topology.links)), UNIT))


def wrong_route(
    wiring: Wiring, script: Script, routes: Mapping[str, Mapping[str, Sequence[str]]], slack: float
) -> str | None:
    """Find a pair whose best installed path is more than 1 + `slack` times the shortest."""
    changes = [entry.action for entry in script.entries if isinstance(entry.action, SetCost)]
    metrics = {change.arc: change.metric for change in changes}
    for target, name in enumerate(wiring.names):
        in_use = {}
        for number, metric in metrics.items():
            arc = wiring.arcs[number]
            if arc.adjacency.neighbor in routes[wiring.names[arc.source]].get(name, ()):
                in_use[number] = metric
        found = _distances(wiring, in_use, target)
        shortest = _distances(wiring, metrics, target)
        for router, length, distance in zip(wiring.names, found, shortest, strict=True):
            if length > distance * (1 + slack):
                path = "no path" if length == UNREACHABLE else f"a path of {length:,}"
                return f"{router} has {path} to {name}, and the shortest is {distance:,}"
    return None


def _distances(wiring: Wiring, metrics: Mapping[int, int], target: int) -> list[int]:
    arcs = [wiring.arcs[number] for number in metrics]
    ends = [arc.target for arc in arcs], [arc.source for arc in arcs]
    paths = Paths(Adjacency(len(wiring.names), *ends, list(metrics.values())))
    paths.solve({target: 0})
    return list(paths.distance)

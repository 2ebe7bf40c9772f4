"""Holds the kernels' tables against the oracle, and follows every route and backup to its end."""

import graphlib
from collections.abc import Iterator, Mapping, Sequence

from sidestep_lab.blueprint import Blueprint
from sidestep_lab.chaos.conditions import Conditions, Setup
from sidestep_lab.chaos.kernels import Hops, Table
from sidestep_lab.chaos.oracle import Demand, Oracle


def follows_policy(setup: Setup) -> bool:
    """Whether path-vector routers may choose other paths than the shortest."""
    return any(
        config.pathvector.algebra != "shortest" or text.split() not in ([], ["add", "metric"])
        for config in setup.configs
        if config.protocol == "pathvector"
        for text in (config.pathvector.default, *config.pathvector.neighbors.values())
    )


def promises_no_loop(plan: Blueprint, setup: Setup) -> bool:
    """Without backups, a wider route may take the probes when carrier loss deletes their own."""
    return plan.protocol == "mdva" and all(each.kernel.backups for each in setup.configs)


class Check:
    def __init__(
        self, plan: Blueprint, setup: Setup, now: Conditions, tables: Sequence[Table]
    ) -> None:
        self._names = [router.name for router in plan.routers]
        self._setup, self._tables = setup, tables
        self._oracle = Oracle(plan, setup, now)
        self._by_policy = follows_policy(setup)
        self._epsilon = max(each for each, _ in setup.epsilons) if plan.protocol == "xl" else 0

    def faults(self) -> Iterator[str]:
        """Each names a router, a prefix, and what is wrong."""
        for name, table in zip(self._names, self._tables, strict=True):
            for prefix in sorted(table.ours - self._setup.origins.keys()):
                yield f"{name}, {prefix}: has a route, but nobody announces it"
        for prefix, origins in self._setup.origins.items():
            best = self._oracle.distances(origins)
            # Each stage relies on those before it.
            faults = (
                list(self._dead_hops(prefix))
                or list(self._choices(prefix, origins, best))
                or list(self._paths(prefix, origins, best))
                or list(self._backups(prefix, origins))
            )
            yield from (f"{self._names[router]}, {prefix}: {text}" for router, text in faults)

    def _dead_hops(self, prefix: str) -> Iterator[tuple[int, str]]:
        for router, table in enumerate(self._tables):
            for what, routes in (("route", table.routes), ("backup", table.backups)):
                for interface, gateway, _ in routes.get(prefix, ()):
                    if not (arc := self._oracle.arcs[router].get(interface)):
                        yield router, f"its {what} leaves by {interface}, which is not working"
                    elif gateway not in self._tables[arc.far.router].addresses[arc.far.interface]:
                        yield router, f"its {what} on {interface} is not via the neighbor there"

    def _choices(
        self, prefix: str, origins: Mapping[int, int], best: Mapping[int, int]
    ) -> Iterator[tuple[int, str]]:
        for router, table in enumerate(self._tables):
            hops = table.routes.get(prefix, ())
            if router in best and self._by_policy:
                if len(hops) > 1:
                    yield router, f"has {_hops(hops)}, but should have one next hop"
            elif router in best and self._epsilon:
                if not (hops or router in origins):
                    yield router, "has no next hop, but there is a path"
            elif not _meets(hops, demand := self._oracle.demand(router, origins, best)):
                yield router, f"has {_hops(hops)}, but should have {_demanded(demand)}"

    def _paths(
        self, prefix: str, origins: Mapping[int, int], best: Mapping[int, int]
    ) -> Iterator[tuple[int, str]]:
        arcs = {
            router: [
                self._oracle.arcs[router][hop.interface] for hop in table.routes.get(prefix, ())
            ]
            for router, table in enumerate(self._tables)
        }
        onward = {router: [arc.far.router for arc in each] for router, each in arcs.items()}
        try:
            nearest_first = list(graphlib.TopologicalSorter(onward).static_order())
        except graphlib.CycleError as error:
            loop = error.args[1][::-1]
            yield loop[0], f"loops: {', '.join(self._names[each] for each in loop)}"
            return
        longest: dict[int, int] = {}
        for router in nearest_first:
            lengths = (arc.cost + longest[arc.far.router] for arc in arcs[router])
            longest[router] = length = max(lengths, default=origins.get(router, 0))
            for each in onward[router]:
                if not (onward[each] or each in origins):
                    yield router, f"goes to {self._names[each]}, which has no route"
            if self._epsilon and router in best and length > (1 + self._epsilon) * best[router]:
                yield router, f"has a path of {length}, over 1 + ε times the best, {best[router]}"

    def _backups(self, prefix: str, origins: Mapping[int, int]) -> Iterator[tuple[int, str]]:
        for router, table in enumerate(self._tables):
            if not (backup := table.backups.get(prefix)):
                continue
            used = {hop.interface for hop in table.routes.get(prefix, ())}
            if not used:
                yield router, "has a backup, but no route"
            elif used & {hop.interface for hop in backup}:
                yield router, "its backup leaves by the same interface as its route"
            elif fate := self._fate(router, backup, prefix, origins):
                yield router, f"its backup on {_hops(backup)} {fate}"

    def _fate(self, start: int, backup: Hops, prefix: str, origins: Mapping[int, int]) -> str:
        """What would go wrong with packets that took a backup, before anyone else had moved."""
        frontier, seen = [(start, backup)], set()
        while frontier:
            router, hops = frontier.pop()
            for hop in hops:
                if (far := self._oracle.arcs[router][hop.interface].far.router) == start:
                    return f"loops back from {self._names[router]}"
                onward = self._tables[far].routes.get(prefix, ())
                if not (onward or far in origins):
                    return f"ends at {self._names[far]}, which has no route"
                if far not in seen:
                    seen.add(far)
                    frontier.append((far, onward))
        return ""


def _meets(hops: Hops, demand: Demand) -> bool:
    weights = demand.weights
    if len(hops) != (1 if demand.any_one else len(weights)):
        return False
    return len({hop.interface for hop in hops}) == len(hops) and all(
        hop.interface in weights and abs(hop.weight - weights[hop.interface]) <= 0.5 for hop in hops
    )


def _hops(hops: Hops) -> str:
    return _demanded(Demand({hop.interface: hop.weight for hop in hops}))


def _demanded(demand: Demand) -> str:
    is_weighted = any(weight != 1 for weight in demand.weights.values())
    names = [
        f"{interface} (weight {weight:.0f})" if is_weighted else interface
        for interface, weight in sorted(demand.weights.items())
    ]
    return (" or " if demand.any_one else " and ").join(names) or "no next hop"

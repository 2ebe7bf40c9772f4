"""Holds the kernels' tables against the oracle, and follows every route and backup to its end."""

import graphlib
from collections.abc import Iterator, Mapping, Sequence

from sidestep_lab.chaos.conditions import Conditions
from sidestep_lab.chaos.kernels import Hop, Hops, Table
from sidestep_lab.chaos.oracle import Destination, Oracle
from sidestep_lab.chaos.rules import Arc, NextHops, Rules

Faults = Iterator[tuple[int, str]]  # each with the router that has it


class Check:
    def __init__(self, rules: Rules, now: Conditions, tables: Sequence[Table]) -> None:
        self._names = [router.name for router in rules.setup.blueprint.routers]
        self._rules, self._tables = rules, tables
        self._oracle = Oracle(rules, now)
        # By router, then by the interface and the gateway that a route would name.
        self._arcs = [
            {
                (arc.near.interface, gateway): arc
                for arc in arcs
                for gateway in tables[arc.far.router].addresses[arc.far.interface]
            }
            for arcs in self._oracle.arcs
        ]

    def faults(self) -> Iterator[str]:
        """Each names a router, a prefix, and what is wrong."""
        destinations = self._oracle.destinations()
        announced = {each.prefix for each in destinations}
        for name, table in zip(self._names, self._tables, strict=True):
            for prefix in sorted(table.ours - announced):
                yield f"{name}, {prefix}: has a route, but nobody announces it"
        for destination in destinations:
            # Each stage relies on those before it.
            faults = (
                list(self._dead_hops(destination.prefix))
                or list(self._wrong_next_hops(destination))
                or list(self._wrong_paths(destination))
                or list(self._wrong_backups(destination))
            )
            for router, fault in faults:
                yield f"{self._names[router]}, {destination.prefix}: {fault}"

    def _dead_hops(self, prefix: str) -> Faults:
        for router, table in enumerate(self._tables):
            working = {arc.near.interface for arc in self._oracle.arcs[router]}
            for what, routes in (("route", table.routes), ("backup", table.backups)):
                for interface, gateway, _ in routes.get(prefix, ()):
                    if interface not in working:
                        yield router, f"its {what} leaves by {interface}, which is not working"
                    elif (interface, gateway) not in self._arcs[router]:
                        yield router, f"its {what} on {interface} is not via the neighbor there"

    def _wrong_next_hops(self, destination: Destination) -> Faults:
        for router, table in enumerate(self._tables):
            hops = table.routes.get(destination.prefix, ())
            has_path = router in destination.distances
            if has_path and self._rules.by_policy:
                if len(hops) > 1:
                    yield (
                        router,
                        f"has {self._describe(router, hops)}, but should have one next hop",
                    )
            elif has_path and self._rules.epsilon is not None:
                if not hops and router not in destination.origins:
                    yield router, "has no next hop, but there is a path"
            elif not self._meets(router, hops, due := self._oracle.next_hops(router, destination)):
                right = self._listed(due.weights, "and" if due.size == len(due.weights) else "or")
                yield router, f"has {self._describe(router, hops)}, but should have {right}"

    def _wrong_paths(self, destination: Destination) -> Faults:
        prefix, origins, distances = destination
        arcs = {
            router: [self._arc(router, hop) for hop in table.routes.get(prefix, ())]
            for router, table in enumerate(self._tables)
        }
        onward = {router: [arc.far.router for arc in each] for router, each in arcs.items()}
        try:
            nearest_first = list(graphlib.TopologicalSorter(onward).static_order())
        except graphlib.CycleError as error:
            loop = error.args[1][::-1]
            yield loop[0], f"loops: {', '.join(self._names[each] for each in loop)}"
            return
        epsilon = self._rules.epsilon
        longest: dict[int, int] = {}
        for router in nearest_first:
            lengths = (arc.cost + longest[arc.far.router] for arc in arcs[router])
            longest[router] = length = max(lengths, default=origins.get(router, 0))
            for neighbor in onward[router]:
                if not onward[neighbor] and neighbor not in origins:
                    yield router, f"goes to {self._names[neighbor]}, which has no route"
            best = distances.get(router)
            if epsilon is not None and best is not None and length > (1 + epsilon) * best:
                yield router, f"has a path of {length}, over 1 + ε times the best, {best}"

    def _wrong_backups(self, destination: Destination) -> Faults:
        for router, table in enumerate(self._tables):
            if not (backup := table.backups.get(destination.prefix)):
                continue
            used = {hop.interface for hop in table.routes.get(destination.prefix, ())}
            if not used:
                yield router, "has a backup, but no route"
            elif used & {hop.interface for hop in backup}:
                yield router, "its backup leaves by the same interface as its route"
            elif fault := self._follow_backup(router, backup, destination):
                yield router, f"its backup on {self._describe(router, backup)} {fault}"

    def _follow_backup(self, start: int, backup: Hops, destination: Destination) -> str:
        """What would go wrong with packets that took it, before anyone else had moved."""
        frontier, seen = [(start, backup)], set()
        while frontier:
            router, hops = frontier.pop()
            for hop in hops:
                if (neighbor := self._arc(router, hop).far.router) == start:
                    return f"loops back from {self._names[router]}"
                onward = self._tables[neighbor].routes.get(destination.prefix, ())
                if not onward and neighbor not in destination.origins:
                    return f"ends at {self._names[neighbor]}, which has no route"
                if neighbor not in seen:
                    seen.add(neighbor)
                    frontier.append((neighbor, onward))
        return ""

    def _arc(self, router: int, hop: Hop) -> Arc:
        return self._arcs[router][hop.interface, hop.gateway]

    def _meets(self, router: int, hops: Hops, due: NextHops) -> bool:
        weights = {self._arc(router, hop): hop.weight for hop in hops}
        return len(hops) == len(weights) == due.size and all(
            arc in due.weights and abs(weight - due.weights[arc]) <= 0.5
            for arc, weight in weights.items()
        )

    def _describe(self, router: int, hops: Hops) -> str:
        return self._listed({self._arc(router, hop): hop.weight for hop in hops}, "and")

    def _listed(self, weights: Mapping[Arc, float], conjunction: str) -> str:
        is_weighted = any(weight != 1 for weight in weights.values())
        names = []
        for arc, weight in sorted(weights.items()):
            name = arc.near.interface
            if arc.near.lan:
                name += f" to {self._names[arc.far.router]}"
            if is_weighted:
                name += f" (weight {weight:.0f})"
            names.append(name)
        return f" {conjunction} ".join(names) or "no next hop"

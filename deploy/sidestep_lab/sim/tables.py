"""The routers' forwarding tables, and what is measured on them."""

import statistics
from collections.abc import Sequence
from dataclasses import dataclass
from graphlib import CycleError, TopologicalSorter
from math import fsum

from sidestep.errors import SidestepError
from sidestep.protocols.engine import ChangeRoutes, Destination, NextHop, Route
from sidestep_lab.sim._forwarding import DOWN, Forwarding
from sidestep_lab.sim._ledger import Ledger
from sidestep_lab.sim.wiring import Wiring

TOP_CENTILE = 0.01


@dataclass(frozen=True)
class Quality:
    """How well packets fared. A stretch is infinite where a path existed and went unused."""

    max_stretch: float  # in any quiet state
    faulty_quiet_states: int  # with a loop or, under no policy, a path that goes unused
    stretch_median: float  # These three are over the pairs' top centiles.
    stretch_mean: float
    stretch_max: float
    looping_max: float  # seconds, for the worst pair
    looping_total: float  # seconds, summed over pairs
    unreachable_max: float
    unreachable_total: float


@dataclass(frozen=True)
class _Stale:
    """The key of a route from before a restart, which no engine can name."""

    owner: int


class Table:
    """One router's. A prefix goes by its owner: the number of the router that announces it."""

    def __init__(self) -> None:
        self.routes: dict[Destination, Route | None] = {}
        self.keys: dict[int, Destination] = {}  # by owner
        self.members: dict[Destination, list[int]] = {}  # the owners under each key

    def move(self, owner: int, key: Destination | None) -> None:
        if owner in self.keys:
            old = self.keys.pop(owner)
            self.members[old].remove(owner)
            if not self.members[old]:
                del self.members[old]
        if key is not None:
            self.keys[owner] = key
            self.members.setdefault(key, []).append(owner)

    def next_hops(self, owner: int) -> tuple[NextHop, ...]:
        route = self.routes.get(self.keys[owner]) if owner in self.keys else None
        return route.next_hops if route else ()


class Tables:
    def __init__(self, wiring: Wiring, has_policy: bool = False) -> None:
        """Under a policy routers may refuse a path, so only a loop is a fault."""
        self._wiring, self._has_policy = wiring, has_policy
        self._quiet_loops = 0
        self._owners = {prefix: owner for owner, prefix in enumerate(wiring.prefixes)}
        self._tables = [Table() for _ in wiring.names]
        self._groups: list[dict[tuple[NextHop, ...], int]] = [{(): 0} for _ in wiring.names]
        self._forwarding: Forwarding | None = None

    def start_measuring(self, metrics: Sequence[int], now: float, duration: float) -> None:
        arcs = self._wiring.arcs
        sources, targets = [arc.source for arc in arcs], [arc.target for arc in arcs]
        ledger = Ledger(len(self._tables), now, TOP_CENTILE * duration)
        self._forwarding = Forwarding(sources, targets, ledger)
        self._forwarding.set_metrics(metrics, now)
        for router, table in enumerate(self._tables):
            for owner in sorted(table.keys):
                self._refresh(router, owner, now)
        self.note_quiet()

    def install(self, router: int, change: ChangeRoutes, now: float) -> None:
        table = self._tables[router]
        table.routes.update(change.routes)
        for prefix, key in change.prefixes.items():
            if (owner := self._owners.get(prefix)) is not None:
                table.move(owner, key)
                self._refresh(router, owner, now)
        if change.sweep:
            for owner in [owner for owner, key in table.keys.items() if type(key) is _Stale]:
                table.move(owner, None)
                self._refresh(router, owner, now)
        if self._forwarding:
            set_route, groups = self._forwarding.set_route, self._groups[router]
            for key, route in change.routes.items():
                hops = route.next_hops if route else ()
                if (group := groups.get(hops)) is None:
                    group = self._group(router, hops)
                for owner in table.members.get(key, ()):
                    set_route(router, owner, group, now)

    def mark_stale(self, router: int) -> None:
        """Its engine has gone. The routes stay until the next one replaces or sweeps them."""
        old, new = self._tables[router], Table()
        for owner, key in old.keys.items():
            new.move(owner, _Stale(owner))
            new.routes[_Stale(owner)] = old.routes.get(key)
        self._tables[router] = new

    def clear(self, router: int, now: float) -> None:
        owners, self._tables[router] = self._tables[router].keys, Table()
        for owner in owners:
            self._refresh(router, owner, now)

    def set_metric(self, arc: int, metric: int | None, now: float) -> None:
        """None is a link that is down."""
        if self._forwarding:
            self._forwarding.set_metric(arc, metric or DOWN, now)

    def note_quiet(self) -> None:
        if self._forwarding:
            ledger = self._forwarding.ledger
            ledger.note_quiet()
            if self._has_policy and ledger.faulty and self._has_loop():
                self._quiet_loops += 1

    def routes(self) -> dict[str, dict[str, list[str]]]:
        """The neighbors that each router forwards to, for each other router that it can."""
        names = self._wiring.names
        return {
            names[router]: {
                names[owner]: sorted({hop.adjacency.neighbor for hop in hops})
                for owner in sorted(table.keys)
                if (hops := table.next_hops(owner))
            }
            for router, table in enumerate(self._tables)
        }

    def quality(self, now: float) -> Quality:
        assert self._forwarding
        ledger = self._forwarding.ledger
        ledger.close(now)
        centiles = memoryview(ledger.centiles.centile).tolist()
        del centiles[:: ledger.size + 1]  # from each router to itself
        centiles = centiles or [1]  # A lone router has no pairs.
        looping, unreachable = memoryview(ledger.looping), memoryview(ledger.unreachable)
        faults = self._quiet_loops if self._has_policy else ledger.faulty_quiet_states
        return Quality(
            max_stretch=ledger.max_stretch,
            faulty_quiet_states=faults,
            stretch_median=statistics.median(centiles),
            stretch_mean=statistics.fmean(centiles),
            stretch_max=max(centiles),
            looping_max=max(looping),
            looping_total=fsum(looping),
            unreachable_max=max(unreachable),
            unreachable_total=fsum(unreachable),
        )

    def _has_loop(self) -> bool:
        numbers = self._wiring.numbers
        for owner in range(len(self._tables)):
            successors = {
                router: [numbers[hop.adjacency.neighbor] for hop in table.next_hops(owner)]
                for router, table in enumerate(self._tables)
            }
            try:
                TopologicalSorter(successors).prepare()
            except CycleError:
                return True
        return False

    def _refresh(self, router: int, owner: int, now: float) -> None:
        if self._forwarding:
            group = self._group(router, self._tables[router].next_hops(owner))
            self._forwarding.set_route(router, owner, group, now)

    def _group(self, router: int, hops: tuple[NextHop, ...]) -> int:
        assert self._forwarding
        groups, ports = self._groups[router], self._wiring.ports[router]
        if hops not in groups:
            if unknown := [hop.adjacency for hop in hops if hop.adjacency not in ports]:
                name = self._wiring.names[router]
                raise SidestepError(f"{name} routes by {unknown[0]}, which it does not have")
            groups[hops] = self._forwarding.add_group([ports[hop.adjacency] for hop in hops])
        return groups[hops]

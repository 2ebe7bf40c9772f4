"""This router under OSPF, where a metric belongs to an interface, whoever is on it.

Metrics are kept under an adjacency with no neighbor. The engine says who its neighbors are.
"""

from collections.abc import Iterable, Mapping
from dataclasses import replace

from sidestep.maintenance.events import Intent, State
from sidestep.maintenance.site import Site
from sidestep.protocols.engine import Adjacency, NeighborUp
from sidestep.protocols.ospf.engine import OspfEngine
from sidestep.protocols.ospf.events import Relay
from sidestep.protocols.ospf.lsa import MAX_COST


def port_of(adjacency: Adjacency) -> Adjacency:
    return Adjacency("", adjacency.interface)


def _by_port(metrics: Mapping[Adjacency, int]) -> dict[Adjacency, int]:
    return {port_of(each): min(metric, MAX_COST) for each, metric in metrics.items()}


class PortSite(Site):
    max_metric = MAX_COST
    is_timed = True

    def __init__(self, engine: OspfEngine, state: State) -> None:
        """What was drained under another protocol stays so."""
        floors = None if state.router is None else _by_port(state.router)
        state = replace(state, metrics=_by_port(state.metrics), router=floors)
        super().__init__(engine.name, engine, state)
        self.ospf = engine

    def links(self) -> Iterable[Adjacency]:
        return self.configured

    def named(self, adjacency: Adjacency) -> Adjacency:
        interface = self.ospf.area.interfaces.get(adjacency.interface)
        up = [each for each in self.up if each.interface == adjacency.interface]
        return up[0] if up and interface and not interface.port.is_broadcast else port_of(adjacency)

    def is_up(self, adjacency: Adjacency) -> bool:
        return any(each.interface == adjacency.interface for each in self.up)

    def link_metric(self, adjacency: Adjacency) -> int | None:
        return super().link_metric(port_of(adjacency))

    def floor(self, adjacency: Adjacency) -> int:
        return super().floor(port_of(adjacency))

    def is_drained(self, adjacency: Adjacency) -> bool:
        return super().is_drained(port_of(adjacency))

    def set_metric(self, adjacency: Adjacency, metric: int | None, intent: Intent | None) -> None:
        super().set_metric(port_of(adjacency), metric, intent)

    def run_engine(self) -> None:
        start = len(self.effects)
        super().run_engine()
        for effect in self.effects[start:]:
            if isinstance(effect, Relay) and isinstance(effect.event, NeighborUp):
                self.up[effect.event.adjacency] = ""
            elif isinstance(effect, Relay):
                del self.up[effect.event.adjacency]

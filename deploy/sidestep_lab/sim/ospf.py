"""The daemon's OSPF engine with its default timers, apart from those of hellos.

Both ends of a simulated link see it fail, so hellos are needed only to form adjacencies. As on a
demand circuit (RFC 1793), they stop once the neighbor is Full, and it is presumed to be alive.
"""

from collections.abc import Sequence
from dataclasses import replace
from functools import lru_cache

from sidestep.protocols.catalog import Options
from sidestep.protocols.engine import ChangeRoutes, Effect, Event, Restarted, SetTimer, TimerFired
from sidestep.protocols.ospf.engine import OspfEngine
from sidestep.protocols.ospf.interface import Interface
from sidestep.protocols.ospf.neighbor import State
from sidestep.protocols.ospf.settings import Port, Settings
from sidestep_lab.sim.interfaces import PacketEngine
from sidestep_lab.sim.wiring import FIRST_ADDRESS

HELLO_INTERVAL = 10.0  # seconds, until the neighbor is Full
_HELLO_TIMER = "hello"
_LONGEST_HELLO, _LONGEST_DEAD = 0xFFFF, 0xFFFF_FFFF  # the most that a hello can declare
# A packet's type is its second byte. An update's body begins with its number of LSAs.
_HELLO, _UPDATE = 1, 4
_LSA_COUNT = slice(24, 28)


class SimulatedOspf(OspfEngine, PacketEngine):
    def __init__(self, router: str, options: Options) -> None:
        self._address = FIRST_ADDRESS + options.routers.index(router)
        super().__init__(Settings(router_id=self._address, names=_names_by_id(options.routers)))
        self._multipath = options.multipath
        self._is_hello_due = False

    def handle(self, events: Sequence[Event], now: float) -> list[Effect]:
        for event in events:
            if type(event) is TimerFired and event.name == _HELLO_TIMER:
                self._is_hello_due = False
                for interface in self._without_adjacency():
                    interface.hurry()
        # A simulated link-state router loses its routes when it restarts, so none are to be swept.
        effects = super().handle([each for each in events if type(each) is not Restarted], now)
        if not self._is_hello_due and self._without_adjacency():
            self._is_hello_due = True
            effects.append(SetTimer(_HELLO_TIMER, now + HELLO_INTERVAL))
        if self._multipath:
            return effects
        return [_single_path(each) if type(each) is ChangeRoutes else each for each in effects]

    def port(self, index: int, metric: int) -> Port:
        return Port(
            index=index,
            address=self._address,
            length=32,
            subnet=None,
            cost=metric,
            hello=_LONGEST_HELLO,
            dead=_LONGEST_DEAD,
        )

    def is_busy(self) -> bool:
        return bool(self.unfinished() or self._without_adjacency())

    def records_in(self, payload: bytes) -> int | None:
        if payload[1] == _HELLO:
            return None
        return int.from_bytes(payload[_LSA_COUNT]) if payload[1] == _UPDATE else 0

    def _without_adjacency(self) -> list[Interface]:
        lacking = []
        for interface in self.area.interfaces.values():
            for neighbor in interface.neighbors.values():
                if neighbor.state is State.FULL:
                    break
            else:
                lacking.append(interface)
        return lacking


@lru_cache(1)  # All the routers of a network share one.
def _names_by_id(routers: tuple[str, ...]) -> dict[int, str]:
    return dict(enumerate(routers, start=FIRST_ADDRESS))


def _single_path(change: ChangeRoutes) -> ChangeRoutes:
    """Keep the first of each route's equal-cost next hops, as `maximum-paths 1` would."""
    routes = {
        destination: route._replace(next_hops=route.next_hops[:1]) if route else None
        for destination, route in change.routes.items()
    }
    return replace(change, routes=routes)

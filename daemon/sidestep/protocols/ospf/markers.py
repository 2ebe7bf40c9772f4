"""How routers that withhold LSAs tell each other so, through routers that know nothing of it.

A marker is a summary LSA for a documentation address, with the metric that means unreachable.
Every router floods it, in stub areas too, and none makes a route of it.
"""

from enum import IntEnum

from sidestep.protocols.ospf.addresses import HOST
from sidestep.protocols.ospf.lsa import LS_INFINITY, SUMMARY, Key, Lsa, RouteBody

BODY = RouteBody(HOST, LS_INFINITY)


class Marker(IntEnum):
    WITHHOLDS = 0xC0000201  # 192.0.2.1: at ε = 0
    STRETCHES = 0xC0000202  # at ε > 0
    FLUSH = 0xC0000203  # Send all that you have withheld, and withhold nothing while this lasts.

    def of(self, router: int) -> Key:
        return Key(SUMMARY, self.value, router)


class Markers:
    def __init__(self) -> None:
        self.routers: dict[int, set[int]] = {marker: set() for marker in Marker}

    def note(self, key: Key, lsa: Lsa | None) -> None:
        if key.kind == SUMMARY and key.id in self.routers:
            if lsa and lsa.body == BODY:
                self.routers[key.id].add(key.origin)
            else:
                self.routers[key.id].discard(key.origin)

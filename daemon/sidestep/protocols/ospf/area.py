"""The one area that the engine runs in, with its interfaces."""

from collections.abc import Iterator

from sidestep.protocols.engine import Alarm
from sidestep.protocols.ospf.addresses import dotted
from sidestep.protocols.ospf.context import Context
from sidestep.protocols.ospf.interface import Interface
from sidestep.protocols.ospf.neighbor import Neighbor
from sidestep.protocols.ospf.settings import Settings


class Area(Context):
    def __init__(self, settings: Settings, epoch: float) -> None:
        super().__init__(settings, epoch)
        self.interfaces: dict[str, Interface] = {}

    def neighbors(self) -> Iterator[Neighbor]:
        for interface in self.interfaces.values():
            yield from interface.neighbors.values()

    def report_duplicate_id(self) -> None:
        self.effects.append(Alarm("name", f"two routers have the ID {dotted(self.router_id)}"))

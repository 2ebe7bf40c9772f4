"""What all parts of the engine share: the settings, the time, the database and the effects."""

import math
from dataclasses import dataclass

from sidestep.protocols.engine import Effect
from sidestep.protocols.limits import too_many
from sidestep.protocols.ospf.addresses import dotted
from sidestep.protocols.ospf.database import Database
from sidestep.protocols.ospf.lsa import NETWORK, Key
from sidestep.protocols.ospf.packets import TAKES_EXTERNALS
from sidestep.protocols.ospf.settings import Settings


@dataclass(slots=True)
class Counters:
    packets_sent: int = 0
    packets_received: int = 0
    bad_packets: int = 0
    refused_packets: int = 0
    bad_lsas: int = 0
    lsas_sent: int = 0
    lsas_retransmitted: int = 0


class Context:
    """As much of the area as an interface or a neighbor may use. `Area` adds the interfaces."""

    def __init__(self, settings: Settings, epoch: float) -> None:
        self.settings = settings
        self.router_id = settings.router_id
        self.options = 0 if settings.is_stub_area else TAKES_EXTERNALS
        self.now = 0.0
        self.database = Database()
        self.neighbor_count = 0
        self.counters = Counters()
        self.effects: list[Effect] = []
        self.links_changed = True  # An interface or a neighbor has, and so may our LSAs.
        self.wake_at = math.inf
        self._epoch = epoch

    @property
    def clock(self) -> int:
        """Seconds that go on rising across a restart, for sequence numbers."""
        return int(self._epoch + self.now) % 2**32

    def name(self, router: int) -> str:
        return self.settings.names.get(router) or dotted(router)

    def is_due(self, at: float) -> bool:
        """Whether that time has come. If not, the engine will be woken when it has."""
        if at > self.now:
            self.wake_at = min(self.wake_at, at)
        return at <= self.now

    def later(self, seconds: float) -> float:
        """Return the time so many seconds from now, at which the engine will be woken."""
        self.wake_at = min(self.wake_at, self.now + seconds)
        return self.now + seconds

    def has_room(self, key: Key, promised: int = 0) -> bool:
        """Whether the limits allow this LSA, beside `promised` others. If not, raise an alarm."""
        what = "routers" if key.kind <= NETWORK else "prefixes"
        limit = self.settings.max_routers if key.kind <= NETWORK else self.settings.max_prefixes
        if key in self.database.lsas or self.database.counts[key.kind] + promised < limit:
            return True
        if (alarm := too_many(what, limit)) not in self.effects[-1:]:
            self.effects.append(alarm)
        return False

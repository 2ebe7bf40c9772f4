"""The network segment that an interface is on: who leads it, and how packets are sent onto it."""

import math

from sidestep.protocols.ospf import packets
from sidestep.protocols.ospf.addresses import ALL_DESIGNATED, ALL_ROUTERS
from sidestep.protocols.ospf.context import Context
from sidestep.protocols.ospf.envelope import OVERHEAD, seal
from sidestep.protocols.ospf.events import Transmit
from sidestep.protocols.ospf.lsa import Header, Key
from sidestep.protocols.ospf.packets import Packet
from sidestep.protocols.ospf.settings import Port

_LARGEST_PACKET = 9000


class Segment:
    """As much of an interface as a neighbor may use. `Interface` adds hellos and the neighbors."""

    def __init__(self, area: Context, name: str, port: Port, cost: int) -> None:
        self.area, self.name, self.port = area, name, port
        self.cost = cost  # as advertised
        self.designated = self.backup = 0  # the addresses of the DR and the BDR
        self.is_waiting = port.is_broadcast and self.priority > 0
        self.needs_election = False
        self.to_flood: dict[Key, None] = {}
        self.to_acknowledge: dict[int, list[Header]] = {}  # by destination
        self.pause_until = -math.inf

    @property
    def priority(self) -> int:
        return 0 if self.area.settings.listen_only else self.port.priority

    @property
    def is_designated(self) -> bool:
        return self.designated == self.port.address

    @property
    def is_backup(self) -> bool:
        return self.backup == self.port.address

    @property
    def group(self) -> int:
        """Where our updates and acknowledgements go."""
        is_ordinary = self.port.is_broadcast and not (self.is_designated or self.is_backup)
        return ALL_DESIGNATED if is_ordinary else ALL_ROUTERS

    @property
    def room(self) -> int:
        """The bytes that a packet has for its entries."""
        return min(max(self.port.mtu, 256), _LARGEST_PACKET) - OVERHEAD - packets.BEFORE_ENTRIES

    def wants_adjacency(self, address: int) -> bool:
        """Whether to exchange databases with the neighbor at this address (section 10.4)."""
        ends = {address, self.port.address}
        return not self.port.is_broadcast or bool(ends & {self.designated, self.backup})

    def send(self, packet: Packet, destination: int) -> None:
        area = self.area
        payload = seal(area.settings, self.port.key_id, area.clock, *packets.encode(packet))
        area.counters.packets_sent += 1
        area.effects.append(Transmit(self.name, destination, payload))

    def acknowledge(self, header: Header, destination: int) -> None:
        self.to_acknowledge.setdefault(destination, []).append(header)

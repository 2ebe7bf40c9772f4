"""One neighbor on one interface: its state (section 10), and the LSAs that are owed either way."""

import math
from enum import IntEnum

from sidestep.protocols.engine import Adjacency, NeighborChanged, NeighborDown, NeighborUp
from sidestep.protocols.ospf.addresses import ALL_ROUTERS
from sidestep.protocols.ospf.lsa import Header, Key, Lsa
from sidestep.protocols.ospf.packets import INITIAL, MASTER, MORE, Description, Packet
from sidestep.protocols.ospf.segment import Segment


class State(IntEnum):
    DOWN = 0
    INIT = 1
    TWO_WAY = 2
    EXSTART = 3
    EXCHANGE = 4
    LOADING = 5
    FULL = 6


class Neighbor:
    def __init__(self, interface: Segment, id: int, address: int) -> None:
        self.interface, self.area = interface, interface.area
        self.id, self.address = id, address
        self.adjacency = Adjacency(self.area.name(id), interface.name)
        self.state = State.INIT
        self.up_since: float | None = None
        self.heard_at = self.area.now
        self.replay_guard = 0  # the highest cryptographic sequence number
        self.remark = ""  # why it may be stuck
        # As its hellos declare them:
        self.priority = self.designated = self.backup = 0
        # The exchange of databases:
        self.is_master = False  # The neighbor is.
        self.sequence = self.area.clock
        self.last_sent: Description | None = None
        self.last_heard: tuple[int, ...] = ()  # options, flags and sequence number
        self.describe_at = self.ask_at = math.inf
        self.undescribed: list[Key] = []
        self.wanted: dict[Key, Header] = {}
        self.asked: set[Key] = set()
        # Flooding:
        self.unacknowledged: dict[Key, float] = {}  # in the order in which they are due again
        self.replies: dict[Key, None] = {}  # to be sent once
        self.withheld: dict[Key, Lsa] = {}  # the older copy that we share with it

    @property
    def is_exchanging(self) -> bool:
        return self.state in (State.EXCHANGE, State.LOADING)

    @property
    def destination(self) -> int:
        return self.address if self.interface.port.is_broadcast else ALL_ROUTERS

    def send(self, packet: Packet) -> None:
        self.interface.send(packet, self.destination)

    def owe(self, key: Key) -> None:
        """Our copy is about to be sent, and must be acknowledged."""
        self.withheld.pop(key, None)
        self.unacknowledged.pop(key, None)
        self.unacknowledged[key] = self.area.later(self.area.settings.retransmit)

    def become(self, state: State, reason: str = "") -> None:
        old, self.state = self.state, state
        self.area.links_changed = True
        if (old >= State.TWO_WAY) != (state >= State.TWO_WAY):
            self.interface.needs_election = True
        if state <= State.EXSTART:
            self._forget_exchange()
        if state == State.FULL:
            self.remark = ""
            self._come_up()
        # On a LAN, a neighbor stays a next hop while the designated router changes.
        lowest = State.TWO_WAY if self.interface.port.is_broadcast else State.FULL
        if state < lowest and self.up_since is not None:
            self.up_since = None
            self.area.effects.append(NeighborChanged(NeighborDown(self.adjacency, reason=reason)))

    def consider_adjacency(self) -> None:
        """It hears us. Begin or end an adjacency, as the roles on its link require."""
        if self.interface.wants_adjacency(self.address):
            if self.state < State.EXSTART:
                self.start_over("")
            return
        if self.state != State.TWO_WAY:
            self.become(State.TWO_WAY)
        if not self.interface.is_waiting:
            self._come_up()

    def start_over(self, reason: str) -> None:
        self.become(State.EXSTART, reason)
        self.remark = reason
        self.is_master, self.sequence = False, (self.sequence + 1) % 2**32
        self.describe(INITIAL | MORE, [])

    def describe(self, flags: int, headers: list[Header]) -> None:
        flags |= 0 if self.is_master else MASTER
        mtu = min(self.interface.port.mtu, 0xFFFF)
        self.last_sent = Description(mtu, self.area.options, flags, self.sequence, headers)
        self.send(self.last_sent)
        retransmit = self.area.settings.retransmit
        self.describe_at = math.inf if self.is_master else self.area.later(retransmit)

    def _come_up(self) -> None:
        if self.up_since is None:
            self.up_since = self.area.now
            self.area.effects.append(
                NeighborChanged(NeighborUp(self.adjacency, self.interface.cost, ""))
            )

    def _forget_exchange(self) -> None:
        self.last_sent, self.last_heard = None, ()
        self.describe_at = self.ask_at = math.inf
        self.undescribed, self.wanted, self.asked = [], {}, set()
        self.unacknowledged, self.replies, self.withheld = {}, {}, {}

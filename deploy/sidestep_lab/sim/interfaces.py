"""Attaches an engine by interfaces, which carry its packets. It finds its neighbors itself.

Every interface is point-to-point and unnumbered, so a router still announces one address.
"""

from abc import abstractmethod
from dataclasses import dataclass

from sidestep.protocols.engine import (
    Adjacency,
    Effect,
    Engine,
    Event,
    Interface,
    InterfaceCostChanged,
    Message,
    Send,
)
from sidestep.protocols.ospf.events import Datagram, PortsChanged, Transmit
from sidestep.protocols.ospf.settings import Port
from sidestep.protocols.prefix import Prefix
from sidestep_lab.sim.attachment import Attachment


class PacketEngine(Engine):
    """An engine that is attached by `Interfaces`."""

    max_metric: int

    @abstractmethod
    def port(self, index: int, metric: int) -> Port:
        """The settings of an interface that has come up."""

    @abstractmethod
    def is_busy(self) -> bool:
        """Whether it has more to say or to change, even if no packet is on its way to it."""

    @abstractmethod
    def records_in(self, payload: bytes) -> int | None:
        """None for a hello, which is not counted at all."""


@dataclass(slots=True)
class Packet(Message):
    source: int
    destination: int
    payload: bytes  # what follows the IP header


class Interfaces(Attachment):
    has_idle_timers = True
    has_timed_drains = True

    def __init__(self, engine: PacketEngine, adjacencies: list[Adjacency]) -> None:
        self.max_metric = engine.max_metric
        self._engine = engine
        self._adjacencies = {adjacency.interface: adjacency for adjacency in adjacencies}
        self._indexes = {name: index for index, name in enumerate(self._adjacencies, start=1)}
        self._ports: dict[str, Port] = {}  # those that are up
        self._prefixes: dict[Prefix, int] = {}
        self._address = 0

    def announce(self, prefix: Prefix) -> Event:
        self._prefixes, self._address = {prefix: 0}, int.from_bytes(prefix[:4])
        return self._ports_changed()

    def link_up(self, adjacency: Adjacency, metric: int, far_interface: str) -> list[Event]:
        name = adjacency.interface
        if name not in self._ports:
            self._ports[name] = self._engine.port(self._indexes[name], metric)
        # The cost goes first, so that a drained link never comes up at its configured metric.
        return [InterfaceCostChanged(name, metric), self._ports_changed()]

    def link_down(self, adjacency: Adjacency, has_carrier: bool) -> Event:
        del self._ports[adjacency.interface]
        return self._ports_changed()

    def metric_key(self, adjacency: Adjacency) -> Interface:
        return Interface(adjacency.interface)

    def incoming(self, adjacency: Adjacency, message: Message) -> Event:
        assert isinstance(message, Packet)
        return Datagram(adjacency.interface, message.source, message.destination, message.payload)

    def outgoing(self, effects: list[Effect]) -> list[Effect]:
        return [self._send(effect) if type(effect) is Transmit else effect for effect in effects]

    def size(self, message: Message) -> int:
        assert isinstance(message, Packet)
        return len(message.payload)

    def traffic(self, message: Message) -> tuple[int, int, int]:
        assert isinstance(message, Packet)
        records = self._engine.records_in(message.payload)
        return (0, 0, 0) if records is None else (1, records, len(message.payload))

    def _send(self, transmit: Transmit) -> Send:
        packet = Packet(self._address, transmit.destination, transmit.payload)
        return Send(self._adjacencies[transmit.interface], packet)

    def _ports_changed(self) -> PortsChanged:
        return PortsChanged(dict(self._ports), self._prefixes)

"""What carries an engine's messages to its neighbors. Each speaker supplies one."""

from abc import ABC, abstractmethod
from collections.abc import Iterator, Mapping, Sequence
from enum import Enum, auto
from typing import NamedTuple, Protocol

import structlog

from sidestep.config.protocols import Checked
from sidestep.config.schema import InterfaceSettings
from sidestep.kernel.interfaces import Device
from sidestep.kernel.messages import Gateway
from sidestep.peering.refusals import Refusals
from sidestep.protocols.engine import Adjacency, Alarm, Effect, Event

log = structlog.get_logger()
NO_CARRIER = "the interface is down, or has no carrier"
NOT_HEARD = "one-way: it does not accept our hellos; check its key and its filters"


class NeighborState(Enum):
    HEARD = auto()
    UP = auto()
    RECONNECTING = auto()


class Neighbor(NamedTuple):
    adjacency: Adjacency
    address: str
    state: NeighborState
    reason: str = ""  # for people
    up_since: float | None = None  # on the loop's clock


class RefusedSender(NamedTuple):
    interface: str
    address: str
    reason: str


class TransportOwner(Protocol):
    def post(self, event: Event) -> None:
        """Hand an event to the engine."""

    def raise_alarm(self, alarm: Alarm) -> None: ...

    def gateways_changed(self) -> None:
        """A `NeighborUp` or `NeighborDown` that is posted implies this."""


class Transport(ABC):
    def __init__(self, owner: TransportOwner) -> None:
        self.owner = owner
        self.unusable: dict[str, str] = {}  # configured interfaces that are not open, and why

    @property
    def settled(self) -> bool:
        """False while it is mending something that the engine does not know to be broken."""
        return True

    @abstractmethod
    def reconfigure(self, checked: Checked) -> None:
        """Take new settings. `follow` comes next."""

    @abstractmethod
    def follow(self, devices: Sequence[Device], used: Mapping[str, InterfaceSettings]) -> bool:
        """Open the configured interfaces that are ready. Return whether any other was closed."""

    @abstractmethod
    def lose(self, interface: str) -> None:
        """Its carrier has gone, even if it is back by the time that `follow` is next called."""

    @abstractmethod
    def carry_out(self, effect: Effect) -> None:
        """Take an effect that is not for the kernel, the disk or the clock."""

    @abstractmethod
    def close(self, goodbye: bool) -> None:
        """Without a goodbye, neighbors go on using this router for their hold time."""

    @abstractmethod
    def gateways(self) -> Mapping[Adjacency, Gateway]:
        """The address of each next hop."""

    @abstractmethod
    def neighbors(self) -> Iterator[Neighbor]:
        """Those that are heard and not refused."""

    @abstractmethod
    def refusals(self) -> Mapping[str, Refusals]:
        """For each interface that is open."""

    def refused(self) -> Iterator[RefusedSender]:
        for interface, refusals in self.refusals().items():
            for address, reason in refusals.current().items():
                yield RefusedSender(interface, address, reason)

    def message_counts(self) -> tuple[int, int]:
        """Sent and received, on the sessions that are open."""
        return 0, 0

    def set_unusable(self, unusable: dict[str, str]) -> None:
        for name, reason in unusable.items() - self.unusable.items():
            log.info("interface not in use", interface=name, reason=reason)
        self.unusable = unusable


def device_fault(device: Device | None) -> str:
    """Why no protocol can use it, or nothing."""
    if not device:
        return "there is no such interface"
    return "" if device.up else NO_CARRIER

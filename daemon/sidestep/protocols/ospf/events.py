"""The events and effects that OSPF adds to those of every engine.

It is handed packets, and finds its neighbors itself. A `CostChanged` sets the cost of a whole
interface, whichever neighbor it names.
"""

from collections.abc import Mapping
from dataclasses import dataclass

from sidestep.protocols.engine import Adjacency, Effect, Event, NeighborDown, NeighborUp
from sidestep.protocols.ospf.settings import Port, Settings
from sidestep.protocols.prefix import Prefix


@dataclass(frozen=True, slots=True)
class Datagram(Event):
    interface: str
    source: int
    destination: int
    payload: bytes  # what follows the IP header


@dataclass(frozen=True, slots=True)
class PortsChanged(Event):
    ports: Mapping[str, Port]  # all that there are now
    stubs: Mapping[Prefix, int]  # our other subnets and addresses, with their costs


@dataclass(frozen=True, slots=True)
class SettingsChanged(Event):
    """The router ID, the area and the names stay as they were."""

    settings: Settings


@dataclass(frozen=True, slots=True)
class Leaving(Event):
    """Withdraw our LSAs and tell the neighbors, once. Later events are ignored."""


@dataclass(frozen=True, slots=True)
class Transmit(Effect):
    interface: str
    destination: int
    payload: bytes


@dataclass(frozen=True, slots=True)
class Refused(Effect):
    interface: str
    source: int
    reason: str


@dataclass(frozen=True, slots=True)
class Relay(Effect):
    """For those who follow adjacencies, whichever protocol makes them."""

    event: NeighborUp | NeighborDown


@dataclass(frozen=True, slots=True)
class SetGateways(Effect):
    """The address of every next hop, before any route that uses one."""

    addresses: Mapping[Adjacency, int]

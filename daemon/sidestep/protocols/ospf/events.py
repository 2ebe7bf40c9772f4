"""The events and effects that OSPF adds to those of every engine. It is handed whole packets."""

from collections.abc import Mapping
from dataclasses import dataclass

from sidestep.protocols.engine import Adjacency, Effect, Event, Incoming, Outgoing
from sidestep.protocols.ospf.settings import Port, Settings
from sidestep.protocols.prefix import Prefix


@dataclass(frozen=True, slots=True)
class Datagram(Incoming):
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
class Transmit(Outgoing):
    interface: str
    destination: int
    payload: bytes


@dataclass(frozen=True, slots=True)
class Refused(Effect):
    interface: str
    source: int
    reason: str


@dataclass(frozen=True, slots=True)
class SetGateways(Effect):
    """The address of every next hop, before any route that uses one."""

    addresses: Mapping[Adjacency, int]

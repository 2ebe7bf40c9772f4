"""Joins OSPF's engine to the machine's interfaces: a socket on each, and news of each."""

import asyncio
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass

import structlog

from sidestep.config.protocols import Checked
from sidestep.config.schema import InterfaceSettings
from sidestep.kernel.interfaces import Device
from sidestep.kernel.messages import Gateway
from sidestep.peering.refusals import Refusals
from sidestep.peering.transport import (
    NOT_HEARD,
    Neighbor,
    NeighborState,
    RefusedSender,
    Transport,
    TransportOwner,
    device_fault,
)
from sidestep.protocols.engine import (
    Adjacency,
    Effect,
    Event,
    InterfaceCostChanged,
    NeighborChanged,
    NeighborUp,
)
from sidestep.protocols.ospf.addresses import dotted, prefix_at
from sidestep.protocols.ospf.engine import OspfEngine
from sidestep.protocols.ospf.events import PortsChanged, Refused, SetGateways, Transmit
from sidestep.protocols.ospf.neighbor import State
from sidestep.protocols.ospf.settings import Port
from sidestep.protocols.prefix import Prefix, is_ipv4
from sidestep.speakers.ospf.settings import SETTINGS, Ospf, interface_table
from sidestep.speakers.ospf.socket import OspfSocket

log = structlog.get_logger()
LINGER = 0.1  # seconds for which a socket that is no longer used can still send its goodbye
_NOT_FULL = {State.INIT: NOT_HEARD, State.TWO_WAY: "waiting to elect a designated router"}

OpenSocket = Callable[[str, Port, Callable[[Event], None], int], OspfSocket]


@dataclass(frozen=True)
class _Open:
    index: int
    address: int
    socket: OspfSocket
    refusals: Refusals


class OspfTransport(Transport):
    def __init__(
        self, owner: TransportOwner, checked: Checked, engine: OspfEngine, open_socket: OpenSocket
    ) -> None:
        super().__init__(owner)
        self._config, self._engine, self._open_socket = checked.config, engine, open_socket
        self._open: dict[str, _Open] = {}
        self._closing: dict[str, _Open] = {}
        self._told = PortsChanged({}, {})
        self._costs: dict[str, int] = {}
        self._gateways: dict[Adjacency, Gateway] = {}

    def reconfigure(self, checked: Checked) -> None:
        self._config = checked.config

    def follow(self, devices: Sequence[Device], used: Mapping[str, InterfaceSettings]) -> bool:
        ospf, present = SETTINGS.of(self._config), {device.name: device for device in devices}
        active = {name: settings for name, settings in used.items() if not settings.passive}
        unusable = {name: why for name in active if (why := _fault(present.get(name)))}
        ports = {
            name: _port(present[name], settings, ospf)
            for name, settings in active.items()
            if name not in unusable
        }
        gone = [
            name
            for name, was in self._open.items()
            if name not in ports
            or (ports[name].index, ports[name].address) != (was.index, was.address)
        ]
        for name in gone:
            self._retire(name)
        for name in ports.keys() - self._open.keys():
            try:
                self._open_port(name, ports[name])
            except OSError as error:
                unusable[name] = f"its socket cannot be opened: {error.strerror}"
                del ports[name]
        self.set_unusable(unusable)
        costs = {name: settings.metric for name, settings in active.items()}
        for name, cost in sorted(costs.items() - self._costs.items()):
            self.owner.post(InterfaceCostChanged(name, cost))
        self._costs = costs
        self._tell(PortsChanged(ports, _stubs(devices, used, ports)))
        return bool(gone)

    def lose(self, interface: str) -> None:
        if interface in self._open:
            self._retire(interface)
            ports = {name: port for name, port in self._told.ports.items() if name != interface}
            self._tell(PortsChanged(ports, self._told.stubs))

    def carry_out(self, effect: Effect) -> None:
        match effect:
            case Transmit(name, destination, payload):
                if port := self._open.get(name) or self._closing.get(name):
                    port.socket.send(destination, payload)
            case Refused(name, source, reason) if name in self._open:
                self._open[name].refusals.add(dotted(source), reason)
            case NeighborChanged(event):
                news = "neighbor up" if isinstance(event, NeighborUp) else "neighbor down"
                log.info(news, **event.adjacency._asdict())
                self._forget_old_refusal(event.adjacency)
            case SetGateways(addresses):
                self._gateways = {
                    hop: Gateway(self._open[hop.interface].index, address.to_bytes(4))
                    for hop, address in addresses.items()
                    if hop.interface in self._open
                }
                self.owner.gateways_changed()

    def close(self, goodbye: bool) -> None:
        """The engine has said any goodbye already."""
        while self._open:
            self._open.popitem()[1].socket.close()

    def gateways(self) -> dict[Adjacency, Gateway]:
        return self._gateways

    def neighbors(self) -> Iterator[Neighbor]:
        for each in self._engine.area.neighbors():
            state, reason = NeighborState.UP, each.remark
            if each.up_since is None:
                state = NeighborState.HEARD
                reason = _NOT_FULL.get(each.state, each.remark or "exchanging databases")
            yield Neighbor(each.adjacency, dotted(each.address), state, reason, each.up_since)

    def refusals(self) -> dict[str, Refusals]:
        return {name: port.refusals for name, port in self._open.items()}

    def refused(self) -> Iterator[RefusedSender]:
        """The engine tells of no end to a refusal, but a neighbor that is up shows one."""
        up = {
            (each.adjacency.interface, each.address)
            for each in self.neighbors()
            if each.state is NeighborState.UP
        }
        return (each for each in super().refused() if (each.interface, each.address) not in up)

    def _forget_old_refusal(self, adjacency: Adjacency) -> None:
        """One that an adjacency has outlived must not be shown as the reason for its end."""
        name, gateway = adjacency.interface, self._gateways.get(adjacency)
        if gateway and name in self._open and name in self._told.ports:
            address = dotted(int.from_bytes(gateway.address))
            self._open[name].refusals.clear(address, older_than=self._told.ports[name].dead)

    def _open_port(self, name: str, port: Port) -> None:
        socket = self._open_socket(name, port, self.owner.post, self._config.limits.messages)
        self._open[name] = _Open(port.index, port.address, socket, Refusals(name))

    def _tell(self, news: PortsChanged) -> None:
        if news != self._told:
            self._told = news
            self.owner.post(news)

    def _retire(self, name: str) -> None:
        def close() -> None:
            port.socket.close()
            if self._closing.get(name) is port:
                del self._closing[name]

        port = self._closing[name] = self._open.pop(name)
        asyncio.get_running_loop().call_later(LINGER, close)


def _fault(device: Device | None) -> str:
    if device and device.up and not device.ipv4:
        return "the interface has no IPv4 address"
    return device_fault(device)


def _port(device: Device, settings: InterfaceSettings, ospf: Ospf) -> Port:
    (address, length), peer = next(iter(device.ipv4.items()))
    own, is_direct = interface_table(settings), length == 32 or peer != address
    return Port(
        index=device.index,
        address=address,
        length=length,
        subnet=None if (peer, length) == (address, 32) else prefix_at(peer, length),
        cost=settings.metric,
        mtu=device.mtu,
        is_broadcast=own.network == "broadcast" and not is_direct,
        priority=own.priority,
        hello=own.hello or ospf.hello,
        dead=own.dead or ospf.dead,
        key_id=own.key_id or None,
    )


def _stubs(
    devices: Sequence[Device], used: Mapping[str, InterfaceSettings], ports: Mapping[str, Port]
) -> dict[Prefix, int]:
    """The subnet of a port is left to the engine, which may describe it as a LAN."""
    stubs: dict[Prefix, int] = {}
    for device in devices:
        if device.up and device.name in used:
            cost = 0 if device.name == "lo" else used[device.name].metric
            subnet = ports[device.name].subnet if device.name in ports else None
            for prefix in filter(is_ipv4, device.prefixes() - {subnet}):
                stubs[prefix] = min(cost, stubs.get(prefix, cost))
    return stubs

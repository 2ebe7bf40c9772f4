"""Joins OSPF's engine to the machine's interfaces: a socket on each, and news of each."""

import asyncio
from collections.abc import Callable, Mapping, Sequence

import structlog

from sidestep.config.schema import Config
from sidestep.config.schema import Interface as Settings
from sidestep.kernel.interfaces import Interface
from sidestep.kernel.messages import Gateway
from sidestep.peering.ospf_socket import OspfSocket
from sidestep.peering.refusals import Refusals
from sidestep.protocols.engine import Adjacency, CostChanged, Effect, Event, NeighborUp
from sidestep.protocols.ospf.addresses import dotted, prefix_at
from sidestep.protocols.ospf.events import (
    Datagram,
    PortsChanged,
    Refused,
    Relay,
    SetGateways,
    Transmit,
)
from sidestep.protocols.ospf.settings import Port
from sidestep.protocols.prefix import Prefix, is_ipv4

log = structlog.get_logger()
LINGER = 0.1  # seconds for which a socket that is no longer used can still send its goodbye
AT_ONCE = 64  # packets


class OspfPort:
    def __init__(self, name: str, port: Port, emit: Callable[[Event], None], rate: int) -> None:
        self.name, self.refusals = name, Refusals(name)
        self.socket = OspfSocket(name, port.index, port.address)
        self._emit, self._rate = emit, rate
        self._loop = asyncio.get_running_loop()
        self._left, self._refill_at = rate, 0.0
        self._pause: asyncio.TimerHandle | None = None
        self._listen()

    def close(self) -> None:
        if self._pause:
            self._pause.cancel()
        self._loop.remove_reader(self.socket.socket)
        self.socket.socket.close()

    def _listen(self) -> None:
        self._loop.add_reader(self.socket.socket, self._read)

    def _read(self) -> None:
        """Beyond the rate, packets wait in the socket's buffer, or are lost."""
        if (now := self._loop.time()) >= self._refill_at:
            self._left, self._refill_at = self._rate, now + 1
        for packet in self.socket.receive(min(AT_ONCE, self._left)):
            self._left -= 1
            self._emit(Datagram(self.name, *packet))
        if not self._left:
            self._loop.remove_reader(self.socket.socket)
            self._pause = self._loop.call_at(self._refill_at, self._listen)


class OspfPorts:
    def __init__(self, emit: Callable[[Event], None]) -> None:
        self.open: dict[str, OspfPort] = {}
        self.unusable: dict[str, str] = {}  # the other configured interfaces, each with the reason
        self._emit = emit
        self._told = PortsChanged({}, {})
        self._costs: dict[str, int] = {}
        self._closing: dict[str, OspfPort] = {}
        self._gateways: dict[Adjacency, Gateway] = {}

    def follow(
        self, interfaces: Sequence[Interface], used: Mapping[str, Settings], config: Config
    ) -> bool:
        """Return whether any port was closed."""
        present = {each.name: each for each in interfaces}
        active = {name: each for name, each in used.items() if not each.passive}
        unusable = {name: why for name in active if (why := _fault(present.get(name)))}
        ports = {k: _port(present[k], active[k], config) for k in active.keys() - unusable.keys()}
        same = {(name, (port.index, port.address)) for name, port in ports.items()}
        gone = [k for k, each in self.open.items() if (k, each.socket.identity) not in same]
        for name in gone:
            self._retire(name)
        for name in ports.keys() - self.open.keys():
            try:
                self.open[name] = OspfPort(name, ports[name], self._emit, config.limits.messages)
            except OSError as error:
                unusable[name] = f"its socket cannot be opened: {error.strerror}"
                del ports[name]
        for name, why in unusable.items() - self.unusable.items():
            log.info("interface not in use", interface=name, reason=why)
        self.unusable = unusable
        costs = {name: each.metric for name, each in active.items()}
        for name, cost in sorted(costs.items() - self._costs.items()):
            self._emit(CostChanged(Adjacency("", name), cost))
        self._costs = costs
        self._tell(PortsChanged(ports, _stubs(interfaces, used, ports)))
        return bool(gone)

    def lose(self, interface: str) -> None:
        """Its carrier has gone, even if it is back by the time that `follow` is next called."""
        if interface in self.open:
            self._retire(interface)
            ports = {name: port for name, port in self._told.ports.items() if name != interface}
            self._tell(PortsChanged(ports, self._told.stubs))

    def carry_out(self, effect: Effect) -> None:
        match effect:
            case Transmit(name, destination, payload):
                if port := self.open.get(name) or self._closing.get(name):
                    port.socket.send(destination, payload)
            case Refused(name, source, reason) if name in self.open:
                self.open[name].refusals.add(dotted(source), reason)
            case Relay(NeighborUp((_, name) as adjacency)) if name in self.open:
                log.info("neighbor up", **adjacency._asdict())
            case Relay(event):
                log.info("neighbor down", **event.adjacency._asdict())
            case SetGateways(addresses):
                self._gateways = {
                    hop: Gateway(self.open[hop.interface].socket.identity[0], address.to_bytes(4))
                    for hop, address in addresses.items()
                    if hop.interface in self.open
                }

    def gateways(self) -> dict[Adjacency, Gateway]:
        return self._gateways

    def close(self) -> None:
        while self.open:
            self.open.popitem()[1].close()

    def _tell(self, news: PortsChanged) -> None:
        if news != self._told:
            self._told = news
            self._emit(news)

    def _retire(self, name: str) -> None:
        def close() -> None:
            port.close()
            if self._closing.get(name) is port:
                del self._closing[name]

        port = self._closing[name] = self.open.pop(name)
        asyncio.get_running_loop().call_later(LINGER, close)


def _fault(interface: Interface | None) -> str:
    if not interface:
        return "there is no such interface"
    if not interface.up:
        return "the interface is down, or has no carrier"
    return "" if interface.ipv4 else "the interface has no IPv4 address"


def _port(interface: Interface, settings: Settings, config: Config) -> Port:
    (address, length), peer = next(iter(interface.ipv4.items()))
    own, is_direct = settings.ospf, length == 32 or peer != address
    return Port(
        index=interface.index,
        address=address,
        length=length,
        subnet=None if (peer, length) == (address, 32) else prefix_at(peer, length),
        cost=settings.metric,
        mtu=interface.mtu,
        is_broadcast=own.network == "broadcast" and not is_direct,
        priority=own.priority,
        hello=own.hello or config.ospf.hello,
        dead=own.dead or config.ospf.dead,
        key_id=own.key_id or None,
    )


def _stubs(
    interfaces: Sequence[Interface], used: Mapping[str, Settings], ports: Mapping[str, Port]
) -> dict[Prefix, int]:
    """The subnet of a port is left to the engine, which may describe it as a LAN."""
    stubs: dict[Prefix, int] = {}
    for each in interfaces:
        if each.up and each.name in used:
            cost = 0 if each.name == "lo" else used[each.name].metric
            subnet = ports[each.name].subnet if each.name in ports else None
            for prefix in filter(is_ipv4, each.prefixes() - {subnet}):
                stubs[prefix] = min(cost, stubs.get(prefix, cost))
    return stubs

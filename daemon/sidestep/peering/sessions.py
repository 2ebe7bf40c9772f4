"""The transport of Sidestep's own protocols: a port on each interface that is ready for one."""

import asyncio
import errno
import secrets
from collections.abc import Iterator, Mapping, Sequence

import structlog

from sidestep.config.protocols import Checked
from sidestep.config.schema import InterfaceSettings
from sidestep.errors import SidestepError
from sidestep.kernel.interfaces import Device
from sidestep.kernel.messages import Gateway
from sidestep.logs import ASIDE
from sidestep.peering.auth import Keyring
from sidestep.peering.codec import Codec
from sidestep.peering.heartbeat import Heartbeat
from sidestep.peering.peer import Identity, Peer
from sidestep.peering.port import Port
from sidestep.peering.refusals import Refusals
from sidestep.peering.sockets import PORT
from sidestep.peering.transport import (
    NO_CARRIER,
    NOT_HEARD,
    Neighbor,
    NeighborState,
    Transport,
    TransportOwner,
    device_fault,
)
from sidestep.protocols.engine import Adjacency, Alarm, Effect, Event, ResetNeighbor, Send

log = structlog.get_logger()
_WENT_DOWN = "the interface went down"


def _fault(device: Device | None) -> str:
    if device and device.up and not device.link_local:
        return "the interface has no IPv6 link-local address"
    return device_fault(device)


class SessionTransport(Transport):
    def __init__(
        self, owner: TransportOwner, checked: Checked, protocol: str, codec: Codec
    ) -> None:
        """Only neighbors whose hellos name the same `protocol` are accepted."""
        super().__init__(owner)
        self.open: dict[str, Port] = {}
        self.codec = codec
        self.identity = _identity(checked, protocol, run=secrets.randbits(64))
        self.heartbeat = Heartbeat(
            self.identity.hello_interval, self._say_hello, self._look_for_twins
        )
        self._metrics: Mapping[str, int] = {}
        self._lost: list[Port] = []  # yet to be closed
        self._is_running = False

    @property
    def settled(self) -> bool:
        return all(peer.session for _, peer in self._peers() if peer.up_since is not None)

    def reconfigure(self, checked: Checked) -> None:
        """Sessions go on."""
        self.identity = _identity(checked, self.identity.protocol, self.identity.run)
        self.heartbeat.set_interval(self.identity.hello_interval)

    def follow(self, devices: Sequence[Device], used: Mapping[str, InterfaceSettings]) -> bool:
        self._metrics = {name: each.metric for name, each in used.items() if not each.passive}
        present = {each.name: each for each in devices if each.name in self._metrics}
        unusable = {name: why for name in self._metrics if (why := _fault(present.get(name)))}
        self.set_unusable(unusable)
        ready = {name: each for name, each in present.items() if name not in unusable}
        gone = [
            name
            for name, port in self.open.items()
            if not (now := ready.get(name))
            or now.index != port.index
            or port.address not in now.link_local
        ]
        for port in map(self.open.pop, gone):
            if any(each.index == port.index and each.up for each in devices):
                port.say_hello(goodbye=True)
                why = self.unusable.get(port.name, "the interface is no longer in use")
                port.close(why, may_forward=True)
            else:
                port.close(_WENT_DOWN)
        for name, port in self.open.items():
            port.set_metric(self._metrics[name])
        for name in ready.keys() - self.open.keys():
            self._open(ready[name])
        self._is_running = True
        return bool(gone)

    def lose(self, interface: str) -> None:
        if port := self.open.pop(interface, None):
            port.abandon(_WENT_DOWN)
            self.unusable[interface] = NO_CARRIER
            self._lost.append(port)
            asyncio.get_running_loop().call_later(ASIDE, self._close_lost)

    def close(self, goodbye: bool) -> None:
        self.heartbeat.close()
        self._close_lost()
        while self.open:
            port = self.open.popitem()[1]
            if goodbye:
                port.say_hello(goodbye=True)
            port.close("this router is stopping")

    def emit(self, event: Event) -> None:
        self.owner.post(event)

    def has_room(self) -> bool:
        up = sum(peer.up_since is not None for _, peer in self._peers())
        return up < self.identity.max_neighbors

    def note_twin(self, name: str, where: str) -> None:
        self.owner.raise_alarm(Alarm("name", f'two routers are named "{name}": {where}'))

    def carry_out(self, effect: Effect) -> None:
        if not isinstance(effect, (Send, ResetNeighbor)):
            return
        neighbor, interface = effect.adjacency
        if not (port := self.open.get(interface)):
            return
        if isinstance(effect, ResetNeighbor):
            port.reset(neighbor, effect.reason)
        # Without a session the message is dropped: the next session starts from nothing.
        elif (peer := port.peers.get(neighbor)) and peer.session:
            peer.session.send(effect.message)

    def refusals(self) -> dict[str, Refusals]:
        return {name: port.refusals for name, port in self.open.items()}

    def neighbors(self) -> Iterator[Neighbor]:
        for adjacency, peer in self._peers():
            if peer.up_since is None:
                state, reason = (
                    NeighborState.HEARD,
                    "no session yet" if peer.hears_us else NOT_HEARD,
                )
            elif peer.session:
                state, reason = NeighborState.UP, ""
            else:
                state, reason = NeighborState.RECONNECTING, "the session broke"
            yield Neighbor(adjacency, peer.address, state, reason, peer.up_since)

    def message_counts(self) -> tuple[int, int]:
        sessions = [peer.session for _, peer in self._peers() if peer.session]
        return sum(each.sent for each in sessions), sum(each.received for each in sessions)

    def gateways(self) -> dict[Adjacency, Gateway]:
        return {key: each for port in self.open.values() for key, each in port.gateways().items()}

    def _peers(self) -> Iterator[tuple[Adjacency, Peer]]:
        for name, port in self.open.items():
            yield from ((Adjacency(peer.name, name), peer) for peer in port.peers.values())

    def _close_lost(self) -> None:
        while self._lost:
            self._lost.pop().close(_WENT_DOWN)

    def _say_hello(self) -> None:
        for port in list(self.open.values()):
            port.say_hello()

    def _look_for_twins(self) -> None:
        """One that has restarted also has two runs for a moment, but the older one is silent."""
        seen: dict[str, tuple[str, Peer]] = {}
        for interface, port in self.open.items():
            for name, peer in port.peers.items():
                there, other = seen.setdefault(name, (interface, peer))
                if peer.run != other.run and peer.session and other.session:
                    both_began = max(peer.opened_at, other.opened_at)
                    if min(peer.heard_at, other.heard_at) > both_began:
                        self.note_twin(name, f"one on {there}, and one on {interface}")

    def _open(self, interface: Device) -> None:
        self._close_lost()
        name, address = interface.name, min(interface.link_local)
        try:
            self.open[name] = Port(self, name, interface.index, address, self._metrics[name])
        except OSError as error:
            if error.errno == errno.EADDRINUSE:
                self.unusable[name] = f"port {PORT} is in use; is another sidestepd running there?"
                if not self._is_running:
                    raise SidestepError(f"{name}: {self.unusable[name]}") from None
            # Most likely the interface has changed again, and its event will bring us back here.
            log.warning("cannot use the interface", interface=name, error=error.strerror)


def _identity(checked: Checked, protocol: str, run: int) -> Identity:
    config = checked.config
    return Identity(
        name=config.name,
        run=run,
        protocol=protocol,
        keyring=Keyring(checked.keys),
        hello_interval=config.timers.hello,
        hold_time=config.timers.hold,
        max_neighbors=config.limits.neighbors,
        max_messages=config.limits.messages,
    )

"""Peering on one interface: hellos out, hellos in, and a session with each router heard.

Of two routers, the one with the lesser name connects. An adjacency begins with an authenticated
session. From then on only fresh hellos of the instance that opened that session keep it alive,
so a recorded hello can neither prolong it nor end it. It outlives a broken session by at most its
hold time, because a kernel goes on forwarding while its daemon restarts.
"""

import asyncio
import contextlib
import secrets
import socket
from typing import Protocol

import structlog

from sidestep.kernel.messages import Gateway
from sidestep.peering import sockets
from sidestep.peering.auth import PeerError
from sidestep.peering.codec import WIRE_VERSION, Codec, decode_hello
from sidestep.peering.peer import Identity, Peer
from sidestep.peering.refusals import Refusals
from sidestep.peering.session import Session
from sidestep.peering.throttle import Reader
from sidestep.protocols.engine import (
    Adjacency,
    CostChanged,
    Event,
    Message,
    NeighborDown,
    NeighborUp,
    Received,
)
from sidestep_api.wire.v1.wire_pb2 import Hello

log = structlog.get_logger()
MAX_PEERS = 128  # on one interface; also the most sessions that may be opening at once
MAX_HOLD_TIME = 3600.0
HELLO_RATE, CONNECTION_RATE = 2000, 200  # a second, on one interface


class PortOwner(Protocol):
    identity: Identity
    codec: Codec

    def emit(self, event: Event) -> None: ...
    def has_room(self) -> bool: ...
    def note_twin(self, name: str, where: str) -> None: ...


class Port:
    def __init__(self, owner: PortOwner, name: str, index: int, address: str, metric: int) -> None:
        self.name, self.index, self.address = name, index, address
        self.peers: dict[str, Peer] = {}
        self.refusals = Refusals(name)
        self._owner, self._metric, self._emit = owner, metric, owner.emit
        self._loop = asyncio.get_running_loop()
        self._instance, self._sequence = secrets.randbits(64), 0
        self._sessions: set[Session] = set()
        self._tasks: set[asyncio.Task[None]] = set()
        with contextlib.ExitStack() as undo:
            self._hellos = sockets.HelloSocket(name, index, address)
            undo.callback(self._hellos.socket.close)
            self._listener = undo.enter_context(sockets.stream(name))
            self._listener.bind((address, sockets.PORT, 0, index))
            self._listener.listen()
            undo.pop_all()
        self._readers = (
            Reader(self._hellos.socket, HELLO_RATE, self._read_hellos),
            Reader(self._listener, CONNECTION_RATE, self._accept),
        )
        self.say_hello()

    @property
    def _identity(self) -> Identity:
        return self._owner.identity

    def say_hello(self, goodbye: bool = False) -> None:
        """This may be called from another thread."""
        self._sequence += 1
        hello = self._hello(0 if goodbye else self._identity.hold_time)
        peers = list(self.peers.values())
        hello.heard.extend(each.name for each in peers)
        opening = {each.address for each in list(self._sessions)}  # Its end may be open already.
        hello.without_session.extend(
            k.name for k in peers if not k.session and k.address not in opening
        )
        sealed = self._identity.keyring.seal_hello(self._hellos.source, hello.SerializeToString())
        with contextlib.suppress(OSError):  # The link is going down, and an event will say so.
            self._hellos.send(sealed)

    def abandon(self, reason: str) -> None:
        """End its adjacencies at once. Nothing more is heard of it, and it must be closed."""
        for adjacency in self.gateways():
            self._emit(NeighborDown(adjacency, False, reason))
        self._emit = lambda event: None

    def close(self, reason: str, may_forward: bool = False) -> None:
        for peer in list(self.peers.values()):
            self._drop(peer, reason, may_forward)
        for task in self._tasks:
            task.cancel()
        for session in list(self._sessions):
            session.close()
        for reader in self._readers:
            reader.close()

    def gateways(self) -> dict[Adjacency, Gateway]:
        return {
            Adjacency(peer.name, self.name): Gateway(self.index, _packed(peer.address))
            for peer in self.peers.values()
            if peer.up_since is not None
        }

    def set_metric(self, metric: int) -> None:
        if metric != self._metric:
            self._metric = metric
            for adjacency in self.gateways():
                self._emit(CostChanged(adjacency, metric))

    def reset(self, neighbor: str, reason: str) -> None:
        if (peer := self.peers.get(neighbor)) and peer.up_since is not None:
            self._drop(peer, reason)

    def session_opened(self, session: Session, hello: Hello) -> None:
        known = self.peers.get(hello.router)
        if not (known and known.up_since is not None) and not self._owner.has_room():
            most = self._identity.max_neighbors
            raise PeerError(f"this router already has {most:,} neighbors; see limits.neighbors")
        peer = self._peer(hello, session.address)
        replaced, peer.session = peer.session, session
        if replaced:
            replaced.close()
        peer.address, peer.instance, peer.sequence = session.address, hello.instance, hello.sequence
        peer.run, peer.opened_at = hello.run, self._loop.time()
        if peer.up_since is None:
            peer.up_since = self._loop.time()
            log.info("neighbor up", neighbor=peer.name, interface=self.name)
        self._hold(peer, hello)
        self.refusals.clear(peer.address)
        self._emit(NeighborUp(Adjacency(peer.name, self.name), self._metric, hello.interface))

    def session_message(self, session: Session, message: Message) -> None:
        self._emit(Received(Adjacency(session.neighbor, self.name), message))

    def session_closed(self, session: Session, fault: str) -> None:
        self._sessions.discard(session)
        if fault:
            self.refusals.add(session.address, fault)
        if (peer := self.peers.get(session.neighbor)) and peer.session is session:
            peer.session = None

    def _hello(self, hold_time: float) -> Hello:
        return Hello(
            version=WIRE_VERSION,
            protocol=self._identity.protocol,
            router=self._identity.name,
            run=self._identity.run,
            interface=self.name,
            instance=self._instance,
            sequence=self._sequence,
            hold_milliseconds=round(1000 * hold_time),
        )

    def _read_hellos(self) -> int:
        datagrams = list(self._hellos.receive())
        for datagram, address, hop_limit in datagrams:
            try:
                if hop_limit != 255:
                    raise PeerError(f"its hello came with hop limit {hop_limit}, not 255")
                payload = self._identity.keyring.open_hello(_packed(address), datagram)
                self._heard(decode_hello(payload, self._identity.protocol), address)
            except PeerError as error:
                self.refusals.add(address, str(error))
        return len(datagrams)

    def _heard(self, hello: Hello, address: str) -> None:
        peer = self._peer(hello, address)
        peer.hears_us = self._identity.name in hello.heard
        current = peer.up_since is not None and hello.instance == peer.instance
        if current and hello.sequence <= peer.sequence:
            return
        is_old = self._loop.time() - peer.opened_at > self._identity.hold_time
        if current and peer.session and is_old and self._identity.name in hello.without_session:
            peer.session.close()  # It has closed its end, and TCP's word of that was lost.
        if (current or peer.up_since is None) and not hello.hold_milliseconds:
            self._drop(peer, "it said goodbye")
        elif current and not peer.hears_us:
            self._drop(peer, "one-way: it stopped listing us in its hellos")
        else:
            if current or peer.up_since is None:
                peer.sequence = hello.sequence
                if peer.session or not current:
                    self._hold(peer, hello)
            if not current and peer.greeted != hello.instance:
                peer.greeted = hello.instance
                self.say_hello()
            needs_session = not (current and peer.session)
            if needs_session and peer.hears_us and self._identity.name < peer.name:
                self._dial(peer, address)

    def _peer(self, hello: Hello, address: str) -> Peer:
        if hello.router == self._identity.name:
            if hello.run == self._identity.run:
                raise PeerError(f"it is this router's own {hello.interface}")
            self._owner.note_twin(hello.router, f"this one, and one on {self.name}")
            raise PeerError(f'it has our own name, "{hello.router}"')
        if peer := self.peers.get(hello.router):
            if peer.session and address != peer.address and hello.run != peer.run:
                raise PeerError(f'it has the name of another neighbor here, "{hello.router}"')
        else:
            if len(self.peers) >= MAX_PEERS:
                raise PeerError(f"this interface already has {MAX_PEERS} neighbors")
            self.peers[hello.router] = Peer(hello.router, address)
        return self.peers[hello.router]

    def _hold(self, peer: Peer, hello: Hello) -> None:
        if peer.hold:
            peer.hold.cancel()
        hold_time = min(hello.hold_milliseconds / 1000, MAX_HOLD_TIME)
        peer.heard_at = self._loop.time()
        peer.hold = self._loop.call_at(peer.heard_at + hold_time, self._expire, peer, peer.sequence)

    def _expire(self, peer: Peer, sequence: int) -> None:
        is_heard = peer.sequence != sequence
        self._drop(peer, "its session could not be restored" if is_heard else "hold time expired")

    def _drop(self, peer: Peer, reason: str, may_forward: bool = True) -> None:
        del self.peers[peer.name]
        for pending in (peer.hold, peer.dialing):
            if pending:
                pending.cancel()
        if peer.session:
            peer.session.close()
        if peer.up_since is not None:
            log.info("neighbor down", neighbor=peer.name, interface=self.name, reason=reason)
            self._emit(NeighborDown(Adjacency(peer.name, self.name), may_forward, reason))

    def _dial(self, peer: Peer, address: str) -> None:
        opening = any(each.address == address and not each.neighbor for each in self._sessions)
        if not opening and (not peer.dialing or peer.dialing.done()):
            peer.dialing = self._start(sockets.stream(self.name), address)

    def _accept(self) -> int:
        with contextlib.suppress(OSError):
            sock, _ = self._listener.accept()
            if len(self._sessions) + len(self._tasks) >= len(self.peers) + MAX_PEERS:
                sock.close()
            else:
                self._start(sock, None)
        return 1

    def _start(self, sock: socket.socket, dial: str | None) -> asyncio.Task[None]:
        task = self._loop.create_task(self._connect(sock, dial))
        self._tasks.add(task)
        task.add_done_callback(self._tasks.discard)
        return task

    async def _connect(self, sock: socket.socket, dial: str | None) -> None:
        with contextlib.ExitStack() as undo, contextlib.suppress(OSError):
            undo.callback(sock.close)
            if dial:  # On failure, the next hello tries again.
                sock.bind((self.address, 0, 0, self.index))
                async with asyncio.timeout(self._identity.hold_time):
                    await self._loop.sock_connect(sock, (dial, sockets.PORT, 0, self.index))
            await self._loop.create_connection(self._new_session, sock=sock)
            undo.pop_all()

    def _new_session(self) -> Session:
        identity = self._identity
        hello = self._hello(identity.hold_time)
        session = Session(self, identity.keyring, self._owner.codec, hello, identity.max_messages)
        self._sessions.add(session)
        return session


def _packed(address: str) -> bytes:
    return socket.inet_pton(socket.AF_INET6, address)

"""One TCP connection to a neighbor: frames of a four-byte length and a body.

Each side first sends a `Hello` with a nonce, in the clear, and then an empty frame whose tag
proves that it holds a key and saw both hellos. Every later frame is tagged too.
"""

import asyncio
import secrets
from typing import Protocol, cast

from sidestep.peering.auth import Keyring, PeerError, SessionKeys
from sidestep.peering.codec import Codec, decode_hello
from sidestep.peering.throttle import Throttle
from sidestep.protocols.engine import Message
from sidestep_api.wire.v1.wire_pb2 import Hello

MAX_OPENING = 4096  # before the other side has proved anything
MAX_FRAME = 1 << 20
MAX_BACKLOG = 64 << 20
HANDSHAKE_TIME = 10.0
READ_SIZE = 64 << 10  # At the default size, malloc maps new pages for each read.


class SessionOwner(Protocol):
    def session_opened(self, session: "Session", hello: Hello) -> None: ...
    def session_message(self, session: "Session", message: Message) -> None: ...
    def session_closed(self, session: "Session", fault: str) -> None: ...


class Session(asyncio.Protocol):
    def __init__(
        self, owner: SessionOwner, keyring: Keyring, codec: Codec, hello: Hello, rate: int
    ) -> None:
        """Frames beyond `rate` a second are delayed, and TCP holds the sender back."""
        self.address = ""
        self.neighbor = ""  # once it is authenticated
        self.sent = self.received = 0
        self._owner = owner
        self._keyring = keyring
        self._codec = codec
        self._protocol = hello.protocol
        hello.nonce = secrets.token_bytes(16)
        self._opening = hello.SerializeToString()
        self._buffer = bytearray()
        self._throttle = Throttle(rate)
        self._transport: asyncio.Transport | None = None
        self._handshake: tuple[Hello, SessionKeys] | None = None
        self._deadline = asyncio.get_running_loop().call_later(HANDSHAKE_TIME, self.close)

    def send(self, message: Message) -> None:
        if self._transport and self._handshake:
            self.sent += 1
            self._write(self._handshake[1].seal(self._codec.encode(message)))
            if self._transport.get_write_buffer_size() > MAX_BACKLOG:
                self.close("it has stopped reading")

    def close(self, fault: str = "") -> None:
        self._deadline.cancel()
        if transport := self._transport:
            self._transport = None
            transport.abort()
        self._owner.session_closed(self, fault)

    def connection_made(self, transport: asyncio.BaseTransport) -> None:
        self._transport = cast(asyncio.Transport, transport)
        transport.max_size = READ_SIZE  # type: ignore[attr-defined]
        self.address = (transport.get_extra_info("peername") or [""])[0]
        self._write(self._opening)

    def connection_lost(self, exc: Exception | None) -> None:
        if self._transport:
            self.close()

    def data_received(self, data: bytes) -> None:
        buffer = self._buffer
        buffer += data
        try:
            while self._transport and len(buffer) >= 4:
                length = int.from_bytes(buffer[:4])
                if length > (MAX_FRAME if self.neighbor else MAX_OPENING):
                    raise PeerError(f"it sent a frame of {length:,} bytes, which is too long")
                if len(buffer) < 4 + length:
                    return
                body = bytes(buffer[4 : 4 + length])
                del buffer[: 4 + length]
                self._frame(body)
                if (pause := self._throttle.pause()) and self._transport:
                    self._transport.pause_reading()
                    asyncio.get_running_loop().call_later(pause, self._resume)
                    return
        except PeerError as error:
            self.close(str(error))

    def _resume(self) -> None:
        if self._transport:
            self._transport.resume_reading()
            self.data_received(b"")

    def _frame(self, body: bytes) -> None:
        if not self._handshake:
            if body == self._opening:  # Both directions would have one key, and our tags would do.
                raise PeerError("it sent our own hello back")
            hello = decode_hello(body, self._protocol)
            self._handshake = hello, self._keyring.session(self._opening, body)
            self._write(self._handshake[1].seal(b""))
            return
        hello, keys = self._handshake
        payload = keys.open(body)
        if not self.neighbor:
            self._deadline.cancel()
            self.neighbor = hello.router
            self._owner.session_opened(self, hello)
            return
        self.received += 1
        if message := self._codec.decode(payload):
            self._owner.session_message(self, message)

    def _write(self, body: bytes) -> None:
        if self._transport:
            self._transport.write(len(body).to_bytes(4) + body)

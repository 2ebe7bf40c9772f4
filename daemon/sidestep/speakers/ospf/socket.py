"""A raw socket for OSPF on one interface."""

import asyncio
import contextlib
import socket
import struct
from collections.abc import Callable

from sidestep.protocols.engine import Event
from sidestep.protocols.ospf.addresses import ALL_DESIGNATED, ALL_ROUTERS, dotted
from sidestep.protocols.ospf.events import Datagram
from sidestep.protocols.ospf.settings import Port

_OSPF = 89
_IP_PKTINFO, _IP_MTU_DISCOVER, _SO_SNDBUFFORCE, _SO_RCVBUFFORCE = 8, 10, 32, 33
_INTERNETWORK_CONTROL = 0xC0
_AT_ONCE = 64  # packets
_BUFFER = 1 << 21  # Other routers send thousands of LSAs in one burst.


class OspfSocket:
    def __init__(
        self, interface: str, port: Port, post: Callable[[Event], None], rate: int
    ) -> None:
        """Beyond `rate` a second, packets wait in the socket's buffer, or are lost."""
        self._interface, self._post, self._rate = interface, post, rate
        self._loop = asyncio.get_running_loop()
        self._left, self._refill_at = rate, 0.0
        self._pause: asyncio.TimerHandle | None = None
        source = struct.pack("=i4s4x", port.index, port.address.to_bytes(4))
        self._from_us = [(socket.IPPROTO_IP, _IP_PKTINFO, source)]
        self._socket = socket.socket(socket.AF_INET, socket.SOCK_RAW | socket.SOCK_NONBLOCK, _OSPF)
        try:
            self._prepare(interface, port.index)
        except OSError:
            self._socket.close()
            raise
        self._listen()

    def send(self, destination: int, payload: bytes) -> None:
        """A packet that cannot be sent is as good as lost, which the protocol mends."""
        with contextlib.suppress(OSError):
            to = dotted(destination), 0
            self._socket.sendmsg([payload], self._from_us, socket.MSG_DONTROUTE, to)

    def close(self) -> None:
        if self._pause:
            self._pause.cancel()
        self._loop.remove_reader(self._socket)
        self._socket.close()

    def _listen(self) -> None:
        self._loop.add_reader(self._socket, self._read)

    def _read(self) -> None:
        if (now := self._loop.time()) >= self._refill_at:
            self._left, self._refill_at = self._rate, now + 1
        with contextlib.suppress(OSError):
            for _ in range(min(_AT_ONCE, self._left)):
                packet = self._socket.recv(65535)
                self._left -= 1
                source, destination = struct.unpack_from("!12xII", packet)
                header_length = 4 * (packet[0] & 0xF)
                self._post(Datagram(self._interface, source, destination, packet[header_length:]))
        if not self._left:
            self._loop.remove_reader(self._socket)
            self._pause = self._loop.call_at(self._refill_at, self._listen)

    def _prepare(self, interface: str, index: int) -> None:
        set_option = self._socket.setsockopt
        set_option(socket.SOL_SOCKET, socket.SO_BINDTODEVICE, interface.encode())
        for option, value in (
            (socket.IP_TTL, 1),
            (socket.IP_MULTICAST_TTL, 1),
            (socket.IP_MULTICAST_LOOP, 0),
            (socket.IP_TOS, _INTERNETWORK_CONTROL),
            (_IP_MTU_DISCOVER, 0),  # An LSA may be larger than the MTU.
        ):
            set_option(socket.IPPROTO_IP, option, value)
        for group in (ALL_ROUTERS, ALL_DESIGNATED):
            membership = struct.pack("=4s4xi", group.to_bytes(4), index)
            set_option(socket.IPPROTO_IP, socket.IP_ADD_MEMBERSHIP, membership)
        for forced, plain in (
            (_SO_RCVBUFFORCE, socket.SO_RCVBUF),
            (_SO_SNDBUFFORCE, socket.SO_SNDBUF),
        ):
            try:
                set_option(socket.SOL_SOCKET, forced, _BUFFER)
            except PermissionError:
                set_option(socket.SOL_SOCKET, plain, _BUFFER)

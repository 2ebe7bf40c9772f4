"""A raw socket for OSPF on one interface."""

import contextlib
import socket
import struct
from collections.abc import Iterator

from sidestep.protocols.ospf.addresses import ALL_DESIGNATED, ALL_ROUTERS, dotted

_OSPF = 89
_IP_PKTINFO, _IP_MTU_DISCOVER, _SO_SNDBUFFORCE, _SO_RCVBUFFORCE = 8, 10, 32, 33
_INTERNETWORK_CONTROL = 0xC0
_BUFFER = 1 << 21  # Other routers send thousands of LSAs in one burst.


class OspfSocket:
    def __init__(self, interface: str, index: int, address: int) -> None:
        self.identity = index, address
        source = struct.pack("=i4s4x", index, address.to_bytes(4))
        self._from_us = [(socket.IPPROTO_IP, _IP_PKTINFO, source)]
        self.socket = socket.socket(socket.AF_INET, socket.SOCK_RAW | socket.SOCK_NONBLOCK, _OSPF)
        try:
            self._prepare(interface, index)
        except OSError:
            self.socket.close()
            raise

    def send(self, destination: int, payload: bytes) -> None:
        """A packet that cannot be sent is as good as lost, which the protocol mends."""
        with contextlib.suppress(OSError):
            to = dotted(destination), 0
            self.socket.sendmsg([payload], self._from_us, socket.MSG_DONTROUTE, to)

    def receive(self, most: int) -> Iterator[tuple[int, int, bytes]]:
        """Yield the packets that are waiting: source, destination, and what follows IP's header."""
        for _ in range(most):
            try:
                packet = self.socket.recv(65535)
            except OSError:
                return
            source, destination = struct.unpack_from("!12xII", packet)
            yield source, destination, packet[4 * (packet[0] & 15) :]

    def _prepare(self, interface: str, index: int) -> None:
        set_option = self.socket.setsockopt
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

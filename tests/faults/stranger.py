"""A stand-in for a router, at b's end of a spare cable to a, that says what a test tells it to."""

import hmac
import itertools
import json
import socket
import struct
import sys
import tomllib

from sidestep.peering.auth import Keyring
from sidestep.peering.sockets import GROUP, PORT
from sidestep_api.wire.v1.wire_pb2 import Hello
from tests.faults.square import OSPF_KEY
from tests.support import eventually

_MAKE_SOCKET = (
    "import socket as s, sys; made = s.socket(*map(int, sys.argv[1:]));"
    "s.send_fds(s.socket(fileno=0), [b'.'], [made.fileno()])"
)


class Stranger:
    def __init__(self, network):
        self._network = network
        settings = tomllib.loads(network.config("a").read_text())
        self.keyring = Keyring([key.encode() for key in settings["authentication"]["keys"]])
        network.commit("a", "interfaces x0 metric 10")
        network.plug("a", "b", "x0")
        eventually(lambda: network.neighbors("a", "x0")[0].reason == "no hellos arrive")
        self._index, address = eventually(lambda: self._end("b"))
        self._source = socket.inet_pton(socket.AF_INET6, address)
        self._target = self._end("a")[1]
        self._udp = self._socket(socket.SOCK_DGRAM)

    def hello(self, **changes):
        protocol = self._network.protocol.replace("pathvector", "pathvector/shortest")
        fields = {"version": 1, "protocol": protocol, "router": "z", "interface": "x0"}
        return Hello(**fields | changes, hold_milliseconds=60_000).SerializeToString()

    def sealed_hello(self, keyring=None, **changes):
        return (keyring or self.keyring).seal_hello(self._source, self.hello(**changes))

    def say(self, datagram):
        self._udp.sendto(datagram, (GROUP, PORT, 0, self._index))

    def dial(self):
        """Return a connection, and the daemon's opening."""
        stream = self._socket(socket.SOCK_STREAM)
        stream.connect((self._target, PORT, 0, self._index))
        length = int.from_bytes(stream.recv(4))
        return stream, stream.recv(length)

    def open_session(self, keyring=None):
        """Return a connection, its keys, and the frames that were sent."""
        stream, theirs = self.dial()
        ours = self.hello(nonce=bytes(16))
        keys = (keyring or self.keyring).session(ours, theirs)
        stream.sendall(said := frames(ours, keys.seal(b"")))
        return stream, keys, said

    def _end(self, name):
        (link,) = json.loads(self._network.ip(name, "address show x0"))
        ready = [each["local"] for each in link["addr_info"] if "tentative" not in each]
        return ready and (link["ifindex"], ready[0])

    def _socket(self, kind):
        made = _socket_at_b(self._network, socket.AF_INET6, kind)
        made.settimeout(20)
        hops = (
            socket.IPV6_UNICAST_HOPS if kind == socket.SOCK_STREAM else socket.IPV6_MULTICAST_HOPS
        )
        made.setsockopt(socket.IPPROTO_IPV6, hops, 255)
        return made


class OspfStranger:
    """Its hellos are packed here, by RFC 2328 and RFC 5709. They suit timers that are stopped."""

    def __init__(self, network):
        network.commit("a", "interfaces x0 metric 10")
        network.plug("a", "b", "x0")
        eventually(lambda: network.neighbors("a", "x0")[0].reason == "no hellos arrive")
        self._socket = _socket_at_b(network, socket.AF_INET, socket.SOCK_RAW, 89)
        self._socket.setsockopt(socket.SOL_SOCKET, socket.SO_BINDTODEVICE, b"x0")
        self._sequence = itertools.count(1)

    def hello(self, key=OSPF_KEY, version=2, area=0):
        body = struct.pack("!4xHBBI8x", 1000, 2, 1, 3000)  # hello, options, priority and dead
        start = struct.pack("!BBHII", version, 1, 24 + len(body), 99, area)
        if not key:
            checksum = -int.from_bytes(start + body) % 0xFFFF
            return start + struct.pack("!H10x", checksum) + body
        packet = start + struct.pack("!2xH2xBBI", 2, 1, 32, next(self._sequence)) + body
        return packet + hmac.digest(key.encode(), packet + bytes.fromhex("878fe1f3") * 8, "sha256")

    def say(self, packet):
        self._socket.sendto(packet, ("224.0.0.5", 0))


def _socket_at_b(network, *arguments):
    ours, theirs = socket.socketpair()
    with ours, theirs:
        command = sys.executable, "-ISc", _MAKE_SOCKET, *(str(int(each)) for each in arguments)
        assert network.spawn("b", *command, stdin=theirs).wait() == 0
        made = socket.socket(fileno=socket.recv_fds(ours, 1, 1)[1][0])
    return network.undo.enter_context(made)


def frames(*bodies):
    return b"".join(len(body).to_bytes(4) + body for body in bodies)

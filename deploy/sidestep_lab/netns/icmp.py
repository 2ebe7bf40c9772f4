"""Ping and traceroute between routers' loopback addresses, without a process for each pair."""

import contextlib
import secrets
import select
import socket
import struct
import time
from collections import Counter
from collections.abc import Iterator
from typing import Literal, NamedTuple

from sidestep.errors import InputError
from sidestep_lab.blueprint import Blueprint, LabRouter
from sidestep_lab.netns.folder import allow_many_files
from sidestep_lab.netns.lab import Lab

MAX_PINGS = 1_000_000
MAX_HOPS = 64  # Linux's own TTL, with which the answers start
MAX_SILENT_HOPS = 3
PATIENCE = 1.0  # seconds, for an answer

Kind = Literal["reply", "expired", "unreachable"]
Outcome = Literal["reached", "unreachable", "loop", "silent"]

_ECHO = struct.Struct("!BBHII")  # type, code, checksum, our token, the probe's number
_KINDS: dict[int, Kind] = {0: "reply", 11: "expired", 3: "unreachable"}
_KINDS6: dict[int, Kind] = {129: "reply", 3: "expired", 1: "unreachable"}


class Answer(NamedTuple):
    kind: Kind
    sender: str
    number: int


class Hop(NamedTuple):
    router: str | None  # None if nobody answered, or from an address that the lab did not give
    address: str | None


_SILENT = Hop(None, None)


class Pinger(contextlib.AbstractContextManager["Pinger"]):
    def __init__(self, lab: Lab, router: LabRouter, ipv6: bool) -> None:
        if ipv6 and not lab.blueprint.is_native:
            raise InputError(f"a lab that runs {lab.blueprint.protocol} routes only IPv4")
        self._ipv6 = ipv6
        self._token = secrets.randbits(32)  # A raw socket also hears the answers to others.
        self.socket = lab.icmp_socket(router, ipv6)
        self.socket.setblocking(False)
        with contextlib.suppress(OSError):  # Without its address, the kernel picks another.
            self.socket.bind((self._address(router), 0))

    def __exit__(self, *error: object) -> None:
        self.socket.close()

    def send(self, target: LabRouter, number: int, hops: int = MAX_HOPS) -> bool:
        """Return whether the kernel had a route for it."""
        if self._ipv6:
            self.socket.setsockopt(socket.IPPROTO_IPV6, socket.IPV6_UNICAST_HOPS, hops)
            packet = _ECHO.pack(128, 0, 0, self._token, number)  # The kernel adds the checksum.
        else:
            self.socket.setsockopt(socket.IPPROTO_IP, socket.IP_TTL, hops)
            checksum = -int.from_bytes(_ECHO.pack(8, 0, 0, self._token, number)) % 0xFFFF
            packet = _ECHO.pack(8, 0, checksum, self._token, number)
        try:
            self.socket.sendto(packet, (self._address(target), 0))
        except OSError:
            return False
        return True

    def waiting(self) -> Iterator[Answer]:
        while True:
            try:
                packet, (sender, *_) = self.socket.recvfrom(256)
            except OSError:
                return
            header_length = 0 if self._ipv6 else 4 * (packet[0] & 0xF)  # Only IPv4's is included.
            message = packet[header_length:]
            kind = (_KINDS6 if self._ipv6 else _KINDS).get(message[0])
            # A reply is our probe, and an error ends by quoting it.
            if kind and len(message) >= _ECHO.size:
                *_, token, number = _ECHO.unpack(message[-_ECHO.size :])
                if token == self._token:
                    yield Answer(kind, sender, number)

    def wait_for(self, number: int) -> Answer | None:
        readable = select.poll()
        readable.register(self.socket, select.POLLIN)
        deadline = time.monotonic() + PATIENCE
        left = PATIENCE
        while left > 0 and readable.poll(1000 * left):
            for answer in self.waiting():
                if answer.number == number:
                    return answer
            left = deadline - time.monotonic()
        return None

    def _address(self, router: LabRouter) -> str:
        return router.address6 if self._ipv6 else router.address


def ping_all(lab: Lab, count: int = 1, ipv6: bool = False) -> Counter[tuple[int, int]]:
    """Count the replies for each ordered pair of routers, by their indexes."""
    routers = lab.blueprint.forwarders
    if (total := count * len(routers) * (len(routers) - 1)) > MAX_PINGS:
        raise InputError(f"that makes {total:,} pings, and the limit is {MAX_PINGS:,}")
    allow_many_files()
    replies: Counter[tuple[int, int]] = Counter()
    with contextlib.ExitStack() as stack, select.epoll() as poller:
        pingers = [stack.enter_context(Pinger(lab, router, ipv6)) for router in routers]
        sources = {
            pinger.socket.fileno(): (pinger, router.index)
            for pinger, router in zip(pingers, routers, strict=True)
        }
        for descriptor in sources:
            poller.register(descriptor, select.EPOLLIN)

        def collect(timeout: float) -> int:
            answers = 0
            for descriptor, _ in poller.poll(timeout):
                pinger, source = sources[descriptor]
                for answer in pinger.waiting():
                    replies[source, answer.number] += answer.kind == "reply"
                    answers += 1
            return answers

        unanswered = 0
        for _ in range(count):
            # In each turn every router is pinged once, so that no socket's buffer fills.
            for shift in range(1, len(routers)):
                for pinger, target in zip(pingers, routers[shift:] + routers[:shift], strict=True):
                    unanswered += pinger.send(target, target.index)
                unanswered -= collect(0)
        deadline = time.monotonic() + PATIENCE
        while unanswered > 0 and (left := deadline - time.monotonic()) > 0:
            unanswered -= collect(left)
    return replies


def trace(
    lab: Lab, source: LabRouter, target: LabRouter, ipv6: bool = False
) -> tuple[list[Hop], Outcome]:
    names = _names(lab.blueprint)
    hops: list[Hop] = []
    with Pinger(lab, source, ipv6) as pinger:
        for limit in range(1, MAX_HOPS + 1):
            if not pinger.send(target, limit, limit):
                return hops, "unreachable"
            if not (answer := pinger.wait_for(limit)):
                hops.append(_SILENT)
                if hops[-MAX_SILENT_HOPS:].count(_SILENT) == MAX_SILENT_HOPS:
                    break
                continue
            hop = Hop(names.get(answer.sender), answer.sender)
            if answer.kind == "unreachable":
                if not hops or hops[-1] != hop:  # It mostly comes from the last that was listed.
                    hops.append(hop)
                return hops, "unreachable"
            hops.append(hop)
            if answer.kind == "reply":
                return hops, "reached"
            if hop.router == source.name or hop in hops[:-1]:
                return hops, "loop"
    return hops, "silent"


def _names(blueprint: Blueprint) -> dict[str, str]:
    """Of the routers, by each of their addresses."""
    names = {address: blueprint.name(end) for end, (address, _) in blueprint.addresses().items()}
    for router in blueprint.routers:
        names[router.address] = names[router.address6] = router.name
    return names

"""Numbered UDP probes between routers' loopback addresses, to count what a change costs."""

import contextlib
import itertools
import select
import socket
import threading
import time
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field

from sidestep.errors import SidestepError
from sidestep_lab.blueprint import LabRouter
from sidestep_lab.netns.lab import Lab

RATE = 10_000  # probes a second, over all pairs
MAX_SECONDS = 180
FLOWS = 4  # ports for each pair, so that equal-cost paths are all used
BURST = 64  # few enough to fit in any socket's buffer
PATIENCE = 0.3  # how long the last probes may take

Pair = tuple[LabRouter, LabRouter]
Flow = tuple[socket.socket, tuple[str, int]]


@dataclass
class Tally:
    sent: int = 0
    lost: int = 0  # never received
    ttl_expired: int = 0  # by the kernels' own counters
    by_pair: list[int] = field(default_factory=list, repr=False)  # what each lost


@contextlib.contextmanager
def traffic(
    lab: Lab, pairs: Sequence[Pair] | None = None, rate: int = RATE, seconds: float = MAX_SECONDS
) -> Iterator[Tally]:
    """Send probes from before the block until after it, by default between all pairs.

    The tally is complete once the block has ended, which must be within so many seconds.
    """
    pairs = pairs or list(itertools.permutations(lab.blueprint.routers, 2))
    tally = Tally()
    with contextlib.ExitStack() as stack:
        sockets: dict[tuple[int, int], socket.socket] = {}
        routers = {router.index: router for pair in pairs for router in pair}
        for router, flow in itertools.product(routers.values(), range(FLOWS)):
            sock = sockets[router.index, flow] = stack.enter_context(lab.udp_socket(router))
            sock.setblocking(False)
            sock.bind((router.address, 0))
        flows = [
            (sockets[source.index, flow], sockets[target.index, flow].getsockname())
            for flow in range(FLOWS)
            for source, target in pairs
        ]
        prober = Prober(flows, list(sockets.values()), rate, len(pairs), seconds)
        expired_before = lab.ttl_expired()
        prober.start()
        try:
            prober.finish_round()
            yield tally
            prober.finish_round()
            if not prober.is_alive():
                raise SidestepError(f"the probes stopped at their limit of {seconds:g} s")
        finally:
            prober.stop.set()
            prober.join()
        tally.sent, tally.lost = len(prober.arrived), prober.arrived.count(0)
        tally.by_pair = [prober.arrived[pair :: len(pairs)].count(0) for pair in range(len(pairs))]
        tally.ttl_expired = lab.ttl_expired() - expired_before


class Prober(threading.Thread):
    """Sends and receives in one thread, so that a slow turn delays probes and loses none."""

    def __init__(
        self,
        flows: list[Flow],
        sockets: list[socket.socket],
        rate: int,
        round_size: int,
        seconds: float = MAX_SECONDS,
    ) -> None:
        super().__init__(daemon=True)
        self.arrived = bytearray()  # a flag for each probe that was sent
        self.stop = threading.Event()
        self._flows, self._rate, self._round_size = flows, rate, round_size
        self._seconds = seconds
        self._sockets = {sock.fileno(): sock for sock in sockets}

    def finish_round(self) -> None:
        """Wait until every pair has been probed once more."""
        goal = len(self.arrived) + self._round_size
        while len(self.arrived) < goal and self.is_alive():
            time.sleep(0.002)

    def run(self) -> None:
        with select.epoll() as poller:
            for descriptor in self._sockets:
                poller.register(descriptor, select.EPOLLIN)
            start = time.monotonic()
            while not self.stop.is_set() and (elapsed := time.monotonic() - start) < self._seconds:
                due = int(elapsed * self._rate) - len(self.arrived)
                for _ in range(min(due, BURST)):
                    self._send()
                if not self._receive(poller) and due < BURST:
                    time.sleep(0.001)
            deadline = time.monotonic() + PATIENCE
            while 0 in self.arrived:
                if not self._receive(poller, 0.01) and time.monotonic() > deadline:
                    break

    def _send(self) -> None:
        number = len(self.arrived)
        self.arrived.append(0)
        sock, address = self._flows[number % len(self._flows)]
        with contextlib.suppress(OSError):  # With no route, the probe is lost like any other.
            sock.sendto(number.to_bytes(8), address)

    def _receive(self, poller: select.epoll, timeout: float = 0) -> bool:
        ready = poller.poll(timeout)
        for descriptor, _ in ready:
            with contextlib.suppress(BlockingIOError):
                for _ in range(4 * BURST):
                    number = int.from_bytes(self._sockets[descriptor].recv(8))
                    if number < len(self.arrived):
                        self.arrived[number] = 1
        return bool(ready)

"""Measures a lab without asking its daemons: netlink events, carrier, and /proc."""

import contextlib
import fcntl
import multiprocessing
import os
import select
import socket
import struct
import time
from pathlib import Path
from statistics import median
from typing import NamedTuple

from sidestep_lab.netns import namespaces

NEW_ROUTE, IPV4_ROUTES, RCVBUFFORCE = 24, 0x40, 33
GET_FLAGS, SET_FLAGS, IFREQ = 0x8913, 0x8914, struct.Struct("16sH22x")


class Change(NamedTuple):
    time: float
    router: int
    address: str
    is_new: bool


@contextlib.contextmanager
def at(lab, router):
    descriptor = os.open(lab.namespace(router), os.O_RDONLY)
    try:
        with namespaces.inside(descriptor):
            yield
    finally:
        os.close(descriptor)


def hurry(thread=0):
    """What measures must not wait for what is measured. It needs root."""
    os.sched_setscheduler(thread, os.SCHED_FIFO | os.SCHED_RESET_ON_FORK, os.sched_param(10))


class Listener:
    """Times the changes of IPv4 routes at every router, in a process of its own.

    A group that is replaced gives an event for each of its routes, so those count too.
    """

    def __init__(self, lab):
        self._loopbacks = {router.address for router in lab.blueprint.routers}
        sockets = []
        for router in lab.blueprint.routers:
            with at(lab, router):
                sockets.append(socket.socket(socket.AF_NETLINK, socket.SOCK_RAW))
            sockets[-1].setsockopt(socket.SOL_SOCKET, RCVBUFFORCE, 1 << 24)
            sockets[-1].bind((0, IPV4_ROUTES))
            sockets[-1].setblocking(False)
        self._pipe, far = multiprocessing.Pipe()
        self._process = multiprocessing.Process(target=_listen, args=(sockets, far), daemon=True)
        self._process.start()
        for each in sockets:
            each.close()

    def take(self):
        """The changes since the last call, to routes for the routers' own addresses."""
        self._pipe.send(None)
        changes = (k for each in self._pipe.recv() for k in _parse(*each))
        return [each for each in changes if each.address in self._loopbacks]

    def until_quiet(self, seconds):
        changes = []
        while True:
            time.sleep(seconds)
            if not (more := self.take()):
                return changes
            changes += more

    def close(self):
        self._process.kill()
        self._process.join()


def _listen(sockets, pipe):
    namespaces.die_with_parent()
    hurry()
    routers, heard, poller = {k.fileno(): i for i, k in enumerate(sockets)}, [], select.epoll()
    for each in (*sockets, pipe):
        poller.register(each, select.EPOLLIN)
    while True:
        ready, now = poller.poll(), time.monotonic()
        for descriptor, _ in ready:
            if descriptor not in routers:
                pipe.recv()
                pipe.send(heard)
                heard = []
                continue
            with contextlib.suppress(BlockingIOError):
                heard.append((now, routers[descriptor], os.read(descriptor, 65536)))


def _parse(when, router, data):
    length, kind = struct.unpack_from("IH", data)
    offset = 28
    while offset < length and data[17] == 32:
        size, attribute = struct.unpack_from("HH", data, offset)
        if attribute == 1:
            address = socket.inet_ntoa(data[offset + 4 : offset + 8])
            yield Change(when, router, address, kind == NEW_ROUTE)
        offset += (size + 3) & ~3


def shut(lab, cable):
    """Shut one end, so that the other loses its carrier. Return the moment before."""
    end = lab.blueprint.cables[cable].near
    with lab.udp_socket(lab.blueprint.routers[end.router]) as sock:
        name = end.interface.encode()
        flags = IFREQ.unpack(fcntl.ioctl(sock, GET_FLAGS, IFREQ.pack(name, 0)))[1]
        began = time.monotonic()
        fcntl.ioctl(sock, SET_FLAGS, IFREQ.pack(name, flags & ~1))
    return began


def daemons(lab):
    """Each router's processes. FRR's two have a parent that belongs to the lab."""
    return [
        Path(f"/proc/{pid}/task/{pid}/children").read_text().split() or [pid] for pid in lab.pids()
    ]


def pss_mib(pids):
    rollups = (Path(f"/proc/{pid}/smaps_rollup").read_text() for pid in pids)
    return sum(int(each.split("\nPss:")[1].split()[0]) for each in rollups) / 1024


def cpu_seconds(pid):
    threads = Path(f"/proc/{pid}/task").glob("*/schedstat")
    return sum(int(each.read_text().split()[0]) for each in threads) / 1e9


def spread(values):
    """The median and the range."""
    low, middle, high = (_short(k) for k in (min(values), median(values), max(values)))
    return middle if low == high else f"{middle} ({low}–{high})"


def _short(value):
    return f"{value:,.0f}" if value >= 100 or value == int(value) else f"{value:.3g}"

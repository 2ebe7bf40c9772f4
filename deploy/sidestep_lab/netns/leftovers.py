"""Ends the processes that users have left in a lab's namespaces."""

import contextlib
import os
import select
import signal
import time
from collections.abc import Collection, Iterator

GRACE = 0.5  # seconds, for the likes of tcpdump to finish their files
ROUNDS = 10  # A process may fork while the others are being ended.


def end_leftovers(namespaces: Collection[int]) -> None:
    """The descriptors must stay open, or another namespace could be given the same number."""
    ours = {os.readlink(f"/proc/self/fd/{namespace}") for namespace in namespaces}
    for attempt in range(1 + ROUNDS):
        number = signal.SIGKILL if attempt else signal.SIGTERM
        if not (processes := list(_signalled(ours, number))):
            return
        deadline = time.monotonic() + GRACE
        for process in processes:
            ended = select.poll()
            ended.register(process, select.POLLIN)
            ended.poll(max(0, 1000 * (deadline - time.monotonic())))
            os.close(process)


def _signalled(namespaces: set[str], number: int) -> Iterator[int]:
    """Signal each through a descriptor, which unlike its pid cannot come to mean another."""
    for pid in map(int, filter(str.isdecimal, os.listdir("/proc"))):
        with contextlib.suppress(OSError), contextlib.ExitStack() as stack:
            stack.callback(os.close, process := os.pidfd_open(pid))
            if pid != os.getpid() and os.readlink(f"/proc/{pid}/ns/net") in namespaces:
                signal.pidfd_send_signal(process, number)
                stack.pop_all()
                yield process

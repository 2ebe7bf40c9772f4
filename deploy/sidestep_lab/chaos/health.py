"""Watches a lab's daemons from outside: whether they live, what they log, and what they hold."""

import contextlib
import os
import re
import signal
import time
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

from sidestep_lab.netns.lab import Lab

# The history of events fills up to a bound, and the allocator takes memory in steps.
MEMORY_SLACK = 2048  # KiB
_MEMORY = re.compile(r"^(?:RssAnon|VmSwap):\s+(\d+)", re.MULTILINE)
_ENDED_AT_ONCE = -1  # in place of a process ID, so that the next look finds a crash
_TRACEBACK = b"Traceback (most recent call last)"


@dataclass
class Usage:
    router: str
    restarts: int
    memory_kib: list[int]  # at the start, and after each quarter of the bursts
    descriptors: list[int]  # at the start, and once the lab is as it was then

    def growth(self) -> Iterator[str]:
        """The first half is for warming up."""
        *_, early, _, late = self.memory_kib
        if not self.restarts and late - early > MEMORY_SLACK:
            yield f"{self.router}'s memory grew from {early:,} to {late:,} KiB in the second half"
        first, last = self.descriptors
        if not self.restarts and last > first:
            yield f"{self.router}'s file descriptors grew from {first} to {last}"


class Health:
    def __init__(self, lab: Lab) -> None:
        self._lab, self._routers = lab, lab.blueprint.routers
        self._pids = lab.pids()  # None while it is known to be down
        self._restarts = [0] * len(self._routers)
        self._log_offsets = [lab.folder.router_log(each).stat().st_size for each in self._routers]
        self._crashes: list[str] = []
        self._memory: list[list[int]] = []
        self.sample()
        self._descriptors = self._count_descriptors()

    def kill(self, router: int) -> None:
        self._notice_ends()  # A crash must not pass for our kill.
        pid, self._pids[router] = self._pids[router], None
        if pid:
            self._restarts[router] += 1
            with contextlib.suppress(ProcessLookupError):
                os.kill(pid, signal.SIGKILL)

    def restart(self, router: int) -> None:
        self._lab.restart(self._routers[router])
        self._pids[router] = self._lab.pids()[router] or _ENDED_AT_ONCE

    def revive(self) -> None:
        """Start every daemon that is down, for whatever reason."""
        self._notice_ends()
        for router, pid in enumerate(self._pids):
            if pid is None:
                self.restart(router)

    def crashes(self) -> list[str]:
        """All so far."""
        self._notice_ends()
        for router in self._routers:
            with (path := self._lab.folder.router_log(router)).open("rb") as log:
                log.seek(self._log_offsets[router.index])
                news = log.read()
            news = news[: news.rfind(b"\n") + 1]
            self._log_offsets[router.index] += len(news)
            if _TRACEBACK in news:
                self._crashes.append(f"{router.name} logged a traceback; see {path}")
        return list(self._crashes)

    def sample(self) -> None:
        """Anonymous memory, which does not depend on what forked daemons still share."""
        self._memory.append([_memory(pid) for pid in self._pids])

    def usage(self) -> list[Usage]:
        """The lab must be as it was at the start, since each adjacency takes descriptors."""
        last_sample = len(self._memory) - 1
        samples = [self._memory[round(last_sample * quarter / 4)] for quarter in range(5)]
        deadline = time.monotonic() + 2  # Our own connections take a moment to close.
        while True:
            counts = list(zip(self._descriptors, self._count_descriptors(), strict=True))
            if all(last <= first for first, last in counts) or time.monotonic() > deadline:
                break
            time.sleep(0.02)
        return [
            Usage(
                router.name,
                self._restarts[router.index],
                [sample[router.index] for sample in samples],
                list(counts[router.index]),
            )
            for router in self._routers
        ]

    def _notice_ends(self) -> None:
        for router, pid in zip(self._routers, self._lab.pids(), strict=True):
            if self._pids[router.index] not in (None, pid):
                self._pids[router.index] = None
                self._restarts[router.index] += 1
                log = self._lab.folder.router_log(router)
                self._crashes.append(f"{router.name}'s daemon stopped unexpectedly; see {log}")

    def _count_descriptors(self) -> list[int]:
        return [_descriptors(pid) for pid in self._pids]


def _memory(pid: int | None) -> int:
    try:
        return sum(map(int, _MEMORY.findall(Path(f"/proc/{pid}/status").read_text())))
    except OSError:
        return 0


def _descriptors(pid: int | None) -> int:
    try:
        return len(os.listdir(f"/proc/{pid}/fd"))
    except OSError:
        return 0

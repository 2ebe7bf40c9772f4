"""Tells the neighbors which routes were chosen.

A change waits until the kernel has it. A neighbor that turned to us any sooner could be sent its
own packets back. No neighbor is offered a path that it is on.
"""

import math
from collections import deque
from collections.abc import Iterator, Mapping, Sequence
from typing import NamedTuple

from sidestep.protocols.engine import Adjacency, Send
from sidestep.protocols.pathvector.messages import Offer, Paths
from sidestep.protocols.prefix import Prefix

KERNEL_PATIENCE = 5.0  # seconds; a kernel that refuses one route must not silence the router
MESSAGE_BYTES = 512 << 10  # half a frame, and twice the longest possible path
_PREFIX_BYTES = 19  # IPv6, with its tag and length

Changes = Mapping[Prefix, Offer | None]  # The offers' own lists of prefixes are empty.


class _Waiting(NamedTuple):
    serial: int
    deadline: float
    changes: Changes


class Advertiser:
    def __init__(self) -> None:
        self._told: dict[Prefix, Offer] = {}
        self._waiting: deque[_Waiting] = deque()
        self._listeners: dict[Adjacency, bool] = {}  # whether each was told `complete`

    @property
    def deadline(self) -> float:
        """When the oldest change goes out regardless; infinite if none is waiting."""
        return self._waiting[0].deadline if self._waiting else math.inf

    def forget(self, adjacency: Adjacency) -> None:
        self._listeners.pop(adjacency, None)

    def add(self, changes: Changes, serial: int, now: float) -> None:
        if changes:
            self._waiting.append(_Waiting(serial, now + KERNEL_PATIENCE, changes))

    def release(self, installed: int, now: float) -> Iterator[Send]:
        """Send the changes that need wait no longer, to those who have had the table."""
        due: dict[Prefix, Offer | None] = {}
        while self._waiting and (self._waiting[0].serial <= installed or self.deadline <= now):
            due.update(self._waiting.popleft().changes)
        groups: dict[tuple[Offer | None, Offer | None], list[Prefix]] = {}
        for prefix, new in due.items():
            if (old := self._told.pop(prefix, None)) != new:
                groups.setdefault((old, new), []).append(prefix)
            if new:
                self._told[prefix] = new
        if not groups:
            return
        for adjacency in self._listeners:
            offers: dict[Offer, list[Prefix]] = {}
            withdrawn: list[Prefix] = []
            for (old, new), prefixes in groups.items():
                if new and adjacency.neighbor not in new.path:
                    offers.setdefault(new, []).extend(prefixes)
                elif old and adjacency.neighbor not in old.path:
                    withdrawn += prefixes
            yield from (Send(adjacency, each) for each in pack(offers, withdrawn, False))

    def serve(self, adjacency: Adjacency, complete: bool) -> Iterator[Send]:
        """Send the table, and say that it is complete; each once in a session."""
        has_table = adjacency in self._listeners
        if has_table and (self._listeners[adjacency] or not complete):
            return
        self._listeners[adjacency] = complete
        offers: dict[Offer, list[Prefix]] = {}
        if not has_table:
            for prefix, offer in self._told.items():
                if adjacency.neighbor not in offer.path:
                    offers.setdefault(offer, []).append(prefix)
        yield from (Send(adjacency, each) for each in pack(offers, (), complete))


def pack(
    offers: Mapping[Offer, Sequence[Prefix]], withdrawn: Sequence[Prefix], complete: bool
) -> Iterator[Paths]:
    """Fill messages, offers first: a wider route may be about to replace a withdrawn one."""
    batch: list[Offer] = []
    gone: tuple[Prefix, ...] = ()
    room = MESSAGE_BYTES
    for offer, prefixes in (*offers.items(), (None, withdrawn)):
        overhead = _bytes_without_prefixes(offer) if offer else 0
        start = 0
        while start < len(prefixes):
            if room < overhead + _PREFIX_BYTES:
                yield Paths(tuple(batch), gone)
                batch, gone, room = [], (), MESSAGE_BYTES
            part = tuple(prefixes[start : start + (room - overhead) // _PREFIX_BYTES])
            start += len(part)
            room -= overhead + _PREFIX_BYTES * len(part)
            if offer:
                batch.append(offer._replace(prefixes=part))
            else:
                gone = part
    if batch or gone or complete:
        yield Paths(tuple(batch), gone, complete)


def _bytes_without_prefixes(offer: Offer) -> int:
    return 16 + len(offer.weight.encode()) + len("".join(offer.path).encode()) + 3 * len(offer.path)

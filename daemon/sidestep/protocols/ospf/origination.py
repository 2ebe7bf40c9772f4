"""Keeps the LSAs in our name as we want them: new, refreshed, taken back, or flushed."""

import heapq
import math
from collections import deque

from sidestep.protocols.ospf import lsa as lsas
from sidestep.protocols.ospf.area import Area
from sidestep.protocols.ospf.flooding import Flooding
from sidestep.protocols.ospf.lsa import FIRST_SEQUENCE, LAST_SEQUENCE, REFRESH_AGE, Body, Key

AT_ONCE = 1000  # LSAs in one turn, so that hellos are not kept waiting
# Another router has our ID if a newer copy of our router LSA comes back this often within this
# time. A restart brings it back only once or twice.
DUPLICATE_ID_COPIES, DUPLICATE_ID_SECONDS = 4, 120


class Origination:
    def __init__(self, area: Area, flooding: Flooding) -> None:
        self.wanted: dict[Key, Body] = {}
        self._area, self._flooding = area, flooding
        self._stale: deque[Key] = deque()
        self._made_at: dict[Key, float] = {}
        self._deferred: list[tuple[float, Key]] = []
        self._waiting: set[Key] = set()  # the keys in `_stale` and `_deferred`
        self._taken_back: deque[float] = deque(maxlen=DUPLICATE_ID_COPIES)

    @property
    def is_done(self) -> bool:
        return not self._waiting

    def want(self, key: Key, body: Body | None) -> None:
        if self.wanted.get(key) != body:
            if body is None:
                del self.wanted[key]
            else:
                self.wanted[key] = body
            self.check(key)

    def is_advertised(self, key: Key) -> bool:
        held = self._area.database.live(key)
        return (held and held.body) == self.wanted.get(key)

    def check(self, key: Key) -> None:
        if key not in self._waiting:
            self._waiting.add(key)
            self._stale.append(key)

    def removed(self, key: Key) -> None:
        """A flushed LSA has left the database. After the last sequence number, begin again."""
        if key in self.wanted:
            self.check(key)
        else:
            self._made_at.pop(key, None)

    def run(self) -> None:
        area = self._area
        while self._flooding.returned:
            self.check(key := self._flooding.returned.pop())
            if key.kind == lsas.ROUTER:
                self._watch_for_duplicate_id()
        while self._deferred and area.is_due(self._deferred[0][0]):
            self._stale.appendleft(heapq.heappop(self._deferred)[1])
        for _ in range(min(len(self._stale), AT_ONCE)):
            self._waiting.remove(key := self._stale.popleft())
            self._originate(key)
        if self._stale:
            area.later(0.001)

    def _originate(self, key: Key) -> None:
        area = self._area
        held, body = area.database.lsas.get(key), self.wanted.get(key)
        is_ours = held and held.arrived is None and not held.flushed
        if held and is_ours and held.body == body and held.age(area.now) < REFRESH_AGE:
            return
        if body is None or (held and held.sequence == LAST_SEQUENCE):
            if held and not held.flushed:
                self._flooding.flush(held)
        elif area.is_due(at := self._made_at.get(key, -math.inf) + area.settings.min_interval):
            sequence = held.sequence + 1 if held else FIRST_SEQUENCE
            self._made_at[key] = area.now
            self._flooding.install(lsas.make(key, area.options, sequence, body, area.now))
        else:
            self._waiting.add(key)
            heapq.heappush(self._deferred, (at, key))

    def _watch_for_duplicate_id(self) -> None:
        area, times = self._area, self._taken_back
        times.append(area.now)
        if len(times) == DUPLICATE_ID_COPIES and area.now - times[0] < DUPLICATE_ID_SECONDS:
            area.report_duplicate_id()

"""Refreshes our LSAs, flushes those that nobody has refreshed, and removes them (section 14)."""

import math

from sidestep.protocols.ospf.area import Area
from sidestep.protocols.ospf.flooding import Flooding
from sidestep.protocols.ospf.lsa import MAX_AGE, REFRESH_AGE
from sidestep.protocols.ospf.origination import Origination

SCAN_INTERVAL, REMOVAL_INTERVAL = 30.0, 1.0


class Ageing:
    def __init__(self, area: Area, flooding: Flooding, origination: Origination) -> None:
        self._area, self._flooding, self._origination = area, flooding, origination
        self._scan_at = self._remove_at = -math.inf

    def keep_time(self) -> bool:
        """Return whether ages were looked at."""
        area = self._area
        if area.database.flushed and area.is_due(self._remove_at):
            self._remove_at = area.later(REMOVAL_INTERVAL)
            self._remove()
        if not area.is_due(self._scan_at):
            return False
        self._scan_at = area.later(SCAN_INTERVAL)
        horizon = area.now - REFRESH_AGE
        old = [
            lsa for lsa in area.database.lsas.values() if lsa.born <= horizon and not lsa.flushed
        ]
        for lsa in old:
            if lsa.key.origin == area.router_id:
                self._origination.check(lsa.key)
            elif area.now - lsa.born >= MAX_AGE:
                self._flooding.flush(lsa)
        return True

    def _remove(self) -> None:
        area = self._area
        if any(neighbor.is_exchanging for neighbor in area.neighbors()):
            return
        owed = [neighbor.unacknowledged for neighbor in area.neighbors()]
        for key in sorted(area.database.flushed.difference(*owed)):
            area.database.remove(key)
            self._origination.removed(key)

"""The area's LSAs, and which of them have changed."""

from collections import Counter
from typing import cast

from sidestep.protocols.ospf.lsa import NETWORK, ROUTER, Key, Lsa, NetworkBody, RouterBody


class Database:
    def __init__(self) -> None:
        self.lsas: dict[Key, Lsa] = {}
        self.counts: Counter[int] = Counter()  # by type
        self.flushed: set[Key] = set()
        # Of the LSAs that are not flushed:
        self.routers: dict[int, RouterBody] = {}
        self.networks: dict[Key, NetworkBody] = {}
        self._before: dict[Key, Lsa | None] = {}

    def install(self, lsa: Lsa) -> None:
        key = lsa.key
        old, self.lsas[key] = self.lsas.get(key), lsa
        if old is None:
            self.counts[key.kind] += 1
        self._before.setdefault(key, old)
        if lsa.flushed:
            self.flushed.add(key)
            self.networks.pop(key, None)
            if key.kind == ROUTER:
                self.routers.pop(key.id, None)
            return
        self.flushed.discard(key)
        if key.kind == ROUTER:
            self.routers[key.id] = cast(RouterBody, lsa.body)
        elif key.kind == NETWORK:
            self.networks[key] = cast(NetworkBody, lsa.body)

    def remove(self, key: Key) -> None:
        self.flushed.remove(key)
        self.counts[key.kind] -= 1
        del self.lsas[key]

    def live(self, key: Key) -> Lsa | None:
        return _if_live(self.lsas.get(key))

    def take_changes(self) -> list[tuple[Key, Lsa | None, Lsa | None]]:
        """Those that say something new since the last call, as they were and as they are."""
        before, self._before = self._before, {}
        changes = []
        for key, held in before.items():
            old, new = _if_live(held), self.live(key)
            if (old.body if old else None) != (new.body if new else None):
                changes.append((key, old, new))
        return changes


def _if_live(lsa: Lsa | None) -> Lsa | None:
    return lsa if lsa and not lsa.flushed else None

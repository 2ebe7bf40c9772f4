"""Who offers each prefix, as the LSAs say, whether or not they can be reached."""

from collections.abc import Iterable, Iterator
from enum import IntEnum
from typing import NamedTuple

from sidestep.protocols.ospf import lsa as lsas
from sidestep.protocols.ospf.addresses import HOST, routable
from sidestep.protocols.ospf.lsa import Body, Key, Lsa, NetworkBody, RouterBody
from sidestep.protocols.ospf.spf import LAN
from sidestep.protocols.prefix import Prefix


class Kind(IntEnum):
    """In the order of preference."""

    INTRA_AREA = 0
    INTER_AREA = 1
    EXTERNAL_1 = 2
    EXTERNAL_2 = 3


class Offer(NamedTuple):
    kind: Kind
    vertex: int
    cost: int
    via: int = 0  # an external's forwarding address, or who made a LAN's LSA


Offers = tuple[Offer, ...]  # Prefixes with the same offers are routed alike, as one destination.


class Catalog:
    def __init__(self) -> None:
        self.offers: dict[Prefix, Offers] = {}
        # For each AS boundary router outside the area: the border routers, and their costs to it.
        self.boundaries: dict[int, dict[int, int]] = {}

    @staticmethod
    def of(live_lsas: Iterable[tuple[Key, Body]]) -> "Catalog":
        catalog = Catalog()
        offers: dict[Prefix, list[Offer]] = {}
        for key, body in live_lsas:
            if key.kind == lsas.BOUNDARY_SUMMARY:
                catalog._set_boundary(key, body)
                continue
            for prefix, offer in _offered(key, body):
                offers.setdefault(prefix, []).append(offer)
        catalog.offers = {prefix: tuple(sorted(each)) for prefix, each in offers.items()}
        return catalog

    def _set_boundary(self, key: Key, body: Body | None) -> None:
        borders = self.boundaries.setdefault(key.id, {})
        borders.pop(key.origin, None)
        if isinstance(body, lsas.RouteBody) and body.cost < lsas.LS_INFINITY:
            borders[key.origin] = body.cost
        if not borders:
            del self.boundaries[key.id]


class LiveCatalog(Catalog):
    """One that follows a changing database. Iterating gives each distinct `Offers` once."""

    def __init__(self) -> None:
        super().__init__()
        self.overflowed = False
        self._before: dict[Prefix, Offers | None] = {}
        self._shared: dict[Offers, Offers] = {}  # the one copy that all its prefixes refer to
        self._users: dict[Offers, int] = {}  # how many prefixes do

    def __iter__(self) -> Iterator[Offers]:
        return iter(self._users)

    def __contains__(self, offers: Offers) -> bool:
        return offers in self._users

    def note(self, key: Key, old: Lsa | None, new: Lsa | None, limit: int) -> None:
        if key.kind == lsas.BOUNDARY_SUMMARY:
            self._set_boundary(key, new.body if new else None)
            return
        before = set(_offered(key, old.body)) if old else set()
        after = set(_offered(key, new.body)) if new else set()
        for prefix, offer in before - after:
            if offer in (offers := self.offers.get(prefix, ())):
                at = offers.index(offer)  # Two LSAs of one router can make the same offer.
                self._set(prefix, offers[:at] + offers[at + 1 :])
        for prefix, offer in after - before:
            if prefix in self.offers or len(self.offers) < limit:
                self._set(prefix, tuple(sorted((*self.offers.get(prefix, ()), offer))))
            else:
                self.overflowed = True

    def take_changes(self) -> dict[Prefix, tuple[Offers | None, Offers | None]]:
        """The prefixes whose offers have changed since the last call, with the old and the new."""
        before, self._before = self._before, {}
        return {
            prefix: (old, new)
            for prefix, old in before.items()
            if (new := self.offers.get(prefix)) != old
        }

    def _set(self, prefix: Prefix, offers: Offers) -> None:
        old = self.offers.pop(prefix, None)
        self._before.setdefault(prefix, old)
        if offers:
            self.offers[prefix] = self._shared.setdefault(offers, offers)
            self._users[offers] = self._users.get(offers, 0) + 1
        if old:
            self._users[old] -= 1
            if not self._users[old]:
                del self._users[old], self._shared[old]


def _offered(key: Key, body: Body) -> Iterator[tuple[Prefix, Offer]]:
    kind, id, origin = key
    if isinstance(body, RouterBody):
        for link in body.links:
            if link.kind == lsas.STUB and (prefix := routable(link.target, link.data)):
                yield prefix, Offer(Kind.INTRA_AREA, id, link.cost)
    elif prefix := routable(id, body.mask):
        if isinstance(body, NetworkBody):
            if body.mask != HOST:  # That hides the LAN's prefix (RFC 6860).
                yield prefix, Offer(Kind.INTRA_AREA, id + LAN, 0, origin)
        elif body.cost < lsas.LS_INFINITY:
            external = Kind.EXTERNAL_2 if body.second_type else Kind.EXTERNAL_1
            route_kind = external if kind == lsas.EXTERNAL else Kind.INTER_AREA
            yield prefix, Offer(route_kind, origin, body.cost, body.forward)

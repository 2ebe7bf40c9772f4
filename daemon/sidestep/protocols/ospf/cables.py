"""Point-to-point links: which two directions make a cable, and which subnet is each one's own.

A router LSA says neither. It lists its links and its subnets apart, and in any order.
"""

from collections import Counter, deque
from collections.abc import Callable, Hashable, Iterator, Mapping, Sequence
from functools import cached_property
from itertools import zip_longest
from typing import NamedTuple

from sidestep.protocols.ospf.addresses import HOST, mask_of
from sidestep.protocols.ospf.lsa import POINT_TO_POINT, STUB, RouterBody, RouterLink

Subnet = tuple[int, int]  # an address and a mask

_LINK_MASKS = mask_of(30), mask_of(31)


class End(NamedTuple):
    """One direction of a cable."""

    router: int
    link: RouterLink
    subnet: Subnet | None


Clue = Callable[[End], Hashable]  # what both ends of a cable are likely to have in common

_BY_ADDRESS: tuple[Clue, ...] = (
    lambda end: end.subnet,
    lambda end: end.link.address >> 1,  # the same /31
    lambda end: end.link.address >> 2,  # the same /30
)
_BY_ADDRESS_OR_METRIC = (*_BY_ADDRESS, lambda end: end.link.cost)


def shared_addresses(body: RouterBody) -> list[int]:
    """Those from which several links leave, as on a point-to-multipoint interface."""
    addresses = [link.address for link in body.links if link.kind == POINT_TO_POINT]
    if len(set(addresses)) == len(addresses):
        return []
    return [address for address, count in Counter(addresses).items() if address and count > 1]


class Cables:
    def __init__(self, routers: Mapping[int, RouterBody]) -> None:
        self._links: dict[tuple[int, int], list[RouterLink]] = {}  # by their two routers
        self._stubs: dict[int, dict[Subnet, int]] = {}  # each router's, with their costs
        self._masks: dict[int, list[int]] = {}  # of those that may be a link's, longest first
        for router, body in routers.items():
            stubs = self._stubs[router] = {}
            for link in body.links:
                if link.kind == STUB:
                    stubs[link.target & link.data, link.data] = link.cost
                elif link.kind == POINT_TO_POINT:
                    self._links.setdefault((router, link.target), []).append(link)
            self._masks[router] = sorted({mask for _, mask in stubs} - {0, HOST}, reverse=True)

    def ends(self, draining: int | None = None) -> Iterator[End]:
        """Each cable's two directions in turn.

        The metrics of the router `draining` are no clue to the pairs, which must outlast a drain.
        """
        for near, far in sorted(self._links):
            if near < far and (far, near) in self._links:
                forth, back = self._ends(near, far), self._ends(far, near)
                if len(forth) == len(back) == 1:
                    yield from forth + back
                else:
                    clues = _BY_ADDRESS if draining in (near, far) else _BY_ADDRESS_OR_METRIC
                    yield from _paired(forth, back, clues)

    def _ends(self, router: int, neighbor: int) -> list[End]:
        stubs, masks = self._stubs[router], self._masks[router]
        far_addresses = [link.data for link in self._links[neighbor, router] if link.address]
        far_subnets = {(address & mask, mask) for address in far_addresses for mask in masks}
        ends = []
        for link in self._links[router, neighbor]:
            subnet = None
            if link.address:
                for mask in masks:
                    if (around := (link.data & mask, mask)) in stubs and around in far_subnets:
                        subnet = around
                        break
            elif not link.data and (guesses := self._guesses.get((router, neighbor, link.cost))):
                subnet = guesses.popleft()
            # With a peer address in place of a subnet, each end announces the other's.
            if not subnet and len(far_addresses) == 1:
                peer = far_addresses[0], HOST
                subnet = peer if stubs.get(peer) == link.cost else None
            ends.append(End(router, link, subnet))
        return ends

    @cached_property
    def _guesses(self) -> dict[tuple[int, int, int], deque[Subnet]]:
        """By router, neighbor and metric: each /30 and /31 that only those two announce.

        This finds a link's subnet where its link data is not known, as in BIRD's dumps.
        """
        origins: dict[Subnet, list[int]] = {}
        for router, stubs in self._stubs.items():
            for address, mask in stubs:
                if mask in _LINK_MASKS:
                    origins.setdefault((address, mask), []).append(router)
        guesses: dict[tuple[int, int, int], deque[Subnet]] = {}
        for subnet, routers in sorted(origins.items()):
            if len(routers) == 2:
                for router, neighbor in (routers, routers[::-1]):
                    cost = self._stubs[router][subnet]
                    guesses.setdefault((router, neighbor, cost), deque()).append(subnet)
        return guesses


def _paired(forth: list[End], back: list[End], clues: Sequence[Clue]) -> Iterator[End]:
    """Pair parallel links by each clue in turn, and what is left by order."""
    # The order must not depend on who printed the database, because users count parallel links.
    forth, back = sorted(forth, key=_order), sorted(back, key=_order)
    for clue in clues:
        waiting: dict[Hashable, deque[End]] = {}
        for end in back:
            waiting.setdefault(clue(end), deque()).append(end)
        unpaired = []
        for end in forth:
            if clue(end) and (partners := waiting.get(clue(end))):
                yield from (end, partners.popleft())
            else:
                unpaired.append(end)
        forth, back = unpaired, [end for ends in waiting.values() for end in ends]
    # The two-way check asks only for some link back, so routers use a surplus one too.
    for cable in zip_longest(forth, back):
        yield from filter(None, cable)


def _order(end: End) -> tuple[int, ...]:
    return end.subnet or (end.link.address,)

"""The links that a router knows of: its internal view.

Links and routers are numbered as they are first heard of, and a view is an array indexed by
link. Views start with every link down, so most of an external view differs from the internal
one, and an array is smaller than a table of the differences would be.
"""

from array import array
from collections.abc import Container, Iterable, Iterator

from sidestep.protocols.xl._spf import Graph, integers
from sidestep.protocols.xl.records import (
    DOWN,
    FloorRecord,
    LinkId,
    LinkRecord,
    digest_term,
    fingerprint,
)

MAX_LINKS = 1_000_000
RESERVE = 10_000  # routers and links beyond the limits, for this router's own neighbors


def widened(old: "array[int]", length: int, value: int = 0) -> "array[int]":
    """A longer copy. An array cannot grow while a kernel is bound to it."""
    return old + integers(length - len(old), value)


class LinkDatabase:
    def __init__(self, name: str, max_routers: int) -> None:
        self.max_routers = max_routers
        self.has_overflowed = False
        self.routers: list[str] = []
        self.router_index: dict[str, int] = {}
        self.links: list[LinkId] = []
        self.link_index: dict[LinkId, int] = {}
        self.digest = 0
        self.changed = self.floors_changed = True  # since `solve`
        self.first, self.leaf = integers(), integers()
        self.sibling, self.tail, self.head = integers(), integers(), integers()
        self.metric, self.version, self.floor = integers(), integers(), integers()
        self._fingerprints: list[int] = []
        self._free_routers: list[int] = []
        self._free_links: list[int] = []
        self._widen(16, 32)
        self.number(name)

    def find(self, link: LinkId) -> int | None:
        """Like `index`, for another router's word: None if that would pass the limits."""
        if (index := self.link_index.get(link)) is not None:
            return index
        unknown = len({link.source, link.target} - self.router_index.keys())
        if (
            len(self.link_index) < MAX_LINKS
            and len(self.router_index) + unknown <= self.max_routers
        ):
            return self.index(link)
        self.has_overflowed = True
        return None

    def admits(self, own: LinkId) -> bool:
        """Whether there is room for a link of ours. A neighbor may come under ever new names."""
        return own in self.link_index or (
            len(self.link_index) < MAX_LINKS + RESERVE
            and len(self.router_index) < self.max_routers + RESERVE
        )

    def number(self, router: str) -> int:
        if (index := self.router_index.get(router)) is None:
            if not self._free_routers:
                self._free_routers.append(count := len(self.routers))
                if count == len(self.first):
                    self._widen(2 * count, len(self.head))
                self.routers.append("")
                self.graph.routers = count + 1
            index = self.router_index[router] = self._free_routers.pop()
            self.routers[index] = router
        return index

    def index(self, link: LinkId) -> int:
        if (index := self.link_index.get(link)) is None:
            tail, head = self.number(link.source), self.number(link.target)
            if not self._free_links:
                self._free_links.append(count := len(self.links))
                if count == len(self.head):
                    self._widen(len(self.first), 2 * count)
                self.links.append(link)
                self._fingerprints.append(0)
                self.graph.links = count + 1
            index = self.link_index[link] = self._free_links.pop()
            self.links[index] = link
            self._fingerprints[index] = fingerprint("\0".join(link).encode())
            self.tail[index], self.head[index], self.sibling[index] = tail, head, self.first[tail]
            self.first[tail] = index
        return index

    def touching(self, routers: Container[str]) -> list[int]:
        return [
            index
            for link, index in self.link_index.items()
            if link.source in routers or link.target in routers
        ]

    def remove(self, routers: Iterable[str], links: Iterable[int]) -> None:
        """Free their numbers for others. `links` are all that touch them."""
        for index in links:
            self.put(index, 0, DOWN)
            self._free_links.append(self.link_index.pop(self.links[index]))
        for router in routers:
            if (number := self.router_index.pop(router, None)) is not None:
                self.routers[number], self.leaf[number] = "", 0
                self._free_routers.append(number)
        self.first = integers(len(self.first), -1)
        for index in self.link_index.values():
            self.sibling[index], self.first[self.tail[index]] = self.first[self.tail[index]], index
        self._widen(len(self.first), len(self.head))  # No tree may remember those numbers.

    def record(self, index: int) -> LinkRecord:
        return LinkRecord(self.links[index], self.version[index], self.metric[index])

    def put(self, index: int, version: int, metric: int) -> None:
        key = self._fingerprints[index]
        self.digest -= digest_term(key, self.version[index], self.metric[index])
        self.digest += digest_term(key, version, metric)
        self.version[index], self.metric[index] = version, metric
        self.changed = True

    def lower_floor(self, index: int, metric: int) -> int:
        """Return what this adds to a digest of the floors."""
        key, old, self.floor[index] = self._fingerprints[index], self.floor[index], metric
        self.changed = self.floors_changed = True
        return key * (old - metric)

    def set_leaf(self, router: str, is_leaf: bool) -> None:
        """No path leads through a leaf, whatever old records may say of its links."""
        if router in self.router_index or (is_leaf and len(self.router_index) < self.max_routers):
            index = self.number(router)
            if index and self.leaf[index] != is_leaf:
                self.leaf[index] = is_leaf
                self.changed = self.floors_changed = True
        elif is_leaf:
            self.has_overflowed = True

    def solve(self, with_floors: bool) -> None:
        self.changed = False
        self.graph.solve()
        if with_floors and self.floors_changed:
            self.floors_changed = False
            self.graph.solve_floors()

    def records(self) -> Iterator[LinkRecord]:
        return (self.record(index) for index in range(len(self.links)) if self.version[index])

    def floors(self) -> list[FloorRecord]:
        pairs = zip(self.links, self.floor, strict=False)
        return [FloorRecord(link, floor) for link, floor in pairs if floor < DOWN]

    def _widen(self, routers: int, links: int) -> None:
        self.first, self.leaf = widened(self.first, routers, -1), widened(self.leaf, routers)
        self.sibling, self.tail, self.head, self.version = (
            widened(each, links) for each in (self.sibling, self.tail, self.head, self.version)
        )
        self.metric, self.floor = (widened(each, links, DOWN) for each in (self.metric, self.floor))
        self.graph = Graph(
            self.first, self.leaf, self.sibling, self.tail, self.head,
            self.metric, self.version, self.floor,
        )  # fmt: skip
        self.graph.routers, self.graph.links = len(self.routers), len(self.links)
        self.changed = self.floors_changed = True

"""A network as the planner, the lab and the file readers see it."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import NamedTuple

from sidestep.errors import InputError, suggestion

MAX_METRIC = 16_777_215
HIGHEST_METRIC = {"ospf": 65_535, "isis": MAX_METRIC - 1}  # IS-IS ignores a link at MAX_METRIC.

# The largest network that is read from a file or built from a name.
MAX_ROUTERS = 50_000
MAX_LINKS = 500_000  # each direction counts
MAX_ANNOUNCEMENTS = 500_000


class Link(NamedTuple):
    """One direction of one link."""

    source: str
    target: str
    metric: int
    interface: str = ""  # at the source, where it is known
    address: str = ""  # the source's IP address on the link, where it is known
    subnet: str = ""  # the link's own prefix, whose cost follows its metric
    lan: str = ""  # the LAN that it crosses, if any

    @property
    def port(self) -> tuple[str, ...] | None:
        """What the links from one interface onto a LAN have in common; None off a LAN."""
        return (self.source, self.lan, self.interface, self.address) if self.lan else None

    def is_opposite_to(self, other: "Link") -> bool:
        return (self.source, self.target) == (other.target, other.source)


class Announcement(NamedTuple):
    """A router's offer to deliver a prefix, at a cost of 0 or more."""

    prefix: str
    router: str
    cost: int

    @property
    def is_variant(self) -> bool:
        """Whether it is for a destination that `variant_name` named."""
        return self.prefix.endswith(")") and " (" in self.prefix


def variant_name(prefix: str, condition: str) -> str:
    """Name a prefix as it is routed under a setting that may or may not be in force.

    The variant is a destination of its own, so a plan protects the prefix in either case.
    """
    return f"{prefix} ({condition})"


@dataclass(frozen=True)
class Topology:
    """Routers, the links between them, and the prefixes that they announce.

    Every router is a destination in its own right. A link is identified by its position in
    `links`. The nth link from A to B and the nth from B to A are the two directions of one cable.

    A LAN forwards nothing itself, so it is a link from each of its routers to each other one. The
    links that leave by one interface are a *port*, and always have the same metric.
    """

    routers: tuple[str, ...]
    links: tuple[Link, ...]
    announcements: tuple[Announcement, ...] = ()
    max_metric: int = MAX_METRIC  # the protocol's limit, and so the metric of a drained link
    overloaded: frozenset[str] = frozenset()  # routers that carry no transit
    protocol: str = ""  # "ospf" or "isis", if it was read from a router's database
    area: str = ""  # an OSPF area, such as "0.0.0.0", or an IS-IS level, "level-1" or "level-2"

    def require_router(self, name: str) -> None:
        if name not in self.routers:
            raise InputError(f'no router "{name}"{suggestion(name, self.routers)}')

    def with_metrics(self, metrics: Mapping[int, int]) -> "Topology":
        """The same network, with new metrics for the links at these positions."""
        links = list(self.links)
        for index, metric in metrics.items():
            links[index] = links[index]._replace(metric=metric)
        return replace(self, links=tuple(links))

    def ports(self) -> list[tuple[int, ...]]:
        """Group the links by the interface whose metric they have."""
        groups: dict[object, list[int]] = {}
        for index, link in enumerate(self.links):
            groups.setdefault(link.port or index, []).append(index)
        return [tuple(group) for group in groups.values()]

    def cables(self) -> list[tuple[int, int | None]]:
        """Pair each link with its other direction, or with None if it has none."""
        reverse: dict[int, int | None] = {}
        unpaired: dict[tuple[str, str, str], list[int]] = {}
        for index, link in enumerate(self.links):
            if waiting := unpaired.get((link.target, link.source, link.lan)):
                reverse[waiting.pop(0)] = index
            else:
                reverse[index] = None
                unpaired.setdefault((link.source, link.target, link.lan), []).append(index)
        return list(reverse.items())

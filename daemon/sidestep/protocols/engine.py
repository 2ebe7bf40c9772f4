"""What a routing protocol is to the rest of Sidestep.

An engine is handed events and the time, and returns effects. It reads no clock and does no I/O,
so the daemon and a test's in-memory network drive the very same code. Events come in batches,
so that a burst costs one route calculation.

A driver promises that messages on an adjacency arrive complete and in order, from one
`NeighborUp` until the next `NeighborUp` or `NeighborDown`, and that it carries out effects in
the order given.
"""

from abc import ABC, abstractmethod
from collections.abc import Container, Hashable, Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple

from sidestep.graph.topology import MAX_METRIC, Topology
from sidestep.protocols.prefix import Prefix

MAX_NAME_BYTES = 255  # of a router's name, in UTF-8


class Adjacency(NamedTuple):
    """One neighbor on one of our interfaces. Parallel links are separate adjacencies."""

    neighbor: str
    interface: str


class Interface(NamedTuple):
    """One of our interfaces as a whole, whichever neighbors are on it."""

    interface: str


LocalLink = Adjacency | Interface  # what one of our metrics belongs to


def neighbor_on(link: LocalLink) -> str:
    """Empty for a whole interface, which is how the API and the state file spell one."""
    return link.neighbor if isinstance(link, Adjacency) else ""


class NextHop(NamedTuple):
    adjacency: Adjacency
    weight: int = 1


class Route(NamedTuple):
    distance: int
    next_hops: tuple[NextHop, ...]  # none, if this router delivers the packets itself
    discard: bool = False  # With no next hops: drop them, so that no wider route takes them.
    backup: tuple[NextHop, ...] = ()  # for the kernel to use if the next hops lose their carrier


# An engine's key for prefixes that are always routed alike. Each becomes one next-hop group in
# the kernel, so a change of path costs the same however many prefixes follow it.
Destination = Hashable


class Message:
    """Something that one router tells a neighbor."""

    __slots__ = ()

    def records(self) -> int:
        """How many entries it carries."""
        return 1

    def size(self) -> int | None:
        """Its bytes, before framing. None for those that the daemon's codec can encode."""
        return None


class Event:
    __slots__ = ()


class Incoming(Event):
    """A message or a packet from a neighbor."""

    __slots__ = ()


@dataclass(frozen=True, slots=True)
class NeighborUp(Event):
    """A session began. On an adjacency that is already up, the neighbor has forgotten us."""

    adjacency: Adjacency
    cost: int
    remote_interface: str


@dataclass(frozen=True, slots=True)
class NeighborDown(Event):
    adjacency: Adjacency
    may_forward: bool = False  # The link has its carrier, so the neighbor's packets may still come.
    reason: str = ""  # for people


@dataclass(frozen=True, slots=True)
class Restarted(Event):
    """Comes before any session, if the kernel still forwards by the routes of an earlier run."""


@dataclass(frozen=True, slots=True)
class NeighborsBack(Event):
    """After `Restarted`: each neighbor of that run is up again, or has long given up on us."""


@dataclass(frozen=True, slots=True)
class CostChanged(Event):
    adjacency: Adjacency
    cost: int


@dataclass(frozen=True, slots=True)
class InterfaceCostChanged(Event):
    """In place of `CostChanged`, for a `TimedEngine`."""

    interface: str
    cost: int


def cost_changed(link: LocalLink, cost: int) -> Event:
    if isinstance(link, Adjacency):
        return CostChanged(link, cost)
    return InterfaceCostChanged(link.interface, cost)


@dataclass(frozen=True, slots=True)
class PrefixesChanged(Event):
    costs: Mapping[Prefix, int | None]  # None withdraws


@dataclass(frozen=True, slots=True)
class Received(Incoming):
    adjacency: Adjacency
    message: Message


@dataclass(frozen=True, slots=True)
class RoutesInstalled(Event):
    """The kernel has acknowledged every `ChangeRoutes` up to this serial."""

    serial: int


@dataclass(frozen=True, slots=True)
class TimerFired(Event):
    name: str


@dataclass(frozen=True, slots=True)
class ExactView(Event):
    """Send everything that was withheld, and withhold nothing until this is turned off."""

    wanted: bool
    flushing: bool = False  # Views may still differ, so routes must move in a safe order.


@dataclass(frozen=True, slots=True)
class EpsilonChanged(Event):
    epsilon: float
    adaptive: bool = False


@dataclass(frozen=True, slots=True)
class Leaving(Event):
    """The router is stopping, and removes its routes. This is the last chance to say goodbye."""


class Effect:
    __slots__ = ()


class Outgoing(Effect):
    """A message or a packet for a neighbor."""

    __slots__ = ()


@dataclass(frozen=True, slots=True)
class Send(Outgoing):
    adjacency: Adjacency
    message: Message


@dataclass(frozen=True, slots=True)
class ChangeRoutes(Effect):
    serial: int  # rises with each change
    routes: Mapping[Destination, Route | None]  # None: unreachable, or no longer known
    prefixes: Mapping[Prefix, Destination | None]  # None: nobody announces it
    sweep: bool = False  # Also remove whatever an earlier run left in the kernel.


@dataclass(frozen=True, slots=True)
class ResetNeighbor(Effect):
    """End this adjacency, and answer with `NeighborDown`. It may then come up again."""

    adjacency: Adjacency
    reason: str


@dataclass(frozen=True, slots=True)
class NeighborChanged(Effect):
    """From an engine that finds its neighbors itself: an adjacency has begun or ended."""

    event: NeighborUp | NeighborDown


@dataclass(frozen=True, slots=True)
class SetTimer(Effect):
    """Ask for `TimerFired`, in place of any earlier request under this name."""

    name: str
    at: float


@dataclass(frozen=True, slots=True)
class Alarm(Effect):
    """Something that an operator must put right. It is raised again for as long as it goes on."""

    kind: str
    detail: str
    lasting: bool = False  # Its consequences stay until a restart.


class Engine(ABC):
    @abstractmethod
    def handle(self, events: Sequence[Event], now: float) -> list[Effect]:
        """Take events in order, ignoring those of no concern. `now` is in monotonic seconds."""


class LinkStateEngine(Engine):
    """An engine that holds a map of the network, on which drains can be planned."""

    @abstractmethod
    def topology(self) -> Topology:
        """The reachable network, with one prefix standing for all that are routed alike."""

    @abstractmethod
    def reachable(self) -> list[str]:
        """The routers that can be reached, this one included."""

    def holds_back_routes(self) -> bool:
        """Whether some routes that follow from the map have yet to be asked of the kernel."""
        return False

    @abstractmethod
    def digest(self) -> int:
        """A number that two routers share only if their routes come from the same map."""


class LastChange(NamedTuple):
    """When a router last advertised something new about its links."""

    time: float
    router: str


class TimedEngine(LinkStateEngine):
    """The engine of a standard protocol, whose other routers confirm nothing.

    It finds its neighbors itself, and has one metric for each interface.
    """

    max_metric = MAX_METRIC  # of a drained link

    @property
    @abstractmethod
    def settle_time(self) -> float:
        """The seconds in which every router is taken to act on an advertisement."""

    @abstractmethod
    def last_changes(self) -> tuple[LastChange, LastChange]:
        """Our own, and the latest of any other router."""

    @abstractmethod
    def unfinished(self) -> str:
        """What our own advertisements wait for, or nothing once every neighbor has them."""

    @abstractmethod
    def is_lan(self, interface: str) -> bool:
        """Whether it may have several neighbors."""

    def needs_flush(self) -> bool:
        """Whether some routers withhold news. Raises SidestepError if a flush could loop."""
        return False


class VectorEngine(Engine):
    """An engine that knows only what its neighbors offer, and so is drained in one step.

    A drained link costs `MAX_METRIC`. A drained router adds as much to the cost of each link.
    """

    loop_free = False  # whether no change can make the kernels loop, even for an instant

    @abstractmethod
    def is_busy(self) -> bool:
        """Whether it has more to say or to change, even if no message is on its way to it."""

    @abstractmethod
    def reached(self, drained_links: int) -> set[Prefix]:
        """The prefixes whose best path crosses at most so many drained links."""

    @abstractmethod
    def uses(self, adjacency: Adjacency, ignoring: Container[Prefix] = ()) -> bool:
        """Whether the route to any other prefix than these leaves by this link."""

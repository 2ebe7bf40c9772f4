"""The diffusing computation for one prefix. Every change of its state is here.

Two invariants keep the successors free of loops: a successor has reported a distance below our
feasible distance, and our feasible distance is at most what any neighbor believes of us. So it may
fall at once, but it rises only after every neighbor has replied to a query with the higher value.
"""

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, field

from sidestep.protocols.engine import Adjacency
from sidestep.protocols.mdva.messages import UNREACHABLE, Kind
from sidestep.protocols.mdva.neighbor import Ghost

NOBODY: frozenset[Adjacency] = frozenset()


@dataclass(slots=True)
class Destination:
    """What one router knows about reaching one prefix."""

    own: int = UNREACHABLE  # the cost at which this router announces it
    offers: dict[Adjacency, int] = field(default_factory=dict)  # the finite ones
    distance: int = UNREACHABLE  # D: the best that any neighbor offers
    feasible: int = UNREACHABLE  # FD: a successor must be closer than this
    reported: int = UNREACHABLE  # RD: what the neighbors were last told
    successors: tuple[Adjacency, ...] = ()  # S
    awaited: set[Adjacency | Ghost] | None = None  # While it is active: whose replies are due.
    asking: frozenset[Adjacency] = NOBODY  # whose queries have come since the last step
    deferred: frozenset[Adjacency] = NOBODY  # WN: former successors that wait for our reply

    @property
    def is_forgettable(self) -> bool:
        return self.reported == UNREACHABLE and not (self.awaited or self.offers)

    def forget_queries(self, neighbor: Adjacency) -> None:
        if neighbor in self.asking or neighbor in self.deferred:
            self.asking -= {neighbor}
            self.deferred -= {neighbor}

    def resume(self) -> None:
        """After a restart, with `reported` set to the least that any neighbor remembers."""
        self.feasible = self.reported
        self.successors = self._feasible_neighbors()

    def step(
        self,
        costs: Mapping[Adjacency, int],
        listeners: Iterable[Adjacency],
        dependents: Iterable[Adjacency | Ghost],
    ) -> Iterator[tuple[Adjacency, Kind, int]]:
        """Act on all that has changed, and yield what to tell whom.

        `dependents` may forward through us, and `listeners` are those of them that can be told.
        """
        asking, self.asking = self.asking, NOBODY
        self.distance = self._best(self.offers, costs)
        by_successors = self._best(self.successors, costs)  # SD
        began = False
        if not self.awaited and self.distance > self.reported:
            self.feasible, self.reported = self.reported, by_successors
            self.awaited, began = set(dependents), True
        if not self.awaited:
            yield from self._become_passive(listeners, asking)
            return
        if began:
            yield from ((each, Kind.QUERY, self.reported) for each in listeners)
        former, self.successors = self.successors, self._feasible_neighbors()
        # Deferring keeps a neighbor usable, so the last way out is not given up for a quick reply.
        defers = began or by_successors > self.reported or not (self.successors or self.deferred)
        for neighbor in sorted(asking):
            if defers and neighbor in former:
                self.deferred |= {neighbor}
            else:
                yield neighbor, Kind.REPLY, self.reported

    def usable(self) -> tuple[Adjacency, ...]:
        """Whom packets may be sent to.

        A former successor cannot turn toward us until we reply. Using it meanwhile, when there is
        no other, is what lets a cost rise without losing a packet.
        """
        return self.successors or tuple(sorted(self.deferred))

    def _become_passive(
        self, listeners: Iterable[Adjacency], asking: frozenset[Adjacency]
    ) -> Iterator[tuple[Adjacency, Kind, int]]:
        owed = asking | self.deferred
        yield from ((each, Kind.REPLY, self.distance) for each in sorted(owed))
        if self.distance != self.reported:
            yield from (
                (each, Kind.UPDATE, self.distance) for each in listeners if each not in owed
            )
        self.feasible = self.reported = self.distance
        self.awaited, self.deferred = None, NOBODY
        self.successors = self._feasible_neighbors()

    def _best(self, neighbors: Iterable[Adjacency], costs: Mapping[Adjacency, int]) -> int:
        offers = self.offers
        lengths = [costs[each] + offers[each] for each in neighbors if each in offers]
        return min([self.own, *lengths])

    def _feasible_neighbors(self) -> tuple[Adjacency, ...]:
        return tuple(sorted([each for each, offer in self.offers.items() if offer < self.feasible]))

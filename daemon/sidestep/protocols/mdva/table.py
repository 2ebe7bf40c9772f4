"""All destinations, and how news from neighbors and links reaches each of them."""

from collections.abc import Iterable, Iterator, Mapping
from itertools import chain

from sidestep.protocols.catalog import Options
from sidestep.protocols.engine import Adjacency
from sidestep.protocols.forwarding import ForwardingTable
from sidestep.protocols.mdva.destination import Destination
from sidestep.protocols.mdva.messages import UNREACHABLE, Entry, Kind
from sidestep.protocols.mdva.neighbor import Ghost, Neighbor
from sidestep.protocols.mdva.outbox import Outbox
from sidestep.protocols.mdva.weights import choose_route
from sidestep.protocols.prefix import Prefix


class Table:
    def __init__(self, options: Options) -> None:
        self.destinations: dict[Prefix, Destination] = {}
        self.active: dict[Prefix, Destination] = {}
        self.costs: dict[Adjacency, int] = {}
        self.forwarding = ForwardingTable()
        self.has_overflowed = False
        self._options = options
        self._changed: dict[Prefix, Destination] = {}
        self._excess: set[Prefix] = set()  # beyond the limit, and here only until the next step

    def touch(self, prefix: Prefix) -> Destination:
        """Return a destination that is to be looked at in the next step."""
        if (destination := self.destinations.get(prefix)) is None:
            destination = self.destinations[prefix] = Destination()
        self._changed[prefix] = destination
        return destination

    def set_options(self, options: Options) -> None:
        self._options = options
        self._changed.update(self.destinations)

    def set_cost(self, neighbor: Adjacency, cost: int) -> None:
        if cost != self.costs.get(neighbor):
            self.costs[neighbor] = cost
            for prefix in self.offered_by(neighbor):
                self.touch(prefix)

    def offered_by(self, neighbor: Adjacency) -> list[Prefix]:
        return [prefix for prefix, each in self.destinations.items() if neighbor in each.offers]

    def has_room(self, prefix: Prefix) -> bool:
        if prefix in self.destinations:
            return prefix not in self._excess
        return len(self.destinations) < self._options.max_prefixes

    def receive(self, neighbor: Adjacency, entry: Entry) -> None:
        kind, prefix, distance = entry
        if not self.has_room(prefix):
            self._excess.add(prefix)
            # Taken as unreachable, so that a query is still answered.
            self.has_overflowed |= distance < UNREACHABLE
            distance = UNREACHABLE
        destination = self.touch(prefix)
        if distance < UNREACHABLE:
            destination.offers[neighbor] = distance
        else:
            destination.offers.pop(neighbor, None)
        if kind is Kind.QUERY:
            destination.asking |= {neighbor}
        elif kind is Kind.REPLY and destination.awaited:
            destination.awaited.discard(neighbor)

    def withdraw(self, neighbor: Adjacency, prefixes: Iterable[Prefix]) -> None:
        for prefix in prefixes:
            self.touch(prefix).offers.pop(neighbor, None)

    def forget_queries(self, neighbor: Adjacency) -> None:
        """A reply belongs to the session that its query came on."""
        for prefix, destination in {**self._changed, **self.active}.items():
            destination.forget_queries(neighbor)
            self.touch(prefix)

    def may_depend(self, neighbor: Adjacency, offers_are_fresh: bool) -> set[Prefix]:
        """The prefixes for which we may be its successor. One that is no farther cannot use us."""
        return {
            prefix
            for prefix, each in self.destinations.items()
            if each.feasible < UNREACHABLE
            and (not offers_are_fresh or each.offers.get(neighbor, UNREACHABLE) > each.feasible)
        }

    def pass_on(self, old: Adjacency | Ghost, new: Adjacency | Ghost | None) -> None:
        """Await from `new` the replies that `old` owes, or count them as given."""
        for prefix, destination in self.active.items():
            if destination.awaited and old in destination.awaited:
                destination.awaited.remove(old)
                if new and (not isinstance(new, Ghost) or prefix in new.prefixes):
                    destination.awaited.add(new)
                self.touch(prefix)

    def step(
        self, neighbors: Mapping[Adjacency, Neighbor], ghosts: list[Ghost], outbox: Outbox
    ) -> None:
        if not self._changed:
            return
        listeners = [key for key, each in neighbors.items() if each.told]
        dependents = [key for key, each in neighbors.items() if each.depends]
        for prefix, destination in self._changed.items():
            lost_dependents = [ghost for ghost in ghosts if prefix in ghost.prefixes]
            news = destination.step(self.costs, listeners, chain(dependents, lost_dependents))
            for neighbor, kind, distance in news:
                outbox.to(neighbor).entries.append(Entry(kind, prefix, distance))
            self.forwarding.set(prefix, choose_route(destination, self.costs, self._options))
            if destination.awaited:
                self.active[prefix] = destination
            else:
                self.active.pop(prefix, None)
                if destination.is_forgettable:
                    del self.destinations[prefix]
        self._changed.clear()
        self._excess.clear()

    def for_new_session(self, neighbor: Adjacency, with_its_own: bool) -> Iterator[Entry]:
        """Our distances, with any query that it has yet to answer asked again."""
        for prefix, each in self.destinations.items():
            if each.awaited and neighbor in each.awaited:
                yield Entry(Kind.QUERY, prefix, each.reported)
            elif each.reported < UNREACHABLE:
                yield Entry(Kind.UPDATE, prefix, each.reported)
            if with_its_own and neighbor in each.offers:
                yield Entry(Kind.HELD, prefix, each.offers[neighbor])

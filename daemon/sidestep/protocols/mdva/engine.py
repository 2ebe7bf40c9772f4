"""The MDVA engine (Vutukury and Garcia-Luna-Aceves, 2001): sessions, and the ways that they fail.

The paper has both ends of a link see a failure at once. Three rules stand in for that:

- A neighbor that is lost while its link still carries packets leaves a ghost for the hold time.
- A new session changes nothing until the neighbor's table comes. Open queries are asked again.
- A router that restarts leaves its kernel alone, and says nothing, until its neighbors have told
  it what it had reported. It then carries on from the least of those distances.
"""

from collections.abc import Container, Sequence

from sidestep.graph.topology import MAX_METRIC
from sidestep.protocols import engine as e
from sidestep.protocols.catalog import Options, OptionsChanged
from sidestep.protocols.engine import Adjacency, Effect, Event
from sidestep.protocols.limits import too_many
from sidestep.protocols.mdva.messages import UNREACHABLE, Greeting, Kind, Resignation, Vectors
from sidestep.protocols.mdva.neighbor import Ghost, Neighbor
from sidestep.protocols.mdva.outbox import Outbox
from sidestep.protocols.mdva.table import Table
from sidestep.protocols.prefix import Prefix

CHECKS_PER_TIMEOUT = 4


class MDVAEngine(e.VectorEngine):
    loop_free = True

    def __init__(self, name: str, options: Options) -> None:
        self.name, self.options = name, options
        self.table = Table(options)
        self.neighbors: dict[Adjacency, Neighbor] = {}
        self.ghosts: list[Ghost] = []
        self.recovering = False
        self._all_back = False
        self._outbox = Outbox()
        self._effects: list[Effect] = []
        self._now = 0.0
        self._installed = 0
        self._watching = self._new_session = self._sweep = False

    def handle(self, events: Sequence[Event], now: float) -> list[Effect]:
        self._effects, self._now = [], now
        for event in events:
            self._apply(event)
        if self.recovering and self._all_back and not self.ghosts and self._synchronized():
            self.recovering, self._sweep = False, True
            for destination in self.table.destinations.values():
                destination.resume()
        if not self.recovering:
            self.table.step(self.neighbors, self.ghosts, self._outbox)
            self._send_tables()
        # The kernel records each neighbor before it is greeted, for a later run to find.
        forwarding = self.table.forwarding
        if change := forwarding.changes(self._new_session, self._sweep):
            self._effects.append(change)
        self._new_session = self._sweep = False
        self._effects += self._outbox.release(forwarding.serial, self._installed, now)
        if self.table.has_overflowed:
            self.table.has_overflowed = False
            self._effects.append(too_many("prefixes", self.options.max_prefixes))
        if not self._watching and self.is_busy():
            self._watching = True
            interval = self.options.reply_timeout / CHECKS_PER_TIMEOUT
            self._effects.append(e.SetTimer("replies", now + interval))
        return self._effects

    def is_busy(self) -> bool:
        held = self._outbox.held_since is not None
        return bool(self.table.active) or held or self.recovering or not self._synchronized()

    def reached(self, drained_links: int) -> set[Prefix]:
        limit = (drained_links + 1) * MAX_METRIC
        return {prefix for prefix, each in self.table.destinations.items() if each.distance < limit}

    def uses(self, adjacency: Adjacency, ignoring: Container[Prefix] = ()) -> bool:
        return self.table.forwarding.uses(adjacency, ignoring)

    def _apply(self, event: Event) -> None:
        match event:
            case e.Received(adjacency, message) if adjacency in self.neighbors:
                self._receive(adjacency, message)
            case e.RoutesInstalled(serial):
                self._installed = serial
            case e.NeighborUp(adjacency, cost):
                self._begin_session(adjacency, cost)
            case e.NeighborDown(adjacency, may_forward) if adjacency in self.neighbors:
                self._lose(adjacency, may_forward)
            case e.CostChanged(adjacency, cost) if adjacency in self.neighbors:
                self.table.set_cost(adjacency, cost)
            case e.PrefixesChanged(costs):
                for prefix, own in costs.items():
                    self.table.touch(prefix).own = UNREACHABLE if own is None else own
            case OptionsChanged(options):
                self.options = options
                self.table.set_options(options)
            case e.Restarted():
                self.recovering = True
            case e.NeighborsBack():
                self._all_back = True
            case e.TimerFired("ghosts"):
                for ghost in [each for each in self.ghosts if each.until <= self._now]:
                    self._retire(ghost, None)
                self._time_ghosts()
            case e.TimerFired("replies"):
                self._watching = False
                self._check_replies()

    def _begin_session(self, adjacency: Adjacency, cost: int) -> None:
        old = self.neighbors.get(adjacency, Neighbor())
        stale = set(self.table.offered_by(adjacency))
        self.neighbors[adjacency] = Neighbor(
            old.depends, stale=stale, silent_since=old.silent_since
        )
        self.table.forget_queries(adjacency)
        self.table.set_cost(adjacency, cost)
        self._outbox.drop(adjacency)
        self._outbox.to(adjacency).greeting = Greeting(self.recovering)
        self._new_session = True

    def _receive(self, adjacency: Adjacency, message: e.Message) -> None:
        neighbor, table = self.neighbors[adjacency], self.table
        match message:
            case Vectors(entries, complete) if neighbor.greeted:
                for entry in entries:
                    if self.recovering and not table.has_room(entry.prefix):
                        # Until recovery ends nothing is answered, and so nothing is let go.
                        table.has_overflowed = True
                        if entry.kind is Kind.QUERY and not neighbor.is_reset:
                            self._reset(adjacency, "it asked about a prefix beyond limits.prefixes")
                    elif entry.kind is not Kind.HELD:
                        table.receive(adjacency, entry)
                        neighbor.stale.discard(entry.prefix)
                    elif self.recovering:
                        destination = table.touch(entry.prefix)
                        destination.reported = min(destination.reported, entry.distance)
                if complete:
                    table.withdraw(adjacency, sorted(neighbor.stale))
                    neighbor.synchronized, neighbor.stale = True, set()
                if complete or not entries or any(each.kind is Kind.REPLY for each in entries):
                    neighbor.silent_since = None
            case Greeting(recovering) if not neighbor.greeted:
                neighbor.greeted = neighbor.depends = True
                neighbor.recovering = recovering
                for ghost in list(self.ghosts):
                    if ghost.adjacency == adjacency and not ghost.final:
                        self._retire(ghost, adjacency)
                if recovering and self.recovering:
                    # Neither can say what the other's old routes rest on, so both let go of theirs.
                    self._sweep = self._outbox.to(adjacency).complete = True
            case Resignation():
                self._reset(adjacency, "its kernel does not take its routes")

    def _send_tables(self) -> None:
        for adjacency, neighbor in self.neighbors.items():
            if neighbor.greeted and not neighbor.told:
                letter = self._outbox.to(adjacency)
                letter.entries += self.table.for_new_session(adjacency, neighbor.recovering)
                neighbor.told = letter.complete = True

    def _lose(self, adjacency: Adjacency, may_forward: bool) -> None:
        neighbor, table, ghost = self.neighbors.pop(adjacency), self.table, None
        if may_forward and (neighbor.depends or self.recovering):
            prefixes = table.may_depend(adjacency, neighbor.synchronized)
            until = self._now + self.options.hold_time
            self.ghosts.append(ghost := Ghost(adjacency, prefixes, until, neighbor.is_reset))
            self._time_ghosts()
        table.pass_on(adjacency, ghost)
        table.forget_queries(adjacency)
        table.withdraw(adjacency, table.offered_by(adjacency))
        del table.costs[adjacency]
        self._outbox.drop(adjacency)

    def _retire(self, ghost: Ghost, heir: Adjacency | None) -> None:
        """The replies that it owes are now awaited from `heir`, or else count as given."""
        self.ghosts.remove(ghost)
        self.table.pass_on(ghost, heir)

    def _time_ghosts(self) -> None:
        if self.ghosts:
            self._effects.append(e.SetTimer("ghosts", self.ghosts[0].until))

    def _synchronized(self) -> bool:
        return all(each.synchronized for each in self.neighbors.values())

    def _check_replies(self) -> None:
        """Reset each neighbor that is silent. One that is waiting for others says so, and stays."""
        timeout, held_since = self.options.reply_timeout, self._outbox.held_since
        if held_since is not None and self._now - held_since >= timeout / 2:
            # Before any neighbor gives up on us, all must stop sending us packets.
            for adjacency in list(self.neighbors):
                self._lose(adjacency, may_forward=True)
                self._effects.append(e.Send(adjacency, Resignation()))
        active = self.table.active.values()
        awaited = {each for destination in active for each in destination.awaited or ()}
        deferred = {each for destination in active for each in destination.deferred}
        for adjacency, neighbor in self.neighbors.items():
            if adjacency in deferred or (self.recovering and neighbor.greeted):
                self._outbox.to(adjacency).at_work = True
            if neighbor.synchronized and adjacency not in awaited:
                neighbor.silent_since = None
            elif neighbor.silent_since is None:
                neighbor.silent_since = self._now
            elif self._now - neighbor.silent_since >= timeout:
                self._reset(adjacency, f"it has not replied for {timeout:g} s")

    def _reset(self, adjacency: Adjacency, reason: str) -> None:
        self.neighbors[adjacency].is_reset = True
        self._effects.append(e.ResetNeighbor(adjacency, reason))

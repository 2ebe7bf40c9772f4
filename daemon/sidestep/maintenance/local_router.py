"""This router, as maintenance sees it: its links, their metrics, and what its kernel holds.

A metric is stored before it is advertised, so a restart never takes a link back a step. Changes
are therefore made to `wanted`, and become `state` only once the disk has them.

A link's metric is the first of these that it has:

1. one that maintenance has set, as a step of a drain does;
2. the old metric of a queued metric change;
3. the configured one.

A drained router raises that to the link's floor.
"""

from collections import Counter
from collections.abc import Iterable, Mapping
from dataclasses import replace

from sidestep.graph.topology import MAX_METRIC
from sidestep.maintenance.balance import Balance
from sidestep.maintenance.events import Save, Saved
from sidestep.maintenance.state import Action, Intent, State
from sidestep.protocols import engine as e
from sidestep.protocols.engine import (
    Adjacency,
    Effect,
    Event,
    Interface,
    LinkStateEngine,
    LocalLink,
    TimedEngine,
    VectorEngine,
)
from sidestep.protocols.prefix import Prefix

Drainable = LinkStateEngine | VectorEngine
MAX_LINKS = 11_000  # whose metrics are kept, lost ones included: above any limits.neighbors
MAX_SAVING = 64  # states that wait for the disk, beyond which other routers' requests are dropped


class LocalRouter:
    """Each adjacency has a metric of its own."""

    max_metric = MAX_METRIC  # of a drained link

    def __init__(self, name: str, engine: Drainable, state: State) -> None:
        self.name = name
        self.engine = engine
        self.is_vector = isinstance(engine, VectorEngine)
        self.now = 0.0
        self.effects: list[Effect] = []
        self.for_engine: list[Event] = []
        self.up: dict[Adjacency, str] = {}  # each with the neighbor's interface
        self.configured: dict[LocalLink, int] = {}
        self.state = state  # as stored, and so as advertised
        self.wanted = state  # as it will be once the disk has caught up
        self.saving = 0
        self.save_error = ""
        self._routes_asked = self._routes_installed = 0
        self._balance = Balance(name)
        self._reached: set[Prefix] | None = None
        self._successions: list[tuple[LocalLink, Adjacency]] = []  # that the disk has yet to get

    @property
    def link_state(self) -> LinkStateEngine:
        assert isinstance(self.engine, LinkStateEngine)
        return self.engine

    @property
    def vectors(self) -> VectorEngine:
        assert isinstance(self.engine, VectorEngine)
        return self.engine

    @property
    def is_installed(self) -> bool:
        return self._routes_installed == self._routes_asked

    @property
    def settled(self) -> bool:
        """Whether the kernel holds the routes for everything that this router knows."""
        if not self.is_installed or self.for_engine:
            return False
        if self.is_vector:
            return not self.vectors.is_busy()
        return not self.link_state.holds_back_routes()

    def digest(self) -> int:
        return self._balance.total() if self.is_vector else self.link_state.digest()

    def reached(self) -> set[Prefix]:
        """By paths with no drained link, apart from the first hop of a drained router."""
        if self._reached is None:
            first_hops = 0 if self.state.floors is None else 1
            self._reached = self.vectors.reached(drained_links=first_hops)
        return self._reached

    def key(self, link: LocalLink) -> LocalLink:
        """What this link's metric is kept under."""
        return link

    def named(self, link: LocalLink) -> LocalLink:
        """As it is shown to people."""
        return link

    def is_up(self, link: LocalLink) -> bool:
        return link in self.up

    def metric(self, link: LocalLink) -> int | None:
        """As advertised."""
        metric = self.link_metric(link)
        return None if metric is None else max(metric, self.floor(link))

    def link_metric(self, link: LocalLink) -> int | None:
        """As it would be advertised if the router were in service."""
        return self._link_metric(self.state, self.key(link))

    def service_metric(self, link: LocalLink) -> int | None:
        """Where an undrain takes it."""
        return self._service_metric(self.wanted, self.key(link))

    def floor(self, link: LocalLink) -> int:
        floors = self.state.floors
        return 0 if floors is None else floors.get(self.key(link), self.max_metric)

    def is_drained(self, link: LocalLink) -> bool:
        return self.state.metrics.get(self.key(link)) == self.max_metric

    def drained(self) -> list[LocalLink]:
        return [link for link in self.state.metrics if self.is_drained(link)]

    def moved(self) -> dict[LocalLink, int]:
        """The links that are not at their configured metrics, with those that they are at."""
        queued = (intent.link for intent in self.state.queue if intent.link)
        return {
            link: metric
            for link in (*self.state.metrics, *queued)
            if (metric := self.link_metric(link)) and metric != self.configured.get(link)
        }

    def set_metric(self, link: LocalLink, metric: int | None, intent: Intent | None = None) -> None:
        """Begin to store and advertise a metric; None is the one that it has in service."""
        self._store(self._with_metric(self._with_intent(intent), self.key(link), metric))

    def set_metric_for_neighbor(self, adjacency: Adjacency, metric: int | None) -> bool:
        """Set it because another router asks. Return whether there was room for it."""
        metrics = self.wanted.metrics
        has_room = metric is None or adjacency in metrics or len(metrics) < MAX_LINKS
        if not has_room or self.saving >= MAX_SAVING:
            return False
        self.set_metric(adjacency, metric)
        return True

    def set_floors(
        self, floors: Mapping[LocalLink, int] | None, intent: Intent | None = None
    ) -> None:
        """Begin to store and advertise the router's own stage of draining."""
        self._store(replace(self._with_intent(intent), floors=floors))

    def enqueue(self, intents: Iterable[Intent]) -> None:
        self._store(replace(self.wanted, queue=(*self.wanted.queue, *map(self._keyed, intents))))

    def dequeue(self, intents: Iterable[Intent]) -> None:
        """A restart will not carry on with these. Every link keeps the metric that it has."""
        self._store(self._without(self.wanted, intents))

    def is_queued(self, intent: Intent) -> bool:
        return self._keyed(intent) in self.state.queue

    def observe(self, event: Event) -> None:
        """Take note of an event, and queue it for the engine with maintenance metrics applied."""
        match event:
            case e.Received(adjacency):
                self._balance.note_received(adjacency)
            case e.RoutesInstalled(serial):
                self._routes_installed = serial
            case Saved():
                self._saved(event)
                return
            case e.NeighborUp(adjacency, cost, remote_interface):
                self.up[adjacency] = remote_interface
                self._balance.open(adjacency, remote_interface)
                self._inherit(adjacency)
                event = replace(event, cost=self._configure(adjacency, cost))
            case e.CostChanged(adjacency, cost):
                event = replace(event, cost=self._configure(adjacency, cost))
            case e.InterfaceCostChanged(interface, cost):
                event = replace(event, cost=self._configure(Interface(interface), cost))
            case e.NeighborDown(adjacency):
                del self.up[adjacency]
                self._balance.close(adjacency)
                self._forget_a_lost_link()
        self.for_engine.append(event)

    def run_engine(self) -> None:
        events, self.for_engine = self.for_engine, []
        self._reached = None
        for effect in self.engine.handle(events, self.now):
            if isinstance(effect, e.Send):
                self._balance.note_sent(effect.adjacency)
            elif isinstance(effect, e.ChangeRoutes):
                self._routes_asked = effect.serial
            elif isinstance(effect, e.NeighborChanged):
                if isinstance(effect.event, e.NeighborUp):
                    self.up[effect.event.adjacency] = ""
                else:
                    del self.up[effect.event.adjacency]
            self.effects.append(effect)

    def _costs(self) -> dict[LocalLink, int]:
        """Those that the engine has been told."""
        return {adjacency: self._cost(adjacency) for adjacency in self.up}

    def _cost(self, link: LocalLink) -> int:
        """Vectors have room to keep a drained router's links apart, by adding the floor."""
        metric, floor = self.link_metric(link), self.floor(link)
        assert metric
        return MAX_METRIC + metric if self.is_vector and floor else max(metric, floor)

    def _configure(self, link: LocalLink, cost: int) -> int:
        self.configured[link] = cost
        # A metric that was set for a link while it was down may turn out to be its configured one.
        # If it stayed, it would hide the next commit's.
        is_idle = all(intent.link != link for intent in self.wanted.queue)
        if is_idle and self.wanted.metrics.get(link) == cost < self.max_metric:
            self.set_metric(link, None)
        return self._cost(link)

    def _link_metric(self, state: State, link: LocalLink) -> int | None:
        return state.metrics.get(link) or self._service_metric(state, link)

    def _service_metric(self, state: State, link: LocalLink) -> int | None:
        return state.old_metric(link) or self.configured.get(link)

    def _keyed(self, intent: Intent) -> Intent:
        return intent._replace(link=self.key(intent.link)) if intent.link else intent

    def _with_metric(self, state: State, link: LocalLink, metric: int | None) -> State:
        metrics, alone = dict(state.metrics), state.alone - {link}
        if metric is None or metric == self._service_metric(state, link):
            metrics.pop(link, None)
        else:
            metrics[link] = metric
            if all(other == link for other in self.up if other.interface == link.interface):
                alone |= {link}
        return replace(state, metrics=metrics, alone=alone)

    def _with_intent(self, intent: Intent | None) -> State:
        """Put the running operation first in the queue. Only metric changes can wait behind it,
        so any other intent there is one that it has replaced, as a drain that turns back does."""
        if intent is None or (intent := self._keyed(intent)) in self.wanted.queue:
            return self.wanted
        waiting = (each for each in self.wanted.queue if each.action is Action.METRIC)
        return replace(self.wanted, queue=(intent, *waiting))

    def _without(self, state: State, intents: Iterable[Intent]) -> State:
        for intent in map(self._keyed, intents):
            if intent in state.queue:
                queue = list(state.queue)
                queue.remove(intent)
                before, state = state, replace(state, queue=tuple(queue))
                if intent.link and intent.old_metric:
                    metric = self._link_metric(before, intent.link)
                    state = self._with_metric(state, intent.link, metric)
        return state

    def _forget_a_lost_link(self) -> None:
        if len(self.configured) > MAX_LINKS:
            del self.configured[next(link for link in self.configured if link not in self.up)]

    def _inherit(self, new: Adjacency) -> None:
        """A drained link stays drained when the router at its far end is renamed or replaced."""
        for old in self.state.alone & self.wanted.alone:
            if old.interface == new.interface and old not in self.up:
                self._successions.append((old, new))
                self._store(_passed_on(self.wanted, old, new))
                self.state = _passed_on(self.state, old, new)  # No advertised metric changes.

    def _store(self, state: State) -> None:
        self.save_error = ""
        if state != (self.wanted if self.saving else self.state):
            self.saving += 1
            self.effects.append(Save(state))
        self.wanted = state

    def _saved(self, saved: Saved) -> None:
        self.saving -= 1
        self.save_error = saved.error
        if not saved.error:
            self._advertise(saved.state)
        if not self.saving:
            self._successions.clear()
            # What the disk refused is given up, but an operation that has ended stays ended.
            ended = Counter(self.state.queue) - Counter(self.wanted.queue)
            self.wanted = self._without(self.state, ended.elements())

    def _advertise(self, state: State) -> None:
        for old, new in self._successions:  # It may have left for the disk before they happened.
            state = _passed_on(state, old, new)
        before = self._costs()
        self.state, self._reached = state, None
        for link, cost in self._costs().items():
            if cost != before[link]:
                self.for_engine.append(e.cost_changed(link, cost))


class InterfaceRouter(LocalRouter):
    """A metric belongs to an interface, whoever is on it."""

    engine: TimedEngine

    def __init__(self, name: str, engine: TimedEngine, state: State) -> None:
        """What was drained under another protocol stays so."""
        self.max_metric = engine.max_metric
        state = replace(
            state,
            metrics=self._by_interface(state.metrics),
            queue=tuple(map(self._keyed, state.queue)),
            floors=None if state.floors is None else self._by_interface(state.floors),
        )
        super().__init__(name, engine, state)

    def key(self, link: LocalLink) -> LocalLink:
        return Interface(link.interface)

    def named(self, link: LocalLink) -> LocalLink:
        neighbors = [each for each in self.up if each.interface == link.interface]
        if neighbors and not self.engine.is_lan(link.interface):
            return neighbors[0]
        return Interface(link.interface)

    def is_up(self, link: LocalLink) -> bool:
        return any(each.interface == link.interface for each in self.up)

    def _costs(self) -> dict[LocalLink, int]:
        return {interface: self._cost(interface) for interface in self.configured}

    def _by_interface(self, metrics: Mapping[LocalLink, int]) -> dict[LocalLink, int]:
        return {self.key(link): min(metric, self.max_metric) for link, metric in metrics.items()}


def _passed_on(state: State, old: LocalLink, new: Adjacency) -> State:
    if old not in state.alone:
        return state
    metrics = {new if link == old else link: metric for link, metric in state.metrics.items()}
    return replace(state, metrics=metrics, alone=state.alone - {old} | {new})

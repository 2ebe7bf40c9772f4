"""This router, as maintenance sees it: its links, their metrics, and what its kernel holds.

A metric is stored before it is advertised, so a restart never takes a link back a step.
"""

from collections.abc import Iterable, Mapping
from dataclasses import replace

from sidestep.graph.topology import MAX_METRIC
from sidestep.maintenance.balance import Balance
from sidestep.maintenance.events import Intent, Reweighed, Save, Saved, State
from sidestep.protocols.engine import (
    Adjacency,
    ChangeRoutes,
    CostChanged,
    Effect,
    Event,
    LinkStateEngine,
    NeighborDown,
    NeighborUp,
    Received,
    RoutesInstalled,
    Send,
    VectorEngine,
)
from sidestep.protocols.prefix import Prefix

Drainable = LinkStateEngine | VectorEngine
MAX_LINKS = 11_000  # whose metrics are kept, lost ones included: above any limits.neighbors
MAX_SAVING = 64  # states that wait for the disk, beyond which other routers are not obeyed


class Site:
    max_metric = MAX_METRIC  # of a drained link
    is_timed = False  # Other routers confirm nothing, and move no metric for us.

    def __init__(self, name: str, engine: Drainable, state: State) -> None:
        self.name = name
        self.engine = engine
        self.is_vector = isinstance(engine, VectorEngine)
        self.now = 0.0
        self.effects: list[Effect] = []
        self.for_engine: list[Event] = []
        self.up: dict[Adjacency, str] = {}  # each with the neighbor's interface
        self.configured: dict[Adjacency, int] = {}
        self.state = state  # as stored, and so as advertised
        self.saving = 0
        self.save_error = ""
        self._wanted = state
        self._routes_asked = self._routes_installed = 0
        self._balance = Balance(name)
        self._reached: set[Prefix] | None = None

    @property
    def map(self) -> LinkStateEngine:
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
        return not (self.vectors.is_busy() if self.is_vector else self.map.holds_back_routes())

    def digest(self) -> int:
        return self._balance.total() if self.is_vector else self.map.digest()

    def reached(self) -> set[Prefix]:
        """By paths with no drained link, apart from the first hop of a drained router."""
        if self._reached is None:
            self._reached = self.vectors.reached(drained_links=int(self.state.router is not None))
        return self._reached

    def metric(self, adjacency: Adjacency) -> int | None:
        """As advertised."""
        metric = self.link_metric(adjacency)
        return metric and max(metric, self.floor(adjacency))

    def cost(self, adjacency: Adjacency) -> int | None:
        """As the engine has it. Vectors have room to keep a drained router's links apart."""
        if self.is_vector and self.floor(adjacency) and (metric := self.link_metric(adjacency)):
            return MAX_METRIC + metric
        return self.metric(adjacency)

    def link_metric(self, adjacency: Adjacency) -> int | None:
        """As it would be advertised if the router were in service."""
        return self.state.metrics.get(adjacency, self.configured.get(adjacency))

    def drained(self) -> list[Adjacency]:
        return list(filter(self.is_drained, self.state.metrics))

    def is_drained(self, adjacency: Adjacency) -> bool:
        return self.state.metrics.get(adjacency) == self.max_metric

    def links(self) -> Iterable[Adjacency]:
        """Those whose costs the engine must be told."""
        return self.up

    def named(self, adjacency: Adjacency) -> Adjacency:
        """As it is shown to people."""
        return adjacency

    def is_up(self, adjacency: Adjacency) -> bool:
        return adjacency in self.up

    def is_in_service(self, adjacency: Adjacency) -> bool:
        return self.is_up(adjacency) and self.metric(adjacency) != self.max_metric

    def floor(self, adjacency: Adjacency) -> int:
        floors = self.state.router
        return 0 if floors is None else floors.get(adjacency, self.max_metric)

    def set_metric(self, adjacency: Adjacency, metric: int | None, intent: Intent | None) -> None:
        """Begin to store and advertise a metric; None is the configured one."""
        wanted = self._wanted
        metrics, alone = dict(wanted.metrics), wanted.alone - {adjacency}
        if metric is None or metric == self.configured.get(adjacency):
            metrics.pop(adjacency, None)
        else:
            metrics[adjacency] = metric
            if all(each == adjacency for each in self.up if each.interface == adjacency.interface):
                alone |= {adjacency}
        self._save(State(metrics, intent or wanted.unfinished, wanted.router, alone))

    def obey(self, adjacency: Adjacency, metric: int | None) -> bool:
        """Set a metric because another router says so. Return whether there was room for it."""
        metrics = self._wanted.metrics
        has_room = metric is None or adjacency in metrics or len(metrics) < MAX_LINKS
        if obeys := has_room and self.saving < MAX_SAVING:
            self.set_metric(adjacency, metric, None)
        return obeys

    def set_floors(self, floors: Mapping[Adjacency, int] | None, intent: Intent | None) -> None:
        """Begin to store and advertise the router's own stage of draining."""
        self._save(replace(self._wanted, router=floors, unfinished=intent))

    def forget_intent(self) -> None:
        self._save(replace(self._wanted, unfinished=None))

    def observe(self, event: Event) -> None:
        """Take note of an event, and queue it for the engine with maintenance metrics applied."""
        match event:
            case Saved():
                self._saved(event)
                return
            case Reweighed(adjacency, cost):
                self._hold(adjacency, cost)
                return
            case NeighborUp(adjacency, cost) | CostChanged(adjacency, cost):
                if isinstance(event, NeighborUp):
                    self.up[adjacency] = event.remote_interface
                    self._balance.open(adjacency, event.remote_interface)
                    self._inherit(adjacency)
                self.configured[adjacency] = cost
                event = replace(event, cost=self.cost(adjacency) or cost)
            case NeighborDown(adjacency):
                del self.up[adjacency]
                self._balance.close(adjacency)
                self._forget_a_lost_link()
            case Received(adjacency):
                self._balance.note_received(adjacency)
            case RoutesInstalled(serial):
                self._routes_installed = serial
        self.for_engine.append(event)

    def run_engine(self) -> None:
        events, self.for_engine = self.for_engine, []
        self._reached = None
        for effect in self.engine.handle(events, self.now):
            if isinstance(effect, ChangeRoutes):
                self._routes_asked = effect.serial
            elif isinstance(effect, Send):
                self._balance.note_sent(effect.adjacency)
            self.effects.append(effect)

    def _forget_a_lost_link(self) -> None:
        if len(self.configured) > MAX_LINKS:
            del self.configured[next(each for each in self.configured if each not in self.up)]

    def _hold(self, adjacency: Adjacency, configured: int) -> None:
        metric, self.configured[adjacency] = self.link_metric(adjacency), configured
        assert metric
        self.state = replace(self.state, metrics={**self.state.metrics, adjacency: metric})
        self._wanted = replace(self._wanted, metrics={**self._wanted.metrics, adjacency: metric})
        self.saving += 1
        self.effects.append(Save(self._wanted))

    def _inherit(self, new: Adjacency) -> None:
        """A drained link stays drained when the router at its far end is renamed or replaced."""
        for old in self.state.alone & self._wanted.alone:
            if old.interface == new.interface and old not in self.up:
                self.state = _passed_on(self.state, old, new)
                self._save(_passed_on(self._wanted, old, new))

    def _save(self, state: State) -> None:
        self.save_error = ""
        if state != self._wanted:
            self._wanted = state
            self.saving += 1
            self.effects.append(Save(state))

    def _saved(self, saved: Saved) -> None:
        self.saving -= 1
        self.save_error = saved.error
        if not saved.error:
            before = {adjacency: self.cost(adjacency) for adjacency in self.links()}
            self.state, self._reached = saved.state, None
            for adjacency, old in before.items():
                if (metric := self.cost(adjacency)) and metric != old:
                    self.for_engine.append(CostChanged(adjacency, metric))
        if not self.saving:
            self._wanted = self.state


def _passed_on(state: State, old: Adjacency, new: Adjacency) -> State:
    metrics = {new if each == old else each: metric for each, metric in state.metrics.items()}
    return replace(state, metrics=metrics, alone=state.alone - {old} | {new})

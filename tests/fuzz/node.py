"""One router, driven as the daemon drives it. Everything that it does is checked."""

import math

from sidestep.kernel.messages import Codec
from sidestep.kernel.wanted import Wanted
from sidestep.maintenance.coordinator import Coordinator
from sidestep.maintenance.events import MakePlan, Save, Saved
from sidestep.maintenance.planning import make_plan
from sidestep.maintenance.state import State
from sidestep.peering.auth import TAG_SIZE
from sidestep.peering.session import MAX_FRAME
from sidestep.protocols import engine as e
from sidestep.protocols.xl.records import Distances
from sidestep_lab.sim.maintenance import strategy_for
from sidestep_lab.sim.sessions import CODEC

KERNEL = Codec(254, 2048, 213)
LIAR, GOOD = e.Adjacency("m", "to-m"), e.Adjacency("b", "to-b")


def over_the_wire(message):
    """A good neighbor must have no reason to drop us, and must read what we meant."""
    payload = CODEC.encode(message)
    assert len(payload) + TAG_SIZE <= MAX_FRAME, f"a frame of {len(payload):,} bytes"
    received = CODEC.decode(payload)
    if isinstance(message, Distances):  # a map, which has no order
        message = Distances(tuple(sorted(message.routers)))
    assert received == message
    return received


class Node:
    def __init__(self, engine, state=None):
        self.name, self.engine = engine.name, engine
        self.stored = state or State()
        self.coordinator = Coordinator(
            self.name, engine, strategy_for(engine), self.stored, 30.0, 1
        )
        self.site = self.coordinator.router
        self.now = 0.0
        self.up = set()
        self.events = []
        self.timers = {}
        self.outgoing = []  # each a Send
        self.saves, self.plans = [], []
        self.kernel = Wanted()
        self._asked = self._installed = 0

    def post(self, *events):
        for event in events:
            if isinstance(event, e.NeighborUp):
                self.up.add(event.adjacency)
            elif isinstance(event, e.NeighborDown):
                self.up.remove(event.adjacency)
            self.events.append(event)

    def step(self, *events):
        self.post(*events)
        events, self.events = self.events, []
        effects = self.coordinator.handle(events, self.now)
        for effect in effects:
            self._carry_out(effect)
        return effects

    def hear(self, *messages, on=LIAR):
        return self.step(*(e.Received(on, over_the_wire(each)) for each in messages))

    def sent(self, adjacency, kind):
        messages = (each.message for each in self.outgoing if each.adjacency == adjacency)
        return [each for each in messages if isinstance(each, kind)]

    def install(self):
        if self._installed < self._asked:
            self._installed = self._asked
            self.post(e.RoutesInstalled(self._asked))

    def store(self, error=""):
        while self.saves:
            state = self.saves.pop(0)
            self.stored = self.stored if error else state
            self.post(Saved(state, error))

    def plan(self):
        while self.plans:
            self.post(make_plan(self.plans.pop(0)))

    def wait(self, seconds):
        self.now += seconds
        for name in [name for name, at in self.timers.items() if at <= self.now]:
            del self.timers[name]
            self.post(e.TimerFired(name))

    def _carry_out(self, effect):
        match effect:
            case e.Send(adjacency, message):
                self.outgoing.append(e.Send(adjacency, over_the_wire(message)))
            case e.ChangeRoutes():
                self._change_routes(effect)
            case e.ResetNeighbor(adjacency) if adjacency in self.up:
                self.post(e.NeighborDown(adjacency, may_forward=True))
            case e.SetTimer(name, at):
                assert math.isfinite(at)
                self.timers[name] = at
            case Save(state):
                self.saves.append(state)
            case MakePlan():
                self.plans.append(effect)

    def _change_routes(self, change):
        assert change.serial > self._asked
        self._asked = change.serial
        self.kernel.absorb(change, set(), set())
        for prefix in change.prefixes:
            KERNEL.set_route(prefix, 1, exists=False)
        for route in filter(None, change.routes.values()):
            for hops in (route.next_hops, route.backup):
                assert len(dict(hops)) == len(hops), "the kernel refuses a member twice"
                KERNEL.set_group(1, tuple((1, weight) for _, weight in hops), exists=False)


def between_two(engine, *first):
    node = Node(engine)
    node.step(*first, *(e.NeighborUp(each, 10, "to-a") for each in (LIAR, GOOD)))
    return node

"""A router on the memory network whose neighbors may be liars. All that it does is checked."""

import math

from sidestep.graph.topology import Topology
from sidestep.kernel.messages import Codec
from sidestep.kernel.wanted import Wanted
from sidestep.peering.auth import TAG_SIZE
from sidestep.peering.session import MAX_FRAME
from sidestep.protocols import engine as e
from sidestep.protocols.xl.records import Distances
from sidestep_lab.sim.sessions import CODEC
from tests.memory.network import Network
from tests.memory.router import Router

KERNEL = Codec(254, 2048, 213)
LIAR, GOOD = e.Adjacency("m", "to-m"), e.Adjacency("b", "to-b")
LANES = "kernel", "disk", "planner"


def over_the_wire(message):
    """A good neighbor must have no reason to drop us, and must read what we meant."""
    payload = CODEC.encode(message)
    assert len(payload) + TAG_SIZE <= MAX_FRAME, f"a frame of {len(payload):,} bytes"
    received = CODEC.decode(payload)
    if isinstance(message, Distances):  # a map, which has no order
        message = Distances(tuple(sorted(message.routers)))
    assert received == message
    return received


class Victim(Router):
    """It may be told of neighbors that are on no cable. What it sends them goes nowhere."""

    def __init__(self, *arguments, **options):
        super().__init__(*arguments, **options)
        self.up = set()  # its adjacencies, once it has taken its queue
        self.outgoing = []  # each a Send

    def post(self, event):
        if isinstance(event, e.NeighborUp):
            self.up.add(event.adjacency)
        elif isinstance(event, e.NeighborDown):
            self.up.remove(event.adjacency)
        super().post(event)

    def step(self, *events):
        for event in events:
            self.post(event)
        return self.handle()

    def hear(self, *messages, on=LIAR):
        return self.step(*(e.Received(on, over_the_wire(each)) for each in messages))

    def sent(self, adjacency, kind):
        messages = (each.message for each in self.outgoing if each.adjacency == adjacency)
        return [each for each in messages if isinstance(each, kind)]

    def pending(self, lane):
        """How many jobs wait for its stalled kernel, disk or planner."""
        return self.network.settle().driver.backlog(self.node, lane)

    def complete(self, lane):
        """Its answers wait for the next step."""
        self.network.settle().driver.complete(self.node, lane)

    def react(self, batch, now):
        effects = super().react(batch, now)
        for effect in effects:
            match effect:
                case e.Send(adjacency, message):
                    self.outgoing.append(e.Send(adjacency, over_the_wire(message)))
                case e.ChangeRoutes():
                    self._check_routes(effect)
                case e.SetTimer(_, at):
                    assert math.isfinite(at)
                case e.ResetNeighbor(link) if link in self.up and link.interface not in self.plugs:
                    self.post(e.NeighborDown(link, may_forward=True))
        return effects

    def _begin(self, has_routes):
        self.up, self._wanted, self._serial = set(), Wanted(), 0
        super()._begin(has_routes)

    def _check_routes(self, change):
        assert change.serial > self._serial
        self._serial = change.serial
        self._wanted.absorb(change, set(), set())
        for prefix in change.prefixes:
            KERNEL.set_route(prefix, 1, exists=False)
        for route in filter(None, change.routes.values()):
            for hops in (route.next_hops, route.backup):
                assert len(dict(hops)) == len(hops), "the kernel refuses a member twice"
                KERNEL.set_group(1, tuple((1, weight) for _, weight in hops), exists=False)


def between_two(engine, *first):
    """Alone with `LIAR` and `GOOD`. Its kernel, disk and planner wait for `complete`."""
    network = Network(Topology(("a",), ()), kind=Victim, factory=lambda *_: engine)
    network.stalled.update(("a", lane) for lane in LANES)
    network["a"].announced.clear()
    network.start()["a"].step(*first, *(e.NeighborUp(each, 10, "to-a") for each in (LIAR, GOOD)))
    return network["a"]

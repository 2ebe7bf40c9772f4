"""Real engines joined in memory. A seed orders every delivery and every kernel install."""

import random
from collections import deque
from itertools import count

from sidestep.protocols import engine as e
from sidestep.protocols.catalog import Options
from sidestep.protocols.pathvector.engine import PathVectorEngine
from sidestep.protocols.prefix import parse_prefix
from sidestep.speakers.pathvector.settings import build_policies
from sidestep_lab.sim.sessions import CODEC

PREFIX = parse_prefix("192.0.2.0/24")


class Network:
    def __init__(self, file, links, seed=0):
        """`links` are (a, b, metric). Interfaces are named by the link's position."""
        self.random = random.Random(seed)
        self.now = 0.0
        self.links = list(links)
        self.up = set()
        self.routers = sorted({*file.names(), *(end for link in links for end in link[:2])})
        self.policies = {r: build_policies(file.settings_for(r)) for r in self.routers}
        self.engines = {r: PathVectorEngine(r, Options(), self.policies[r]) for r in self.routers}
        self.kernels = {r: {} for r in self.routers}
        self.announced = {r: {} for r in self.routers}
        self.queues = {}  # by (router, adjacency) for messages to it, and (router, None) for routes
        self.timers = {}
        self._written = {r: set() for r in self.routers}  # by the present run
        for index in range(len(self.links)):
            self.connect(index)

    def ends(self, index):
        a, b, _ = self.links[index]
        return (a, e.Adjacency(b, f"e{index}")), (b, e.Adjacency(a, f"e{index}"))

    def index(self, a, b):
        return next(i for i, link in enumerate(self.links) if {a, b} == {*link[:2]})

    def tell(self, router, *events):
        for effect in self.engines[router].handle(events, self.now):
            match effect:
                case e.Send(adjacency, message):
                    if int(adjacency.interface[1:]) in self.up:
                        far = adjacency.neighbor, adjacency._replace(neighbor=router)
                        self.queues.setdefault(far, deque()).append(
                            CODEC.decode(CODEC.encode(message))
                        )
                case e.ChangeRoutes():
                    self.queues.setdefault((router, None), deque()).append(effect)
                case e.SetTimer(name, at):
                    self.timers[router, name] = at

    def announce(self, router, cost=0, prefix=PREFIX):
        self.announced[router][prefix] = cost
        self.tell(router, e.PrefixesChanged({prefix: cost}))

    def connect(self, index):
        self.break_session(index)
        self.up.add(index)
        for router, adjacency in self.ends(index):
            self.tell(router, e.NeighborUp(adjacency, self.links[index][2], adjacency.interface))

    def break_session(self, index):
        self.up.discard(index)
        for end in self.ends(index):
            self.queues.pop(end, None)

    def fail(self, index):
        self.break_session(index)
        for router, adjacency in self.ends(index):
            self.tell(router, e.NeighborDown(adjacency))

    def set_metric(self, index, metric):
        self.links[index] = (*self.links[index][:2], metric)
        for router, adjacency in self.ends(index):
            self.tell(router, e.CostChanged(adjacency, metric))

    def restart(self, *routers, between=lambda: None):
        """The daemons start afresh, while their kernels go on forwarding."""
        sessions = [i for i in sorted(self.up) if {*self.links[i][:2]} & {*routers}]
        for index in sessions:
            self.break_session(index)
        for router in routers:
            self.engines[router] = PathVectorEngine(router, Options(), self.policies[router])
            self.queues.pop((router, None), None)
            self.timers = {key: at for key, at in self.timers.items() if key[0] != router}
            self._written[router] = set()
            self.tell(router, e.Restarted(), e.PrefixesChanged(self.announced[router]))
        self.random.shuffle(sessions)
        for index in sessions:
            self.connect(index)
            between()
        for router in routers:
            self.tell(router, e.NeighborsBack())

    def step(self):
        """Deliver one message, or install one change. False if there is none."""
        if not self.queues:
            return False
        router, adjacency = key = self.random.choice(list(self.queues))
        item = self.queues[key].popleft()
        if not self.queues[key]:
            del self.queues[key]
        if adjacency:
            self.tell(router, e.Received(adjacency, item))
        else:
            self._written[router] |= item.prefixes.keys()
            self.kernels[router] = {
                prefix: route
                for prefix, route in {**self.kernels[router], **item.prefixes}.items()
                if route and (prefix in self._written[router] or not item.sweep)
            }
            self.tell(router, e.RoutesInstalled(item.serial))
        return True

    def settle(self, watch=lambda: None):
        """Time passes only while nothing else can happen."""
        for steps in count():
            assert steps < 20_000, "the routes do not settle"
            if not self.step():
                if not any(engine.is_busy() for engine in self.engines.values()):
                    return
                router, name = key = min(self.timers, key=self.timers.get)
                self.now = max(self.now, self.timers.pop(key))
                self.tell(router, e.TimerFired(name))
            watch()

    def walk(self, router, prefix=PREFIX):
        """The routers that a packet visits, by the kernels; or "loop" or "dropped"."""
        path = [router]
        while route := self.kernels[path[-1]].get(prefix):
            if not route.next_hops:
                return tuple(path)
            ((adjacency, _),) = route.next_hops
            if adjacency.neighbor in path:
                return "loop"
            path.append(adjacency.neighbor)
        return "dropped"

    def routes(self):
        """Each router's weight and path, once its kernel is seen to agree."""
        choices = {router: engine.choice(PREFIX) for router, engine in self.engines.items()}
        for router, choice in choices.items():
            assert self.walk(router) == (choice.path if choice else "dropped")
        return {router: (each.weight, each.path) for router, each in choices.items() if each}

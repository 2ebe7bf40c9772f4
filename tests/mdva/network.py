"""Vector engines joined in memory, with the faults that the MDVA paper leaves out.

The two ends of a link learn of a change at different moments, a kernel outlives its daemon, and
installs lag. Work is done in a seeded order, and time passes only when there is none, so whatever
is not stalled counts as faster than any timer.
"""

import random
from collections import deque
from graphlib import CycleError, TopologicalSorter
from itertools import count

import networkx as nx

from sidestep.maintenance.coordinator import Coordinator
from sidestep.maintenance.events import Progress, Request, Save, Saved
from sidestep.maintenance.state import Action, Intent, State
from sidestep.protocols import engine as e
from sidestep.protocols.catalog import Options
from sidestep.protocols.mdva.engine import MDVAEngine
from sidestep.protocols.prefix import parse_prefix
from sidestep_lab.sim.maintenance import strategy_for
from sidestep_lab.sim.sessions import CODEC


class Node:
    def __init__(self, name):
        self.name = name
        self.stored = State()
        self.announced = {}
        self.kernel = {}  # prefix -> its cables; none if it delivers, and None if it discards
        self.weights = {}
        self.recorded = set()  # the cables whose neighbors the kernel has next-hop objects for
        self.missed = None
        self.engine = None


class Network:
    """Cable n is interface `en` at both of its ends."""

    def __init__(self, topology, seed=0, factory=MDVAEngine, **options):
        self.chance = random.Random(seed)
        self.factory, self.options = factory, Options(**options)
        self.now = 0.0
        self.nodes = {name: Node(name) for name in topology.routers}
        self.cables = [topology.links[forward][:2] for forward, _ in topology.cables()]
        self.metrics = {
            (topology.links[link].source, cable): topology.links[link].metric
            for cable, links in enumerate(topology.cables())
            for link in links
        }
        self.carrier, self.sessions = {}, {}  # by cable: a number that is new each time
        self.adjacent = set()  # (router, cable), as the router's port has it
        self.unaware = set()  # those of them whose far end has gone
        self.impatience = 0  # the chance at each step that one of those notices early
        self.queues = {}  # (router, source) -> work, in order
        self.stalled = set()  # routers, or (router, source) pairs, that make no progress
        self.progress, self.resets = {}, []
        self.messages = 0
        self.looped = self.dropped = False
        self._numbers = count(1, 1000)
        for index, node in enumerate(self.nodes.values()):
            node.announced[parse_prefix(f"10.0.0.{index}/32")] = 0
            self._boot(node)
        for cable in range(len(self.cables)):
            self.connect(cable)

    def far(self, name, cable):
        a, b = self.cables[cable]
        return b if name == a else a

    def adjacency(self, name, cable):
        return e.Adjacency(self.far(name, cable), f"e{cable}")

    def cables_at(self, name):
        return [cable for cable, ends in enumerate(self.cables) if name in ends]

    def announce(self, name, prefix, cost):
        self.nodes[name].announced[parse_prefix(prefix)] = cost
        self._post(name, "local", e.PrefixesChanged({parse_prefix(prefix): cost}))

    def set_cost(self, name, cable, cost):
        self.metrics[name, cable] = cost
        if (name, cable) in self.adjacent:
            self._post(name, cable, e.CostChanged(self.adjacency(name, cable), cost))

    def connect(self, cable):
        """Give a cable its carrier, and a new session if both daemons run."""
        self.carrier.setdefault(cable, next(self._numbers))
        if all(self.nodes[name].engine for name in self.cables[cable]):
            self._end_session(cable)
            self.sessions[cable] = session = next(self._numbers)
            for name in self.cables[cable]:
                self.adjacent.add((name, cable))
                self.unaware.discard((name, cable))
                up = e.NeighborUp(
                    self.adjacency(name, cable), self.metrics[name, cable], f"e{cable}"
                )
                self._post(name, cable, (up, session, self.carrier[cable]))

    def cut(self, cable):
        """The carrier goes, and the kernels delete their next hops on it at once."""
        self.carrier.pop(cable, None)
        self._end_session(cable)
        for name in self.cables[cable]:
            node = self.nodes[name]
            node.recorded.discard(cable)
            for prefix, cables in node.kernel.items():
                if cables and cable in cables:
                    node.kernel[prefix] = (cables - {cable}) or None
                    self.dropped |= node.kernel[prefix] is None
            self._drop(name, cable, may_forward=False)

    def give_up(self, name, cable):
        """One end stops hearing the other, while packets still pass."""
        if (name, cable) in self.adjacent:
            self._end_session(cable)
            self._drop(name, cable, may_forward=True)
            self.unaware |= {(self.far(name, cable), cable)} & self.adjacent

    def crash(self, name):
        for cable in self.cables_at(name):
            self._end_session(cable)
            self.adjacent.discard((name, cable))
            self.unaware |= {(self.far(name, cable), cable)}
        self.unaware &= self.adjacent
        self.queues = {key: work for key, work in self.queues.items() if key[0] != name}
        self.nodes[name].engine = None

    def restart(self, name):
        """Its sessions come back one by one, in the course of other work."""
        self.crash(name)
        self._boot(self.nodes[name], restarted=True)
        for cable in self.cables_at(name):
            self._reconnect(name, cable)

    def request(self, name, cable=None, undrain=False, force=False, **options):
        """Return the list that will collect the operation's progress."""
        link = None if cable is None else self.adjacency(name, cable)
        request = Request(
            next(self._numbers),
            Intent(Action.UNDRAIN if undrain else Action.DRAIN, link, force),
            **options,
        )
        self._post(name, "local", request)
        return self.progress.setdefault(request.id, [])

    def run(self, steps=None, seconds=100):
        end = self.now + seconds
        for _ in range(200_000 if steps is None else steps):
            if not (self._work() or self._pass_time(end)):
                return
        assert steps is not None, "the network never came to rest"

    def truth(self):
        """The real network for networkx, with each prefix as one more node."""
        graph = nx.MultiDiGraph()
        for node in self.nodes.values():
            graph.add_node(node.name)
            for cable in self.sessions.keys() & self.cables_at(node.name):
                metric = node.driven.router.metric(self.adjacency(node.name, cable))
                graph.add_edge(node.name, self.far(node.name, cable), cable, weight=metric)
            for prefix, cost in node.announced.items():
                graph.add_node(prefix)
                if cost is not None:
                    graph.add_edge(node.name, prefix, "local", weight=cost)
        return graph

    def prefixes(self):
        return {prefix for node in self.nodes.values() for prefix in node.announced}

    def loops(self, *prefixes):
        """Whether packets could loop that match these prefixes, the longest first."""
        graph = {}
        for name, node in self.nodes.items():
            cables = next((node.kernel[each] for each in prefixes if each in node.kernel), None)
            graph[name] = [self.far(name, cable) for cable in cables or ()]
        try:
            TopologicalSorter(graph).prepare()
        except CycleError:
            return True
        return False

    def check(self, changed):
        """Only an install can add an edge, so this sees every graph that could have a cycle."""
        self.looped = self.looped or any(map(self.loops, changed))

    def _boot(self, node, restarted=False):
        node.driven = node.engine = self.factory(node.name, self.options)
        if isinstance(node.engine, e.VectorEngine):
            node.driven = Coordinator(
                node.name,
                node.engine,
                strategy_for(node.engine),
                node.stored,
                30,
                next(self._numbers),
            )
        node.timers, node.seen, node.routes, node.destinations = {}, {}, {}, {}
        if restarted:
            node.missed = set(node.recorded)
            node.timers["neighbors back"] = self.now + 2 * self.options.hold_time
        first = [e.Restarted()] * restarted
        self._handle(node, [*first, e.PrefixesChanged(dict(node.announced))])

    def _reconnect(self, name, cable):
        def connect():
            if cable in self.carrier and cable not in self.sessions:
                self.connect(cable)

        self._post(name, f"dial {cable}", connect)

    def _end_session(self, cable):
        """The last messages on their way are lost."""
        if self.sessions.pop(cable, None):
            for name in self.cables[cable]:
                work = self.queues.get((name, cable))
                while work and isinstance(work[-1], e.Received) and self.chance.random() < 0.7:
                    work.pop()

    def _drop(self, name, cable, may_forward):
        if (name, cable) in self.adjacent:
            self.adjacent.remove((name, cable))
            self.unaware.discard((name, cable))
            self._post(name, cable, e.NeighborDown(self.adjacency(name, cable), may_forward))

    def _post(self, name, source, item):
        if self.nodes[name].engine:
            self.queues.setdefault((name, source), deque()).append(item)

    def _work(self):
        ready = [
            key
            for key, work in self.queues.items()
            if work and key not in self.stalled and key[0] not in self.stalled
        ]
        if self.unaware and (not ready or self.chance.random() < self.impatience):
            self._drop(*self.chance.choice(sorted(self.unaware)), may_forward=True)
            return True
        if not ready:
            return False
        key = self.chance.choice(ready)
        if key[1] == "kernel":  # It is slow, so it often loses its turn.
            key = self.chance.choice(ready)
        node, work, events = self.nodes[key[0]], self.queues[key], []
        for item in [work.popleft() for _ in range(self.chance.randint(1, len(work)))]:
            if isinstance(item, tuple):
                item, *node.seen[key[1]] = item
                if node.missed:
                    node.missed.discard(key[1])
            events.append(item() if callable(item) else item)
        if node.missed == set():
            node.missed = None
            events.append(e.NeighborsBack())
        self._handle(node, list(filter(None, events)))
        return True

    def _pass_time(self, end):
        timers = [
            (at, name, key)
            for name, node in self.nodes.items()
            if node.engine and name not in self.stalled
            for key, at in node.timers.items()
            if at <= end
        ]
        if timers:
            at, name, key = min(timers)
            self.now, node = max(at, self.now), self.nodes[name]
            del node.timers[key]
            if key != "neighbors back":
                self._handle(node, [e.TimerFired(key)])
            elif node.missed is not None:
                node.missed = None
                self._handle(node, [e.NeighborsBack()])
        return bool(timers)

    def _handle(self, node, events):
        for effect in node.driven.handle(events, self.now):
            self._carry_out(node, effect)

    def _carry_out(self, node, effect):
        match effect:
            case e.Send(e.Adjacency(neighbor, interface), message):
                cable = int(interface[1:])
                if node.seen[cable][0] == self.sessions.get(cable):
                    self.messages += 1
                    if message.size() is None:
                        message = CODEC.decode(CODEC.encode(message))
                    self._post(
                        neighbor, cable, e.Received(self.adjacency(neighbor, cable), message)
                    )
            case e.ChangeRoutes():
                seen = dict(node.seen)
                self._post(node.name, "kernel", lambda: self._install(node, effect, seen))
            case e.ResetNeighbor(e.Adjacency(neighbor, interface), reason):
                self.resets.append((self.now, node.name, neighbor, reason))
                self.give_up(node.name, int(interface[1:]))
                self._reconnect(node.name, int(interface[1:]))
            case e.SetTimer(key, at):
                node.timers[key] = at
            case Save(state):
                self._post(node.name, "disk", lambda: self._store(node, state))
            case Progress():
                self.progress.setdefault(effect.request.id, []).append(effect)

    def _store(self, node, state):
        node.stored = state
        return Saved(state)

    def _install(self, node, change, seen):
        live = {cable for cable, (_, carrier) in seen.items() if carrier == self.carrier.get(cable)}
        node.recorded |= live
        node.routes.update(change.routes)
        node.destinations.update(change.prefixes)
        changed = {p for p, key in node.destinations.items() if key in change.routes}
        changed |= change.prefixes.keys()
        if change.sweep:
            changed |= node.kernel.keys() - node.destinations.keys()
        for prefix in changed:
            if route := node.routes.get(node.destinations.get(prefix)):
                weights = {int(to.interface[1:]): weight for to, weight in route.next_hops}
                cables = live & weights.keys()
                node.kernel[prefix] = None if route.discard or (weights and not cables) else cables
                node.weights[prefix] = weights
            else:
                node.kernel.pop(prefix, None)
            self.dropped |= node.kernel.get(prefix) is None
        self.check(changed)
        return e.RoutesInstalled(change.serial)

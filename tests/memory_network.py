"""The daemon's engines joined in memory, with every delivery and install in a seeded order."""

import random
from collections import deque
from dataclasses import replace
from itertools import count

import networkx as nx

from sidestep.graph.topology import Link, Topology
from sidestep.maintenance.coordinator import Coordinator
from sidestep.maintenance.events import MakePlan, Progress, Request, Save, Saved
from sidestep.maintenance.planning import make_plan
from sidestep.maintenance.state import Action, Intent, State
from sidestep.protocols import engine as e
from sidestep.protocols.catalog import Options
from sidestep.protocols.prefix import parse_prefix
from sidestep.protocols.xl.engine import XLEngine
from sidestep_lab.sim.maintenance import strategy_for
from sidestep_lab.sim.sessions import CODEC
from tests.support import has_cycle

TIMEOUT = 30


def random_topology(chance, most=9):
    """A ring with chords, so that no link is a bridge; asymmetric, with ties and parallel links."""
    names = [f"r{i}" for i in range(chance.randint(3, most))]
    pairs = list(zip(names, names[1:] + names[:1], strict=True))
    pairs += (chance.sample(names, 2) for _ in range(chance.randint(0, len(names))))
    top = chance.choice([3, 20])
    links = [Link(*ends, chance.randint(1, top)) for a, b in pairs for ends in ((a, b), (b, a))]
    return Topology(tuple(names), tuple(links))


class Node:
    def __init__(self, name, options, floods, alias):
        self.alias = alias
        self.name, self.options, self.floods = name, options, floods
        self.stored = State()
        self.routes, self.destinations = {}, {}  # as the kernel has them
        self.inherited = {}  # from an earlier run, by prefix
        self.announced = {}
        self.alarms = []
        self.disk_error = ""
        self.flush_interval = 0

    def boot(self, serial):
        self.engine = XLEngine(self.alias, self.options, flood=self.floods)
        self.coordinator = Coordinator(
            self.alias,
            self.engine,
            strategy_for(self.engine),
            self.stored,
            TIMEOUT,
            serial,
            self.flush_interval,
        )
        self.timers = {}

    def route(self, prefix):
        return self.inherited.get(prefix) or self.routes.get(self.destinations.get(prefix))


class MemoryNetwork:
    """Cable n is interface `en` at both of its ends."""

    def __init__(
        self, topology, seed=0, epsilon=0.0, options=None, flooding=(), down=(), aliases=None
    ):
        """`options` gives each router its own; those in `flooding` are ordinary link state.

        `aliases` gives routers other names to go by."""
        self.aliases = aliases or {}
        self.chance = random.Random(seed)
        self.now = 0.0
        self.nodes = {
            name: Node(
                name,
                options[name] if options else Options(epsilon=epsilon),
                name in flooding,
                self.aliases.get(name, name),
            )
            for name in topology.routers
        }
        self.cables = [topology.links[forward][:2] for forward, _ in topology.cables()]
        self.metrics = {
            (topology.links[link].source, cable): topology.links[link].metric
            for cable, links in enumerate(topology.cables())
            for link in links
        }
        self.live = set()
        self.queues = {}  # (router, source) -> work, in order
        self.stalled = set()  # routers, or (router, source) pairs, that make no progress
        self.progress = {}
        self.link_records = self.records = 0
        self.watching = False
        self.faults = []
        self._serials = count(1, 1000)
        for index, node in enumerate(self.nodes.values()):
            node.boot(next(self._serials))
            self.announce(node.name, f"10.0.0.{index}/32", 0)
        for cable in range(len(self.cables)):
            if cable not in down:
                self.restore(cable)

    def ends(self, cable):
        a, b = self.cables[cable]
        return tuple(
            (near, e.Adjacency(self.nodes[far].alias, f"e{cable}"))
            for near, far in ((a, b), (b, a))
        )

    def announce(self, name, prefix, cost):
        self.nodes[name].announced[parse_prefix(prefix)] = cost
        self._handle(name, [e.PrefixesChanged({parse_prefix(prefix): cost})])

    def restore(self, cable):
        """Bring a cable up, or start its session anew."""
        self.live.add(cable)
        for name, _ in self.ends(cable):
            self.queues.pop((name, cable), None)
        for name, adjacency in self.ends(cable):
            self._handle(name, [e.NeighborUp(adjacency, self.metrics[name, cable], f"e{cable}")])

    def fail(self, cable):
        self.live.remove(cable)
        for name, adjacency in self.ends(cable):
            self._handle(name, [e.NeighborDown(adjacency)])
        for name, _ in self.ends(cable):
            self.queues.pop((name, cable), None)

    def set_cost(self, name, cable, cost):
        self.metrics[name, cable] = cost
        if cable in self.live:
            self._handle(name, [e.CostChanged(dict(self.ends(cable))[name], cost)])

    def set_epsilon(self, name, epsilon, adaptive=False):
        node = self.nodes[name]
        node.options = replace(node.options, epsilon=epsilon, adaptive=adaptive)
        self._handle(name, [e.EpsilonChanged(epsilon, adaptive)])

    def settle(self):
        """Go on until there is no work left, without letting any time pass."""
        self.run(until=self.is_quiet)

    def is_quiet(self):
        return not any(self.queues.values())

    def restart(self, name, keep_routes=False):
        """Versions start again from 1, as if the clock had been lost too."""
        node = self.nodes[name]
        self.queues = {key: work for key, work in self.queues.items() if key[0] != name}
        node.boot(next(self._serials))
        node.inherited = {k: node.route(k) for k in self.prefixes()} if keep_routes else {}
        node.routes, node.destinations = {}, {}
        self._handle(name, [e.Restarted()] * keep_routes + [e.PrefixesChanged(node.announced)])
        for cable in sorted(self.live):
            if name in self.cables[cable]:
                self.restore(cable)
                if self.watching:
                    self.run(until=self.is_quiet, steps=self.chance.randrange(20))
        self._handle(name, [e.NeighborsBack()])

    def post(self, name, event):
        self._handle(name, [event])

    def wait(self, seconds):
        """Let time pass, and then finish what is under way."""
        end = self.now + seconds
        self.run(until=lambda: self.now >= end)
        self.settle()

    def request(self, cable, end=0, undrain=False, force=False, **options):
        """Return the list that will collect the operation's progress."""
        name, adjacency = self.ends(cable)[end]
        return self._request(
            name, Intent(Action.UNDRAIN if undrain else Action.DRAIN, adjacency, force), options
        )

    def request_router(self, name, undrain=False, force=False, **options):
        return self._request(
            name, Intent(Action.UNDRAIN if undrain else Action.DRAIN, None, force), options
        )

    def _request(self, name, intent, options):
        request = Request(next(self._serials), intent, **options)
        self.progress[request.id] = []
        self._handle(name, [request])
        return self.progress[request.id]

    def run(self, until=lambda: False, steps=200_000):
        """Go on until there is no work left. Time passes only when there is nothing else to do."""
        for _ in range(steps):
            if until() or not (self._work() or self._pass_time()):
                return
        assert steps < 200_000, "the network never came to rest"

    def advertised(self, cable):
        return [self.nodes[name].coordinator.router.metric(key) for name, key in self.ends(cable)]

    def truth(self):
        """The real network for networkx, with each prefix as one more node."""
        graph = nx.MultiDiGraph()
        graph.add_nodes_from(self.nodes)
        for cable in self.live:
            for (name, to), metric in zip(self.ends(cable), self.advertised(cable), strict=True):
                graph.add_edge(name, to.neighbor, to.interface, weight=metric)
        for node in self.nodes.values():
            for prefix, cost in node.announced.items():
                if cost is not None:
                    graph.add_edge(node.name, prefix, "local", weight=cost)
        return graph

    def forwarding(self, prefix):
        """What the kernels do with packets for a prefix."""
        graph = nx.MultiDiGraph()
        graph.add_nodes_from(self.nodes)
        for node in self.nodes.values():
            if route := node.route(prefix):
                graph.add_edges_from((node.name, *hop.adjacency) for hop in route.next_hops)
        return graph

    def hops(self, prefix):
        """The same as pairs of routers, which is far quicker to make."""
        return frozenset(
            (node.name, hop.adjacency.neighbor)
            for node in self.nodes.values()
            if (route := node.route(prefix))
            for hop in route.next_hops
        )

    def prefixes(self):
        return {prefix for node in self.nodes.values() for prefix in node.announced}

    def _work(self):
        ready = [
            key
            for key, work in self.queues.items()
            if work and key not in self.stalled and key[0] not in self.stalled
        ]
        if ready:
            key = self.chance.choice(ready)
            work = self.queues[key]
            batch = [work.popleft() for _ in range(self.chance.randint(1, len(work)))]
            self._handle(key[0], [job() for job in batch])
        return bool(ready)

    def _pass_time(self):
        timers = [(at, n.name, key) for n in self.nodes.values() for key, at in n.timers.items()]
        timers = [timer for timer in timers if timer[1] not in self.stalled]
        if timers:
            at, name, key = min(timers)
            self.now = max(at, self.now)
            del self.nodes[name].timers[key]
            self._handle(name, [e.TimerFired(key)])
        return bool(timers)

    def _handle(self, name, events):
        for effect in self.nodes[name].coordinator.handle(events, self.now):
            self._carry_out(self.nodes[name], effect)

    def _carry_out(self, node, effect):
        def later(name, source, job):
            self.queues.setdefault((name, source), deque()).append(job)

        match effect:
            case e.Send(e.Adjacency(_, interface), message):
                cable = int(interface[1:])
                (neighbor,) = set(self.cables[cable]) - {node.name}
                self.link_records += len(getattr(message, "links", ()))
                self.records += message.records()
                message = CODEC.decode(CODEC.encode(message))
                event = e.Received(e.Adjacency(node.alias, interface), message)
                later(neighbor, cable, lambda: event)
            case e.ChangeRoutes():
                later(node.name, "kernel", lambda: self._install(node, effect))
            case Save(state):
                later(node.name, "disk", lambda: self._store(node, state))
            case MakePlan():
                later(node.name, "planner", lambda: make_plan(effect))
            case e.SetTimer(key, at):
                node.timers[key] = at
            case e.Alarm():
                node.alarms.append(effect)
            case Progress():
                self.progress.setdefault(effect.request.id, []).append(effect)

    def _store(self, node, state):
        if not node.disk_error:
            node.stored = state
        return Saved(state, node.disk_error)

    def _install(self, node, change):
        node.routes.update(change.routes)
        node.destinations.update(change.prefixes)
        for prefix in list(node.inherited) if change.sweep else change.prefixes:
            node.inherited.pop(prefix, None)
        for prefix in self.prefixes() if self.watching else ():
            if not node.route(prefix):
                self.faults.append("no route")
            if has_cycle(self.hops(prefix)):
                self.faults.append("loop")
        return e.RoutesInstalled(change.serial)


def after_failures(seed, epsilon):
    """A network whose views may be stale, and one of its cables."""
    chance = random.Random(seed)
    network = MemoryNetwork(random_topology(chance), seed, epsilon)
    for name in chance.sample(list(network.nodes), 2):
        network.announce(name, "0.0.0.0/0", chance.randint(0, 5))
    for cable in chance.sample(range(len(network.cables)), 3):
        for change in (network.fail, network.restore):
            network.run()
            change(cable)
    network.run()
    network.watching = True
    return network, chance.randrange(len(network.cables))

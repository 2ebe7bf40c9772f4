"""Routers on cables, what a test can do to them, and a look for loops after every install."""

import random

import networkx as nx

from sidestep.maintenance.events import FLUSH
from sidestep.maintenance.state import Action, Intent
from tests.memory.cable import Cable
from tests.memory.driver import SeededDriver
from tests.memory.router import Router
from tests.support import has_cycle

MAX_STEPS = 200_000
HORIZON = 600  # seconds; only timers that repeat for ever are further off


class Network:
    def __init__(self, topology, seed=0, kind=Router, numbered=True, **settings):
        """Nothing runs until `start`. Every router is a `kind`, with these settings."""
        self.chance = random.Random(seed)
        self.names = topology.routers
        self.routers = {
            name: kind(self, number, name, **settings) for number, name in enumerate(self.names)
        }
        self.driver = SeededDriver(self, list(self.routers.values()))
        self.stalled = self.driver.stalled
        self.cables = []
        self.impatience = 0  # the chance that a router notices a neighbor's silence early
        self.loss = 0  # the chance that a packet is lost; a session loses nothing
        self.tap = lambda plug, payload: payload  # may change a packet, or drop it
        self.on_effects = lambda router, effects: None
        self.on_install = lambda: None
        self.sent = []  # (from, to, message), on sessions
        self.resets = []  # (time, router, neighbor, reason)
        self.faults = []  # "loop" and "no route", since `watch`
        self._is_watching = False
        for pair in topology.cables():
            links = [topology.links[position] for position in pair]
            self.join([(link.source, link.metric) for link in links], numbered=numbered)

    def __getitem__(self, name):
        return self.routers[name]

    def __iter__(self):
        """The routers that are running."""
        return (router for router in self.routers.values() if router.node.alive)

    def __enter__(self):
        return self

    def __exit__(self, *_):
        for router in self.routers.values():
            router.stop()

    @property
    def now(self):
        return self.driver.now

    def join(self, members, lan=False, numbered=True):
        """Add a cable between these routers, each given with its metric."""
        routers = [(self[name], metric) for name, metric in members]
        cable = Cable(self, len(self.cables), routers, lan, numbered)
        self.cables.append(cable)
        for plug in cable.plugs:
            plug.router.plugs[plug.name] = plug
        return cable

    def start(self):
        for router in self.routers.values():
            router.start()
        return self

    # Faults and maintenance. Cables go by their numbers.

    def between(self, a, b):
        return next(cable.number for cable in self.cables if {a, b} == set(cable.ends))

    def live(self):
        return [cable.number for cable in self.cables if cable.up]

    def fail(self, cable):
        self.cables[cable].set_carrier(False)

    def restore(self, cable):
        """Bring a cable up, or start its session anew."""
        self.cables[cable].set_carrier(True)

    def toggle(self, cable):
        self.cables[cable].set_carrier(not self.cables[cable].up)

    def set_metric(self, name, cable, metric):
        self[name].set_metric(self.cables[cable].plug(name), metric)

    def drain(self, name, cable=None, **options):
        """A link, or else the router. Return the list that will collect the progress."""
        return self._request(Action.DRAIN, name, cable, **options)

    def undrain(self, name, cable=None, **options):
        return self._request(Action.UNDRAIN, name, cable, **options)

    def flush(self, name):
        return self[name].request(FLUSH)

    def _request(self, action, name, cable, force=False, **options):
        link = None if cable is None else self[name].link(self.cables[cable].plug(name))
        return self[name].request(Intent(action, link, force), **options)

    # Time.

    def run(self, seconds=None, until=lambda: False, steps=None):
        """Go on for so long, or so many steps, or until something holds or nothing is left."""
        driver, end = self.driver, self.now + (HORIZON if seconds is None else seconds)
        last = driver.steps + (MAX_STEPS if steps is None else steps)
        while driver.steps < last and not until():
            if not driver.step(end):
                if seconds is not None:
                    driver.now = end
                return self
        assert steps is not None or driver.steps < last, "the network never came to rest"
        return self

    def settle(self, steps=None):
        """Go on until there is no work left. Only a restarted router waits for a timer."""

        def is_settled():
            return not self.driver.has_work() and all(each.missed is None for each in self)

        return self.run(until=is_settled, steps=steps)

    def finish(self, progress):
        """Stop at the very moment that the operation ends, and return its last report."""
        self.run(until=lambda: progress and progress[-1].finished)
        assert progress[-1].finished, "the operation never ended"
        return progress[-1]

    # What is so.

    def prefixes(self):
        """All that have been announced. The subnets of OSPF's links are not among them."""
        return {prefix for router in self.routers.values() for prefix in router.announced}

    def advertised(self, cable):
        return [plug.router.advertised(plug) for plug in self.cables[cable].plugs]

    def truth(self):
        """The real network for networkx. Edges go by interface, and each prefix is a node."""
        graph = nx.MultiDiGraph()
        for router in self:
            graph.add_node(router.name)
            for plug in router.plugs.values():
                for far in plug.others():
                    if far.router.node.alive:
                        weight = router.advertised(plug)
                        graph.add_edge(router.name, far.router.name, plug.name, weight=weight)
            for prefix, cost in router.announced.items():
                graph.add_node(prefix)
                if cost is not None:
                    graph.add_edge(router.name, prefix, "local", weight=cost)
        return graph

    def hops(self, prefix):
        """What the kernels were told to do with its packets: (router, neighbor, interface)."""
        return {
            (router.name, *adjacency)
            for router in self.routers.values()
            if (route := router.route(prefix))
            for adjacency, _ in route.next_hops
        }

    def uses(self, cable):
        interface = self.cables[cable].plugs[0].name
        return any(hop[2] == interface for each in self.prefixes() for hop in self.hops(each))

    def loops(self, *prefixes):
        """Whether packets could loop that match these prefixes, the longest first."""
        edges = set()
        for name, router in self.routers.items():
            if matches := [prefix for prefix in prefixes if router.route(prefix)]:
                edges.update((name, hop.neighbor) for hop in router.kernel.live_hops(matches[0]))
        return has_cycle(frozenset(edges))

    def watch(self):
        """From now on, note in `faults` each install that makes a loop or leaves no route."""
        self._is_watching = True
        self.faults.clear()
        return self

    def inspect(self, router, prefixes):
        """A kernel has changed its routes for these. Any new loop must pass through it."""
        for prefix in self.prefixes() & prefixes if self._is_watching else ():
            route = router.route(prefix)
            if hops := router.kernel.live_hops(prefix):
                if self._leads_back(router, hops, prefix):
                    self.faults.append("loop")
            elif not route or route.discard or route.next_hops:
                self.faults.append("no route")
        self.on_install()

    def _leads_back(self, router, hops, prefix):
        seen, frontier = set(), list(hops)
        while frontier:
            if (name := frontier.pop().neighbor) == router.name:
                return True
            if name not in seen:
                seen.add(name)
                frontier += self.routers[name].kernel.live_hops(prefix)
        return False

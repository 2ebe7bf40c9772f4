"""The kernel's measures, against networkx working everything out afresh after every change."""

import math
import os
import random
import shutil
import statistics
from collections import Counter, defaultdict
from dataclasses import asdict
from itertools import permutations

import networkx as nx
import pytest

from sidestep.protocols.engine import ChangeRoutes, NextHop, Route
from sidestep_lab.sim import network
from sidestep_lab.sim.tables import Quality, Tables
from sidestep_lab.sim.wiring import Wiring
from tests.lab.sim.runs import invoke, replay, wired
from tests.memory.topologies import random_topology
from tests.support import ROOT, sidestep


class Checked(Tables):
    """Keeps its own account of the tables, and compares the two at the end."""

    def __init__(self, wiring, has_policy=False):
        super().__init__(wiring, has_policy)
        self.wiring, self.metrics = wiring, None
        self.kernel = [({}, {}) for _ in wiring.names]
        self.pairs = list(permutations(range(len(wiring.names)), 2))
        self.times = defaultdict(Counter)  # pair -> (stretch, loops) -> seconds
        self.quiet = []
        self.known = {}  # the fates toward a target, by the routes and the metrics
        self.distances = {}  # to a target, by the metrics

    def start_measuring(self, metrics, now, duration):
        self.metrics, self.now, self.allowance = list(metrics), now, duration / 100
        super().start_measuring(metrics, now, duration)

    def install(self, router, change, now):
        self.elapse(now)
        self.kernel[router][0].update(change.routes)
        self.kernel[router][1].update(change.prefixes)
        if change.sweep:
            routes = self.kernel[router][0]
            routes.update({key: None for key in routes if isinstance(key, tuple) and "old" in key})
        super().install(router, change, now)

    def mark_stale(self, router):
        routes, keys = self.kernel[router]
        old = {("old", prefix): routes.get(key) for prefix, key in keys.items()}
        self.kernel[router] = old, {prefix: ("old", prefix) for prefix in keys}
        super().mark_stale(router)

    def clear(self, router, now):
        self.elapse(now)
        self.kernel[router] = {}, {}
        super().clear(router, now)

    def set_metric(self, arc, metric, now):
        self.elapse(now)
        if self.metrics:
            self.metrics[arc] = metric
        super().set_metric(arc, metric, now)

    def note_quiet(self):
        if self.metrics:
            self.quiet.append(self.state())
        super().note_quiet()

    def elapse(self, now):
        if self.metrics and now > self.now:
            for pair, fate in self.state().items():
                self.times[pair][fate] += now - self.now
            self.now = now

    def state(self):
        state = {}
        for target, prefix in enumerate(self.wiring.prefixes):
            routes = tuple(routes.get(keys.get(prefix)) for routes, keys in self.kernel)
            if (key := (target, routes, *self.metrics)) not in self.known:
                self.known[key] = dict(self.fates(target))
            state |= self.known[key]
        return state

    def shortest(self, target):
        backward = nx.MultiDiGraph()
        backward.add_node(target)
        for arc, metric in zip(self.wiring.arcs, self.metrics, strict=True):
            if metric:
                backward.add_edge(arc.target, arc.source, weight=metric)
        return nx.single_source_dijkstra_path_length(backward, target)

    def fates(self, target):
        if (key := (target, *self.metrics)) not in self.distances:
            self.distances[key] = self.shortest(target)
        distance = self.distances[key]
        graph = self.forwarding(target)
        components = nx.strongly_connected_components(graph)
        cyclic = {router for routers in components if len(routers) > 1 for router in routers}
        for source in set(range(len(self.kernel))) - {target}:
            met = {source, *nx.descendants(graph, source)}
            loops = bool(met & cyclic)
            if source not in distance:
                stretch = 1
            elif loops or "dropped" in met:
                stretch = math.inf
            else:
                paths = nx.all_simple_edge_paths(graph, source, target)
                longest = max(sum(self.metrics[arc] for *_, arc in path) for path in paths)
                stretch = longest / distance[source]
            yield (source, target), (stretch, loops)

    def forwarding(self, target):
        graph = nx.MultiDiGraph()
        for router, (routes, keys) in enumerate(self.kernel):
            route = routes.get(keys.get(self.wiring.prefixes[target]))
            if router == target:
                continue
            if not route or not route.next_hops:
                graph.add_edge(router, "dropped")
            for hop in route.next_hops if route else ():
                arc = self.wiring.ports[router][hop.adjacency]
                far = self.wiring.arcs[arc].target if self.metrics[arc] else "dropped"
                graph.add_edge(router, far, arc)
        return graph

    def centile(self, pair):
        times = self.times[pair].items()
        return min(
            bound
            for bound in {1, *(stretch for (stretch, _), _ in times)}
            if sum(time for (stretch, _), time in times if stretch > bound) <= self.allowance
        )

    def quality(self, now):
        self.elapse(now)
        centiles = [self.centile(pair) for pair in self.pairs]
        fates = [self.times[pair].items() for pair in self.pairs]
        looping = [sum(t for (_, loops), t in each if loops) for each in fates]
        lost = [sum(t for (stretch, _), t in each if stretch == math.inf) for each in fates]
        expected = Quality(
            max(stretch for state in self.quiet for stretch, _ in state.values()),
            sum(any(s == math.inf or loops for s, loops in each.values()) for each in self.quiet),
            statistics.median(centiles),
            statistics.fmean(centiles),
            max(centiles),
            *(combine(times) for times in (looping, lost) for combine in (max, sum)),
        )
        measured = super().quality(now)
        assert asdict(measured) == pytest.approx(asdict(expected))
        return measured


def random_route(chance, ports):
    hops = chance.sample(sorted(ports), chance.choice([1, 1, 1, 2]))
    usual = Route(1, tuple(map(NextHop, hops)))
    return chance.choice([usual] * 20 + [None, Route(1, (), discard=True)])


@pytest.mark.parametrize("seed", range(20))
def test_arbitrary_routes_and_failures_are_measured_as_networkx_does(seed):
    chance = random.Random(seed)
    wiring = Wiring(random_topology(chance, most=5))
    routers = range(len(wiring.names))
    tables = Checked(wiring)
    for router in routers:
        routes = {key: random_route(chance, wiring.ports[router]) for key in routers}
        tables.install(
            router, ChangeRoutes(1, routes, dict(zip(wiring.prefixes, routers, strict=True))), 0
        )
    # The allowance is up to the whole run, so that many centiles are finite in spite of loops.
    tables.start_measuring([arc.metric for arc in wiring.arcs], 0, chance.uniform(1000, 4000))
    now = 0
    for _ in range(80):
        now += chance.choice([0, chance.random(), chance.random()])
        router, key = chance.choice(routers), chance.choice(routers)
        if (kind := chance.random()) < 0.7:
            change = ChangeRoutes(1, {key: random_route(chance, wiring.ports[router])}, {})
            tables.install(router, change, now)
        elif kind < 0.75:
            moved = {chance.choice(wiring.prefixes): chance.choice([key, key, None])}
            tables.install(router, ChangeRoutes(1, {}, moved), now)
        elif kind < 0.95:
            arc = chance.randrange(len(wiring.arcs))
            tables.set_metric(arc, chance.choice([None, 1, 2, 9]), now)
        else:
            tables.note_quiet()
    assert tables.quality(now + 1).looping_total > 0


@pytest.mark.parametrize(
    "settings",
    [
        {"protocol": "ls", "multipath": True},
        {"protocol": "dv"},
        {"epsilon": 0.5},
        {"protocol": "mdva", "multipath": True},
    ],
    ids=["ls", "dv", "xl", "mdva"],
)
def test_real_protocols_are_measured_as_networkx_does(monkeypatch, settings):
    monkeypatch.setattr(network, "Tables", Checked)
    ring = [(f"r{i}", f"r{(i + 1) % 5}", 3 + i % 2) for i in range(5)]
    events = ["1 down r0 r1", "50 up r0 r1", "100 cost r2 r3 30", "150 down r0 leaf"]
    events += ["150.1 lose r3", "200 back r3", "250 up r0 leaf", "300 restart r1", "duration 2000"]
    runs = [
        replay(wired(*ring, *chords, ("r0", "leaf", 1)), *events, seed=seed, **settings).quality
        for chords in ([], [("r1", "r4", 2)])
        for seed in range(3)
    ]
    assert any(run.looping_total > 0 for run in runs) != (settings.get("protocol") == "mdva")
    assert all(run.unreachable_total > run.unreachable_max > 0 for run in runs)
    assert not any(run.faulty_quiet_states for run in runs)


def test_the_measures_are_the_same_uncompiled(tmp_path):
    # Cached bytecode is copied too, with its times, so that it stays valid.
    binaries = shutil.ignore_patterns("*.so")
    for package in ("daemon/sidestep", "deploy/sidestep_lab"):
        shutil.copytree(ROOT / package, tmp_path / os.path.basename(package), ignore=binaries)
    command = ("run", "abilene", "--epsilon", 0.5, "--multipath", "--days", 0.5, "--json")
    slow = sidestep("sim", *command, env={**os.environ, "PYTHONPATH": str(tmp_path)})
    assert "not compiled" in slow.stderr
    assert '"max_stretch": 1.' in slow.stdout
    assert slow.stdout == invoke(*command)

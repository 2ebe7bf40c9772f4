"""Suppression in a live lab where half the routers are FRR."""

import random

import networkx as nx

from sidestep_lab.blueprint import OspfLab
from sidestep_lab.netns.traffic import traffic
from tests.interop.mixed import Mixed, network, running, until
from tests.interop.peers import require_peers
from tests.support import sidestep

EPSILON = 0.5
OURS, FRR = ["a", "b", "c", "d"], ["e", "f", "g", "h"]
CABLES = [(*pair, 10) for pair in ("ab", "bc", "cd", "da", "ae", "bf", "cg", "dh", "ef", "gh")]


def check_paths(mixed, metrics):
    """Follow every next hop in the kernels."""
    graph = nx.DiGraph()
    for cable, up in zip(mixed.lab.blueprint.cables, mixed.lab.cables_up(), strict=True):
        for near, far in (cable, cable[::-1]) if up else ():
            a, b = map(mixed.lab.blueprint.name, (near, far))
            graph.add_edge(a, b, weight=metrics.get((a, b), 10), interface=near.interface)
    tables = {name: mixed.learned(name) for name in graph}

    def longest(name, target, passed=()):
        assert name not in passed
        if name == target:
            return 0
        used = {dev for _, dev in tables[name].get(mixed.router(target).address, ())}
        edges = [(to, k) for to, k in graph[name].items() if k["interface"] in used]
        assert len(edges) == len(used) > 0
        return max(k["weight"] + longest(to, target, (*passed, name)) for to, k in edges)

    for source, distances in nx.shortest_path_length(graph, weight="weight"):
        for target, distance in distances.items():
            assert longest(source, target) <= (1 + EPSILON) * distance


def test_every_quiet_state_is_sound_and_a_drain_flushes_or_refuses():
    require_peers()
    chance, metrics = random.Random(1), {}
    options = {"epsilon": EPSILON, "ospf": OspfLab(suppress=True, unnumbered=True)}
    with running("default", network(CABLES), dict.fromkeys(FRR, "frr"), **options) as lab:
        mixed = Mixed(lab)

        def come_to_rest():
            mixed.converge()
            until(lambda: check_paths(mixed, metrics), timeout=20)

        for _ in range(4):
            a, b, _ = chance.choice(CABLES)
            for up in (False, True):
                mixed.set_link(a, b, up)
                come_to_rest()
            a, b = chance.choice(["ef", "fe", "gh", "hg", "ea", "gc"])
            for metrics[a, b] in (40, chance.randint(8, 30)):
                (cable,) = lab.blueprint.between(a, b)
                (end,) = (k for k in lab.blueprint.cables[cable] if lab.blueprint.name(k) == a)
                mixed.vtysh(
                    a, "configure", f"interface {end.interface}", f"ip ospf cost {metrics[a, b]}"
                )
                come_to_rest()
        counts = [mixed.show(name, "protocol")["lsas_withheld"] for name in OURS]
        assert sum(counts) > 0
        assert "above 0 at a, b, c, d" in sidestep("--at", "a", "drain", "link", "b", "-y").stderr
        assert "may be stale" in sidestep("--at", "a", "topology", "export", "live").stderr
        dump = mixed.vtysh("e", *(f"show ip ospf database {k}" for k in ("router", "summary")))
        assert "may be stale" in sidestep("survey", "-", input=dump).stderr
        for name in OURS:
            for command in ("set ospf epsilon 0", "commit"):
                assert sidestep("--at", name, *command.split()).returncode == 0
        come_to_rest()
        with traffic(lab, rate=2000) as probes:
            result = sidestep("--at", "a", "drain", "link", "b", "-y")
        assert "Synchronizing all routers" in result.stderr
        assert (result.returncode, probes.lost, probes.ttl_expired) == (0, 0, 0)

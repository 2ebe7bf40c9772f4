"""Sidestep beside FRR and BIRD, on the same labs: `python -m tests.benchmarks.compare`, as root.

docs/performance.md describes the method.
"""

import argparse
import contextlib
import random
import sys
import threading
import time
from collections import defaultdict
from itertools import permutations
from statistics import median

import networkx as nx
from msgspec.structs import replace

from sidestep.errors import SidestepError
from sidestep.graph.loading import load_topology
from sidestep_api.client import Client
from sidestep_lab.blueprint import draw_up
from sidestep_lab.netns.convergence import converge
from sidestep_lab.netns.lab import Lab
from sidestep_lab.netns.traffic import Prober, traffic
from tests.benchmarks.outside import Listener, daemons, hurry, pss_mib, shut, spread
from tests.support import shared_data

# For each: its blueprint's options, and the seconds without a change after which it is at rest.
CONTENDERS = {
    "Sidestep": ({}, 0.5),
    "FRR, tuned": ({"protocol": "ospf", "usual": "frr"}, 0.5),
    "FRR": ({"protocol": "ospf", "usual": "frr", "stock_timers": True}, 2),
    "BIRD": ({"protocol": "ospf", "usual": "bird", "stock_timers": True}, 2),
}
ROWS = {  # with the most that Sidestep should take of tuned FRR's
    "Link down to the last kernel change, ms": 1.0,
    "Probes lost": 1.0,
    "Probes lost where an alternative exists": 0.25,
    "Start to full reachability, s": 2.0,
    "PSS per router, MiB": 1.5,
}
CONVERGENCE, LOST, LOST_PROTECTED, START, PSS = ROWS
DRAIN = "Drain, RPC to the last confirmation, ms"
FEW_LINKS = 3
PATIENCE = 30  # seconds; with stock timers, the lab adds 90
STUCK = "Did not recover"


def blueprint_for(name, topology):
    blueprint = draw_up(topology, **CONTENDERS[name][0])
    return replace(blueprint, held=True, frr_groups=True, fast_hellos=name == "FRR, tuned")


def graph_of(blueprint):
    graph = nx.DiGraph()
    for cable in blueprint.cables:
        for near, far in (cable, cable[::-1]):
            graph.add_edge(near.router, far.router, weight=near.metric)
    return graph


def affected(blueprint, cable):
    """The pairs that use a link, each with whether the router before it has an alternative."""
    graph = graph_of(blueprint)
    d = dict(nx.shortest_path_length(graph, weight="weight"))
    pairs = {}
    for near, far in permutations(blueprint.cables[cable]):
        a, b = near.router, far.router
        for source, target in permutations(graph, 2):
            if d[source][a] + near.metric + d[b][target] == d[source][target]:
                others = set(graph[a]) - {b}
                pairs[source, target] = any(d[n][target] < d[n][a] + d[a][target] for n in others)
    return pairs


def links_to_fail(blueprint, count):
    """A seeded sample of those that carry traffic, and that have a way around."""
    bridges = set(map(frozenset, nx.bridges(graph_of(blueprint).to_undirected())))
    cables = [i for i, (a, b) in enumerate(blueprint.cables) if {a.router, b.router} not in bridges]
    random.Random(1).shuffle(cables)
    return [cable for cable in cables[: 2 * count] if affected(blueprint, cable)][:count]


def cold_start(lab, listener):
    routers = lab.blueprint.routers
    missing = {(a.index, b.address) for a, b in permutations(routers, 2)}
    began = time.monotonic()
    lab.start()
    while time.monotonic() < began + 300:
        time.sleep(0.25)
        for change in listener.take():
            missing -= {change[1:3]} if change.is_new else set()
            if not missing:
                return change.time - began
    raise TimeoutError(f"{len(missing)} routes are still missing")


def fail(lab, listener, cable, quiet, figures):
    routers, pairs = lab.blueprint.routers, affected(lab.blueprint, cable)
    listener.until_quiet(quiet)
    with traffic(lab, [(routers[a], routers[b]) for a, b in pairs]) as probes:
        hurry(next(k for k in threading.enumerate() if isinstance(k, Prober)).native_id)
        time.sleep(0.3)
        began = shut(lab, cable)
        changes = listener.until_quiet(quiet)
    converge(lab, PATIENCE)
    figures[CONVERGENCE].append(1000 * (max(k.time for k in changes + listener.take()) - began))
    figures[LOST].append(probes.lost)
    if any(pairs.values()):
        lost = zip(probes.by_pair, pairs.values(), strict=True)
        figures[LOST_PROTECTED].append(sum(count for count, has_one in lost if has_one))
    lab.set_cable(cable, True)
    converge(lab, PATIENCE)


def drain(lab, cable, figures):
    end = lab.blueprint.cables[cable].near
    with Client(str(lab.folder.socket(lab.blueprint.routers[end.router]))) as router:
        router.status()
        began = time.monotonic()
        router.drain_link(end.interface)
        figures[DRAIN].append(1000 * (time.monotonic() - began))
        router.undrain_link(end.interface)


def measure(name, topology, starts, links):
    """A lab that does not find its routes again is counted, and replaced by a new one."""
    blueprint, quiet = blueprint_for(name, topology), CONTENDERS[name][1]
    figures, cables = defaultdict(list), links_to_fail(blueprint, links)
    if blueprint.stock_timers:  # Each start, and each link's return, takes them 10 s or more.
        starts, cables = 1, cables[:FEW_LINKS]
    left = list(cables)
    while left or not figures[PSS]:
        with Lab.running("bench", blueprint) as lab, contextlib.closing(Listener(lab)) as listener:
            figures[START].append(cold_start(lab, listener))
            converge(lab)
            if len(figures[START]) < starts:
                continue
            try:
                while left:
                    fail(lab, listener, left.pop(), quiet, figures)
            except SidestepError as error:
                figures[STUCK].append(str(error))
                continue
            figures[PSS] = list(map(pss_mib, daemons(lab)))
            for cable in cables if name == "Sidestep" else ():
                drain(lab, cable, figures)
    print(f"{name}:", "; ".join(spread(figures[row]) for row in ROWS), file=sys.stderr, flush=True)
    return figures


def report(title, results):
    ours, theirs = results.get("Sidestep"), results.get("FRR, tuned")
    print(f"\n| {title} | {' | '.join(results)} | Ratio | Target |")
    print("|---" * (len(results) + 3) + "|")
    for row, target in ROWS.items():
        ratio = f"{median(ours[row]) / median(theirs[row]):.2f}" if ours and theirs else ""
        cells = " | ".join(spread(each[row]) for each in results.values())
        print(f"| {row} | {cells} | {ratio} | {target} |")
    for name, figures in results.items():
        for cause in figures[STUCK]:
            print(f"\n{STUCK}: {name}: {cause}")
    if ours:
        times = median(ours[DRAIN]) / median(ours[CONVERGENCE])
        print(f"\n{DRAIN}: {spread(ours[DRAIN])}, or {times:.1f} times link down", flush=True)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--network", action="append", choices=["abilene", "ebone"])
    parser.add_argument("--daemon", action="append", choices=CONTENDERS)
    parser.add_argument("--links", type=int, default=14, help="how many to fail, one at a time")
    parser.add_argument("--starts", type=int, default=3)
    options = parser.parse_args()
    for network in options.network or ["abilene", "ebone"]:
        source = shared_data("rocketfuel/1755.weights.intra") if network == "ebone" else network
        topology = load_topology([source], fractions="floor")
        names = options.daemon or CONTENDERS
        results = {k: measure(k, topology, options.starts, options.links) for k in names}
        report(network.capitalize(), results)


if __name__ == "__main__":
    main()

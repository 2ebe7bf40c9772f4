"""What the kernels hold, by iproute2, and what they should hold, by networkx."""

import contextlib
import json
from functools import partial

import networkx as nx

from tests.support import eventually

PRIMARY, STANDBY = 2048, 2049


def kernel(network, name):
    """The primary and the standby routes: for each prefix, the weight of each interface."""
    tables = {PRIMARY: {}, STANDBY: {}}
    for route in json.loads(network.ip(name, "route show table all proto 213")):
        if "table" not in route:
            hops = [] if route.get("type") == "blackhole" else route.get("nexthops", [route])
            weights = {hop["dev"]: hop.get("weight", 1) for hop in hops}
            tables[route["metric"]][route["dst"]] = weights
    return tables[PRIMARY], tables[STANDBY]


def check(network, unused, prefixes):
    """`unused` has the directions that must carry nothing, and `prefixes` each router's own."""
    names = {router.index: router.name for router in network.routers}
    graph = nx.relabel_nodes(network.graph(), names)
    announced = {
        name: [*network.addresses(name), *map(_as_shown, prefixes.get(name, ()))] for name in graph
    }

    def found():
        return faults(network.protocol, graph, unused, announced, partial(kernel, network))

    with contextlib.suppress(AssertionError):
        eventually(lambda: not any(found()), pause=0.05)
        return
    left = list(found())
    assert not left, left[:10]


def _as_shown(prefix):
    return prefix.removesuffix("/32")


def faults(protocol, graph, unused, announced, read_kernel):
    """The graph's nodes are routers' names, and its keys are interfaces."""
    graph = graph.copy()
    for near, far in unused:
        while graph.has_edge(near, far):
            graph.remove_edge(near, far)
    best = dict(nx.all_pairs_dijkstra_path_length(graph))
    for here in graph:
        primary, standby = read_kernel(here)
        for there in best[here]:
            used, safe = _exits(protocol, graph, best, here, there)
            for prefix in announced[there]:
                hops, backups = set(primary.pop(prefix, ())), set(standby.pop(prefix, ()))
                if hops != used:
                    yield f"{here} sends {prefix} to {hops}, not {used}"
                if backups - safe or (safe and not backups):
                    yield f"{here} backs {prefix} up with {backups}, not one of {safe}"
        yield from (f"{here} still has {prefix}" for prefix in (*primary, *standby))


def _exits(protocol, graph, best, here, there):
    """The interfaces that must be used, and those that would do as backups."""
    used, safe, distance = set(), set(), best[here][there]
    for _, neighbor, interface, metric in graph.out_edges(here, keys=True, data="weight"):
        onward = best[neighbor][there]
        if protocol == "mdva":
            if onward < distance:
                used.add(interface)
        elif metric + onward == distance:
            used.add(interface)
        elif protocol != "ospf" and onward < best[neighbor][here] + distance:
            safe.add(interface)  # RFC 5286, inequality 1
    return used, safe

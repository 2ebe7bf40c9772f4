"""What the kernels hold, by iproute2, and what they should hold, by networkx."""

import contextlib
import json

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
    graph = network.graph()
    for near, far in network.pairs(*unused):
        while graph.has_edge(near.index, far.index):
            graph.remove_edge(near.index, far.index)
    best = dict(nx.all_pairs_dijkstra_path_length(graph))

    def faults():
        for source in network.routers:
            yield from _faults(network, graph, best, source, prefixes)

    with contextlib.suppress(AssertionError):
        eventually(lambda: not any(faults()), pause=0.05)
        return
    left = list(faults())
    assert not left, left[:10]


def _faults(network, graph, best, source, prefixes):
    here, (primary, standby) = source.index, kernel(network, source.name)
    edges = list(graph.out_edges(here, keys=True, data="weight"))
    for there, distance in best[here].items():
        target = network.routers[there]
        announced = [each.removesuffix("/32") for each in prefixes.get(target.name, ())]
        used, safe = set(), set()
        for _, neighbor, interface, metric in edges:
            onward = best[neighbor][there]
            if network.protocol == "mdva":
                if onward < distance:
                    used.add(interface)
            elif metric + onward == distance:
                used.add(interface)
            elif network.traits.has_backups and onward < best[neighbor][here] + distance:
                safe.add(interface)  # RFC 5286, inequality 1
        for prefix in (*network.addresses(target.name), *announced):
            hops, backups = set(primary.pop(prefix, ())), set(standby.pop(prefix, ()))
            if hops != used:
                yield f"{source.name} sends {prefix} to {hops}, not {used}"
            if backups - safe or (safe and not backups):
                yield f"{source.name} backs {prefix} up with {backups}, not one of {safe}"
    yield from (f"{source.name} still has {prefix}" for prefix in (*primary, *standby))

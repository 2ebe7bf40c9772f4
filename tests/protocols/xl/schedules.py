"""Seeded histories for XL networks, and a check of their routes against networkx."""

import random
from dataclasses import replace
from functools import partial
from graphlib import TopologicalSorter

import networkx as nx

from sidestep.graph.topology import Link
from sidestep.protocols.catalog import Options
from sidestep.protocols.xl.engine import XLEngine
from tests.memory.network import Network
from tests.memory.topologies import random_topology
from tests.support import has_cycle

FLOODING = partial(XLEngine, flood=True)  # ordinary link state
EPSILONS = [0, 0, 0.2, 0.5, 2]


def random_network(seed, **common):
    """It has leaves, some of which have a second link that is down at first."""
    chance = random.Random(seed)
    core = random_topology(chance, 8)
    routers, links, down = list(core.routers), list(core.links), []
    for number in range(chance.randint(0, 4)):
        leaf = f"leaf{number}"
        for spare in range(chance.choice([1, 1, 2])):
            parent = chance.choice(routers)
            down += [len(links) // 2] * spare
            links += (
                Link(*ends, chance.randint(1, 5)) for ends in ((leaf, parent), (parent, leaf))
            )
        routers.append(leaf)
    usual = Options(
        epsilon=chance.choice(EPSILONS),
        multipath=chance.random() < 0.7,
        partition=chance.random() < 0.5,
    )
    options = dict.fromkeys(routers, usual)
    if chance.random() < 0.3:
        options = {
            name: Options(
                epsilon=chance.choice(EPSILONS),
                adaptive=chance.random() < 0.3,
                multipath=chance.random() < 0.5,
                partition=usual.partition and chance.random() < 0.7,
            )
            for name in routers
        }
    network = Network(replace(core, routers=tuple(routers), links=tuple(links)), seed)
    for name, each in options.items():
        network[name].options = replace(each, backups=True, **common)
    for name in chance.sample(routers, chance.choice([0, 0, 1, 3])):
        network[name].factory = FLOODING
    for cable in down:
        network.fail(cable)
    return network.start(), chance


def after_failures(seed, epsilon):
    """A watched network whose views may be stale, and one of its cables."""
    chance = random.Random(seed)
    network = Network(random_topology(chance), seed, epsilon=epsilon).start()
    for router in chance.sample(list(network), 2):
        router.announce("0.0.0.0/0", chance.randint(0, 5))
    for cable in chance.sample(network.live(), 3):
        network.run().fail(cable)
        network.run().restore(cable)
    return network.run().watch(), chance.choice(network.live())


def disturb(network, chance):
    """One random event, and some part of what follows from it."""
    cable = chance.choice(network.cables)
    router = chance.choice(cable.plugs).router
    match chance.choice(
        ["toggle"] * 5 + ["cost"] * 3 + ["prefix", "restart", "restart", "epsilon"]
    ):
        case "toggle":
            network.toggle(cable.number)
        case "cost":
            network.set_metric(router.name, cable.number, chance.randint(1, 20))
        case "prefix":
            router.announce("::/0", chance.choice([None, 0, 1, 5]))
        case "restart":  # Its versions start again from 1, as if the clock had been lost too.
            router.start(keep_routes=chance.random() < 0.5)
        case "epsilon":
            router.set_epsilon(chance.choice(EPSILONS))
    network.run(steps=chance.choice([0, 3, 20, 1000]))


def records(network):
    return sum(message.records() for *_, message in network.sent)


def downstream(network, prefix):
    """Every router that each one's packets may visit. A router comes after those."""
    hops = frozenset(hop[:2] for hop in network.hops(prefix))
    assert not has_cycle(hops)
    following = {name: [] for name in network.routers}
    for name, neighbor in sorted(hops):
        following[name].append(neighbor)
    visited = {}
    for name in TopologicalSorter(following).static_order():
        visited[name] = {name}.union(*(visited[each] for each in following.get(name, ())))
    return visited


def check_routes(network, epsilon):
    options = [node.options for node in network.routers.values()]
    partitioned = any(each.partition for each in options)
    every_path = not epsilon and all(each.multipath for each in options)
    truth = network.truth()
    backward = nx.DiGraph()  # Of parallel links, the lightest is added last.
    exits = {name: {} for name in truth}
    for name, to, key, weight in sorted(truth.edges(keys=True, data="weight"), key=lambda e: -e[3]):
        backward.add_edge(to, name, weight=weight)
        exits[name][to, key] = weight
    for prefix in network.prefixes():
        best = nx.single_source_dijkstra_path_length(backward, prefix) if prefix in backward else {}
        longest = {}
        for name in downstream(network, prefix):
            route = network[name].route(prefix)
            if name not in best:
                # Partitioning lets packets travel in vain, but only to where they are discarded.
                assert not route or (partitioned and (route.discard or route.next_hops))
                for hop in route.next_hops if route else ():
                    assert network[hop.adjacency.neighbor].route(prefix)
                continue
            assert route
            assert not route.discard
            hops = {hop.adjacency for hop in route.next_hops} or {(prefix, "local")}
            assert hops <= exits[name].keys()
            longest[name] = max(exits[name][to, key] + longest.get(to, 0) for to, key in hops)
            assert longest[name] <= (1 + epsilon) * best[name]
            if every_path and route.next_hops:
                edges = exits[name].items()
                assert hops == {(to, k) for (to, k), w in edges if best.get(to) == best[name] - w}


def check_backups(network):
    """Following the kernels from a backup delivers the packet, and never leads back."""
    count = 0
    for prefix in network.prefixes():
        visited = downstream(network, prefix)
        for name, node in network.routers.items():
            route = node.route(prefix)
            for (neighbor, interface), _ in route.backup if route else ():
                assert interface not in {hop.adjacency.interface for hop in route.next_hops}
                assert network[neighbor].route(prefix)
                assert name not in visited[neighbor]
                count += 1
    return count


def run_schedule(seed):
    network, chance = random_network(seed)
    for _ in range(3):
        for _ in range(chance.randint(1, 6)):
            disturb(network, chance)
        network.settle()
        check_routes(network, max(node.options.epsilon for node in network.routers.values()))
        check_backups(network)
    assert not any(node.alarms for node in network.routers.values())
    return network, chance

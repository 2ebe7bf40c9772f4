"""The baselines on the memory network, with checks on all that they send and install."""

from collections import Counter

import networkx as nx

from sidestep.protocols.catalog import load_protocol
from sidestep.protocols.engine import ChangeRoutes, Engine, Send
from sidestep.protocols.prefix import parse_prefix
from tests.memory.network import Network
from tests.memory.topologies import from_cables

FACTORIES = {name: load_protocol(name) for name in ("dv", "dv+p", "lv", "dbf", "mpda")}


def prefix(number):
    """The first few are the routers' own, in the order of their names."""
    return parse_prefix(f"10.0.{(number + 1) // 256}.{(number + 1) % 256}/32")


class Checked(Engine):
    def __init__(self, protocol, name, options):
        self.longest = 0  # the greatest distance that it has ever installed
        self._engine = FACTORIES[protocol](name, options)
        self._waits = protocol == "mpda"  # for the kernel, so that updates may leave together
        self._routes, self._prefixes = {}, {}

    def handle(self, events, now):
        effects, updates = self._engine.handle(events, now), Counter()
        for effect in effects:
            if isinstance(effect, Send):
                assert 0 < effect.message.records() <= 500
                updates[effect.adjacency] += not effect.message.more
                continue
            assert isinstance(effect, ChangeRoutes)
            for table, changes in (
                (self._routes, effect.routes),
                (self._prefixes, effect.prefixes),
            ):
                assert all(table.get(key) != new for key, new in changes.items()), "no change"
                table.update(changes)
            distances = (route.distance for route in effect.routes.values() if route)
            self.longest = max([self.longest, *distances])
        assert self._waits or set(updates.values()) <= {1}, "two updates to a neighbor in a batch"
        return effects


def start(protocol, cables, *, seed=0, infinity=64, multipath=False):
    """A cable is (a, b, cost)."""
    return Network(
        from_cables(cables),
        seed,
        factory=lambda name, options: Checked(protocol, name, options),
        infinity=infinity,
        multipath=multipath,
    ).start()


def quiet(protocol, cables, **options):
    network = start(protocol, cables, **options).settle()
    network.sent.clear()
    return network


def longest(network):
    return max(router.engine.longest for router in network)


def entries(network, source, target):
    """All that one router has told another, once the network has settled."""
    messages = (each for *ends, each in network.settle().sent if ends == [source, target])
    return [entry for message in messages for entry in message.entries]


def check_shortest_paths(network):
    graph = network.truth()
    truth = {
        key: nx.shortest_path_length(graph, target=key, weight="weight")
        for key in network.prefixes()
    }
    for router in network:
        name, routes = router.name, router.kernel.table
        assert len(routes) == len(router.kernel.routes)
        assert {key: route.distance for key, route in routes.items()} == {
            key: distances[name] for key, distances in truth.items() if name in distances
        }
        for key, route in routes.items():
            if not route.next_hops:
                assert route.distance == router.announced[key]
            lengths = []
            for (neighbor, interface), _ in route.next_hops:
                assert truth[key][neighbor] < route.distance
                lengths.append(graph[name][neighbor][interface]["weight"] + truth[key][neighbor])
            assert min(lengths, default=route.distance) == route.distance

"""An OSPF area on the memory network, and checks of its routes against networkx.

Nothing of the engines' is trusted but their effects.
"""

import networkx as nx

from tests.memory.network import Network
from tests.memory.ospf import OspfRouter, address_of
from tests.memory.topologies import from_cables


class Area(Network):
    def __init__(self, cables, numbered=True, seed=1, routers=(), **settings):
        super().__init__(from_cables(cables, routers), seed, OspfRouter, numbered, **settings)

    def add_lan(self, members, priorities=None):
        lan = self.join(members, lan=True)
        for name, priority in (priorities or {}).items():
            self[name].port_settings[lan.plug(name).name] = {"priority": priority}
        return lan

    def converge(self, limit=900):
        """Until every live neighbor is up, and nothing has been left to do for some seconds."""
        calm, end = 0, self.now + limit
        while calm < 3:
            assert self.now < end, "it does not come to rest"
            calm = calm + 1 if all(map(_is_at_rest, self.run(0.7))) else 0
        return self

    def databases(self):
        """Each router's instances, without those that are being flushed."""
        return {
            router.name: {
                key: lsa.data
                for key, lsa in router.engine.area.database.lsas.items()
                if not lsa.flushed
            }
            for router in self
        }

    def graph(self):
        """The routers that carry traffic. Each edge goes by the plugs at its ends."""
        graph = nx.MultiDiGraph()
        graph.add_nodes_from(router.name for router in self if not router.settings.listen_only)
        for name in list(graph):
            for plug in self[name].plugs.values():
                for far in plug.others():
                    if far.router.name in graph:
                        weight = self[name].advertised(plug)
                        graph.add_edge(name, far.router.name, (plug, far), weight=weight)
        return graph

    def check(self, epsilon=None):
        """Next hops are exactly the shortest; or with an ε, every path arrives within it."""
        graph = self.graph()
        exits = {name: list(graph.out_edges(name, keys=True, data="weight")) for name in graph}
        distances = dict(nx.all_pairs_dijkstra_path_length(graph))
        for target in graph:
            prefix, longest = self[target].loopback, {target: 0}
            best = {name: row[target] for name, row in distances.items() if target in row}
            for name in graph:
                shortest = {
                    plugs
                    for _, to, plugs, weight in exits[name]
                    if to in best and best[to] + weight == best[name]
                }
                if epsilon is None or not shortest:
                    assert set(next_hops(self[name], prefix)) == shortest, (name, target)
                else:
                    length = self._longest(name, prefix, longest, ())
                    assert length <= (1 + epsilon) * best[name], (name, target)

    def lsas_sent(self):
        return sum(router.engine.area.counters.lsas_sent for router in self)

    def _longest(self, name, prefix, known, passed):
        assert name not in passed, f"a loop: {passed}"
        if name not in known:
            hops = next_hops(self[name], prefix)
            assert hops, f"{name} has no route"
            assert all(far in plug.others() and far.router.engine for plug, far in hops)
            known[name] = max(
                self[name].advertised(plug)
                + self._longest(far.router.name, prefix, known, (*passed, name))
                for plug, far in hops
            )
        return known[name]


def next_hops(router, prefix):
    """Each as the plugs that it leaves and arrives by, which the gateway's address chooses."""
    route = router.route(prefix)
    return [
        (router.plugs[hop.interface], far)
        for hop, _ in (route.next_hops if route else ())
        for far in router.plugs[hop.interface].cable.plugs
        if far.router is not router and address_of(far) == router.gateways[hop]
    ]


def _is_at_rest(router):
    if not router.local.settled:
        return False
    live = {
        (far.router.name, plug.name)
        for plug in router.plugs.values()
        for far in plug.others()
        if far.router.engine
    }
    states = {neighbor.state.name for neighbor in router.engine.area.neighbors()}
    return router.local.up.keys() == live and not states & {"INIT", "EXSTART"}

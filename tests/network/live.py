"""A lab as the tests use it: by routers' names, and checked against networkx."""

import contextlib
import itertools
import json
import os
import signal
import weakref

import networkx as nx

from sidestep_api.connection import Connection
from sidestep_api.v1.maintenance_pb2 import DrainRequest, UndrainRequest
from sidestep_lab.netns.convergence import Connections, converge_over
from sidestep_lab.netns.icmp import ping_all
from tests.support import sidestep


class LiveNetwork:
    def __init__(self, lab):
        self.lab = lab
        self.routers = lab.blueprint.routers
        self.router = lab.blueprint.router
        self.links = [tuple(map(lab.blueprint.name, cable)) for cable in lab.blueprint.cables]
        self._connections = Connections(lab)
        weakref.finalize(self, self._connections.close)
        self.converge()

    def converge(self, timeout=None):
        converge_over(self._connections, self.lab, timeout)

    def connect(self, name):
        return Connection(str(self.lab.folder.socket(self.router(name))))

    def drain(self, a, b=None, **options):
        with self.connect(a) as daemon:
            return list(daemon.maintenance.Drain(DrainRequest(link=b, **options)))[-1].progress

    def undrain(self, a, b=None, **options):
        with self.connect(a) as daemon:
            return list(daemon.maintenance.Undrain(UndrainRequest(link=b, **options)))[-1].progress

    def set_link(self, a, b, up):
        self.switch(a, b, up)
        self.converge()

    def switch(self, a, b, up):
        """Take a link down or up, and do not wait for the routers to follow."""
        for cable in self.lab.blueprint.between(a, b):
            self.lab.set_cable(cable, up)

    def show(self, name, what):
        return json.loads(sidestep("--at", name, "show", what, "--json").stdout)

    def pid(self, name):
        return self.lab.pids()[self.router(name).index]

    def signal(self, name, number):
        os.kill(self.pid(name), number)

    @contextlib.contextmanager
    def paused(self, name):
        self.signal(name, signal.SIGSTOP)
        try:
            yield
        finally:
            self.signal(name, signal.SIGCONT)

    def shell(self, name, script):
        result = self.lab.run(self.router(name), "sh", "-ec", f"PATH=$PATH:/usr/sbin; {script}")
        assert result.returncode == 0, result.stdout + result.stderr
        return result.stdout

    def log(self, name):
        return self.lab.folder.router_log(self.router(name)).read_text()

    def kernel_table(self, name, metric=2048):
        """Each destination of ours with its interfaces, as iproute2 reads them."""
        lines = self.shell(name, "ip -j -4 route show proto 213; ip -j -6 route show proto 213")
        return {
            route["dst"]: {hop["dev"] for hop in route.get("nexthops", [route])}
            for line in lines.splitlines()
            for route in json.loads(line)
            if route["metric"] == metric
        }

    def graph(self):
        graph = nx.MultiDiGraph()
        graph.add_nodes_from(range(len(self.routers)))
        for cable, up in zip(self.lab.blueprint.cables, self.lab.cables_up(), strict=True):
            for near, far in (cable, cable[::-1]) if up else ():
                graph.add_edge(near.router, far.router, near.interface, weight=near.metric)
        return graph

    def check_kernels(self, epsilon=0):
        """At ε = 0, the next hops are exactly the shortest; else every path is within 1 + ε."""
        graph = self.graph()
        tables = [self.kernel_table(router.name) for router in self.routers]

        def longest(source, address, target, hops=0):
            assert hops < len(tables)
            return (source != target) and max(
                weight + longest(to, address, target, hops + 1)
                for _, to, key, weight in graph.out_edges(source, keys=True, data="weight")
                if key in tables[source][address]
            )

        for target in self.routers:
            best = nx.shortest_path_length(graph, target=target.index, weight="weight")
            for source, table in enumerate(tables):
                edges = graph.out_edges(source, keys=True, data="weight")
                shortest = {
                    k for _, to, k, w in edges if to in best and best[to] + w == best[source]
                }
                for address in (target.address, target.address6):
                    if epsilon and shortest:
                        assert (
                            longest(source, address, target.index) <= (1 + epsilon) * best[source]
                        )
                    else:
                        assert table.get(address, set()) == shortest

    def ping_all(self):
        pairs = set(itertools.permutations(range(len(self.routers)), 2))
        for ipv6 in (False, True):
            assert set(+ping_all(self.lab, ipv6=ipv6)) == pairs
        # Unlike the lab's own, the real one leaves the choice of a source address to the kernel.
        first, last = self.routers[0], self.routers[-1]
        self.shell(first.name, f"ping -nq -c1 -W2 {last.address}; ping -nq -c1 -W2 {last.address6}")

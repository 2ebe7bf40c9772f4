"""The real FIB, on a kernel that deletes next hops at carrier loss as Linux does."""

import random

import networkx as nx
import pytest

from sidestep.protocols.prefix import parse_prefix
from tests.memory.daemon import converge
from tests.memory.topologies import from_cables, random_topology


def check_kernels(network):
    """Every next hop in every kernel is on a shortest path, and none is missing."""
    truth = network.truth()
    for prefix in network.prefixes():
        best = nx.shortest_path_length(truth, target=prefix, weight="weight")
        for router in network:
            exits = truth.out_edges(router.name, keys=True, data="weight")
            shortest = {
                (neighbor, interface)
                for name, neighbor, interface, weight in exits
                if interface != "local"
                and neighbor in best
                and best[neighbor] + weight == best[name]
            }
            assert set(router.kernel.live_hops(prefix)) == shortest


@pytest.mark.parametrize(("protocol", "seeds"), [("xl", 15), ("ospf", 3)])
def test_after_flaps_and_restarts_every_kernel_has_the_shortest_paths(daemons, protocol, seeds):
    for seed in range(seeds):
        chance = random.Random(seed)
        network = daemons(random_topology(chance, 6), seed, protocol)
        for _ in range(8):
            if chance.random() < 0.8:
                network.toggle(chance.choice(network.cables).number)
            else:
                chance.choice(list(network)).restart()
            network.run(5, steps=chance.choice([0, 2, 10, 100]))
        check_kernels(converge(network.run(120)))


@pytest.mark.parametrize("backups", [True, False])
def test_at_carrier_loss_the_standby_route_takes_over_before_the_daemon_has_heard(daemons, backups):
    triangle = from_cables(["a b 10", "b c 10", "a c 15"])
    network = daemons(triangle, settings={"kernel.backups": backups})
    network.stalled.add("a")
    network.fail(0)
    hops = network["a"].kernel.live_hops(network["b"].loopback)
    assert hops == ([("c", "e2")] if backups else [])


def test_many_prefixes_change_their_path_by_one_request(daemons):
    network = daemons(from_cables(["a b 10", "b c 10", "a c 15"]))
    prefixes = [parse_prefix(f"192.0.2.{host}/32") for host in range(200)]
    network["b"].wait(network["b"].call(network["b"].runtime.origination.announce(prefixes, 0)))
    a = converge(network)["a"]
    neighbors = set()
    network.on_install = lambda: neighbors.add(
        frozenset(hop.neighbor for prefix in prefixes for hop in a.kernel.live_hops(prefix))
    )
    a.wait(a.commit("set interfaces e0 metric 100", one_step=True))
    network.run(1)
    assert neighbors - {frozenset("b")} == {frozenset("c")}

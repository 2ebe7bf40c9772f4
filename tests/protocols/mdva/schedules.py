"""Seeded histories, and a check against networkx. Run this file with a count for a long series."""

import random
import sys

import networkx as nx

from sidestep.protocols.mdva.engine import MDVAEngine
from sidestep.protocols.mdva.messages import UNREACHABLE
from tests.memory.network import Network
from tests.memory.topologies import random_topology

FAULTS = (
    *["cost", "toggle", "restart"] * 2,
    *("partition", "prefix", "session", "give up", "give up", "crash"),
)


def cables_used(router, prefix):
    return {int(hop.interface[1:]) for hop in router.kernel.live_hops(prefix)}


def kernels(network):
    """The cables that each router sends each prefix by. None where it drops the packets."""
    return {
        name: {
            prefix: None if route.discard else cables_used(router, prefix)
            for prefix, route in router.kernel.table.items()
        }
        for name, router in network.routers.items()
    }


def disturb(network, chance, faults=FAULTS):
    """One random event, and some part of what follows from it."""
    cable = chance.choice(network.cables)
    plug = chance.choice(cable.plugs)
    match chance.choice(faults):
        case "cost":
            plug.router.set_metric(plug, chance.randint(1, 30))
        case "toggle":
            network.toggle(cable.number)
        case "partition":
            for other in network.cables:
                if len(set(other.ends) & set(cable.ends)) == 1:
                    network.fail(other.number)
        case "prefix":
            prefix = chance.choice(["::/0", "192.0.2.0/24"])
            plug.router.announce(prefix, chance.choice([None, 0, 1, 5, 20]))
        case "session":
            network.restore(cable.number)
        case "give up":
            cable.give_up(plug)
        case "crash":
            plug.router.stop()
        case "restart":
            plug.router.restart()
    network.run(100, steps=chance.choice([0, 3, 10, 30, 100]))


def heal(network):
    """Start every daemon and session that can be, and come to rest. Cut cables stay so."""
    for router in network.routers.values():
        if not router.engine:
            router.restart()
    for cable in network.cables:
        if not cable.session:
            cable.connect()
    network.run(100)


def check_exact(network):
    """Every distance is the true one, and every closer neighbor is in the kernel."""
    truth, tables = network.truth(), kernels(network)
    for prefix in network.prefixes():
        best = nx.shortest_path_length(truth, target=prefix, weight="weight")
        for name, router in network.routers.items():
            assert not router.engine.is_busy()
            state = router.engine.table.destinations.get(prefix)
            if name not in best:
                assert state is None
                assert prefix not in tables[name]
                continue
            assert state.distance == state.feasible == state.reported == best[name] < UNREACHABLE
            closer = {
                plug.cable.number
                for plug in router.plugs.values()
                if plug.up and best.get(plug.far.router.name, UNREACHABLE) < best[name]
            }
            delivers = router.announced.get(prefix) == best[name]
            assert tables[name][prefix] == (set() if delivers else closer)


def run_schedule(seed, check=check_exact, factory=MDVAEngine, **options):
    chance = random.Random(seed)
    network = Network(random_topology(chance, 6), seed, factory=factory, **options).watch().start()
    network.impatience = chance.choice([0, 0, 0.5])
    network.run(100, steps=chance.choice([20, 1000]))
    for _ in range(chance.randint(2, 12)):
        disturb(network, chance)
    heal(network)
    check(network)
    return network


if __name__ == "__main__":
    for seed in range(int(sys.argv[1])):
        network = run_schedule(seed)
        assert "loop" not in network.faults, seed
        assert not network.resets, seed
    print("no loop, no reset, and exact distances")

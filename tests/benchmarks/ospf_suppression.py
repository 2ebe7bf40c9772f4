"""The LSAs that suppression saves, in simulation: `python -m tests.benchmarks.ospf_suppression`."""

import random
from dataclasses import replace

from sidestep.graph.loading import load_topology
from tests.protocols.ospf.area import Area
from tests.support import shared_data

SHARES, SEEDS, LINKS = (0.25, 0.5, 1), range(3), 14


def lsas_sent(topology, numbered, share, epsilon, seed):
    """While links fail and return one by one. Every quiet state is checked."""
    edges = [
        (*topology.links[there][:3], topology.links[back].metric)
        for there, back in topology.cables()
    ]
    network, chance = Area(edges, numbered, seed=seed), random.Random(seed)
    cables = chance.sample(network.cables, LINKS)
    routers = list(network.routers.values())
    for router in chance.sample(routers, round(share * len(routers))):
        router.settings = replace(router.settings, suppress=True, epsilon=epsilon)
    before = network.start().converge().lsas_sent()
    for cable in cables:
        for up in (False, True):
            cable.set_carrier(up)
            network.converge().check(epsilon)
    return network.lsas_sent() - before


def main():
    ebone = load_topology([shared_data("rocketfuel/1755.weights.intra")], fractions="floor")
    for name, topology in (("Abilene", load_topology(["abilene"])), ("Ebone", ebone)):
        for numbered in (False, True):
            flooded = sum(lsas_sent(topology, numbered, 0, 0, seed) for seed in SEEDS)
            for epsilon in (0.5,) if numbered else (0, 0.5):
                saved = (
                    1 - sum(lsas_sent(topology, numbered, k, epsilon, s) for s in SEEDS) / flooded
                    for k in SHARES
                )
                cells = " | ".join(f"{each:.0%}" for each in saved)
                links = "numbered" if numbered else "unnumbered"
                print(f"| {name} | {links} | {epsilon} | {flooded:,} | {cells} |", flush=True)


if __name__ == "__main__":
    main()

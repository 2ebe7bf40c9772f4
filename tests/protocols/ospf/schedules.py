"""Seeded networks and faults for the OSPF tests."""

import random

from tests.protocols.ospf.area import Area


def random_network(seed, size, lans=0, numbered=True, **options):
    """Connected, with unequal directions, ties, and sometimes parallel links."""
    chance = random.Random(seed)
    names = [f"r{n}" for n in range(size)]
    pairs = [(name, chance.choice(names[:n])) for n, name in enumerate(names) if n]
    pairs += [chance.sample(names, 2) for _ in range(chance.randint(1, size))]
    edges = [(*pair, chance.randint(1, 6), chance.randint(1, 6)) for pair in pairs]
    network = Area(edges, numbered, seed=seed, **options)
    for _ in range(lans):
        members = chance.sample(names, chance.randint(2, min(size, 5)))
        priorities = {name: chance.randint(1, 3) for name in members}
        network.add_lan([(name, chance.randint(1, 6)) for name in members], priorities)
    return network


def disturb(network, restarts=True):
    """One fault or repair. The network may not have got over the last."""
    chance = network.chance
    cable = chance.choice(network.cables)
    plug = chance.choice(cable.plugs)
    kind = chance.choices(["link", "cost", "restart", "stop"], [5, 5, restarts, restarts])[0]
    if kind == "link":
        cable.set_carrier(not plug.up, [plug] if cable.is_lan else None)
    elif kind == "cost":
        plug.router.set_metric(plug, chance.randint(1, 12))
    elif kind == "restart" or not plug.router.engine:
        plug.router.start()
    else:
        plug.router.stop()
    network.run(chance.choice([0, 0.01, 0.5, 6]))

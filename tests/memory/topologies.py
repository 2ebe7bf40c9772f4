"""Small networks for tests."""

from sidestep.graph.topology import Link, Topology


def from_cables(cables, routers=()):
    """Each is (a, b, metric), (a, b, metric, metric back), or a string such as "a b 3"."""
    rows = [cable.split() if isinstance(cable, str) else cable for cable in cables]
    links = []
    for a, b, *metrics in rows:
        links += Link(a, b, int(metrics[0])), Link(b, a, int(metrics[-1]))
    return Topology(tuple(sorted({*routers, *(link.source for link in links)})), tuple(links))


def ring(size):
    return from_cables((f"r{i}", f"r{(i + 1) % size}", 1) for i in range(size))


def random_topology(chance, most=9):
    """A ring with chords, so that no link is a bridge; asymmetric, with ties and parallel links."""
    names = [f"r{i}" for i in range(chance.randint(3, most))]
    pairs = list(zip(names, names[1:] + names[:1], strict=True))
    pairs += (chance.sample(names, 2) for _ in range(chance.randint(0, len(names))))
    top = chance.choice([3, 20])
    links = [Link(*ends, chance.randint(1, top)) for a, b in pairs for ends in ((a, b), (b, a))]
    return Topology(tuple(names), tuple(links))

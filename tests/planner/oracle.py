"""Loop freedom and the shortest plan, worked out from their definitions."""

import random
from dataclasses import replace
from functools import cache
from itertools import chain, permutations, product
from math import inf

from sidestep.graph.topology import Announcement, Link, Topology
from sidestep.planner.plan import Change
from tests.support import has_cycle


@cache
def random_network(seed, max_metric=24):
    """A small sparse network, perhaps asymmetric, with parallel or one-way links, or prefixes."""
    rng = random.Random(seed)
    routers = [f"r{index}" for index in range(rng.randint(4, 9))]
    pairs = list(zip(routers, routers[1:] + routers[:1], strict=True))
    pairs += [rng.sample(routers, 2) for _ in range(rng.randint(0, 3))]
    pairs += rng.sample(pairs, rng.choice([0, 0, 1]))
    if rng.random() < 0.2:
        pairs = rng.sample(pairs, len(pairs) - 2)
    heaviest, asymmetric, one_way = rng.choice([2, 4, 9]), rng.random() < 0.5, rng.random() < 0.2
    links = []
    for a, b in pairs:
        metric = rng.randint(1, heaviest)
        links.append(Link(a, b, metric))
        if not (one_way and rng.random() < 0.2):
            links.append(Link(b, a, rng.randint(1, heaviest) if asymmetric else metric))
    announcements = [
        Announcement(f"10.{index}.0.0/16", router, rng.randint(0, 2 * heaviest))
        for index in range(rng.randint(0, 3))
        for router in rng.choices(routers, k=rng.randint(1, 3))
    ]
    return Topology(tuple(routers), tuple(links), tuple(announcements), max_metric)


def network(cables, *announcements):
    """Build a topology from text such as "a b 2, b c 1", with both directions of each link."""
    links = []
    for a, b, metric in map(str.split, cables.split(",")):
        links += [Link(a, b, int(metric)), Link(b, a, int(metric))]
    routers = tuple(dict.fromkeys(link.source for link in links))
    return Topology(routers, tuple(links), tuple(Announcement(*entry) for entry in announcements))


def with_lan(topology, name, metrics, subnet=""):
    """Add a LAN, given the metric of each member's port."""
    links = [
        Link(a, b, metrics[a], f"to-{name}", subnet=subnet, lan=name)
        for a, b in permutations(metrics, 2)
    ]
    offers = [Announcement(subnet, router, cost) for router, cost in metrics.items() if subnet]
    return replace(
        topology,
        routers=tuple(dict.fromkeys([*topology.routers, *metrics])),
        links=(*topology.links, *links),
        announcements=(*topology.announcements, *offers),
    )


@cache
def rich_network(seed, max_metric=24):
    """A random network with a LAN or two, and perhaps overloaded routers and numbered links."""
    topology, rng = random_network(seed, max_metric), random.Random(f"rich {seed}")
    if rng.random() < 0.5:
        links, offers = list(topology.links), list(topology.announcements)
        for number, cable in enumerate(topology.cables()):
            for link in {*cable} - {None}:
                links[link] = links[link]._replace(subnet=f"192.0.{number}.0/31")
                offers.append(Announcement(links[link].subnet, links[link].source, links[link][2]))
        topology = replace(topology, links=tuple(links), announcements=tuple(offers))
    for number in range(rng.choice([1, 1, 2])):
        members = rng.sample(topology.routers, rng.choice([2, 3, 3, 4]))
        metrics = {router: rng.randint(1, rng.choice([2, 8])) for router in members}
        topology = with_lan(topology, f"lan{number}", metrics, f"172.16.{number}.0/24")
    overloaded = rng.sample(topology.routers, rng.choice([0, 0, 1, 1, 2]))
    return replace(topology, overloaded=frozenset(overloaded))


def distances(topology, exempt=()):
    """For each destination, each router's distance, and the links that are on shortest paths.

    This is Bellman and Ford's method, which the planner does not use, and `test_lans` holds it
    against networkx. An overloaded router passes nothing on, but delivers whatever it announces.
    """
    overloaded = topology.overloaded
    incoming = {router: [] for router in topology.routers}
    for index, (source, target, metric, *_) in enumerate(topology.links):
        incoming[target].append((index, source, metric))
    origins = {}
    for name, router, cost in (*topology.announcements, *((r, r, 0) for r in topology.routers)):
        if name not in exempt:
            costs = origins.setdefault(name, {})
            costs[router] = min(cost, costs.get(router, cost))
    for destination, costs in origins.items():
        onward, queue = dict(costs), list(costs)  # as each router offers it to its neighbors
        own = {}  # of overloaded routers, for their own packets
        for router in queue:
            for _, source, metric in incoming[router]:
                length = onward[router] + metric
                if source not in overloaded:
                    if length < onward.get(source, inf):
                        onward[source] = length
                        queue.append(source)
                elif source not in costs and length < own.get(source, inf):
                    own[source] = length
        found = onward | own
        links = [
            index
            for router, length in onward.items()
            for index, source, metric in incoming[router]
            if found[source] == length + metric and not (source in overloaded and source in costs)
        ]
        yield destination, found, sorted(links)


def next_hops(topology, exempt=()):
    """For each destination, the (router, next hop) pairs on its shortest paths."""
    ends = [link[:2] for link in topology.links]
    return {
        destination: frozenset([ends[link] for link in links])
        for destination, _, links in distances(topology, exempt)
    }


def exempt_subnets(topology, changes):
    return {topology.links[link].subnet for link, to in changes if to != topology.links[link][2]}


def looping(before, after):
    """The destinations that can loop while routers move from one set of next hops to another."""
    return {d for d in before if before[d] != after[d] and has_cycle(before[d] | after[d])}


def states(topology, steps):
    """The next hops before the plan and after each of its steps."""
    exempt = exempt_subnets(topology, chain(*steps))
    result = [next_hops(topology, exempt)]
    for step in steps:
        topology = topology.with_metrics(dict(step))
        result.append(next_hops(topology, exempt))
    return result


def is_safe(topology, steps):
    hops = states(topology, steps)
    return not any(map(looping, hops, hops[1:]))


def fewest_steps(topology, targets, choices):
    """Search breadth first through the given combinations of metrics for the shortest plan."""
    exempt = exempt_subnets(topology, targets.items())

    @cache
    def hops(metrics):
        changed = topology.with_metrics(dict(zip(targets, metrics, strict=True)))
        return frozenset(next_hops(changed, exempt).items())

    @cache  # Many combinations of metrics give the same hops.
    def loops(before, after):
        return looping(dict(before), dict(after))

    goal = tuple(targets.values())
    frontier = {tuple(topology.links[link].metric for link in targets)}
    unseen = set(choices) - frontier
    count = 0
    while goal not in frontier:
        assert frontier, "no safe plan exists"
        count += 1
        reached = set(map(hops, frontier))
        if any(not loops(old, hops(goal)) for old in reached):
            break
        frontier = {new for new in unseen if any(not loops(old, hops(new)) for old in reached)}
        unseen -= frontier
    return count


def fewest_router_steps(topology, targets):
    """Search through every metric of every port, from its start to its target."""
    ports = [port for port in topology.ports() if port[0] in targets]
    spans = [sorted((topology.links[port[0]].metric, targets[port[0]])) for port in ports]
    choices = (
        tuple(metric for port, metric in zip(ports, metrics, strict=True) for _ in port)
        for metrics in product(*(range(low, high + 1) for low, high in spans))
    )
    return fewest_steps(topology, {link: targets[link] for port in ports for link in port}, choices)


def equal_increments(topology, links, rises):
    """The plan that raises all these links alike, by each rise in turn and then to the maximum."""
    top = topology.max_metric
    return [
        tuple(Change(link, min(top, topology.links[link].metric + rise)) for link in links)
        for rise in [*rises, top]
    ]

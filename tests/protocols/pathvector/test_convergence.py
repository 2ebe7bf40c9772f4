"""The theorem, on random policies: one solution, whatever the start and the order of events."""

import os
import re
from itertools import pairwise
from random import Random

import networkx as nx
import pytest

from sidestep.graph.topology import MAX_METRIC
from sidestep.protocols.pathvector.paths import PathRoute
from sidestep.protocols.pathvector.policies import compile_policy, load_algebra
from sidestep.protocols.pathvector.quadratic import quadratic_policies
from sidestep.protocols.pathvector.trace import Outcome
from sidestep.speakers.pathvector.policy_file import PolicyFile, read_policy_file
from tests.protocols.pathvector import scenarios
from tests.protocols.pathvector.scenarios import (
    ALGEBRAS,
    EXAMPLES,
    PREFIX,
    chosen_routes,
    iteration,
    random_links,
    rest,
    set_both_metrics,
    start,
    traced_routes,
)

SCALE = int(os.environ.get("SIDESTEP_PATHVECTOR_SCALE", "1"))


def random_state(random, file):
    """Weights that nothing produced, on paths that need not exist."""
    algebra, state = load_algebra(file.algebra), {}
    others = [name for name in file.names() if name != "r0"]
    for router in random.sample(others, random.randint(1, len(others))):
        via = [name for name in random.sample(others, random.randrange(3)) if name != router]
        first, second = random.randint(1, 5), random.randint(0, 5)
        text = f"({first}, {second})" if file.algebra == "shortest-widest" else str(second)
        if (weight := algebra.parse(text)) != algebra.invalid:
            state[router] = PathRoute(weight, (router, *via, "r0"))
    return state


@pytest.mark.parametrize("algebra", ALGEBRAS)
def test_any_starting_state_reaches_the_same_routes_within_n_squared_rounds(algebra):
    for seed in range(40 * SCALE):
        random = Random(seed)
        size = random.randint(3, 10)
        file, links = scenarios.random_network(random, algebra, size)
        sigma = iteration(file, links)
        solution = sigma.run({}).state
        assert not sigma.junk(solution)
        for _ in range(5):
            trace = sigma.run(random_state(random, file))
            assert trace.outcome is Outcome.CONVERGED
            assert trace.iterations <= size**2
            assert trace.state == solution, seed


@pytest.mark.parametrize("algebra", ALGEBRAS)
def test_engines_reach_the_traced_routes_after_failures_drains_and_restarts(algebra):
    for seed in range(25 * SCALE):
        random = Random(seed)
        file, links = scenarios.random_network(random, algebra, random.randint(3, 8))
        network = start(file, links, seed)
        network["r0"].announce(PREFIX)
        for _ in range(3):
            rest(network)
            up = [(*cable.ends, cable.plugs[0].metric) for cable in network.cables if cable.up]
            assert chosen_routes(network) == traced_routes(file, up), seed
            for _ in range(4):
                disturb(network, random)
                network.settle(steps=random.randrange(12))


def disturb(network, random):
    cable = random.randrange(len(network.cables))
    match random.randrange(6):
        case 0 | 1:
            network.fail(cable)
        case 2:
            network.restore(cable)  # If it is up, a new session.
        case 3:
            set_both_metrics(network, cable, random.choice([1, 20, MAX_METRIC]))
        case 4:
            for router in random.sample(list(network), random.randint(1, 3)):
                router.restart()
        case 5:  # Another origin comes, and leaves junk behind.
            router = random.choice(list(network)[1:])
            router.announce(PREFIX)
            network.settle(steps=20)
            router.announce(PREFIX, None)


def test_engines_settle_on_q9_in_any_order():
    file = PolicyFile("levels", destination="0", routers=quadratic_policies(9))
    pairs = {tuple(sorted((a, b))) for a, others in file.routers.items() for b in others}
    links = [(a, b, 1) for a, b in sorted(pairs)]
    for seed in range(10):
        network = start(file, links, seed)
        network["0"].announce(PREFIX)
        rest(network)
        assert chosen_routes(network) == traced_routes(file, links)


def test_policies_that_are_not_increasing_fail_the_same_checks():
    gadget = read_policy_file(str(EXAMPLES / "bad-gadget.toml"), print, increasing=False)
    links = [(a, b, 1) for a, others in gadget.routers.items() for b in others]
    assert iteration(gadget, links).run({}).outcome is Outcome.OSCILLATES

    # With two such routers there are two solutions, and the start decides.
    routers = {a: {"d": "<2>", b: "<inf, inf, 1>"} for a, b in ("ab", "ba")}
    links = [("a", "b", 1), ("a", "d", 1), ("b", "d", 1)]
    sigma = iteration(PolicyFile("levels", destination="d", routers=routers), links)
    ends = [sigma.run({r: PathRoute(2, (r, "d"))}) for r in "ab"]
    assert [each.outcome for each in ends] == [Outcome.CONVERGED] * 2
    assert ends[0].state != ends[1].state


def test_junk_is_what_definition_5_says():
    marks = []
    for seed in range(100):
        random = Random(seed)
        file, links = scenarios.random_network(random, "levels", 6)
        state = random_state(random, file)
        sigma, algebra = iteration(file, links), load_algebra("levels")
        state = sigma.run(state, max_rounds=seed % 4).state

        def consistent(a, b, state=state, file=file, algebra=algebra):
            if not (a in state and b in state and b in file.routers[a]):
                return False
            weight = compile_policy(algebra, file.routers[a][b], 1)(state[b].weight)
            return state[a] == PathRoute(weight, (a, *state[b].path))

        real = {r: all(consistent(*arc) for arc in pairwise(state[r].path)) for r in state}
        assert sigma.junk(state) == {router for router in real if not real[router]}
        marks += real.values()
    assert 50 < marks.count(False) < len(marks) - 150


def test_shortest_finds_dijkstras_distances_to_the_nearest_origin():
    for seed in range(20):
        random = Random(seed)
        links = random_links(random, 9)
        network = start(PolicyFile("shortest"), links, seed)
        graph = nx.MultiGraph()
        graph.add_weighted_edges_from(links)
        for router in random.sample(network.names, 3):
            network[router].announce(PREFIX, cost := random.randrange(12))
            graph.add_edge("prefix", router, weight=cost)
        rest(network)
        distances = nx.single_source_dijkstra_path_length(graph, "prefix")
        del distances["prefix"]
        assert {r: int(weight) for r, (weight, _) in chosen_routes(network).items()} == distances


def test_widest_finds_the_best_bottleneck_of_all_simple_paths():
    for seed in range(20):
        file, links = scenarios.random_network(Random(seed), "widest", 6)
        graph = nx.Graph(link[:2] for link in links)
        routes = traced_routes(file, links)
        for router in file.names()[1:]:
            assert int(routes[router][0]) == max(
                min(int(file.routers[a][b].split()[1]) for a, b in pairwise(path))
                for path in nx.all_simple_paths(graph, router, "r0")
            )


def test_presets_reach_exactly_the_routers_that_have_a_valley_free_path():
    unreachable = 0
    for seed in range(60):
        random = Random(seed)
        pairs = sorted({link[:2] for link in random_links(random, 7)})
        peers = random.sample(pairs, len(pairs) // 2)
        target = f"r{seed % 7}"
        file, links = scenarios.relationships([p for p in pairs if p not in peers], peers, target)

        def valley_free(path, file=file):
            steps = "".join(file.routers[a][b] for a, b in pairwise(path))
            return re.fullmatch("(provider)*(peer)?(customer)*", steps)

        routes = traced_routes(file, links)
        assert all(valley_free(path) for _, path in routes.values())
        for router in set(file.names()) - {target}:
            paths = nx.all_simple_paths(nx.Graph(pairs), router, target)
            assert (router in routes) == any(map(valley_free, paths))
            unreachable += router not in routes
    assert unreachable

"""Loop-free alternates on a whole map, against the paths that networkx lists."""

import random
from array import array
from collections import Counter

import networkx as nx
import pytest

from sidestep.graph.alternates import Alternates
from sidestep.graph.numbered import NumberedGraph
from sidestep.graph.paths import Paths, zeros
from tests.planner.oracle import network, random_network


def backups(topology, kernel=None, changed=None, back=None):
    """The first router's backup link toward each, as a protocol with a whole map would find it."""
    graph = NumberedGraph(topology)
    paths = Paths(graph.outgoing())

    def distances_from(router):
        paths.solve({router: 0})
        return array("q", paths.distance)

    ours = distances_from(0)
    own = {i: distances_from(far) for i, far in enumerate(graph.targets) if graph.sources[i] == 0}
    kernel = kernel or Alternates(graph.size, topology.max_metric)
    kernel.begin(graph.size, ours)
    for link, onward in own.items():
        metric = graph.metrics[link]
        serves = bytearray(
            metric + theirs == best for theirs, best in zip(onward, ours, strict=True)
        )
        kernel.add_primary(graph.targets[link], metric, link, serves)
    for link, onward in own.items():
        kernel.add_candidate(link, graph.metrics[link], link, back or onward[0], onward)
    kernel.finish(changed or zeros(graph.size))
    return {name: kernel.link_to(number) for name, number in graph.number.items()}


def test_the_backup_is_the_best_link_whose_neighbor_has_no_shortest_path_through_us():
    seen = Counter()
    for seed in range(150):
        topology = random_network(seed, max_metric=1000)
        drained = random.Random(seed).sample(range(len(topology.links)), seed % 3)
        topology = topology.with_metrics(dict.fromkeys(drained, 1000))
        graph = nx.MultiDiGraph()
        graph.add_nodes_from(topology.routers)
        graph.add_weighted_edges_from(link[:3] for link in topology.links)
        length = dict(nx.all_pairs_dijkstra_path_length(graph))
        own = {i: link for i, link in enumerate(topology.links) if link.source == "r0"}
        for goal, chosen in backups(topology).items():
            totals = {
                i: link.metric + length[link.target][goal]
                for i, link in own.items()
                if goal in length[link.target]
            }
            primaries = [i for i, total in totals.items() if total == length["r0"][goal]]
            ranks = {}
            for i in totals.keys() - primaries if len(primaries) == 1 else ():
                crossed = set().union(*nx.all_shortest_paths(graph, own[i].target, goal, "weight"))
                if "r0" in crossed:
                    seen["loops"] += 1
                elif totals[i] // 1000 > totals[primaries[0]] // 1000:
                    seen["drained"] += 1
                else:
                    ranks[i] = own[primaries[0]].target in crossed, totals[i]
            assert ranks.get(chosen) == min(ranks.values(), default=None), (seed, goal)
            assert (chosen == -1) == (not ranks), (seed, goal)
            if ranks:
                seen["through the next router" if ranks[chosen][0] else "around it"] += 1
    assert len(seen) == 4
    assert min(seen.values()) > 10


TRIANGLE = network("a b 2, a c 2, c b 3")


def test_a_lower_bound_that_is_too_loose_proves_nothing():
    assert backups(TRIANGLE)["b"] == 2
    assert backups(TRIANGLE, back=1)["b"] == -1


def test_only_routers_whose_backups_change_are_flagged():
    kernel, changed = Alternates(3, TRIANGLE.max_metric), zeros(3)
    backups(TRIANGLE, kernel)
    assert backups(TRIANGLE.with_metrics({4: 4}), kernel, changed) == {"a": -1, "b": -1, "c": 0}
    assert list(changed) == [0, 1, 0]


@pytest.mark.parametrize(
    "misuse",
    [
        lambda kernel: kernel.begin(4, zeros(4)),
        lambda kernel: kernel.add_primary(3, 1, 0, bytearray(3)),
        lambda kernel: kernel.add_primary(1, 1, 0, bytearray(2)),
        lambda kernel: kernel.add_candidate(0, 1, 0, 1, zeros(2)),
        lambda kernel: kernel.finish(zeros(2)),
    ],
)
def test_what_would_overrun_an_array_is_refused(misuse):
    kernel = Alternates(3, 10)
    kernel.begin(3, zeros(3))
    with pytest.raises(ValueError, match=r"room|range|missing"):
        misuse(kernel)

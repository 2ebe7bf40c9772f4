"""MPDA's promise is about the kernels, so those are searched after every install."""

from itertools import combinations
from random import Random

import pytest

from sidestep_plugins.baselines.source_graph import DOWN
from sidestep_plugins.baselines.trees import Ack, TreeLink
from tests.plugins.baselines.schedules import (
    FACTORIES,
    check_shortest_paths,
    entries,
    prefix,
    quiet,
    start,
)
from tests.plugins.baselines.test_behavior import SQUARE


def endure(protocol, seed):
    """Changes overlap, but a failed link stays down until the kernels have stopped using it."""
    chance = Random(seed)
    ends = chance.choices(list(combinations("abcdef", 2)), k=10)
    cables = [(a, b, chance.choice([1, 1, 2, 5])) for a, b in ends]
    network = start(protocol, cables, seed=seed, multipath=bool(seed % 3)).watch()
    for _ in range(3):
        for cable in range(len(cables)):
            if not network.cables[cable].up:
                network.restore(cable)
        for _ in range(5):
            network.settle(steps=chance.choice([0, 3, 10, 40]))
            cable = chance.randrange(len(cables))
            router = chance.choice(ends[cable])
            match chance.choice(["cost", "cost", "cost", "fail", "fail", "announce", "restart"]):
                case "cost":
                    network.set_metric(router, cable, chance.randint(1, 9))
                case "fail":
                    network.fail(cable)
                case "announce":
                    network[router].announce(prefix(0), chance.choice([None, 0, 3]))
                case "restart":
                    network.settle()
                    # MPDA assumes that a router meets all of its neighbors at once.
                    network.stalled.add(router)
                    network[router].start()
                    network.settle().stalled.clear()
        network.settle()
        assert "loop" not in network.faults, "a kernel looped"
        check_shortest_paths(network)


def endure_all(protocol):
    for seed in range(50):
        endure(protocol, seed)


def test_no_kernel_ever_loops():
    endure_all("mpda")


def test_dbf_fails_the_same_check():
    with pytest.raises(AssertionError, match="looped"):
        endure_all("dbf")


def test_so_does_mpda_if_it_does_not_wait_for_the_kernel(monkeypatch):
    def hasty(name, options, create=FACTORIES["mpda"]):
        engine = create(name, options)
        engine._move = engine._install
        return engine

    monkeypatch.setitem(FACTORIES, "mpda", hasty)
    with pytest.raises(AssertionError, match="looped"):
        endure_all("mpda")


@pytest.mark.parametrize(("multipath", "used"), [(False, {"b"}), (True, {"b", "c"})])
def test_a_longer_path_is_used_only_with_multipath(multipath, used):
    network = quiet("mpda", [*SQUARE[:1], ("a", "c", 7), *SQUARE[2:]], multipath=multipath)
    assert {hop.adjacency.neighbor for hop in network["a"].route(prefix(3)).next_hops} == used


def test_only_changes_to_the_tree_are_sent_and_each_is_acknowledged():
    network = quiet("mpda", SQUARE)
    network.set_metric("a", 0, 2)
    changes = {TreeLink("a", "b", 2), TreeLink("b", "d", DOWN), TreeLink("c", "d", 1)}
    assert {each for each in entries(network, "a", "b") if isinstance(each, TreeLink)} == changes
    assert entries(network, "b", "a") == [Ack(1)]
    assert entries(network, "b", "d") == []

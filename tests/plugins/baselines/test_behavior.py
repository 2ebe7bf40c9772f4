import os
import subprocess
import sys

import pytest

from sidestep.protocols.engine import Adjacency, NextHop, Route, TimerFired
from sidestep_plugins.baselines.dv import Distance
from sidestep_plugins.baselines.source_graph import DOWN
from tests.plugins.baselines.schedules import (
    FACTORIES,
    check_shortest_paths,
    entries,
    longest,
    prefix,
    quiet,
)
from tests.support import ROOT

every_protocol = pytest.mark.parametrize("protocol", FACTORIES)

LINE = [("a", "b", 1), ("b", "c", 1), ("c", "d", 1)]
SQUARE = [("a", "b", 1), ("a", "c", 1), ("b", "d", 1), ("c", "d", 1)]
LOLLIPOP = [("a", "b", 1), ("b", "c", 1), ("c", "d", 1), ("d", "b", 1)]


def longest_after_a_partition(protocol, infinity):
    """The highest distance in any of several orders of delivery; a lucky one makes no loop."""
    highest = 0
    for seed in range(10):
        network = quiet(protocol, LOLLIPOP, seed=seed, infinity=infinity)
        network.fail(0)
        network.settle()
        check_shortest_paths(network)
        highest = max(highest, longest(network))
    return highest


@pytest.mark.parametrize("infinity", [16, 200])
def test_dv_counts_to_infinity_on_a_partition(infinity):
    assert longest_after_a_partition("dv", infinity) == infinity - 1


@pytest.mark.parametrize("protocol", ["dv+p", "lv", "mpda"])
def test_the_others_do_not_count(protocol):
    assert longest_after_a_partition(protocol, 200) <= 3


def test_dbf_counts_even_between_two_routers():
    for protocol, highest in [("dv", 2), ("dbf", 63)]:
        network = quiet(protocol, LINE[:2])
        network.fail(0)
        network.settle()
        assert longest(network) == highest


def test_dv_does_not_reach_as_far_as_infinity():
    network = quiet("dv", LINE, infinity=3)
    assert network["a"].route(prefix(2)).distance == 2
    assert network["a"].route(prefix(3)) is None


def test_dv_poisons_its_new_next_hop():
    network = quiet("dv", [("a", "b", 1), ("b", "c", 1), ("a", "c", 1)])
    network.fail(0)
    assert entries(network, "a", "c") == [Distance(prefix(1), 64)]


def test_dv_does_not_count_over_parallel_links():
    network = quiet("dv", [("a", "b", 1), ("b", "c", 1), ("b", "c", 1)])
    network.fail(0)
    network.settle()
    assert longest(network) == 2


def test_dvp_does_not_repeat_a_prefix_when_its_origin_moves_away():
    network = quiet("dv+p", LINE)
    network.set_metric("c", 2, 5)
    assert entries(network, "b", "a") == [("d", 6, "c")]
    assert network["a"].route(prefix(3)).distance == 7


def test_lv_adds_the_link_that_it_turns_to_and_deletes_the_one_that_failed():
    network = quiet("lv", SQUARE)
    network.fail(2)
    told = entries(network, "a", "c")
    assert {(each.source, each.target, each.state[1], each.used) for each in told} == {
        ("b", "d", DOWN, False),
        ("c", "d", 1, True),
    }


def test_lv_outbids_its_records_from_before_a_restart():
    network = quiet("lv", LINE)
    for cost in range(2, 9):
        network.set_metric("a", 0, cost)
        network.settle()
    network.set_metric("a", 0, 3)
    network.sent.clear()
    network["a"].start()
    told = entries(network, "a", "b")
    assert [each.state for each in told if each.target == "b"] == [(1, 3), (9, 3)]


@every_protocol
def test_a_link_that_nobody_uses_fails_in_silence(protocol):
    network = quiet(protocol, [*LINE, ("a", "d", 9)])
    network.fail(3)
    assert network.settle().sent == []


@pytest.mark.parametrize("protocol", ["dv", "dv+p"])
def test_a_next_hop_is_kept_on_a_tie(protocol):
    network = quiet(protocol, SQUARE)
    for failing, kept in [(0, Adjacency("c", "e1")), (1, Adjacency("b", "e0"))]:
        network.fail(failing)
        network.settle()
        network.restore(failing)
        network.settle()
        assert network["a"].route(prefix(3)) == Route(2, (NextHop(kept),))


@every_protocol
def test_traffic_moves_to_a_parallel_link_in_silence(protocol):
    network = quiet(protocol, [("a", "b", 1), *LINE])
    for cable in (0, 1):
        network.fail(cable)
        assert network.settle().sent == []
        check_shortest_paths(network)
        network.restore(cable)
        network.settle().sent.clear()


@every_protocol
def test_a_long_update_is_split(protocol):
    network = quiet(protocol, LINE[:1])
    for number in range(10, 1210):
        network["a"].announce(prefix(number))
    told = [message.records() for router, _, message in network.settle().sent if router == "a"]
    assert told == [500, 500, 200] + [1] * (protocol == "mpda")  # It acknowledges b's new tree.
    check_shortest_paths(network)


@every_protocol
def test_events_of_no_concern_have_no_effect(protocol):
    assert quiet(protocol, LINE)["b"].engine.handle([TimerFired("flush")], 1.0) == []


def test_a_run_does_not_depend_on_how_names_hash():
    script = """
from itertools import combinations
from tests.plugins.baselines.schedules import FACTORIES, start
for protocol in FACTORIES:
    network = start(protocol, [(a, b, 1) for a, b in combinations("abcdefg", 2)][::2])
    network.settle()
    network.fail(0)
    network["c"].start()
    network.settle()
    print(network.sent, [sorted(router.kernel.table.items()) for router in network])
"""
    first, second = (
        subprocess.check_output(
            [sys.executable, "-c", script], cwd=ROOT, env=os.environ | {"PYTHONHASHSEED": seed}
        )
        for seed in "12"
    )
    assert b"LinkUpdate" in first
    assert first == second

"""What packets meet during restarts and drains. The kernels are walked after every install."""

from itertools import pairwise
from random import Random

import pytest

from sidestep.graph.topology import MAX_METRIC
from sidestep.protocols.catalog import Options
from sidestep.protocols.pathvector import rib
from sidestep.speakers.pathvector.policy_file import PolicyFile
from tests.protocols.pathvector.scenarios import (
    ALGEBRAS,
    PREFIX,
    random_network,
    relationships,
    rest,
    set_both_metrics,
    start,
    walk,
)

TIMEOUT = Options().reply_timeout


def settled(file, links, origin, seed=0):
    network = start(file, links, seed)
    network[origin].announce(PREFIX)
    rest(network)
    return network


def chain(names):
    return [(a, b, 1) for a, b in pairwise(names)]


def tables(network):
    return {router.name: dict(router.kernel.table) for router in network}


def restart_unnoticed(network, *routers):
    """Return how many seconds it took, having seen that no kernel ever changed."""
    before, began = tables(network), network.now
    network.on_install = lambda: tables(network) == before or pytest.fail("a kernel changed")
    for name in routers:
        network[name].restart()
    return round(rest(network).now - began)


@pytest.mark.parametrize("algebra", ALGEBRAS)
def test_a_restart_changes_no_kernel_and_needs_no_timer(algebra):
    for seed in range(8):
        network = settled(*random_network(Random(seed), algebra, 6), "r0", seed)
        for router in network.routers:
            assert restart_unnoticed(network, router) == 0


@pytest.mark.parametrize("together", ["bc", "bcd", "abcde"])
def test_a_chain_of_routers_restarts_together_without_a_timer(together):
    for seed in range(15):
        network = settled(PolicyFile("shortest"), [*chain("abcde"), ("b", "c", 2)], "a", seed)
        network["e"].announce("2001:db8::/32")
        rest(network)
        assert restart_unnoticed(network, *together) == 0


def test_a_cycle_of_restarting_routers_waits_for_the_timer_and_loses_nothing():
    for seed in range(15):
        network = settled(PolicyFile("shortest"), chain("abcdbe"), "a", seed)
        assert restart_unnoticed(network, *"bcd") == TIMEOUT


def test_what_vanished_during_a_restart_is_swept_and_withdrawn():
    network = settled(PolicyFile("shortest"), chain("abc"), "a")
    network["a"].announced.clear()
    network["a"].restart()
    rest(network)
    assert tables(network) == {"a": {}, "b": {}, "c": {}}
    assert round(network.now) == 0


def test_stale_offers_go_in_time_however_often_the_session_begins():
    network = settled(PolicyFile("shortest"), chain("abc"), "a")
    network.stalled.add("a")
    for _ in range(2):
        network.restore(0)
        network.run(TIMEOUT - 0.1)
    assert walk(network, "c") == ("c", "b", "a")
    rest(network)
    assert (round(network.now), walk(network, "c")) == (2 * TIMEOUT, "dropped")


def fates_in_a_drain(network, a, b):
    fates = set()
    network.on_install = lambda: fates.update(walk(network, name) for name in network.names)
    set_both_metrics(network, network.between(a, b), MAX_METRIC)
    rest(network)
    return fates & {"loop", "dropped"}


def test_a_drain_on_a_ring_loses_nothing_because_offers_wait_for_the_kernel():
    for seed in range(30):
        network = settled(PolicyFile("shortest"), chain("abcdefga"), "a", seed)
        assert not fates_in_a_drain(network, "a", "b")
        assert walk(network, "b") == tuple("bcdefga")
        assert not network["b"].engine.uses(network["b"].plugs["e0"].adjacency)


def test_a_drained_link_is_still_used_where_nothing_else_is_allowed():
    network = settled(*relationships([("b", "a"), ("c", "b")]), "a")
    assert not fates_in_a_drain(network, "a", "b")
    engine = network["c"].engine
    assert (engine.reached(0), engine.reached(1)) == (set(), {PREFIX})


def hidden_alternative(seed):
    """Once `mid` turns to its peer it serves `top` no longer, and `up` routes through `top`."""
    customers = [("mid", "d"), ("top", "mid"), ("up", "top"), ("side", "d")]
    file, links = relationships(customers, [("mid", "side"), ("up", "side")])
    return settled(file, links, "d", seed)


def test_a_drain_keeps_a_refused_route_until_the_alternative_shows():
    for seed in range(20):
        network = hidden_alternative(seed)
        assert not fates_in_a_drain(network, "mid", "d")
        assert (walk(network, "top"), round(network.now, 1)) == (("top", "up", "side", "d"), 0)


def test_without_that_the_same_drain_drops_packets(monkeypatch):
    monkeypatch.setattr(rib.Rib, "_keep", lambda *arguments: None)
    assert "dropped" in fates_in_a_drain(hidden_alternative(0), "mid", "d")


def test_a_refused_route_is_kept_only_for_a_moment():
    customers = [("mid", "d"), ("top", "mid"), ("side", "d")]
    network = settled(*relationships(customers, [("mid", "side")]), "d")
    network.fail(network.between("mid", "d"))
    network.settle()
    top = network["top"].engine
    assert top.choice(PREFIX).reason.startswith("kept for a moment")
    assert top.is_busy()
    assert not top.reached(10)
    rest(network)
    assert (round(network.now, 1), walk(network, "top")) == (rib.GRACE, "dropped")

"""Timed drains, with every router's table checked for loops each time that one changes."""

import itertools
from dataclasses import replace

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from sidestep.maintenance.events import Abort, Request, Stage
from sidestep.maintenance.state import Action, Intent
from sidestep.maintenance.timed import STILL_ENTERS
from sidestep.protocols.engine import Adjacency, Interface
from tests.ospf.network import Network
from tests.ospf.schedules import random_network
from tests.support import cases

RING = [(f"r{n}", f"r{(n + 1) % 8}", 10) for n in range(8)]
LINK = Adjacency("r1", "eth0")
IDS = itertools.count(1)


def watched(network):
    """Routers take up to 2 s to use a route. Returns the list that loops are added to."""
    loops = []
    fixed = {router.name: network.chance.uniform(0, 2) for router in network}
    network.install_delay = fixed.get
    network.on_install = lambda: loops.extend(network.loops())
    return loops


def begin(router, link, one_step=False, undrain=False, force=False):
    request = Request(
        next(IDS), Intent(Action.UNDRAIN if undrain else Action.DRAIN, link, force), one_step
    )
    router.handle(request)
    return request


def finish(network, router):
    network.run(2000, until=lambda: router.reports and router.reports[-1].finished)
    return router.reports[-1]


def maintain(network, name, link, **options):
    network[name].reports.clear()
    begin(network[name], link, **options)
    return finish(network, network[name])


def test_a_drain_never_loops_where_one_step_does_and_each_step_waits_its_time():
    network = Network.of(RING).start()
    loops, began = watched(network), network.now
    done = maintain(network, "r0", LINK)
    assert (done.stage, done.steps[-1][0].metric, loops) == (Stage.DONE, 65535, [])
    assert network.now - began > 15 * len(done.steps) > 30
    assert [step[0][:2] for step in done.far_steps] == [("r1", "r0")] * len(done.steps)
    network.check()
    assert maintain(network, "r0", LINK, undrain=True).steps[-1][0].metric == 10
    assert not loops
    maintain(network, "r0", LINK, one_step=True)
    network.settle()
    assert loops


@settings(max_examples=cases(25), deadline=None, derandomize=True)
@given(st.integers(0, 10**6), st.integers(0, 2), st.booleans(), st.booleans())
def test_no_drain_of_a_link_a_lan_or_a_router_loops(seed, lans, whole, suppress):
    network = random_network(seed, 7, lans, numbered=not suppress, suppress=suppress).start()
    for plug in network.chance.choices([plug for wire in network.wires for plug in wire], k=8):
        network.set_cost(plug, 1 + seed % 3)
        network.settle()
    loops, link = watched(network), None if whole else Interface(plug.name)
    for undrain in (False, True):
        done = maintain(network, plug.router.name, link, undrain=undrain, force=True)
        assert (done.stage, loops) == (Stage.DONE, []), done.detail
        assert (network.cost(plug) == 65535) != undrain
        network.settle().check(0 if suppress else None)


@pytest.mark.parametrize("members", [["r0", "r1"], ["r0", "r1", "r4"]])
def test_a_drain_on_a_lan_plans_once_and_says_what_still_comes_in(members):
    network = Network.of(RING[1:])
    plug, far, *_ = network.join([(name, 10) for name in members], lan=True)
    done = maintain(network.start(), "r0", Interface(plug.name))
    assert (done.stage, len(done.steps) > 1) == (Stage.DONE, True)
    assert [each.stage for each in network["r0"].reports].count(Stage.PLANNING) == 1
    if len(members) > 2:
        assert (done.detail, done.far_steps) == (STILL_ENTERS, ())
        return
    loops = watched(network)
    for (link,) in done.far_steps:
        network.set_cost(far, link.metric)
        network.settle()
    assert (done.detail, network.cost(far), loops) == ("", 65535, [])


def test_a_drain_that_another_router_keeps_waiting_names_it_and_stays_at_a_safe_metric():
    network = Network.of(RING).start()
    network.run(60)
    for number in range(1, 12):
        network.after(10 * number, network.set_cost, network["r4"].plugs["eth0"], 10 + number)
    failed = maintain(network, "r0", LINK)
    assert (failed.stage, failed.confirmed) == (Stage.FAILED, 1)
    assert "r4's links changed too recently" in failed.detail
    assert f"stays at metric {network.cost(network['r0'].plugs['eth0'])}" in failed.detail


def test_a_drain_is_refused_where_views_may_be_stale_and_where_it_would_cut_a_router_off():
    network = Network.of([*RING, ("r0", "leaf", 1)])
    network["r4"].settings = replace(network["r4"].settings, suppress=True, epsilon=0.5)
    assert "above 0 at r4" in maintain(network.start(), "r0", LINK).detail
    network["r4"].configure(epsilon=0)
    assert "cut off leaf" in maintain(network.settle(), "r0", Adjacency("leaf", "eth2")).detail
    assert network.cost(network["r0"].plugs["eth0"]) == 10


def test_a_step_that_a_neighbor_does_not_acknowledge_is_the_last():
    network = Network.of(RING).start()
    network.tap = lambda plug, payload: (
        None if plug.router.name == "r7" and payload[1] != 1 else payload
    )
    failed = maintain(network, "r0", LINK)
    assert (failed.stage, failed.confirmed) == (Stage.FAILED, 0)
    assert "r7 has not acknowledged; the link stays at metric" in failed.detail


def test_of_two_drains_at_once_one_waits_for_the_other():
    network = Network.of([*RING, ("r2", "r6", 35)]).start()
    network.run(60)
    loops = watched(network)
    begin(network["r0"], LINK)
    network.run(1)
    waiting = maintain(network, "r4", Adjacency("r5", "eth1"))
    assert finish(network, network["r0"]).stage is Stage.DONE
    assert Stage.WAITING in {each.stage for each in network["r4"].reports}
    assert waiting.stage is Stage.DONE or "r0's links changed too recently" in waiting.detail
    assert not loops


@pytest.mark.parametrize("abort", [False, True])
def test_a_restart_resumes_a_drain_unless_it_was_aborted(abort):
    network = Network.of(RING).start()
    router, plug = network["r0"], network["r0"].plugs["eth0"]
    request = begin(router, LINK)
    network.run(200, until=lambda: network.cost(plug) > 10)
    first = network.cost(plug)
    if abort:
        router.handle(Abort(request.id, "someone"))
        assert f"stays at metric {first}" in finish(network, router).detail
    router.start()
    assert network.cost(plug) == first
    network.run(200)
    assert network.cost(plug) == (first if abort else 65535)


def test_a_restart_resumes_an_undrain_once_the_far_end_lists_the_link_again():
    network = Network.of(RING).start()
    router, plug = network["r0"], network["r0"].plugs["eth0"]
    maintain(network, "r0", LINK)
    begin(router, LINK, undrain=True)
    network.run(200, until=lambda: network.cost(plug) < 65535)
    router.stop()
    network.run(60)
    router.start()
    assert (finish(network, router).stage, network.cost(plug)) == (Stage.DONE, 10)


def test_a_resumed_drain_is_not_refused_because_the_way_around_is_still_coming_up():
    network = Network.of(RING, min_interval=0, min_arrival=0).start()
    router = network["r0"]
    plug, way_around = router.plugs["eth0"], router.plugs["eth1"]
    begin(router, LINK)
    network.run(200, until=lambda: network.cost(plug) > 10)
    network.set_up([way_around], False)
    router.start()
    network.after(15, network.set_up, [way_around], True)
    assert (finish(network, router).stage, network.cost(plug)) == (Stage.DONE, 65535)

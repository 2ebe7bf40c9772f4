"""Timed drains, with every router's table checked for loops each time that one changes."""

from dataclasses import replace

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from sidestep.maintenance.events import Abort, Stage
from sidestep.maintenance.timed import STILL_ENTERS
from tests.protocols.ospf.area import Area
from tests.protocols.ospf.schedules import random_network

RING = [(f"r{n}", f"r{(n + 1) % 8}", 10) for n in range(8)]


def watched(network):
    """Routers take up to 2 s to use a route. Returns the list that faults are added to."""
    for router in network:
        router.install_delay = network.chance.uniform(0, 2)
    return network.watch().faults


def metric(network):
    """From r0 to r1."""
    return network["r0"].advertised(network["r0"].plugs["e0"])


def test_a_drain_never_loops_where_one_step_does_and_each_step_waits_its_time():
    network = Area(RING).start().converge()
    loops, began = watched(network), network.now
    done = network.finish(network.drain("r0", 0))
    assert (done.stage, done.steps[-1][0].metric, loops) == (Stage.DONE, 65535, [])
    assert network.now - began > 15 * len(done.steps) > 30
    assert [step[0][:2] for step in done.far_steps] == [("r1", "r0")] * len(done.steps)
    network.check()
    assert network.finish(network.undrain("r0", 0)).steps[-1][0].metric == 10
    assert not loops
    network.finish(network.drain("r0", 0, one_step=True))
    network.converge()
    assert "loop" in loops


@settings(max_examples=25, deadline=None, derandomize=True)
@given(st.integers(0, 10**6), st.integers(0, 2), st.booleans(), st.booleans())
def test_no_drain_of_a_link_a_lan_or_a_router_loops(seed, lans, whole, suppress):
    network = (
        random_network(seed, 7, lans, numbered=not suppress, suppress=suppress).start().converge()
    )
    plugs = [plug for cable in network.cables for plug in cable.plugs]
    for plug in network.chance.choices(plugs, k=8):
        plug.router.set_metric(plug, 1 + seed % 3)
        network.converge()
    loops, cable = watched(network), None if whole else plug.cable.number
    for undrain, request in ((False, network.drain), (True, network.undrain)):
        done = network.finish(request(plug.router.name, cable, force=True))
        assert (done.stage, loops) == (Stage.DONE, []), done.detail
        assert (plug.router.advertised(plug) == 65535) != undrain
        network.converge().check(0 if suppress else None)


@pytest.mark.parametrize("members", [["r0", "r1"], ["r0", "r1", "r4"]])
def test_a_drain_on_a_lan_plans_once_and_says_what_still_comes_in(members):
    network = Area(RING[1:])
    lan = network.add_lan([(name, 10) for name in members])
    far = lan.plug("r1")
    done = network.finish(network.start().converge().drain("r0", lan.number))
    assert (done.stage, len(done.steps) > 1) == (Stage.DONE, True)
    assert [each.stage for each in network["r0"].reports].count(Stage.PLANNING) == 1
    if len(members) > 2:
        assert (done.detail, done.far_steps) == (STILL_ENTERS, ())
        return
    loops = watched(network)
    for (link,) in done.far_steps:
        far.router.set_metric(far, link.metric)
        network.converge()
    assert (done.detail, far.router.advertised(far), loops) == ("", 65535, [])


def test_a_drain_that_another_router_keeps_waiting_names_it_and_stays_at_a_safe_metric():
    network = Area(RING).start().converge()
    network.run(60)
    progress = network.drain("r0", 0)
    for number in range(1, 12):
        network.run(10).set_metric("r4", 3, 10 + number)
    failed = network.finish(progress)
    assert (failed.stage, failed.confirmed) == (Stage.FAILED, 1)
    assert "converging after a change at r4" in failed.detail
    assert f"stays at metric {metric(network)}" in failed.detail


def test_a_drain_is_refused_where_views_may_be_stale_and_where_it_would_cut_a_router_off():
    network = Area([*RING, ("r0", "leaf", 1)])
    network["r4"].settings = replace(network["r4"].settings, suppress=True, epsilon=0.5)
    assert "above 0 at r4" in network.start().converge().finish(network.drain("r0", 0)).detail
    network["r4"].configure(epsilon=0)
    assert "cut off leaf" in network.finish(network.converge().drain("r0", 8)).detail
    assert metric(network) == 10


def test_a_step_that_a_neighbor_does_not_acknowledge_is_the_last():
    network = Area(RING).start().converge()
    network.tap = lambda plug, payload: (
        None if plug.router.name == "r7" and payload[1] != 1 else payload
    )
    failed = network.finish(network.drain("r0", 0))
    assert (failed.stage, failed.confirmed) == (Stage.FAILED, 0)
    assert "r7 has not acknowledged; the link stays at metric" in failed.detail


def test_of_two_drains_at_once_one_waits_for_the_other():
    network = Area([*RING, ("r2", "r6", 35)]).start().converge()
    network.run(60)
    loops = watched(network)
    first = network.drain("r0", 0)
    network.run(1)
    waiting = network.finish(network.drain("r4", 4))
    assert network.finish(first).stage is Stage.DONE
    assert Stage.WAITING in {each.stage for each in network["r4"].reports}
    assert waiting.stage is Stage.DONE or "converging after a change at r0" in waiting.detail
    assert not loops


@pytest.mark.parametrize("abort", [False, True])
def test_a_restart_resumes_a_drain_unless_it_was_aborted(abort):
    network = Area(RING).start().converge()
    router = network["r0"]
    progress = network.drain("r0", 0)
    network.run(200, until=lambda: metric(network) > 10)
    first = metric(network)
    if abort:
        router.handle(Abort(progress[-1].request.id, "someone"))
        assert f"stays at metric {first}" in network.finish(progress).detail
    router.start()
    assert metric(network) == first
    network.run(200)
    assert metric(network) == (first if abort else 65535)


def test_a_restart_resumes_an_undrain_once_the_far_end_lists_the_link_again():
    network = Area(RING).start().converge()
    router = network["r0"]
    network.finish(network.drain("r0", 0))
    network.undrain("r0", 0)
    network.run(200, until=lambda: metric(network) < 65535)
    router.stop()
    router.reports.clear()
    network.run(60)
    router.start()
    assert (network.finish(router.reports).stage, metric(network)) == (Stage.DONE, 10)


def test_a_resumed_drain_is_not_refused_because_the_way_around_is_still_coming_up():
    network = Area(RING, min_interval=0, min_arrival=0).start().converge()
    router = network["r0"]
    way_around = router.plugs["e7"]
    network.drain("r0", 0)
    network.run(200, until=lambda: metric(network) > 10)
    way_around.cable.set_carrier(False, [way_around])
    router.start()
    network.run(15).restore(7)
    assert (network.finish(router.reports).stage, metric(network)) == (Stage.DONE, 65535)

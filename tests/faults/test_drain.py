"""Drains that meet a failure, a pause, each other, or no way around."""

from concurrent.futures import ThreadPoolExecutor

import grpc
import pytest

from sidestep.graph.topology import MAX_METRIC
from sidestep_api.v1 import maintenance_pb2 as pb
from sidestep_api.v1 import xl_pb2
from sidestep_lab.netns.traffic import traffic
from tests.faults.protocols import NATIVE, only, side_by_side
from tests.support import eventually


def drain(network, name, link):
    return network.daemon(name).maintenance.Drain(pb.DrainRequest(link=link))


def test_a_failure_between_two_steps_is_planned_for_from_the_current_metric(xl):
    def metrics(steps):
        return [k.metric for step in steps for k in step.changes if k.source == "b"]

    xl.stop_timers("abcd")
    plan = metrics(xl.daemon("b").maintenance.Plan(pb.PlanRequest(link="c")).steps)
    tracer = xl.at_flush("b", "delay_enter=20s", 1, xl.state("b") / "maintenance.new")
    replies = drain(xl, "b", "c")
    eventually((xl.state("b") / "maintenance.new").exists)
    xl.lab.set_cable(3, False)
    xl.logs("a", "neighbor down")
    tracer.kill()
    progress = [each.progress for each in replies]
    taken = metrics(progress[-1].steps)
    assert "the network changed" in [each.detail for each in progress]
    assert taken[0] == plan[0]
    assert sorted(set(taken)) == taken != plan
    assert taken[-1] == MAX_METRIC
    xl.check(without=["bc"])
    xl.undrain("b", "c")


@only("mdva", "pathvector")
def test_a_failure_during_the_only_step_is_waited_out(network):
    with network.paused("a"):
        replies = drain(network, "b", "c")
        next(replies)
        network.lab.set_cable(3, False)
    assert list(replies)[-1].progress.stage == pb.STAGE_DONE
    network.check(without=["bc"])
    network.undrain("b", "c")


@side_by_side(*NATIVE)
def test_a_drain_waits_for_a_paused_router_and_nothing_loops(network):
    def uptime():
        return network.neighbors("b", "a")[0].uptime_seconds

    network.stop_timers("a")
    with traffic(network.lab, rate=1000) as probes:
        with network.paused("a"):
            replies, goal = drain(network, "b", "c"), uptime() + 0.3
            next(replies)
            eventually(lambda: uptime() > goal)
            assert network.maintenance("b").operation.stage < pb.STAGE_DONE
        last = list(replies)[-1].progress
    assert (last.stage, last.routers) == (pb.STAGE_DONE, 4)
    assert probes.sent > 0
    assert last.may_loop or (probes.lost, probes.ttl_expired) == (0, 0)
    network.undrain("b", "c")


def test_in_one_step_the_same_drain_loops(xl):
    # After an earlier test's failures, b may not have been told that the way around is back.
    xl.daemon("b").xl.Flush(xl_pb2.FlushRequest())
    xl.stop_timers("a")
    with traffic(xl.lab, rate=1000) as probes, xl.paused("a"):
        xl.drain("b", "c", one_step=True)
        eventually(xl.lab.ttl_expired)
        with traffic(xl.lab, rate=1000):
            pass
    assert probes.ttl_expired > 0
    xl.undrain("b", "c")


@only(*NATIVE)
def test_of_two_drains_at_once_that_would_cut_a_router_off_one_runs(network):
    def outcome(replies):
        try:
            return list(replies)[-1].progress.stage
        except grpc.RpcError as error:
            return error.details()

    network.stop_timers("d")
    with network.paused("d"):  # so that each has asked for the lease before either has it
        calls = [drain(network, "a", "b"), drain(network, "c", "b")]
        waiting = [next(each) for each in calls]
        assert all(each.progress.stage < pb.STAGE_FLUSHING for each in waiting)
        eventually(lambda: any("lease" in network.maintenance(k).operation.detail for k in "ac"))
    with ThreadPoolExecutor(2) as pool:
        outcomes = dict(zip("ac", pool.map(outcome, calls), strict=True))
    (winner,) = (name for name, each in outcomes.items() if each == pb.STAGE_DONE)
    assert "--force" in outcomes["c" if winner == "a" else "a"]
    network.check(without=[winner + "b"])
    network.undrain(winner, "b")


@only("mdva", "pathvector")
def test_the_only_way_to_a_router_is_drained_only_by_force(network):
    network.set_link("a", "b", up=False)
    with pytest.raises(grpc.RpcError, match=r"would cut off 10\.0\.0\.2/32, fd00::2/128"):
        network.drain("c", "b")
    assert not network.maintenance("c").links
    network.check()
    assert "would cut off" in network.drain("c", "b", force=True).detail
    assert [each.metric for each in network.maintenance("c").links] == [MAX_METRIC]
    network.undrain("c", "b")

"""Real packets during a drain that meets a paused router."""

from sidestep_api.v1 import maintenance_pb2 as pb
from sidestep_api.v1 import xl_pb2
from sidestep_lab.netns.traffic import traffic
from tests.faults.protocols import NATIVE, side_by_side
from tests.support import eventually


@side_by_side(*NATIVE)
def test_a_drain_waits_for_a_paused_router_and_nothing_loops(network):
    def uptime():
        return network.neighbors("b", "a")[0].uptime_seconds

    network.stop_timers("a")
    with traffic(network.lab, rate=1000) as probes:
        with network.paused("a"):
            replies = network.daemon("b").maintenance.Drain(pb.DrainRequest(link="c"))
            goal = uptime() + 0.3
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

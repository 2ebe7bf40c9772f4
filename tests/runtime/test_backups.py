"""Which backups the kernel is given."""

from sidestep.maintenance.events import Stage
from tests.faults.protocols import NATIVE, only
from tests.memory.daemon import converge
from tests.runtime.square import AD, LONG_AD

pytestmark = only(*NATIVE)


def test_the_coverage_is_what_the_kernel_holds(square):
    for router in square:
        (primary, standby), status = square.kernel(router.name), router.status()
        protected = [key for key, hops in primary.items() if len(hops) > 1 or standby.get(key)]
        assert (status.forwarded, status.protected) == (len(primary), len(protected))
    assert square["a"].status().protected > square["b"].status().protected


def test_a_drained_link_is_never_a_backup(square):
    def spares(name):
        return {hop for hops in square.kernel(name)[1].values() for hop in hops}

    square.commit("ad", "mdva multipath false")
    for cable, after in ((AD, {"e4"}), (LONG_AD, set())):
        converge(square)
        assert spares("a") == spares("d") == {f"e{cable}"}
        assert square.finish(square.drain("a", cable)).stage is Stage.DONE
        assert spares("a") == spares("d") == after


def test_a_drained_router_is_no_backup_for_transit(square):
    square.commit("a", "mdva multipath false")
    assert converge(square).kernel("a")[1]["10.0.0.3/32"]
    assert square.finish(square.drain("d")).stage is Stage.DONE
    protected = {prefix for prefix, hops in square.kernel("a")[1].items() if hops}
    assert protected <= {"10.0.0.4/32", "fd00::4/128"}

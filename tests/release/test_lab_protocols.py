"""Under the other protocols, today's router a has two links to the release's router b."""

from concurrent.futures import ThreadPoolExecutor

import pytest

from sidestep_api.v1.maintenance_pb2 import STAGE_DONE
from tests.release import tour
from tests.release.checks import (
    assert_every_setting_is_in_force,
    assert_runs_the_release,
    half_way,
    resumed_operation,
)
from tests.release.facts import assert_kept
from tests.release.network import STATES, running, wait_for_pair
from tests.support import eventually


def assert_link_in_use(a, b, interface):
    eventually(lambda: a.interfaces_to("b") == b.interfaces_to("a") == [interface])


@pytest.mark.parametrize("protocol", ["mdva", "pathvector"])
def test_vector_protocols_peer_and_each_end_moves_both(release, lab, protocol):
    launched = lab.launch("a", protocol), lab.launch("b", protocol, release / "bin")
    with running(*launched) as (a, b):
        wait_for_pair(a, b)
        assert_runs_the_release(b, release)
        assert_every_setting_is_in_force(a, protocol)
        assert_link_in_use(a, b, "eth0")
        for holder in (b, a):
            assert holder.client.drain_link("eth0").routers == 2
            assert_link_in_use(a, b, "eth1")
            if holder is a:
                assert_kept(f"json-{protocol}", tour.looking_facts(a))
            assert holder.client.undrain_link("eth0").stage == STAGE_DONE
            assert_link_in_use(a, b, "eth0")


def lsas(router):
    return {(lsa.router, lsa.sequence, lsa.checksum) for lsa in router.client.database().lsas}


def test_ospf_finishes_a_stored_drain_and_then_the_release_drains_the_way_back(release, lab):
    """Each end moves only its own direction, and each step is followed by five seconds' wait."""
    with (
        ThreadPoolExecutor() as pool,
        running(lab.launch("a", "ospf", state=STATES / "ospf")) as (a,),
    ):
        (link,) = a.client.maintenance().links  # With no neighbor yet, it cannot go on.
        assert (link.interface, link.metric) == ("eth0", half_way("ospf"))

        with running(lab.launch("b", "ospf", release / "bin")) as (b,):
            wait_for_pair(a, b)
            assert_runs_the_release(b, release)
            assert_every_setting_is_in_force(a, "ospf")
            assert resumed_operation(a).timed
            assert (a.interfaces_to("b"), b.interfaces_to("a")) == (["eth1"], ["eth0"])
            assert_kept("json-ospf", tour.looking_facts(a))

            pool.submit(b.client.drain_link, "eth0")  # Its last wait would show nothing more.
            assert_link_in_use(a, b, "eth1")
            assert a.metrics()["eth0"] == b.metrics()["eth0"] == 65_535
            eventually(lambda: lsas(a) == lsas(b))

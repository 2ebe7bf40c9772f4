"""What a neighbor with the key could once do with the messages of a drain."""

import pytest

from sidestep.maintenance import leases, local_router
from sidestep.maintenance.events import Request
from sidestep.maintenance.messages import Confirmation, Echo, Jump, Jumped, LeaseId, Wave
from sidestep.maintenance.state import Action, Intent
from sidestep.protocols import engine as e
from sidestep.protocols.catalog import Options
from sidestep.protocols.engine import Adjacency
from sidestep.protocols.xl.engine import XLEngine
from tests.fuzz.victim import GOOD, LIAR, between_two

LEASE = LeaseId("b", 1)
LONG_NAMES = tuple(f"{n:0255}" for n in range(3000))  # three quarters of a frame


@pytest.fixture
def node():
    return between_two(XLEngine("a", Options()))


def wave(lease=LEASE, round=1, far="", interface="", **fields):
    return Wave(lease, round, far, Adjacency(lease.holder, interface), **fields)


def large(lease, router):
    return Echo(lease, (Confirmation(router, 1, 0, neighbors=LONG_NAMES),))


def test_leases_beyond_the_limit_are_ignored_until_others_expire(node):
    node.hear(*(wave(LeaseId("m", serial)) for serial in range(leases.MAX_LEASES + 10)))
    assert len(node.sent(GOOD, Wave)) == len(node.coordinator.leases.rivals()) == leases.MAX_LEASES
    node.network.run(0.1 + leases.LEASE_TIME)
    node.hear(wave(), on=GOOD)
    assert [each.wave.lease for each in node.coordinator.leases.rivals()] == [LEASE]


def test_confirmations_are_passed_on_in_frames_that_fit(node):
    node.hear(wave(), on=GOOD)
    many = Echo(LEASE, tuple(Confirmation(name, 1, 0) for name in LONG_NAMES))
    node.hear(large(LEASE, "x"), many, large(LEASE, "y"))
    routers = {k.router for each in node.sent(GOOD, Echo) for k in each.confirmations}
    assert routers - {"a"} == {"x", "y", *LONG_NAMES}


@pytest.mark.parametrize("released", [False, True])
def test_confirmations_that_cannot_be_passed_on_are_not_kept(node, released):
    node.hear(wave(released=released), on=GOOD)
    node.step(e.NeighborDown(GOOD))
    node.hear(Echo(LEASE, (Confirmation("x", 1, 0),)))
    assert not node.coordinator.leases._others[LEASE].confirmations


def test_a_holder_keeps_only_so_many_bytes_of_confirmations(node):
    node.step(Request(1, Intent(Action.DRAIN, GOOD)))
    own = node.coordinator.leases.own
    node.hear(*(large(own.wave.lease, f"r{n}") for n in range(30)))
    assert len(own.confirmations) == leases.MAX_CONFIRMED // (258 * len(LONG_NAMES))


def test_waves_cannot_fill_the_state_file_with_links_that_do_not_exist(node, monkeypatch):
    monkeypatch.setattr(local_router, "MAX_LINKS", 5)
    for n in range(20):
        node.hear(wave(round=n, far="a", interface=f"eth{n}", far_metric=100))
        node.complete("disk")
    assert len(node.stored.metrics) == 5


def test_jumps_that_outrun_the_disk_are_not_queued(node):
    node.hear(*(Jump(undrain=bool(n % 2)) for n in range(1000)))
    assert node.pending("disk") == local_router.MAX_SAVING
    node.complete("disk")
    node.step()
    node.hear(Jump(undrain=False))
    node.complete("disk")
    node.step()
    assert node.sent(LIAR, Jumped)[-1] == Jumped(16_777_215)


def test_only_so_many_lost_links_are_remembered(node, monkeypatch):
    monkeypatch.setattr(local_router, "MAX_LINKS", 5)
    links = [Adjacency(f"r{n}", "lan") for n in range(20)]
    for link in links:
        node.step(e.NeighborUp(link, 10, "lan"), e.NeighborDown(link))
    assert set(node.local.configured) == {LIAR, GOOD, *links[-3:]}

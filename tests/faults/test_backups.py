"""Fast reroute: the kernel moves traffic while no daemon can."""

import contextlib

import pytest

from sidestep_lab.netns.traffic import traffic
from tests.faults.oracle import kernel
from tests.faults.protocols import ALL, NATIVE, side_by_side
from tests.faults.square import hosts
from tests.support import eventually


@pytest.mark.parametrize("backups", ["true", "false"])
@side_by_side(*NATIVE)
def test_with_every_daemon_stopped_traffic_outlasts_a_carrier_only_by_backups(network, backups):
    network.stop_timers("abcd")
    network.commit("a", f"kernel backups {backups}", "mdva multipath false")
    network.converge()
    assert bool(network.routes("a")["10.0.0.3/32"].backups) == (backups == "true")
    with contextlib.ExitStack() as stack:
        for name in "abcd":
            stack.enter_context(network.paused(name))
        network.ip("b", "link set eth0 down")
        eventually(lambda: "10.0.0.3" not in kernel(network, "a")[0])
        with traffic(network.lab, network.pairs("ac", "ad"), rate=2000) as probes:
            pass
    assert probes.sent > 0
    assert (probes.lost, probes.ttl_expired) == (0 if backups == "true" else probes.sent, 0)


@pytest.mark.parametrize("backups", ["true", "false"])
def test_under_mdva_a_lost_carrier_sends_nothing_back_along_a_wider_route(lend, backups):
    network = lend("mdva")
    network.stop_timers("abcd")
    network.commit("abcd", f"kernel backups {backups}")
    network.commit("a", "prefixes 10.0.0.0/8 0", "mdva multipath false")
    network.converge()
    with network.paused("a"), network.paused("b"):
        network.ip("c", "link set eth0 down")
        eventually(lambda: "10.0.0.3" not in kernel(network, "b")[0])
        with traffic(network.lab, network.pairs("ac"), rate=2000) as probes:
            pass
    assert probes.lost == probes.sent > 0
    assert probes.ttl_expired == (0 if backups == "true" else probes.sent)


@side_by_side(*ALL)
def test_a_destination_with_many_prefixes_has_the_right_routes_after_failure_and_repair(network):
    prefixes = {"c": hosts(100)}
    network.announce("c", prefixes["c"])
    network.check(prefixes=prefixes)
    for link in ("ab", "bc"):  # a has a backup, and b has none
        for up in (False, True):
            network.set_link(*link, up)
            network.check(prefixes=prefixes)
    for up in (False, True):  # with no way at all
        for link in ("bc", "cd"):
            network.set_link(*link, up)
        network.check(prefixes=prefixes)
    network.withdraw("c", prefixes["c"])

"""Fast reroute: the kernel moves traffic while no daemon can."""

import contextlib

import pytest

from sidestep_lab.netns.traffic import traffic
from tests.faults.oracle import kernel
from tests.faults.protocols import ALL, NATIVE, only, side_by_side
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


@only(*NATIVE)
def test_the_coverage_is_what_the_kernel_holds(network):
    for name in "abcd":
        (primary, standby), status = kernel(network, name), network.status(name)
        protected = [key for key, hops in primary.items() if len(hops) > 1 or standby.get(key)]
        assert (status.forwarded, status.protected) == (len(primary), len(protected))
    assert network.status("a").protected > network.status("b").protected


@only(*NATIVE)
def test_a_drained_link_is_never_a_backup(network):
    def spares(name):
        return {hop for hops in kernel(network, name)[1].values() for hop in hops}

    network.commit("ad", "mdva multipath false")
    for before, after in (("eth1", {"eth2"}), ("eth2", set())):
        eventually(lambda before=before: spares("a") == spares("d") == {before})
        network.drain("a", before)
        assert spares("a") == spares("d") == after
    for interface in ("eth1", "eth2"):
        network.undrain("a", interface)


@only(*NATIVE)
def test_a_drained_router_is_no_backup_for_transit(network):
    network.commit("a", "mdva multipath false")
    eventually(lambda: kernel(network, "a")[1].get("10.0.0.3"))
    network.drain("d", router=True)
    assert {key for key, hops in kernel(network, "a")[1].items() if hops} <= {"10.0.0.4", "fd00::4"}
    network.undrain("d", router=True)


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

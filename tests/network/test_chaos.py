"""`sidestep lab chaos` on small labs: a short run for each protocol, and faults it must catch."""

import contextlib
import json
import shutil
import signal
import subprocess
import sys

import pytest
from click.testing import CliRunner

from sidestep.errors import SidestepError
from sidestep.graph.loading import load_topology
from sidestep_api.client import Client
from sidestep_cli.main import sidestep as root
from sidestep_lab.blueprint import draw_up
from sidestep_lab.chaos.run import run_chaos
from sidestep_lab.chaos.schedule import Kind
from sidestep_lab.netns.lab import Lab
from tests.faults.protocols import ALL, in_threads
from tests.faults.square import OSPF, Traits
from tests.interop.mixed import network as topology
from tests.network.live import LiveNetwork
from tests.supervisors import ANY_SETTLE, QUICK_LEASES, with_constants
from tests.support import eventually

KITE = [("a", "b", 10), ("b", "c", 10), ("c", "d", 10), ("d", "a", 10), ("a", "c", 25)]
# On the kite, it plays nine kinds of event in 14, and kills no holder of a lease, which takes 10 s
# to lapse.
SEED = 79
OSPF_SEED = 1392  # Every kind in 24, and each of the five operations in timed steps.


@pytest.fixture(scope="module")
def labs():
    """Each protocol's lab is started once, and named after it. Every test leaves it as it was."""
    started = {}
    with contextlib.ExitStack() as stack:

        def lab(protocol):
            if protocol not in started:
                with with_constants(QUICK_LEASES | ANY_SETTLE):
                    running = stack.enter_context(Lab.running(protocol, kite(protocol)))
                started[protocol] = LiveNetwork(running)
            return started[protocol]

        yield lab


@pytest.fixture
def no_second_look(monkeypatch):
    """For tables that are made wrong on purpose, and will stay so."""
    monkeypatch.setattr("sidestep_lab.chaos.run.LATE_NEWS", 0)


def kite(protocol):
    if protocol != "ospf":
        settings = Traits().settings | {"timers.hold": 2.0}
        return draw_up(topology(KITE), protocol=protocol, settings=settings)
    blueprint = draw_up(topology(KITE, lan="abd"), protocol="ospf", settings=OSPF.settings)
    for name, cost in (("b", 2), ("c", 1), ("d", 1)):
        blueprint.router(name).prefixes["198.51.100.0/24"] = cost  # an external
    return blueprint


def chaos(lab, *options):
    return CliRunner().invoke(root, ["--lab", lab.name, "lab", "chaos", *map(str, options)])


def snapshot(network):
    lab, routers = network.lab, []
    for router in network.routers:
        with Client(lab.folder.socket(router)) as daemon:
            routers.append((daemon.config(), network.kernel_table(router.name)))
            routers.append((list(daemon.maintenance().links), daemon.maintenance().router_drained))
    return lab.cables_up(), lab.losses(), routers


def test_a_short_run_finds_nothing_wrong_and_leaves_the_lab_as_it_was(labs):
    def run(protocol):
        network = labs(protocol)
        before, pids = snapshot(network), network.lab.pids()
        seed, events = (OSPF_SEED, 24) if protocol == "ospf" else (SEED, 14)
        report = run_chaos(network.lab, seed, events, 200, print)
        assert (report.failures, report.outcome) == ([], "completed")
        assert report.events.total() == events
        assert {"flap", "loss", "kill", "metric", "drain_link", "drain_router"} < set(report.events)
        assert report.routes >= 4 * 6 * report.bursts
        assert (report.backups > 0) or protocol in ("mdva", "ospf")
        assert report.probes.sent > report.probes.lost
        lived = [old == new for old, new in zip(pids, network.lab.pids(), strict=True)]
        assert lived == [not each.restarts for each in report.daemons]
        assert set(lived) == {True, False}
        assert all(min(each.memory_kib + each.descriptors) > 0 for each in report.daemons)
        assert snapshot(network) == before
        if protocol == "ospf":
            assert set(report.events) == set(Kind)
            assert "settling for" in network.log("d")

    in_threads(run, ALL)


def test_the_command_reports_a_run_in_json(labs):
    result = chaos(labs("xl").lab, "--seed", SEED, "--events", 2, "--json")
    report = json.loads(result.stdout)
    assert (report["failures"], report["outcome"], result.exit_code) == ([], "completed", 0)
    assert (report["events"], report["bursts"], report["kinds"]) == (2, 1, {"loss": 2})
    assert report["checked"]["routes"] == 3 * 4 * 6  # before the burst, after it, and at the end
    assert report["checked"]["backups"] > 0
    assert report["probes"]["sent"] > report["probes"]["lost"]
    assert all(min(each["memory_kib"] + each["descriptors"]) > 0 for each in report["daemons"])
    assert [each["restarts"] for each in report["daemons"]] == [0] * 4


@pytest.mark.usefixtures("no_second_look")
def test_under_ospf_a_wrong_route_to_a_router_a_subnet_or_an_external_is_caught(labs):
    network = labs("ospf")
    routes = [
        "10.0.0.2/32 via 10.64.0.3 metric 5",  # d's address on the LAN
        "10.128.0.4/30 via 10.128.0.18 metric 5",  # between b and c, by the long link to c
        "198.51.100.0/24 via 10.128.0.2 metric 5",  # by b, whose cost is higher
    ]
    network.shell("a", "; ".join(f"ip route add {each}" for each in routes))
    try:
        report = run_chaos(network.lab, OSPF_SEED, 1, 60, print)
    finally:
        network.shell("a", "; ".join(f"ip route del {each}" for each in routes))
    assert sorted(each.detail for each in report.failures if each.kind == "table") == [
        "a, 10.0.0.2/32: has eth3 to d, but should have eth0 and eth3 to b",
        "a, 10.128.0.4/30: has eth2, but should have eth0 and eth3 to b",
        "a, 198.51.100.0/24: has eth0, but should have eth1 and eth3 to d",
    ]


@pytest.mark.usefixtures("no_second_look")
def test_under_ospf_a_drain_that_was_not_in_the_schedule_is_caught(labs):
    network = labs("ospf")

    def meddle(progress):
        if progress.startswith("0 of"):
            network.drain("b", "eth0", one_step=True)
        else:
            network.undrain("b", "eth0", one_step=True)

    report = run_chaos(network.lab, OSPF_SEED, 1, 60, meddle)
    assert report.outcome == "failed"
    wrong = "b, 10.0.0.1/32: has eth2 to a, but should have eth0 and eth2 to a"
    assert ("table", wrong) in report.failures


@pytest.mark.usefixtures("no_second_look")
def test_wrong_kernel_routes_are_caught_and_the_seed_is_printed(labs):
    network = labs("xl")
    routes = [
        "10.0.0.2/32 via inet6 $d dev eth1 metric 5",  # It overrides the daemon's.
        "fd00::4/128 via fe80::1 dev eth1 metric 5",
        "192.0.2.0/24 dev eth0 proto 213 metric 5",
    ]
    find = "d=$(ip -6 route show fd00::4 metric 2048 | grep -o 'fe80[0-9a-f:]*')"
    network.shell("a", "; ".join([find, *(f"ip route add {each}" for each in routes)]))
    try:
        result = chaos(network.lab, "--seed", 5)
    finally:
        network.shell("a", "; ".join([find, *(f"ip route del {each}" for each in routes)]))
    assert "table: a, 10.0.0.2/32: has eth1, but should have eth0" in result.stdout
    assert "table: a, fd00::4/128: its route on eth1 is not via the neighbor" in result.stdout
    assert "table: a, 192.0.2.0/24: has a route, but nobody announces it" in result.stdout
    assert str(result.exception).endswith("sidestep --lab xl lab chaos --seed 5 --events 1")


def test_a_daemon_that_dies_or_logs_a_traceback_is_caught(labs):
    network = labs("pathvector")

    def meddle(progress):
        if progress.startswith("0 of"):
            network.signal("b", signal.SIGKILL)
            with network.lab.folder.router_log(network.router("c")).open("a") as log:
                log.write("Traceback (most recent call last):\n")

    report = run_chaos(network.lab, SEED, 1, 60, meddle)
    assert report.outcome == "failed"
    assert [each.detail.partition(";")[0] for each in report.failures if each.kind == "crash"] == [
        "b's daemon stopped unexpectedly",
        "c logged a traceback",
    ]
    assert all(network.lab.pids())


def test_an_expired_ttl_fails_a_run_under_mdva(labs):
    network = labs("mdva")
    network.shell("b", "echo 1 > /proc/sys/net/ipv4/ip_default_ttl")
    try:
        report = run_chaos(network.lab, SEED, 1, 60, print)
    finally:
        network.shell("b", "echo 64 > /proc/sys/net/ipv4/ip_default_ttl")
    assert [each.kind for each in report.failures] == ["loop"]


def interrupt_chaos(lab, seed, when):
    command = [sys.executable, "-m", "sidestep_cli", "--lab", lab.name, "lab", "chaos", "--json"]
    with subprocess.Popen([*command, f"--seed={seed}"], stdout=subprocess.PIPE) as process:
        try:
            eventually(when)
            assert "already running" in str(chaos(lab).exception)
            process.send_signal(signal.SIGINT)
            report = json.loads(process.communicate(timeout=60)[0])
        finally:
            process.kill()
    assert (process.returncode, report["outcome"]) == (1, "interrupted")


def test_ctrl_c_puts_back_what_the_user_had_set_up(labs):
    network = labs("xl")
    network.drain("a", "c")
    before = snapshot(network)
    # This seed undrains that link, drains a router and moves a metric, and then shuts a link.
    interrupt_chaos(network.lab, 230, when=lambda: not all(network.lab.cables_up()))
    assert snapshot(network) == before
    network.undrain("a", "c")


def test_under_ospf_ctrl_c_does_not_wait_for_timed_steps(labs):
    network = labs("ospf")
    network.drain("a", "eth2")
    with Client(network.lab.folder.socket(network.router("b"))) as b:
        b.configure("set ospf settle 200")
        before = snapshot(network)
        # This seed undrains that link and drains a router, and then moves b's metric by plan.
        interrupt_chaos(network.lab, 1071, when=lambda: b.maintenance().links)
        assert snapshot(network) == before
        b.reload(force=True)
    network.undrain("a", "eth2")


def test_the_time_limit_ends_a_run_early(labs):
    result = chaos(labs("pathvector").lab, "--time-limit", 1e-6)
    assert result.exit_code == 0
    assert "The time limit ended the run after 0 of 100 events." in result.stderr


@pytest.mark.skipif(not shutil.which("bird", path="/usr/sbin:/usr/bin"), reason="needs BIRD")
def test_a_lab_of_other_daemons_is_refused():
    blueprint = draw_up(
        load_topology(["ring-3"]),
        protocol="ospf",
        daemons=dict.fromkeys(("r0", "r1", "r2"), "bird"),
    )
    with Lab.running("bird", blueprint) as lab, pytest.raises(SidestepError, match="runs bird"):
        run_chaos(lab, SEED, 1, 60, print)

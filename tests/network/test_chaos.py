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
from sidestep_lab.netns.lab import Lab
from tests.network.live import LiveNetwork
from tests.support import eventually

KITE = "a b 10\nb c 10\nc d 10\nd a 10\na c 25\n"
TIMERS = {"timers.hello": 0.5, "timers.hold": 2.0}
# On the kite, it plays nine kinds of event in 14, and kills no holder of a lease, which takes 10 s
# to lapse.
SEED = 79


@pytest.fixture(scope="module")
def labs(tmp_path_factory):
    """Each protocol's lab is started once, and named after it. Every test leaves it as it was."""
    (path := tmp_path_factory.mktemp("chaos") / "kite.txt").write_text(KITE)
    started = {}
    with contextlib.ExitStack() as stack:

        def lab(protocol):
            if protocol not in started:
                plan = draw_up(load_topology([path]), protocol=protocol, settings=TIMERS)
                started[protocol] = LiveNetwork(stack.enter_context(Lab.running(protocol, plan)))
            return started[protocol]

        yield lab


def chaos(lab, *options):
    return CliRunner().invoke(root, ["--lab", lab.name, "lab", "chaos", *map(str, options)])


def snapshot(network):
    lab, routers = network.lab, []
    for router in network.routers:
        with Client(lab.folder.socket(router)) as daemon:
            routers.append((daemon.config(), network.kernel_table(router.name)))
            routers.append((list(daemon.maintenance().links), daemon.maintenance().router_drained))
    return lab.cables_up(), lab.losses(), routers


@pytest.mark.parametrize("protocol", ["xl", "mdva", "pathvector"])
def test_a_short_run_finds_nothing_wrong_and_leaves_the_lab_as_it_was(labs, protocol):
    network = labs(protocol)
    before, pids = snapshot(network), network.lab.pids()
    result = chaos(network.lab, "--seed", SEED, "--events", 14, "--json")
    report = json.loads(result.stdout)
    assert (report["failures"], report["outcome"], result.exit_code) == ([], "completed", 0)
    assert report["events"] == 14
    assert {"flap", "loss", "kill", "metric", "drain_link", "drain_router"} < set(report["kinds"])
    assert report["checked"]["routes"] >= 4 * 6 * report["bursts"]
    assert report["checked"]["backups"] > 0 or protocol == "mdva"
    assert report["probes"]["sent"] > report["probes"]["lost"]
    lived = [old == new for old, new in zip(pids, network.lab.pids(), strict=True)]
    assert lived == [not each["restarts"] for each in report["daemons"]]
    assert set(lived) == {True, False}
    assert all(min(each["memory_kib"] + each["descriptors"]) > 0 for each in report["daemons"])
    assert snapshot(network) == before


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
        "b's daemon ended unasked",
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


def test_ctrl_c_puts_back_what_the_user_had_set_up(labs):
    network = labs("xl")
    lab = network.lab
    network.drain("a", "c")
    before = snapshot(network)
    command = [sys.executable, "-m", "sidestep_cli", "--lab", "xl", "lab", "chaos", "--json"]
    with subprocess.Popen([*command, "--seed", str(SEED)], stdout=subprocess.PIPE) as process:
        eventually(lambda: not all(lab.cables_up()))
        assert "already running" in str(chaos(lab).exception)
        process.send_signal(signal.SIGINT)
        report = json.loads(process.communicate(timeout=100)[0])
    assert (process.returncode, report["outcome"]) == (1, "interrupted")
    assert snapshot(network) == before
    network.undrain("a", "c")


def test_the_time_limit_ends_a_run_early(labs):
    result = chaos(labs("pathvector").lab, "--time-limit", 1e-6)
    assert result.exit_code == 0
    assert "The time limit ended the run after 0 of 100 events." in result.stderr


@pytest.mark.skipif(not shutil.which("bird", path="/usr/sbin:/usr/bin"), reason="needs BIRD")
def test_a_lab_of_other_daemons_is_refused():
    plan = draw_up(
        load_topology(["ring-3"]),
        protocol="ospf",
        daemons=dict.fromkeys(("r0", "r1", "r2"), "bird"),
    )
    with Lab.running("bird", plan) as lab, pytest.raises(SidestepError, match="runs bird"):
        run_chaos(lab, SEED, 1, 60, print)

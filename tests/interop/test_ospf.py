"""Sidestep as one OSPF router among unmodified FRR and BIRD routers."""

import json
import subprocess

import pytest

from sidestep_lab.blueprint import OspfLab
from sidestep_lab.netns.traffic import traffic
from tests.interop.mixed import (
    DAEMONS,
    FAR,
    SQUARE,
    Mixed,
    network,
    ring,
    running,
    until,
)
from tests.interop.peers import require_peers, succeeded
from tests.support import sidestep


@pytest.fixture(autouse=True)
def _peers():
    require_peers()


def test_bird_takes_our_hmac_and_tshark_finds_no_fault_in_any_packet(tmp_path):
    topology = network([("us", "bird", 10), ("other", "bird", 10)], lan=["us", "other", "bird"])
    for key in (OspfLab("hmac-sha-256", "a key so long that it is hashed " * 3), OspfLab()):
        with running("default", topology, {"bird": "bird"}, ospf=key) as lab:
            capture = tmp_path / "ospf.pcap"
            dump = ["dumpcap", "-q", "-i", "any", "-a", "duration:60", "-w", "-"]
            with capture.open("wb") as file:
                dumpcap = subprocess.Popen(
                    lab.command(lab.blueprint.router("bird"), dump), stdout=file
                )
            try:
                mixed = Mixed(lab)
                with mixed.client("us") as client:
                    client.announce("198.51.100.0/24")
                for name in ("us", "bird"):
                    lab.restart(mixed.router(name))
                    mixed.converge()
                until(mixed.check_databases)
            finally:
                dumpcap.terminate()
                dumpcap.wait()
        ours = "ospf.srcrouter != 10.0.0.2"
        read = ["tshark", "-r", capture, "-o", "ip.check_checksum:TRUE", "-Y"]
        text = subprocess.check_output([*read, ours, "-V"], text=True)
        for kind in ("Hello Packet", "DB Description", "LS Request", "LS Update", "LS Acknowledge"):
            assert f"Message Type: {kind}" in text
        assert "AS-External-LSA" in text
        assert "incorrect" not in text.lower()
        assert key.key or "[correct]" in text
        faulty = f"{ours} && (_ws.malformed || _ws.expert.severity >= warning)"
        assert subprocess.check_output([*read, faulty], text=True) == ""


def test_a_listener_plans_on_the_live_area_and_changes_nothing():
    topology = network([*(k[:3] for k in SQUARE.links[::2]), ("frr", "bird", 50)])
    with running("default", topology, DAEMONS, ospf=OspfLab(listeners=("us",))) as lab:
        mixed = Mixed(lab)
        until(mixed.check_databases)
        assert mixed.shell("us", "ip route show proto 213; ip nexthop") == ""
        assert mixed.router("us").address not in mixed.learned("far")
        assert mixed.learned("frr")[mixed.router("bird").address] == {("10.128.0.6", "eth1")}
        dump = mixed.vtysh("far", "show ip ospf database router")
        plans = [
            json.loads(succeeded(sidestep(*arguments, "--json", input=dump)).stdout)["steps"]
            for arguments in (
                ("--at", "us", "plan", "live", "--link", "frr", "far"),
                ("plan", "-", "--link", "10.0.0.2", FAR),
            )
        ]
        live, dumped = ([[k["metric"] for k in step["changes"]] for step in k] for k in plans)
        assert live == dumped
        assert live[-1] == [65535, 65535]
        succeeded(sidestep("--at", "us", input="survey live\n"))
        succeeded(sidestep("lab", "ping"))
        for line in ("drain link frr -y", "metric link frr 5", "show route", "show path far"):
            result = sidestep("--at", "us", *line.split())
            assert "only listens" in result.stdout + result.stderr


@pytest.mark.parametrize("daemon", ["frr", "bird"])
def test_one_router_in_a_ring_of_others_drains_without_loss_where_one_step_loops(daemon):
    others = dict.fromkeys(ring().routers[1:], daemon)
    with running("default", ring(), others) as lab:
        mixed = Mixed(lab)
        with traffic(lab, rate=2000) as planned:
            result = succeeded(
                sidestep("--at", "r0", "drain", "link", "r1", "--yes", "--emit", daemon)
            )
        assert planned.sent
        assert (planned.lost, planned.ttl_expired) == (0, 0)
        assert "65535; timed, not confirmed" in result.stderr
        assert "on r1\n" in result.stdout
        assert all(("10.128.0.2", "eth0") not in hops for hops in mixed.learned("r0").values())
        for _ in range(5):
            mixed.undrain("r0", "r1", one_step=True)
            mixed.converge()
            with traffic(lab) as jumped:
                mixed.drain("r0", "r1", one_step=True)
                mixed.converge()
            if jumped.ttl_expired:
                break
        assert jumped.ttl_expired


def test_a_router_is_drained_and_a_committed_metric_follows_a_plan():
    topology = ring(5)
    with running(
        "default", topology, {"r1": "frr", "r2": "bird", "r3": "frr", "r4": "bird"}
    ) as lab:
        mixed = Mixed(lab)

        def interfaces(source, target):
            return {dev for _, dev in mixed.learned(source)[mixed.router(target).address]}

        transit, direct = interfaces("r1", "r4"), interfaces("r0", "r1")
        with traffic(lab, rate=2000) as probes:
            succeeded(sidestep("--at", "r0", "drain", "router", "--yes"))
            assert interfaces("r1", "r4").isdisjoint(transit)
            succeeded(sidestep("--at", "r0", "undrain", "router", "--yes"))
            assert interfaces("r1", "r4") == transit
            succeeded(sidestep("--at", "r0", "metric", "link", "r1", "45"))
            assert interfaces("r0", "r1").isdisjoint(direct)
        assert probes.sent
        assert (probes.lost, probes.ttl_expired) == (0, 0)

"""Sidestep as one OSPF router among unmodified FRR and BIRD routers."""

import json
import subprocess

import pytest

from sidestep_lab.blueprint import OspfLab
from sidestep_lab.netns.traffic import traffic
from tests.interop.mixed import Mixed, network, ring, running, same_routes, twins, until
from tests.interop.peers import require_peers, succeeded
from tests.support import sidestep

SQUARE = network([("us", "frr", 10), ("frr", "far", 10), ("far", "bird", 10), ("bird", "us", 10)])
DAEMONS = {"frr": "frr", "bird": "bird", "far": "frr"}
MD5 = OspfLab("md5", "sixteen-bytes-16")
FAR = "10.0.0.3"


@pytest.fixture(autouse=True)
def _peers():
    require_peers()


def all_full(lab, counts):
    def check():
        assert {name: lab.states(name) for name in counts} == {
            name: ["full"] * count for name, count in counts.items()
        }

    until(check)


def test_our_routes_are_frrs_with_a_key_after_failures_and_after_restarts():
    with twins(SQUARE, DAEMONS, ospf=MD5) as labs:
        ours, _ = labs
        assert len(same_routes(*labs)[FAR]) == 2
        all_full(ours, {"us": 2, "frr": 2, "bird": 2})
        for a, b in (("us", "frr"), ("far", "bird")):
            for up in (False, True):
                for lab in labs:
                    lab.set_link(a, b, up)
                assert len(same_routes(*labs)[FAR]) == 1 + up
        for name in ("us", "frr", "bird"):
            ours.lab.restart(ours.router(name))
            ours.converge()
            same_routes(*labs)
            all_full(ours, {"us": 2, name: 2})


def test_our_routes_are_frrs_with_5000_externals_each_way_over_links_that_lose_a_fifth():
    theirs_own = [f"100.64.{n >> 4}.{n % 16 * 16}/28" for n in range(4096)]
    theirs_own += [f"100.65.{n >> 4}.{n % 16 * 16}/28" for n in range(904)]
    our_own = [each.replace("100.6", "100.7", 1) for each in theirs_own]
    # At this loss, four hellos in a row go missing every few minutes.
    with twins(SQUARE, DAEMONS, ospf=OspfLab(dead=12)) as labs:
        ours, _ = labs
        for lab in labs:
            lab.add_routes("far", (f"{each} dev lo" for each in theirs_own))
        for cable in ours.lab.blueprint.between("us", "frr") + ours.lab.blueprint.between(
            "us", "bird"
        ):
            ours.lab.set_loss(cable, 20)
        for lab in labs:
            lab.vtysh("far", "configure", "router ospf", "redistribute kernel")
        with ours.client("us") as client:
            client.announce(*our_own)

        def all_arrived():
            for name in ("frr", "bird"):
                assert len(ours.learned(name).keys() & our_own) == 5000

        same_routes(*labs, has=theirs_own)
        until(all_arrived)
        # An exchange waits for each packet's answer, so at this size and loss it takes minutes.
        for cable in range(len(ours.links)):
            ours.lab.set_loss(cable, 0)
        ours.lab.restart(ours.router("us"))
        ours.converge()
        same_routes(*labs, has=theirs_own)
        until(all_arrived)


def test_routes_from_other_areas_and_both_types_of_external_are_frrs():
    """`out` is in area 1, behind two borders, and `far` offers the same prefixes from within."""
    cables = [
        ("us", "frr", 10),
        ("us", "far", 12),
        ("us", "bird", 1),
        ("frr", "out", 7),
        ("far", "out", 5),
    ]
    with twins(network(cables), {**DAEMONS, "out": "frr"}) as labs:
        for lab in labs:
            for name, interfaces in (
                ("frr", ["eth1"]),
                ("far", ["eth1"]),
                ("out", ["lo", "eth0", "eth1"]),
            ):
                for interface in interfaces:
                    lines = f"interface {interface}", "no ip ospf area", "ip ospf area 1"
                    lab.vtysh(name, "configure", *lines)
            lab.add_routes("out", ["198.51.100.0/24 dev lo", "203.0.113.0/24 dev lo"])
            lab.add_routes("far", ["198.51.100.0/24 dev lo"])
        for out, far, ways in (
            ("metric 5", "metric 6", 2),
            ("metric 6", "metric 6", 1),
            ("metric 1 metric-type 1", "metric 9 metric-type 1", 2),
            ("metric 1", "metric 90 metric-type 1", 1),
        ):
            for lab in labs:
                lab.vtysh("out", "configure", "router ospf", f"redistribute kernel {out}")
                lab.vtysh("far", "configure", "router ospf", f"redistribute kernel {far}")

            def check(ways=ways):
                has = ["10.0.0.5", "203.0.113.0/24", "198.51.100.0/24"]
                assert len(same_routes(*labs, has, agree=["us", "bird"])[has[2]]) == ways

            until(check)
        with labs[0].client("us") as client:
            kinds = [
                client.route(k).route.kind for k in ("10.0.0.5", "198.51.100.1", "203.0.113.1")
            ]
        assert kinds == ["inter-area", "external-1", "external-2"]


@pytest.mark.parametrize("designated", ["us", "frr", "bird"])
def test_on_a_lan_with_each_as_designated_router(designated):
    members = ["us", "frr", "bird"]
    topology = network([("frr", "far", 10), ("bird", "far", 10)], lan=members)
    lab = OspfLab(MD5.algorithm, MD5.key, priorities={k: int(k == designated) for k in members})
    with twins(topology, DAEMONS, ospf=lab) as labs:
        ours, _ = labs
        for each in labs:  # Its next hop is on the LAN, so FRR gives it as the forwarding address.
            each.add_routes("frr", ["198.51.100.0/24 via 10.64.0.200"])
            each.vtysh("frr", "configure", "router ospf", "redistribute kernel")
        routes = same_routes(*labs, has=["198.51.100.0/24"])
        assert routes["198.51.100.0/24"] == {("10.64.0.200", "eth0")}
        assert len(routes[ours.router("far").address]) == 2
        assert {k[2] for k in ours.database("us") if k[0] == 2} == {ours.router(designated).address}
        all_full(ours, {designated: 2 if designated == "us" else 3})
        for cable in ours.lab.blueprint.between("us", "office"):
            ours.lab.set_loss(cable, 20)
        for name in dict.fromkeys(["us", designated]):
            ours.lab.restart(ours.router(name))
            if name == "frr":
                until(lambda: ours.vtysh("frr", "configure", "router ospf", "redistribute kernel"))
            ours.converge()
            same_routes(*labs)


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

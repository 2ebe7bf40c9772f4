"""Among FRR and BIRD routers, Sidestep installs the routes that FRR would in its place."""

import pytest

from sidestep_lab.blueprint import OspfLab
from tests.interop.mixed import DAEMONS, FAR, SQUARE, network, same_routes, twins, until
from tests.interop.peers import require_peers

MD5 = OspfLab("md5", "sixteen-bytes-16")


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
                    lab.switch(a, b, up)
                for lab in labs:
                    lab.converge()
                assert len(same_routes(*labs)[FAR]) == 1 + up
        for name in ("us", "frr", "bird"):
            ours.lab.restart(ours.router(name))
            ours.converge(timeout=90)  # Lost hellos can take an adjacency down again.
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
            ours.converge(timeout=90)  # Lost hellos can take an adjacency down again.
            same_routes(*labs)

"""The kernel deletes, refuses and drops things, and other programs use it too."""

import json
import signal

import grpc
import pytest

from tests.faults.oracle import kernel
from tests.faults.protocols import ALL, side_by_side
from tests.support import eventually


def flaps(*interfaces):
    return [f"link set {each} {state}" for state in ("down", "up") for each in interfaces]


def test_a_link_that_flaps_within_the_hold_time_ends_with_its_routes(network):
    network.ip("b", *flaps("eth0") * 10)
    network.logs("b", "neighbor down")
    network.check()
    with network.paused("b"):  # It finds the link as it left it, but not the routes.
        network.ip("b", *flaps("eth1"))
    network.check()


def test_two_of_four_parallel_links_flap_and_all_return_with_their_weights(network):
    # At a metric of 3, XL and OSPF find four equal paths to d. MDVA's have different lengths.
    metrics = (3, 4) if network.protocol == "mdva" else (3, 3)
    lines = [f"interfaces x{number} metric {metric}" for number, metric in enumerate(metrics)]
    if network.protocol in ("xl", "ospf"):
        lines += ["interfaces eth1 metric 3", "interfaces eth2 metric 3"]
    network.commit("ad", *lines, one_step=True)
    network.set_link("a", "b", up=False)
    network.plug("a", "d", "x0", "x1")

    def at_rest():
        status = network.status("a")
        return status.settled and status.neighbors == 4

    def weights():
        return kernel(network, "a")[0].get("10.0.0.4")

    expected = {
        "xl": {"x0": 1, "x1": 1, "eth1": 1, "eth2": 1},
        "mdva": {"x0": 100, "x1": 75, "eth1": 60, "eth2": 33},
        "pathvector": {"x0": 1},
        "ospf": {"x0": 1, "x1": 1, "eth1": 1, "eth2": 1},
    }[network.protocol]
    eventually(lambda: at_rest() and weights() == expected)
    before = network.log("a").count("neighbor down")
    network.ip("a", *flaps("x0", "eth1") * 3)
    eventually(lambda: network.log("a").count("neighbor down") >= before + 2)
    eventually(lambda: at_rest() and weights() == expected)


@side_by_side(*ALL)
def test_no_drain_is_confirmed_while_a_kernel_refuses_a_route(network):
    refuser, why = "d", r"\bd\b.* confirm"
    if network.protocol == "ospf":  # No other router confirms, so only our own kernel counts.
        refuser, why = "b", "not in the kernel"
    network.commit("b", "timers confirm 0.4")
    network.ip(refuser, "route add 192.0.2.1 dev eth0 proto static metric 2048")
    network.announce("a", ["192.0.2.1/32"])
    eventually(lambda: "192.0.2.1/32: File exists" in network.status(refuser).kernel_error)
    pending = [prefix for prefix, route in network.routes(refuser).items() if route.pending]
    assert pending == ["192.0.2.1/32"]
    with pytest.raises(grpc.RpcError, match=why):
        network.drain("b", "c")
    network.commit("b", "timers confirm 30")
    network.ip(refuser, "route delete 192.0.2.1 proto static")
    assert network.drain("b", "c").confirmed
    network.check(drained=["bc"], prefixes={"a": ["192.0.2.1"]})
    network.undrain("b", "c")
    network.withdraw("a", ["192.0.2.1/32"])


def test_after_interface_events_overflow_everything_is_read_again(network):
    network.stop_timers("b")
    noise = [f"link set lo alias {number}" for number in range(2000)]
    with network.paused("b"):
        network.ip("b", *noise, *flaps("eth0"), "address add 192.0.2.1/32 dev lo")
    network.logs("b", "interface events were lost")
    network.check(prefixes={"b": ["192.0.2.1"]})
    network.ip("b", "address delete 192.0.2.1/32 dev lo")


def test_after_route_events_overflow_everything_is_read_again(network):
    noise = [f"route {k} 192.0.2.1 dev lo proto 213 table 9" for k in ("add", "delete")] * 1000
    with network.paused("b"):
        network.ip("b", *noise, "route delete 10.0.0.1 proto 213 metric 2048")
    network.check()


def test_what_someone_deletes_flushes_or_replaces_is_put_back(network):
    network.stop_timers("a")
    (to_b,) = json.loads(network.ip("a", "route show 10.0.0.2 metric 2048"))
    (to_d,) = json.loads(network.ip("a", "nexthop show dev eth2"))
    for damage in (
        f"nexthop replace id {to_b['nhid']} via {to_d['gateway']} dev eth2 onlink proto 213",
        *(f"route delete {each} proto 213 metric 2048" for each in network.addresses("c")),
        # `ip route flush` cannot remove routes that have next-hop objects.
        "\n".join(f"route delete {each} proto 213" for each in kernel(network, "a")[0]),
        "nexthop flush protocol 213",
        "nexthop flush dev eth0",
    ):
        with network.paused("a"):  # A flush would fail on what has been put back meanwhile.
            network.ip("a", damage)
        network.check()
        assert not network.status("a").kernel_error
    assert not network.lost_a_neighbor()


@side_by_side(*ALL)
def test_other_programs_routes_are_never_touched(network):
    def theirs():
        lines = [f"route show table all proto {each}" for each in ("static", "bird")]
        return network.ip("a", *lines, "nexthop show protocol 12")

    network.end("a", signal.SIGTERM)
    network.ip(
        "a",
        f"nexthop add id {(213 << 24) + 1} dev eth2 proto bird",  # the first id that we would take
        f"route add 10.0.0.3 nhid {(213 << 24) + 1} proto bird metric 32",
        "route add 192.0.2.0/24 dev eth2 proto bird metric 2048",
        "route add 10.0.0.2 dev eth2 proto static metric 2048 table 9",
        "route add fd00::3 dev eth2 proto static metric 5000",
    )
    before = theirs()
    for step in (
        lambda: network.restart("a"),
        lambda: network.lab.set_cable(0, False),
        lambda: network.restart("a"),
        lambda: network.lab.set_cable(0, True),
    ):
        step()
        network.check()
        assert theirs() == before
    network.end("a", signal.SIGTERM)
    assert theirs() == before
    assert kernel(network, "a") == ({}, {})
    assert network.ip("a", "nexthop show protocol 213").strip() == "[]"
    network.ip("a", "nexthop flush", *(f"route flush table all proto {k}" for k in (4, 12)))
    network.restart("a")

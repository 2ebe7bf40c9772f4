"""Interfaces that come late, change, misbehave or are many."""

import json

from sidestep_api.v1 import router_pb2 as pb
from tests.faults.oracle import kernel
from tests.faults.protocols import ALL, NATIVE, side_by_side
from tests.faults.square import PLUGGED, hosts
from tests.support import eventually


def uses(network, name, target, interface):
    return interface in kernel(network, name)[0].get(network.router(target).address, ())


def joined(network, interface):
    """Wait until a and c reach each other by this interface."""
    eventually(lambda: uses(network, "a", "c", interface) and uses(network, "c", "a", interface))
    network.shell("a", "ping -c1 -W10 10.0.0.3")


def test_an_interface_that_is_missing_added_renamed_or_recreated_needs_no_timer(network):
    network.stop_timers("ac")
    network.commit("ac", "interfaces x0 metric 1", "interfaces y* metric 1")
    network.restart_afresh("a")
    network.converge()
    assert network.neighbors("a", "x0")[0].reason == "there is no such interface"
    for _ in ("created", "recreated"):
        network.plug("a", "c", "x0")
        joined(network, "x0")
        network.ip("a", "link delete x0")
    network.plug("a", "c", "x0")
    joined(network, "x0")
    for name in "ac":
        network.ip(name, "link set x0 down", "link set x0 name y0", "link set y0 up")
    joined(network, "y0")
    network.ip("a", "link delete y0")
    network.plug("a", "c", "z0")
    network.commit("ac", "interfaces z0 metric 1")
    joined(network, "z0")


@side_by_side(*NATIVE)
def test_a_tentative_address_is_waited_for(network):
    network.stop_timers("ac")
    network.commit("ac", "interfaces x0 metric 1")
    network.plug("a", "c", "x0")
    network.ip("a", "link set x0 down")
    detect = "sysctl -q net.ipv6.conf.x0.accept_dad=1 net.ipv6.conf.x0.router_solicitation_delay=0"
    network.shell("a", f"{detect}; ip link set x0 up")
    eventually(lambda: "tentative" in network.ip("a", "address show x0"))
    joined(network, "x0")
    assert "the interface has no IPv6 link-local address" in network.log("a")
    assert "tentative" not in network.ip("a", "address show x0")


def test_under_ospf_an_address_is_waited_for(ospf):
    ospf.stop_timers("ac")
    ospf.commit("ac", "interfaces x0 metric 1")
    ospf.plug("a", "c", "x0", bare=True)
    eventually(lambda: ospf.neighbors("a", "x0")[0].reason == "the interface has no IPv4 address")
    for name in "ac":
        ospf.ip(name, f"address add {ospf.router(name).address} dev x0")
    joined(ospf, "x0")


def test_a_large_table_crosses_a_link_whose_ends_differ_in_mtu(network):
    for cable in (0, 1, 3, 4):
        network.lab.set_cable(cable, False)
    network.ip("a", "link set eth0 mtu 1280")
    prefixes = {"a": hosts(600)[:300], "b": hosts(600)[300:]}
    for name in "ab":
        network.announce(name, prefixes[name])
    network.lab.set_cable(0, True)
    if network.protocol == "ospf":  # RFC 2328 forbids it, so it says why, until that is put right.
        why = "MTU mismatch: received 1500, configured 1280"
        eventually(lambda: why in [each.reason for each in network.neighbors("a", "eth0")])
        assert network.status("a").neighbors == network.status("b").neighbors == 0
        network.ip("b", "link set eth0 mtu 1280")
    network.check(prefixes=prefixes)
    for name in "ab":
        network.ip(name, "link set eth0 mtu 1500")
        network.withdraw(name, prefixes[name])


@side_by_side(*ALL)
def test_a_one_way_link_has_no_adjacency_and_both_ends_say_why(network):
    if network.protocol == "ospf":  # A refusal that is over must not be given as the reason.
        refusals = network.neighbors("a", "b")[0].refusals
        network.commit("b", "ospf dead 2")
        eventually(lambda: network.neighbors("a", "eth0")[0].refusals > refusals)
    network.quick_timers("ab")
    network.converge()
    with network.filtering("a", "iifname eth0 drop"):
        eventually(lambda: network.neighbors("b", "eth0")[0].reason.startswith("one-way: "))
        eventually(lambda: network.neighbors("b", "eth0")[0].lost_reason.startswith("one-way: "))
        assert network.neighbors("b", "eth0")[0].state == pb.NEIGHBOR_STATE_HEARD
        deaf = network.neighbors("a", "eth0")[0]
        assert (deaf.state, deaf.reason) == (pb.NEIGHBOR_STATE_DOWN, "no hellos arrive")
        network.check_kernels(without=["ab"])


def test_100_parallel_links_all_come_up_and_all_go(network):
    names = [f"x{number}" for number in range(100)]
    network.stop_timers("ac")
    network.commit("ac", "interfaces x* metric 1")
    network.plug("a", "c", *names)
    eventually(lambda: network.log("a").count("interface=x") >= 100)
    eventually(lambda: network.status("a").neighbors == 103, timeout=60)
    expected = {"xl": 100, "mdva": 100, "pathvector": 1, "ospf": 64}[network.protocol]
    eventually(lambda: len(kernel(network, "a")[0]["10.0.0.3"].keys() & names) == expected)
    eventually(lambda: network.status("c").settled and network.status("a").settled)
    network.ping("a", "c")


@side_by_side(*ALL)
def test_three_routers_on_one_bridge_reach_each_other_directly(network):
    def gateways(name):
        routes = json.loads(network.ip(name, "route show proto 213 metric 2048"))
        return {
            route["dst"]: {
                hop.get("gateway") or hop["via"]["host"] for hop in route.get("nexthops", [route])
            }
            for route in routes
        }

    network.ip("d", f"link add br0 group {PLUGGED} up type bridge mcast_snooping 0")
    for number, name in enumerate("abc", 1):
        network.plug("d", name, f"x{name}", bare=True)
        if network.protocol == "ospf":
            network.ip(name, f"address add 198.51.100.{number}/24 dev x{name}")
        network.ip("d", f"link set x{name} master br0")
        network.commit(name, "interfaces x* metric 1")
    for cable in range(len(network.links)):
        network.lab.set_cable(cable, False)
    eventually(lambda: all(network.status(name).neighbors == 2 for name in "abc"))
    addresses = {
        name: json.loads(network.ip(name, f"address show x{name}"))[0]["addr_info"][0]["local"]
        for name in "abc"
    }
    for name in "abc":
        direct = {network.router(k).address: {addresses[k]} for k in "abc" if k != name}
        eventually(lambda name=name, direct=direct: gateways(name) == direct)
    network.ping("a", "b")
    network.ping("a", "c")

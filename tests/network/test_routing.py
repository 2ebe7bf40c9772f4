"""What real daemons put in real kernels."""

import signal
import subprocess
import sys
from pathlib import Path

import pytest

from tests.support import eventually

TRIANGLE = "a b 1\nb c 1\na c 5\n"
SIDESTEPD = str(Path(sys.executable).with_name("sidestepd"))


@pytest.mark.parametrize(
    ("topology", "epsilon"), [("abilene", 0), ("abilene", 0.5), ("quad-3x3", 0)]
)
def test_kernels_match_networkx_and_pings_pass_as_links_fail_and_return(start, topology, epsilon):
    network = start(topology, epsilon=epsilon)
    network.ping_all()
    for link in network.links[::5]:
        for up in (False, True):
            network.set_link(*link, up)
            network.check_kernels(epsilon)
            network.ping_all()


def test_routes_to_a_partition_are_removed_and_return(start):
    network = start("a b 1\nb c 1\n")
    network.set_link("b", "c", up=False)
    assert network.kernel_table("a").keys() == {"10.0.0.2", "fd00::2"}
    network.set_link("b", "c", up=True)
    network.check_kernels()


def test_parallel_links_share_traffic_and_all_return_after_quick_flaps(start):
    network = start("a b 1\n" * 4)
    assert network.kernel_table("a")["10.0.0.2"] == {"eth0", "eth1", "eth2", "eth3"}
    flap = "ip link set eth1 down; ip link set eth2 down; ip link set eth1 up; ip link set eth2 up"
    network.shell("b", f"for i in 1 2 3 4 5; do {flap}; done")
    network.converge()
    network.check_kernels()
    network.drain("a", "eth2")
    assert network.kernel_table("b")["fd00::1"] == {"eth0", "eth1", "eth3"}


def test_connected_prefixes_follow_the_addresses_of_configured_interfaces_only(start):
    network = start(TRIANGLE)
    network.shell(
        "c",
        "ip link add x type veth peer name y; ip link set x up; ip link set y up;"
        "ip addr add 203.0.113.1/24 dev x; ip addr add 198.51.100.7/24 dev lo",
    )
    eventually(lambda: "198.51.100.0/24" in network.kernel_table("a"))
    assert "203.0.113.0/24" not in network.kernel_table("a")
    network.shell("c", "ip addr del 198.51.100.7/24 dev lo")
    eventually(lambda: "198.51.100.0/24" not in network.kernel_table("a"))


def test_a_clean_stop_removes_our_routes_and_next_hops_and_nobody_elses(start):
    network = start(TRIANGLE)
    network.shell(
        "a", "ip nexthop add id 7 dev eth0; ip route add 10.0.0.3 nhid 7 proto static metric 9"
    )
    network.lab.restart(network.router("a"))
    network.converge()
    network.signal("a", signal.SIGTERM)
    eventually(lambda: network.lab.pids()[0] is None)
    assert network.log("a").endswith("event=stopped\n")
    left = network.shell("a", "ip route; ip nexthop; ip -6 route show proto 213").splitlines()
    assert [line.split()[:2] for line in left] == [["10.0.0.3", "nhid"], ["id", "7"]]
    assert "it said goodbye" in network.log("b")


def test_a_route_that_the_kernel_refuses_is_pending_until_a_retry_succeeds(start):
    network = start(TRIANGLE)
    network.shell("a", "ip route add 192.0.2.1 dev eth1 proto static metric 2048")
    network.shell("b", "ip addr add 192.0.2.1/32 dev lo")
    eventually(lambda: network.show("a", "protocol")["kernel_error"])
    pending = [
        route["prefix"] for route in network.show("a", "route")["routes"] if route["pending"]
    ]
    assert pending == ["192.0.2.1/32"]
    assert "route 192.0.2.1/32: File exists" in network.log("a")
    network.shell("a", "ip route del 192.0.2.1 proto static")
    assert eventually(lambda: network.kernel_table("a").get("192.0.2.1")) == {"eth0"}


def test_routes_left_by_a_crash_keep_forwarding_and_are_swept_later(start):
    network = start(TRIANGLE)
    network.shell("b", "ip addr add 192.0.2.1/32 dev lo")
    eventually(lambda: "192.0.2.1" in network.kernel_table("a"))
    network.signal("a", signal.SIGKILL)
    network.shell("b", "ip addr del 192.0.2.1/32 dev lo")
    network.shell("a", "ping -c1 10.0.0.3")
    network.lab.restart(network.router("a"))
    eventually(lambda: "192.0.2.1" not in network.kernel_table("a"))
    network.check_kernels()
    assert network.shell("a", "ip nexthop").count("\n") == 2
    assert "neighbor down" not in network.log("b")


def test_an_interface_with_no_neighbor_says_why_and_can_be_drained_while_down(start):
    network = start(TRIANGLE)
    network.set_link("a", "b", up=False)
    down = network.show("a", "neighbor")["neighbors"][0]
    assert (down["interface"], down["state"]) == ("eth0", "down")
    assert "down, or has no carrier" in down["reason"]
    network.lab.restart(network.router("a"))
    network.converge()
    network.drain("a", "eth0", one_step=True)
    network.set_link("a", "b", up=True)
    assert network.kernel_table("a")["10.0.0.2"] == {"eth1"}
    network.undrain("a", "b")
    network.check_kernels()


def test_a_silent_neighbor_is_dropped_when_its_hold_time_ends(start):
    network = start(TRIANGLE)
    with network.paused("b"):
        eventually(lambda: network.kernel_table("a").get("10.0.0.3") == {"eth1"})
    assert "hold time expired" in network.log("a")
    network.converge()
    network.check_kernels()


def test_a_wrong_key_is_refused_with_one_message_and_other_adjacencies_stay(start):
    network = start(TRIANGLE)
    config = network.lab.folder.config(network.router("c"))
    config.write_text(config.read_text().replace('keys = ["', 'keys = ["wrong'))
    network.lab.restart(network.router("c"))
    eventually(lambda: "10.0.0.3" not in network.kernel_table("a"))
    neighbors = network.show("a", "neighbor")["neighbors"]
    assert [(each["name"], each["state"]) for each in neighbors] == [
        ("", "refused"),
        ("b", "up"),
        ("c", "down"),
    ]
    assert neighbors[0]["reason"] == "authentication failed: its key is not one of ours"
    assert network.log("a").count("its key is not one of ours") == 1


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ([], "another sidestepd keeps its state here"),
        (["/state"], "another daemon is listening here"),
        (["/state", "/api.sock"], "port 7733 is in use; is another sidestepd running there?"),
    ],
)
def test_a_second_daemon_refuses_to_start_and_harms_nothing(start, tmp_path, changes, message):
    network = start(TRIANGLE)
    text = network.lab.folder.config(network.router("a")).read_text()
    for name in changes:
        text = text.replace(name, name + "2")
    (tmp_path / "second.toml").write_text(text)
    command = network.lab.command(network.router("a"), [SIDESTEPD, "--config", "second.toml"])
    result = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, timeout=30)
    assert result.returncode == 1
    assert result.stderr.endswith(message + "\n")
    assert "Traceback" not in result.stderr
    network.converge()
    network.check_kernels()


@pytest.mark.parametrize("protocol", ["xl", "mdva", "pathvector"])
def test_an_announced_prefix_with_no_route_does_not_loop_by_the_default(start, protocol):
    network = start(
        "a b 1\nb c 1\nprefix 0.0.0.0/0 a 0\nprefix 192.0.2.0/24 c 0\n", protocol=protocol
    )
    ping = "ping -nq -c1 -W0.2 192.0.2.1"
    network.shell("b", f"! {ping}")
    assert network.lab.ttl_expired() == 0
    network.shell("c", "ip address add 192.0.2.1/32 dev lo")
    network.shell("b", ping)
    network.shell("c", "ip route add 192.0.2.0/24 via inet6 fe80::1 dev eth0")
    assert "fe80::1" in network.shell("c", "ip route get 192.0.2.2")

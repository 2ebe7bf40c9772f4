"""Neighbors that are misconfigured or out of reach, and a clock that jumps."""

import contextlib
import itertools
import re
import signal
import sys
import time
from datetime import datetime
from pathlib import Path

import pytest

from sidestep.peering.auth import WRONG_KEY, Keyring
from sidestep_api.v1 import config_pb2
from sidestep_api.v1 import router_pb2 as pb
from tests.faults.protocols import ALL, NATIVE, only, side_by_side
from tests.faults.stranger import OspfStranger, Stranger, frames
from tests.support import eventually

RETRIES = """
cd /proc/sys/net
echo {linear} > ipv4/tcp_thin_linear_timeouts
for each in ipv6/neigh/eth*; do echo {milliseconds} > $each/retrans_time_ms; done
"""


@pytest.mark.parametrize(("twin", "witness"), [("b", "a"), ("c", "b")], ids=["adjacent", "apart"])
@side_by_side(*NATIVE)
def test_two_routers_of_one_name_raise_an_alarm_and_fall_quiet(network, twin, witness):
    network.spoil("abcd")  # Alarms outlast their cause.
    network.commit("abcd", "timers hello 0.1")
    network.restart_with(twin, f'name = "{twin}"', 'name = "a"')
    network.logs(witness, "event=alarm")
    (alarm,) = network.status(witness).alarms
    assert (alarm.kind, '"a"' in alarm.detail) == ("name", True)

    def messages():
        return sum(network.status(name).messages_sent for name in "abcd")

    eventually(lambda: len({messages() for _ in range(10)}) == 1)
    assert messages() < 2000
    assert network.log(witness).count("event=alarm") == 1


def test_two_ospf_neighbors_of_one_id_raise_an_alarm_and_keep_to_the_least_interval(ospf):
    def versions():
        pages = ospf.daemon("a").router.ListDatabase(pb.ListDatabaseRequest())
        return max(lsa.sequence for page in pages for lsa in page.lsas if lsa.id == "10.0.0.1")

    ospf.spoil("abcd")
    ospf.lab.set_cable(1, False)  # so that they hear of each other only by their own link
    ospf.commit("a", "ospf min_interval 0.05")
    before, began = versions(), time.monotonic()
    ospf.restart_with("b", 'ospf.router_id = "10.0.0.2"', 'ospf.router_id = "10.0.0.1"')
    for name in "ab":
        ospf.logs(name, "event=alarm")
        (alarm,) = ospf.status(name).alarms
        assert (alarm.kind, alarm.detail) == ("name", "two routers have the ID 10.0.0.1")
    # Each of a's versions draws one from its twin.
    assert versions() - before <= 2 * (2 + (time.monotonic() - began) / 0.05)
    assert ospf.log("a").count("event=alarm") == 1


def test_two_interfaces_of_one_ospf_router_on_one_link_raise_no_alarm(ospf):
    ospf.commit("a", "interfaces x* metric 10")
    ospf.ip("a", "link add x0 up type veth peer name x1", "link set x1 up")
    ospf.undo.callback(ospf.ip, "a", "link delete x0")
    ospf.ip("a", "address add 198.51.100.1/24 dev x0", "address add 198.51.100.2/24 dev x1")
    ospf.logs("a", "duplicate router ID")
    assert not ospf.status("a").alarms


def test_bad_ospf_packets_are_counted_seldom_logged_and_disturb_nobody(ospf):
    def refused(count, reason):
        eventually(lambda: ospf.neighbors("a", "x0")[0].refusals == count)
        assert any(reason in each.reason for each in ospf.neighbors("a", "x0"))

    ospf.stop_timers("abcd")
    stranger, count = OspfStranger(ospf), itertools.count(20, 20)
    recorded = stranger.hello()
    stranger.say(stranger.hello())
    eventually(lambda: ospf.neighbors("a", "x0")[0].state == pb.NEIGHBOR_STATE_HEARD)
    for packet, reason in (
        (stranger.hello(key="another key"), "key 1 differs from ours"),
        (stranger.hello(key=None), "it does not authenticate its packets"),
        (recorded, "as in a replay"),
        (stranger.hello()[:-5], "key 1 differs from ours"),
        (stranger.hello()[:20], "cut short"),
        (stranger.hello(version=3), "version"),
        (stranger.hello(area=1), "0.0.0.1"),
    ):
        for _ in range(20):
            stranger.say(packet)
        refused(next(count), reason)
    assert len(re.findall('"neighbor refused" interface=x0', ospf.log("a"))) == 3
    assert ospf.status("a").neighbors == 3
    assert not ospf.lost_a_neighbor()


@only(*NATIVE)
def test_bad_hellos_and_sessions_are_counted_seldom_logged_and_disturb_nobody(network):
    def refused(count, reason=""):
        eventually(lambda: network.neighbors("a", "x0")[0].refusals == count)
        assert any(reason in each.reason for each in network.neighbors("a", "x0"))

    stranger, count = Stranger(network), itertools.count(20, 20)
    for hello, reason in (
        (stranger.sealed_hello(Keyring([b"another key"])), WRONG_KEY),
        (stranger.sealed_hello(Keyring([])), WRONG_KEY),
        (stranger.sealed_hello()[:-5], WRONG_KEY),
        (stranger.sealed_hello(version=2), "it speaks wire version 2"),
        (stranger.sealed_hello(protocol="other"), "it runs other"),
        (stranger.sealed_hello(version=3), ""),
    ):
        for _ in range(20):
            stranger.say(hello)
        refused(next(count), reason)
    assert network.log("a").count("neighbor refused") == 3
    assert network.status("a").neighbors == 3

    stranger.open_session(Keyring([b"another key"]))
    refused(121)
    stream, keys, recorded = stranger.open_session()
    stream.sendall(frames(keys.seal(b"")) * 2)
    refused(122)
    stream, keys, _ = stranger.open_session()
    stream.sendall(frames(keys.seal(b"")[:-5]))
    refused(123)
    stranger.dial()[0].sendall(recorded)
    refused(124)
    assert not network.lost_a_neighbor()


@contextlib.contextmanager
def losing(network, percent, *cables):
    for cable in cables:
        network.lab.set_loss(cable, percent)
    yield
    for cable in cables:
        network.lab.set_loss(cable, 0)


@side_by_side(*NATIVE)
def test_with_a_fifth_of_all_packets_lost_the_tables_are_those_of_a_clean_run(network):
    network.set_timers("abcd", hello=0.2, hold=10)
    # The kernel's own retries come sooner, and do not back off.
    for name in "abcd":
        network.shell(name, RETRIES.format(linear=1, milliseconds=50))
        network.undo.callback(network.shell, name, RETRIES.format(linear=0, milliseconds=1000))
    with losing(network, 20, *range(len(network.links))):
        network.announce("c", ["192.0.2.1/32"])
        for up in (False, True):
            network.set_link("b", "c", up)
            network.check(prefixes={"c": ["192.0.2.1"]})
    network.withdraw("c", ["192.0.2.1/32"])


@only("xl")
def test_a_silent_partition_heals_with_the_changes_of_both_sides(network):
    """For the real hellos and sessions. tests/runtime has this under every protocol."""
    network.quick_timers("abcd")
    network.announce("a", ["192.0.2.1/32"])
    network.converge()
    with losing(network, 100, 1, 3, 4):
        for name in "abcd":
            network.logs(name, "neighbor down")
        network.withdraw("a", ["192.0.2.1/32"])
        network.announce("c", ["192.0.2.2/32"])
        network.check(without=["bc", "ad"], prefixes={"c": ["192.0.2.2"]})
    network.check(prefixes={"c": ["192.0.2.2"]})
    network.withdraw("c", ["192.0.2.2/32"])


@side_by_side(*NATIVE)
def test_a_session_that_only_one_end_gave_up_is_opened_again(network):
    network.set_timers("b", hello=0.2, hold=60)
    network.quick_timers("a")
    with losing(network, 100, 0):
        network.logs("b", "hold time expired")
    network.check()


@side_by_side(*NATIVE)
def test_hellos_alone_neither_make_an_adjacency_nor_keep_one(network):
    network.quick_timers("ab")
    network.shell("b", "sysctl -q net.ipv6.conf.eth0.hop_limit=255")  # or a would not believe it
    network.ip("b", "route replace fe80::/64 dev eth0 metric 1")  # The reset must leave by it.
    with network.filtering("b", "iifname eth0 meta l4proto tcp reject with tcp reset"):
        network.announce("a", ["192.0.2.1/32"])
        eventually(lambda: "could not be restored" in network.log("a") + network.log("b"))
        eventually(lambda: network.neighbors("a", "eth0")[0].reason == "no session yet")
        assert network.neighbors("a", "eth0")[0].state == pb.NEIGHBOR_STATE_HEARD
        network.check_kernels(without=["ab"], prefixes={"a": ["192.0.2.1"]})
    network.ip("b", "route delete fe80::/64 dev eth0 metric 1")
    network.withdraw("a", ["192.0.2.1/32"])


def test_a_session_that_is_silently_blocked_is_given_up(xl):
    impatient = "from sidestep import main, peering; import sidestep.peering.sockets"
    impatient += "; peering.sockets.STALL_SECONDS = 1; main.main()"
    xl.run_by_hand("a", sys.executable, "-c", impatient)
    xl.quick_timers("ab")
    xl.check_kernels()
    eventually(lambda: xl.status("a").settled and xl.status("a").neighbors == 3)
    with xl.filtering("b", "iifname eth0 meta l4proto tcp drop"):
        xl.announce("a", ["192.0.2.1/32"])
        eventually(lambda: "its session could not be restored" in xl.log("a") + xl.log("b"))
        xl.check_kernels(without=["ab"], prefixes={"a": ["192.0.2.1"]})
    xl.check_kernels(prefixes={"a": ["192.0.2.1"]})


@side_by_side(*ALL)
def test_nothing_expires_when_the_clock_jumps_by_an_hour(network):
    library = next(Path("/usr/lib").glob("*/faketime/libfaketimeMT.so.1"), None)
    if not library:
        pytest.skip("needs faketime")

    folder = network.scratch()

    def set_clock(hours):
        (folder / "next").write_text(f"{hours:+}h")
        (folder / "next").replace(folder / "clock")

    def uptime():
        return network.neighbors("a", "b")[0].uptime_seconds

    # It also starts an hour before its last run, and must win over that run's records.
    is_ospf = network.protocol == "ospf"
    network.commit("b", "timers hold 30", "timers forget 60", "prefixes 192.0.2.1/32 0")
    network.converge()
    # Any change makes the file win over that commit. sidestepd itself needs a settle of 5 s.
    text = network.config("b").read_text().replace("ospf.settle = 0.05", "ospf.settle = 5")
    network.config("b").write_text(text.replace("timers.hello = 0.5", "timers.hello = 0.2"))
    if is_ospf:  # or it would keep the last run's routes for that long
        network.end("b", signal.SIGKILL)
        network.ip("b", "nexthop flush")
    set_clock(-1)
    network.run_by_hand(
        "b",
        *("env", f"LD_PRELOAD={library}", f"FAKETIME_TIMESTAMP_FILE={folder / 'clock'}"),
        *("FAKETIME_NO_CACHE=1", "DONT_FAKE_MONOTONIC=1", "FAKETIME_FORCE_MONOTONIC_FIX=0"),
        Path(sys.executable).with_name("sidestepd"),
    )
    if is_ospf:  # Its packets pass for replays until its neighbors have given the last run up.
        eventually(lambda: network.status("b").neighbors == 2)
        network.forget_logs()
    network.check_kernels()
    hold = [] if is_ospf else ["timers hold 1.5"]  # OSPF's is 1 s already.
    network.commit("b", *hold, "prefixes 192.0.2.2/32 0", confirm_seconds=600)
    for hours in (0, -1):
        set_clock(hours)
        now = next(network.daemon("b").router.Watch(pb.WatchRequest())).time
        assert round((datetime.fromisoformat(now).timestamp() - time.time()) / 3600) == hours
        goal = uptime() + (2 if hours else 0.5)  # Hellos that stalled would be missed by then.
        eventually(lambda goal=goal: uptime() > goal, pause=0.1)
    assert not network.lost_a_neighbor()
    network.check_kernels(prefixes={"b": ["192.0.2.2"]})
    network.daemon("b").config.Confirm(config_pb2.ConfirmRequest())

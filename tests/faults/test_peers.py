"""Neighbors that are misconfigured or out of reach, and a clock that jumps."""

import contextlib
import itertools
import sys
import time
from datetime import datetime
from pathlib import Path

import pytest

from sidestep.peering.auth import WRONG_KEY, Keyring
from sidestep_api.v1 import config_pb2
from sidestep_api.v1 import router_pb2 as pb
from tests.faults.square import HASTY
from tests.faults.stranger import Stranger, frames
from tests.support import eventually


@pytest.mark.parametrize(("twin", "witness"), [("b", "a"), ("c", "b")], ids=["adjacent", "apart"])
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


def test_with_a_fifth_of_all_packets_lost_the_tables_are_those_of_a_clean_run(network):
    network.commit("abcd", "timers hello 0.2", "timers hold 10")
    with losing(network, 20, *range(len(network.links))):
        network.announce("c", ["192.0.2.1/32"])
        for up in (False, True):
            network.set_link("b", "c", up)
            network.check(prefixes={"c": ["192.0.2.1"]})
    network.withdraw("c", ["192.0.2.1/32"])


def test_a_silent_partition_heals_with_the_changes_of_both_sides(network):
    network.commit("abcd", *HASTY)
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


def test_a_session_that_only_one_end_gave_up_is_opened_again(network):
    network.commit("b", "timers hello 0.2", "timers hold 60")
    network.commit("a", *HASTY)
    with losing(network, 100, 0):
        network.logs("b", "hold time expired")
    network.check()


def test_hellos_alone_neither_make_an_adjacency_nor_keep_one(network):
    network.commit("ab", *HASTY)
    network.shell("b", "sysctl -q net.ipv6.conf.eth0.hop_limit=255")  # or a would not believe it
    network.ip("b", "route replace fe80::/64 dev eth0 metric 1")  # The reset must leave by it.
    with network.filtering("b", "iifname eth0 meta l4proto tcp reject with tcp reset"):
        network.announce("a", ["192.0.2.1/32"])
        eventually(lambda: "could not be restored" in network.log("a") + network.log("b"))
        eventually(lambda: network.neighbors("a", "b")[0].reason == "no session yet")
        assert network.neighbors("a", "b")[0].state == pb.NEIGHBOR_STATE_HEARD
        network.check_kernels(without=["ab"], prefixes={"a": ["192.0.2.1"]})
    network.ip("b", "route delete fe80::/64 dev eth0 metric 1")
    network.withdraw("a", ["192.0.2.1/32"])


def test_a_session_that_is_silently_blocked_is_given_up(xl):
    impatient = "from sidestep import main, peering; import sidestep.peering.sockets"
    impatient += "; peering.sockets.STALL_SECONDS = 1; main.main()"
    xl.run_by_hand("a", sys.executable, "-c", impatient)
    xl.commit("ab", *HASTY)
    xl.check_kernels()
    eventually(lambda: xl.status("a").settled and xl.status("a").neighbors == 3)
    with xl.filtering("b", "iifname eth0 meta l4proto tcp drop"):
        xl.announce("a", ["192.0.2.1/32"])
        eventually(lambda: "its session could not be restored" in xl.log("a") + xl.log("b"))
        xl.check_kernels(without=["ab"], prefixes={"a": ["192.0.2.1"]})
    xl.check_kernels(prefixes={"a": ["192.0.2.1"]})


def test_nothing_expires_when_the_clock_jumps_by_an_hour(network, tmp_path):
    library = next(Path("/usr/lib").glob("*/faketime/libfaketimeMT.so.1"), None)
    if not library:
        pytest.skip("needs faketime")

    def set_clock(hours):
        (tmp_path / "next").write_text(f"{hours:+}h")
        (tmp_path / "next").replace(tmp_path / "clock")

    def uptime():
        return network.neighbors("a", "b")[0].uptime_seconds

    # It also starts an hour before its last run, and must win over that run's records.
    network.commit("b", "timers hold 30", "timers forget 60", "prefixes 192.0.2.1/32 0")
    network.converge()
    network.config("b").write_text(network.config("b").read_text().replace("= 0.5", "= 0.2"))
    set_clock(-1)
    network.run_by_hand(
        "b",
        *("env", f"LD_PRELOAD={library}", f"FAKETIME_TIMESTAMP_FILE={tmp_path / 'clock'}"),
        *("FAKETIME_NO_CACHE=1", "DONT_FAKE_MONOTONIC=1", "FAKETIME_FORCE_MONOTONIC_FIX=0"),
        Path(sys.executable).with_name("sidestepd"),
    )
    network.check_kernels()
    settings = "timers hold 1.5", "prefixes 192.0.2.2/32 0"
    network.commit("b", *settings, confirm_seconds=600)
    for hours in (0, -1):
        set_clock(hours)
        now = next(network.daemon("b").router.Watch(pb.WatchRequest())).time
        assert round((datetime.fromisoformat(now).timestamp() - time.time()) / 3600) == hours
        goal = uptime() + (2 if hours else 0.5)  # Hellos that stalled would be missed by then.
        eventually(lambda goal=goal: uptime() > goal)
    assert not network.lost_a_neighbor()
    network.check_kernels(prefixes={"b": ["192.0.2.2"]})
    network.daemon("b").config.Confirm(config_pb2.ConfirmRequest())

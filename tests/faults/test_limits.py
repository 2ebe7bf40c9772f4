"""Each setting of `[limits]`, passed."""

import pytest

from tests.faults.oracle import kernel
from tests.faults.protocols import ALL, side_by_side
from tests.faults.square import hosts
from tests.faults.stranger import Stranger, frames
from tests.support import eventually


def limit(network, name, setting):
    network.restart_with(name, "version = 1", f"version = 1\nlimits.{setting}")


def test_prefixes_beyond_the_limit_are_ignored_with_an_alarm(network):
    if network.protocol in ("xl", "ospf"):  # The withdrawals of earlier tests would count.
        network.begin_again("abcd")
        network.converge()
    limit(network, "b", "prefixes = 20")
    network.converge()
    network.stop_timers("b")
    network.forget_logs()
    known = kernel(network, "b")[0].keys()
    network.announce("a", hosts(50))
    network.converge()
    (alarm,) = network.status("b").alarms
    assert (alarm.kind, "see limits.prefixes" in alarm.detail) == ("prefixes", True)
    table = kernel(network, "b")[0].keys()
    assert known < table
    assert len(table) <= (40 if network.protocol == "pathvector" else 20)  # 20 from each neighbor
    assert not network.lost_a_neighbor()
    network.withdraw("a", hosts(50))
    network.check()


def test_routers_beyond_the_limit_are_ignored_with_an_alarm(xl):
    xl.begin_again("abcd")  # Other names from earlier tests would count.
    xl.converge()
    limit(xl, "b", "routers = 3")
    xl.logs("b", "event=alarm")
    xl.converge()
    status = xl.status("b")
    assert [each.kind for each in status.alarms] == ["routers"]
    assert status.routers <= 3
    assert 2 <= len(kernel(xl, "b")[0]) <= 4  # two other routers, in two families


@side_by_side(*ALL)
def test_a_neighbor_beyond_the_limit_is_refused_until_there_is_room(network):
    network.set_link("b", "c", up=False)
    limit(network, "b", "neighbors = 1")
    network.converge()
    network.lab.set_cable(1, True)
    network.logs("b", "limits.neighbors")
    assert network.status("b").neighbors == 1
    assert any("limits.neighbors" in each.reason for each in network.neighbors("b", "eth1"))
    network.lab.set_cable(0, False)
    network.check()


@pytest.mark.parametrize("rate", [20, 5000])
def test_messages_beyond_the_rate_are_delayed_and_not_dropped(xl, rate):
    limit(xl, "a", f"messages = {rate}")
    xl.converge()
    stream, keys, _ = Stranger(xl).open_session()
    eventually(lambda: xl.status("a").neighbors == 4)
    before = xl.status("a").messages_received
    stream.sendall(frames(*(keys.seal(b"") for _ in range(2000))))
    eventually(lambda: xl.status("a").messages_received - before >= min(1.5 * rate, 2000))
    assert (xl.status("a").messages_received - before >= 2000) == (rate > 2000)
    assert not xl.lost_a_neighbor()

"""The settings of `[limits]` for neighbors and their messages, passed."""

import pytest

from tests.faults.protocols import ALL, side_by_side
from tests.faults.stranger import Stranger, frames
from tests.support import eventually


def limit(network, name, setting):
    network.restart_with(name, "version = 1", f"version = 1\nlimits.{setting}")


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

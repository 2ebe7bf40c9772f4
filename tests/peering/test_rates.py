"""The limits on rate, on a clock that only the tests move."""

import asyncio
import contextlib
import socket

import pytest
import structlog
from structlog.testing import capture_logs

from sidestep import logs
from sidestep.maintenance.messages import Jumped
from sidestep.peering import refusals
from sidestep.peering.session import HANDSHAKE_TIME, MAX_BACKLOG
from sidestep.peering.throttle import Reader, Throttle
from tests.peering.ends import End, shake_hands


class Loop(asyncio.SelectorEventLoop):
    now = 0.0

    def time(self):
        return self.now

    def call(self, function, *arguments, **keywords):
        async def body():
            return function(*arguments, **keywords)

        return self.run_until_complete(body())

    def wait(self, seconds):
        for _ in range(round(100 * seconds)):
            self.now += 0.01
            self.call(lambda: None)


@pytest.fixture
def loop():
    with contextlib.closing(Loop()) as loop:
        yield loop


def pair(rate):
    return shake_hands(End("a", b"key"), End("b", b"key", rate=rate))


def test_a_throttle_saves_up_no_more_than_one_second(loop):
    throttle = loop.call(Throttle, 100)
    loop.now += 3600
    assert throttle.pause(100) == 0
    assert throttle.pause(50) == pytest.approx(0.6)
    loop.now += 0.6
    assert throttle.pause(9) == 0


def test_frames_beyond_the_rate_are_delayed_and_none_is_lost(loop):
    a, b = loop.call(pair, rate=100)
    sent = [Jumped(n) for n in range(1, 401)]
    for message in sent:
        a.session.send(message)
    loop.call(b.session.data_received, b"".join(a.outgoing[2:]))
    for seconds in range(3):
        assert len(b.messages) == pytest.approx(100 + 100 * seconds - 6, abs=6)
        assert not b.is_reading
        loop.wait(1)
    loop.wait(0.5)
    assert (b.messages, b.is_reading, b.fault) == (sent, True, None)


def test_a_session_that_closes_while_it_is_held_back_delivers_no_more(loop):
    a, b = loop.call(pair, rate=10)
    for _ in range(30):
        a.session.send(Jumped(1))
    loop.call(b.session.data_received, b"".join(a.outgoing[2:]))
    b.session.close()
    delivered = len(b.messages)
    loop.wait(1)
    assert 0 < delivered == len(b.messages) < 30


def test_only_a_session_that_has_not_authenticated_ends_at_the_deadline(loop):
    silent, (opened, _) = loop.call(End, "a", b"key"), loop.call(pair, rate=100)
    loop.now += HANDSHAKE_TIME - 0.1
    loop.wait(0.05)
    assert silent.fault is None
    loop.wait(0.1)
    assert (silent.fault, opened.fault) == ("", None)


def test_a_neighbor_that_does_not_read_loses_its_session(loop):
    a, _ = loop.call(pair, rate=100)
    for a.unsent, fault in ((MAX_BACKLOG, None), (MAX_BACKLOG + 1, "it has stopped reading")):
        a.session.send(Jumped(1))
        assert a.fault == fault


def test_a_socket_that_is_always_ready_is_read_at_the_rate(loop):
    ours, theirs = socket.socketpair()
    reads = []
    with theirs:
        theirs.send(b"never taken")
        reader = loop.call(Reader, ours, 50, lambda: reads.append(loop.now) or 1)
        loop.wait(4)
        reader.close()
        count = len(reads)
        loop.wait(1)
    assert count == len(reads) == pytest.approx(50 + 4 * 50, abs=7)


def test_strangers_with_ever_new_addresses_and_faults_are_counted_but_seldom_logged():
    refused = refusals.Refusals("eth0")
    with capture_logs() as lines:
        for n in range(1000):
            refused.add(f"fe80::{n % 100}", f"it speaks wire version {n}")
    assert (refused.count, len(refused.current())) == (1000, refusals.MAX_SENDERS)
    assert len(lines) == 3 * refusals.MAX_SENDERS
    assert refused.current()["fe80::0"] == "it speaks wire version 900"


def test_a_flapping_neighbor_is_logged_at_the_rate_and_hides_no_other_line(loop):
    ration = logs.Ration(loop.time)

    def written(event, count):
        lines = []
        for _ in range(count):
            with contextlib.suppress(structlog.DropEvent):
                lines.append(ration(None, "info", {"event": event}))
        return lines

    assert len(written("neighbor up", logs.BURST + 70)) == logs.BURST
    assert len(written("commit", 2 * logs.BURST)) == 2 * logs.BURST
    loop.now += 2
    up = {"event": "neighbor up"}
    assert written("neighbor up", 9) == [{**up, "suppressed": 70}, up]


def test_a_strangers_text_cannot_steer_the_terminal_that_shows_the_log(capsys):
    before = structlog.get_config()
    try:
        logs.configure_logs("info", "text")
        refusals.Refusals("eth0").add("fe80::1", "it runs \x1b[2J\r")
    finally:
        structlog.configure(**before)
    assert r"it runs \x1b[2J\r" in capsys.readouterr().err

"""Daemons that are killed and started, and what they keep on the disk."""

import contextlib
import errno
import itertools
import os
import shutil
from pathlib import Path

import pytest

from sidestep.errors import SidestepError
from sidestep.graph.topology import MAX_METRIC
from sidestep.maintenance.events import Stage
from tests.faults.protocols import ALL, NATIVE, only
from tests.memory.daemon import converge
from tests.runtime.square import BC

PREFIX = "192.0.2.1/32"


class Killed(BaseException):
    """No handler of the daemon's takes it, so its files stay as a SIGKILL would leave them."""


@contextlib.contextmanager
def at_each_flush(router, fault):
    """Call `fault` in the place of each fsync in this router's state directory."""

    def fsync(descriptor):
        if Path(f"/proc/self/fd/{descriptor}").resolve().is_relative_to(router.state_directory):
            fault()

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(os, "fsync", fsync)
        yield


@contextlib.contextmanager
def killed_at_flush(router, number):
    flushes = itertools.count(1)

    def count():
        if next(flushes) == number:
            raise Killed

    try:
        with at_each_flush(router, count):
            yield
    except Killed:
        router.stop()


@pytest.mark.parametrize(("flush", "is_new"), [(1, False), (2, True)])
def test_a_commit_that_is_killed_is_in_force_whole_or_not_at_all(square, flush, is_new):
    b = square["b"]
    # Under link state, the metric change is stored first, by two flushes.
    flushes_of_the_queue = 2 if square.protocol in ("xl", "ospf") else 0
    with killed_at_flush(b, flushes_of_the_queue + flush):
        square.commit("b", f"prefixes {PREFIX} 0", "interfaces e1 metric 50")
    assert (b.state_directory / "commits" / ("2.json" if is_new else "2.new")).exists()
    assert not b.node.alive
    b.restart()
    square.run(until=lambda: not b.stored.queue)
    b.plugs["e1"].metric = 50 if is_new else 1
    square.check(prefixes={"b": [PREFIX] if is_new else []})
    assert square.advertised(BC) == [50 if is_new else 1, 1]


@pytest.mark.parametrize(
    ("protocol", "name"), [*((each, "b") for each in ALL), *((each, "c") for each in NATIVE)]
)
def test_a_drain_that_is_killed_at_each_write_has_not_begun_or_carries_on(square, protocol, name):
    b, victim, outcomes = square["b"], square[name], []
    drained = [65535, 1] if protocol == "ospf" else [MAX_METRIC, MAX_METRIC]
    for flush in itertools.count(1):
        with killed_at_flush(victim, flush):
            square.finish(square.drain("b", BC))
            square.settle()  # The last write follows "done".
        if victim.node.alive:
            break
        victim.restart()
        square.watch().run(until=lambda: not b.stored.queue and not b.coordinator.request)
        outcomes.append(converge(square).advertised(BC) == drained)
        assert outcomes[-1] or square.advertised(BC) == [1, 1]
        square.check(drained=["bc"] if outcomes[-1] else [])
        assert protocol in ("pathvector", "ospf") or "loop" not in square.faults
        assert square.finish(square.undrain("b", BC)).stage is Stage.DONE
        converge(square)
    assert len(outcomes) >= 2
    assert all(outcomes[1:])


def test_after_a_restart_with_no_state_the_new_records_win(square):
    b = square["b"]
    square.announce("b", [PREFIX])
    square.commit("b", "interfaces e1 metric 50")
    assert PREFIX in converge(square).kernel("a")[0]
    b.stop()
    shutil.rmtree(b.state_directory)
    square.sent.clear()
    b.restart()
    square.check()
    if square.protocol == "ospf":
        assert 0 < b.engine.area.counters.lsas_sent < 100
    else:
        assert 0 < sum("b" in ends for *ends, _ in square.sent) < 100
    assert not b.status().alarms


@only("xl")
def test_a_router_that_is_gone_for_good_is_forgotten_and_may_return(square):
    def known(name):
        pages = list(square[name].runtime.speaker.explainer.database())
        links = (link for page in pages for link in page.links)
        ends = {end for link in links for end in (link.source, link.target)}
        return ends | {each.router for page in pages for each in page.prefixes}

    square["d"].stop()
    assert "10.0.0.4/32" not in converge(square).kernel("b")[0]
    assert "d" in known("b")
    square.commit("abc", "timers forget 1")
    square.run(10)
    assert [known(name) for name in "abc"] == [set("abc")] * 3
    square["d"].start()
    square.check()


def test_a_full_disk_refuses_changes_in_words_and_undrains_nothing(square):
    def refuse():
        raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))

    b = square["b"]
    square.finish(square.drain("b", BC))
    converge(square)
    stored = (file := b.state_directory / "maintenance.json").read_bytes()
    with at_each_flush(b, refuse):
        undrain = square.finish(square.undrain("b", BC))
        assert undrain.stage is Stage.FAILED
        assert "No space left on device" in undrain.detail
        with pytest.raises(SidestepError, match="No space left on device"):
            square.commit("b", f"prefixes {PREFIX} 0")
        with pytest.raises(SidestepError, match="No space left on device"):
            square.announce("b", [PREFIX])
        b.restart()
        square.check(drained=["bc"])
    assert file.read_bytes() == stored
    assert square.finish(square.undrain("b", BC)).stage is Stage.DONE
    square.check()

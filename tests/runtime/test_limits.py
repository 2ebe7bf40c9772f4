"""The settings of `[limits]` that the engines enforce, passed."""

from tests.faults.protocols import only
from tests.faults.square import hosts
from tests.memory.daemon import converge


def test_prefixes_beyond_the_limit_are_ignored_with_an_alarm(square):
    square["b"].start_with({"limits.prefixes": 20})
    square.check()
    for router in square:
        router.runtime.journal.losses.clear()
    known = square.kernel("b")[0].keys()
    square.announce("a", hosts(50))
    converge(square)
    (alarm,) = square["b"].status().alarms
    assert (alarm.kind, "see limits.prefixes" in alarm.detail) == ("prefixes", True)
    table = square.kernel("b")[0].keys()
    assert known < table
    assert len(table) <= (40 if square.protocol == "pathvector" else 20)  # 20 from each neighbor
    assert not square.lost_a_neighbor()
    square.withdraw("a", hosts(50))
    square.check()


@only("xl")
def test_routers_beyond_the_limit_are_ignored_with_an_alarm(square):
    square["b"].start_with({"limits.routers": 3})
    status = converge(square)["b"].status()
    assert [each.kind for each in status.alarms] == ["routers"]
    assert "event=alarm" in square.logs["b"]
    assert status.routers <= 3
    assert 2 <= len(square.kernel("b")[0]) <= 4  # two other routers, in two families

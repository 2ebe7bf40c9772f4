"""Routers that share an ID, and cables that lose packets."""

from tests.faults.protocols import only
from tests.memory.daemon import converge
from tests.runtime.square import AD, BC, LONG_AD

OLD, NEW = "192.0.2.1/32", "192.0.2.2/32"


@only("ospf")
def test_two_routers_of_one_id_two_hops_apart_raise_an_alarm_and_keep_to_the_least_interval(square):
    async def read_version():
        pages = square["a"].runtime.speaker.explainer.database()
        return max(lsa.sequence for page in pages for lsa in page.lsas if lsa.id == "10.0.0.1")

    def version():
        return square["a"].wait(square["a"].call(read_version()))

    before, seconds, least_interval = version(), 120, 5
    square["c"].start_with({"ospf.router_id": "10.0.0.1"})
    square.run(seconds)
    for name in "ac":
        (alarm,) = square[name].status().alarms
        assert (alarm.kind, alarm.detail) == ("name", "two routers have the ID 10.0.0.1")
        assert square.logs[name].count("event=alarm") == 1
    # Each of a's versions draws one from its twin.
    assert 0 < version() - before <= 2 * (2 + seconds / least_interval)


@only("ospf")
def test_with_a_fifth_of_all_packets_lost_the_tables_are_those_of_a_clean_run(square):
    square.loss = 0.2
    square.announce("c", [OLD])
    for _ in ("down", "up"):
        square.toggle(BC)
        square.check(prefixes={"c": [OLD]})


def test_a_silent_partition_heals_with_the_changes_of_both_sides(square):
    border = [square.cables[number] for number in (BC, AD, LONG_AD)]
    square.announce("a", [OLD])
    square.check(prefixes={"a": [OLD]})
    for cable in border:
        cable.set_blocked(True)
    assert converge(square).lost_a_neighbor() == list("abcd")
    square.withdraw("a", [OLD])
    square.announce("c", [NEW])
    square.check(prefixes={"c": [NEW]})
    for cable in border:
        cable.set_blocked(False)
    square.check(prefixes={"c": [NEW]})

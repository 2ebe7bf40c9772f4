"""What a neighbor with the key could once do to an engine. `Victim` checks all that is sent."""

import pytest

from sidestep.protocols import engine as e
from sidestep.protocols.catalog import Options
from sidestep.protocols.engine import Adjacency
from sidestep.protocols.mdva.engine import MDVAEngine
from sidestep.protocols.mdva.messages import UNREACHABLE, Entry, Greeting, Kind, Vectors
from sidestep.protocols.prefix import parse_prefix
from sidestep.protocols.xl import claims, forgetting, lsdb
from sidestep.protocols.xl.engine import XLEngine
from sidestep.protocols.xl.records import (
    DOWN,
    Distances,
    FloorRecord,
    Forgotten,
    LinkId,
    LinkRecord,
    PrefixRecord,
    RouterRecord,
    Update,
)
from tests.fuzz.victim import GOOD, LIAR, between_two, over_the_wire

PREFIXES = [parse_prefix(f"10.{n}.0.0/16") for n in range(50)]
NAMES = [f"r{n}" for n in range(50)]


def xl(**options):
    return between_two(XLEngine("a", Options(**options)))


def mdva(*first):
    node = between_two(MDVAEngine("a", Options(max_prefixes=5)), *first)
    node.hear(Greeting())
    return node


@pytest.mark.parametrize("update", [Update(), Update(restarting=True)])
def test_an_update_with_no_records_and_no_summary_survives_the_wire(update):
    assert over_the_wire(update) == update


def test_records_with_the_longest_names_are_passed_on_in_frames_that_fit():
    node, names = xl(), [f"{n:0255}" for n in range(500)]
    links = [LinkId(name, names[0], name) for name in names]
    node.hear(
        Update(links=tuple(LinkRecord(link, 1, 1) for link in links)),
        Update(routers=tuple(RouterRecord(name, 1, 0.0, name, name) for name in names)),
        Update(floors=tuple(FloorRecord(link, 1) for link in links)),
    )
    node.outgoing.clear()
    node.hear(Update(summary=0, restarting=True), on=GOOD)
    updates = node.sent(GOOD, Update)
    assert {record.link for each in updates for record in each.links} >= set(links)
    assert [each.complete for each in updates] == [False] * (len(updates) - 1) + [True]


def test_a_leafs_link_to_an_unreachable_router_does_not_reach_the_planner():
    node = xl()
    links = (LinkRecord(LinkId("m", "z", "eth1"), 1, 10),)
    node.hear(Update(links, routers=(RouterRecord("m", 1, 0.0, "a", "to-m"),)))
    topology = node.engine.topology()
    assert {link.target for link in topology.links} == {"b", "m"} < set(topology.routers)


def test_distances_are_kept_for_no_more_than_the_limit_of_routers_and_stay_up_to_date():
    node = xl(max_routers=5)
    node.hear(Distances(tuple((name, 1) for name in NAMES)), Distances((("r0", 7),)))
    installed = node.engine.neighbors[LIAR].installed
    assert (len(installed), installed["r0"]) == (5, 7)


def test_leaves_count_toward_the_limit_of_routers():
    node = xl(max_routers=5)
    node.hear(Update(tuple(LinkRecord(LinkId("m", name, "eth1"), 1, 1) for name in "xy")))
    effects = node.hear(Update(routers=(RouterRecord("z", 1, 0.0, "m", "eth2"),)))
    assert len(node.engine.links.router_index) == 5
    assert [each.kind for each in effects if isinstance(each, e.Alarm)] == ["routers"]


def test_a_neighbor_with_ever_new_names_is_reset_once_the_database_is_full(monkeypatch):
    monkeypatch.setattr(lsdb, "RESERVE", 3)
    node = xl(max_routers=5)
    for name in NAMES:
        link = Adjacency(name, "lan")
        node.step(e.NeighborUp(link, 10, "lan"), e.Received(link, Update()), e.CostChanged(link, 5))
        node.step()
    assert len(node.engine.links.router_index) == 8
    assert node.up == {LIAR, GOOD, *(Adjacency(name, "lan") for name in NAMES[:5])}


def claim_prefixes(node):
    """An unbeatable version makes the answers wait."""
    node.hear(Update(routers=(RouterRecord("a", claims.UNBEATABLE, 0.0),)))
    node.hear(Update(prefixes=tuple(PrefixRecord("a", each, 9, 0) for each in PREFIXES)))
    node.network.run(0.1 + claims.PAUSE)
    node.step()
    return len(node.engine.table.records)


def test_delayed_answers_to_prefixes_in_our_name_keep_to_the_limit():
    assert claim_prefixes(xl(max_prefixes=5)) == 5


def test_only_so_many_answers_wait(monkeypatch):
    monkeypatch.setattr(claims, "MAX_CLAIMS", 7)
    assert claim_prefixes(xl()) == 7


def test_only_so_many_records_are_forgotten_between_two_checks(monkeypatch):
    monkeypatch.setattr(forgetting, "MAX_REMOVED", 10)
    node = xl()
    for prefix in PREFIXES:
        withdrawn = (PrefixRecord("m", prefix, 1, DOWN),)
        node.hear(Update(prefixes=withdrawn), Forgotten(prefixes=withdrawn))
    assert len(node.sent(GOOD, Forgotten)) == 10
    assert len(node.engine.table.records) == len(PREFIXES) - 10


def test_a_prefix_that_is_named_twice_in_a_batch_does_not_pass_the_limit():
    node = mdva()
    node.hear(Vectors(tuple(Entry(Kind.QUERY, each, 1) for each in PREFIXES for _ in range(2))))
    node.complete("kernel")
    node.step()
    replies = [k for each in node.sent(LIAR, Vectors) for k in each.entries if k.kind is Kind.REPLY]
    assert len(node.engine.table.destinations) == 5
    assert [each.distance for each in replies] == [11] * 5 + [UNREACHABLE] * 45


def test_the_limit_of_prefixes_holds_during_recovery():
    node = mdva(e.Restarted())
    for kind in (Kind.HELD, Kind.UPDATE, Kind.QUERY):
        node.hear(Vectors(tuple(Entry(kind, each, 1) for each in PREFIXES)))
        assert len(node.engine.table.destinations) == 5
        assert (LIAR in node.up) == (kind is not Kind.QUERY)

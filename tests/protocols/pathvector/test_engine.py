"""One engine, spoken to directly."""

import pytest

from sidestep.graph.topology import MAX_METRIC
from sidestep.protocols import engine as e
from sidestep.protocols.catalog import Options
from sidestep.protocols.pathvector.advertiser import KERNEL_PATIENCE
from sidestep.protocols.pathvector.engine import PathVectorEngine
from sidestep.protocols.pathvector.messages import MAX_PATH, Offer, Paths
from sidestep.protocols.pathvector.policies import Policies
from sidestep.protocols.prefix import Prefix
from sidestep.speakers.pathvector.settings import PathVector, build_policies
from sidestep_lab.sim.sessions import CODEC
from sidestep_plugins.algebras.numbers import LARGEST
from sidestep_plugins.algebras.shortest import Shortest
from tests.protocols.pathvector.scenarios import PREFIX

A, B, C = (e.Adjacency(name, f"to-{name}") for name in "abc")
A2 = e.Adjacency("a", "to-a2")


def router(metrics, policies=None):
    engine = PathVectorEngine("me", Options(), policies)
    engine.handle([e.NeighborUp(each, metric, "") for each, metric in metrics.items()], 0)
    return engine


def offer(adjacency, weight, path):
    return e.Received(adjacency, Paths((Offer((PREFIX,), str(weight), tuple(path)),)))


def sent(effects, adjacency):
    return [x.message for x in effects if isinstance(x, e.Send) and x.adjacency == adjacency]


@pytest.mark.parametrize(
    ("metrics", "offers", "path", "reason"),
    [
        ({A: 1}, [(A, 5, "az")], "az", "the only offer"),
        ({A: 1, B: 1}, [(A, 5, "az"), (B, 4, "byz")], "byz", "better weight than a's (6)"),
        ({A: 1, B: 1}, [(A, 4, "ayz"), (B, 4, "bz")], "bz", "shorter path than a's"),
        ({A: 1, B: 1}, [(A, 4, "az"), (B, 4, "bz")], "az", "before b's in name order"),
        ({A: MAX_METRIC, B: 1}, [(A, 0, "a"), (B, 2**40, "ba")], "ba", "avoids a drained link"),
        ({A: 1, A2: 1}, [(A, 0, "a"), (A2, 0, "a")], "a", "before a's on to-a2 in interface"),
        ({A: 1, B: 1}, [(A, "inf", "az"), (B, 4, "bz")], "bz", "the only offer that policy"),
    ],
)
def test_the_choice_says_why_whichever_offer_came_first(metrics, offers, path, reason):
    for order in (offers, offers[::-1]):
        engine = router(metrics)
        for each in order:
            engine.handle([offer(*each)], 0)
        assert engine.choice(PREFIX).path == ("me", *path)
        assert engine.choice(PREFIX).reason.startswith(reason)


def test_of_parallel_links_the_cheaper_is_used_even_if_the_algebra_ignores_metrics():
    engine = router({A: 9, A2: 1}, build_policies(PathVector("hops")))
    engine.handle([offer(A, 0, "a"), offer(A2, 0, "a")], 0)
    assert (engine.uses(A), engine.uses(A2)) == (False, True)
    assert engine.choice(PREFIX).reason == "lower link metric than a's on to-a"


def test_an_announcement_competes_at_its_cost():
    engine = router({A: 1})
    engine.handle([offer(A, 4, "a"), e.PrefixesChanged({PREFIX: 5})], 0)
    assert engine.choice(PREFIX).reason == "announced here"
    engine.handle([e.PrefixesChanged({PREFIX: 6})], 0)
    assert engine.choice(PREFIX).reason == "better weight than our own announcement (6)"


def test_levels_accept_nothing_from_an_unlisted_neighbor():
    settings = PathVector("levels", neighbors={"a": "peer", "b": "provider"})
    engine = router({A: 1, B: 1, C: 1}, build_policies(settings))
    engine.handle([offer(each, 0, each.neighbor) for each in (A, B, C)], 0)
    assert [(s.policy, s.offered, s.accepted, s.chosen) for s in engine.summary()] == [
        ("peer", 1, 1, 1),
        ("provider", 1, 1, 0),
        ("reject", 1, 0, 0),
    ]


@pytest.mark.parametrize(
    ("weight", "path", "is_fault"),
    [
        *((weight, "a", True) for weight in ("", "-1", "nan", "1e3", "(1, 2)", "9" * 255)),
        (0, "b", True),
        (0, "aba", True),
        (0, ["a", "me"], False),
        (LARGEST, "a", False),
        (0, ["a", *map(str, range(MAX_PATH - 1))], False),
    ],
)
def test_an_unusable_offer_takes_the_place_of_the_last_and_nothing_else(weight, path, is_fault):
    engine = router({A: 1, B: 1})
    engine.handle([offer(A, 0, "a"), offer(B, 9, "b")], 0)
    engine.handle([offer(A, weight, path)], 0)
    assert engine.choice(PREFIX).path == ("me", "b")
    assert bool(engine.summary()[0].fault) == is_fault


class Treacherous(Shortest):
    """Misbehaves on certain weights, which no sample has."""

    def policy(self, text):
        return lambda weight: {41: lambda: 1 // 0, 42: lambda: 7}.get(weight, lambda: weight + 1)()

    def format(self, weight):
        return "9" * 300 if weight == 44 else str(weight)

    def choose(self, a, b):
        if {a, b} == {46, 51}:
            raise KeyError(a)
        return min(a, b)


@pytest.mark.parametrize(
    ("weight", "fault"),
    [(41, "ZeroDivisionError"), (42, "would improve it"), (43, "longer than"), (45, "")],
)
def test_a_plugin_that_misbehaves_costs_only_that_offer(weight, fault):
    engine = router({A: 1, B: 1}, Policies("treacherous", Treacherous()))
    engine.handle([offer(A, weight, "ayz"), offer(B, 50, "bz")], 0)
    assert engine.choice(PREFIX).path == ("me", "b", "z")
    assert fault in engine.summary()[0].fault


def test_a_prefix_is_announced_even_if_the_plugin_cannot_weigh_its_cost():
    engine = router({A: 1}, Policies("treacherous", Treacherous()))
    engine.handle([e.PrefixesChanged({PREFIX: 44})], 0)
    assert engine.choice(PREFIX).weight == "0"


def test_an_offer_waits_for_the_kernel_but_not_for_ever():
    engine = router({A: 1, B: 1})
    change, timer = engine.handle([offer(A, 0, "a")], 0)
    assert (change.serial, timer.at) == (1, KERNEL_PATIENCE)
    effects = engine.handle([e.TimerFired(timer.name)], timer.at)
    assert sent(effects, B) == [Paths((Offer((PREFIX,), "1", ("me", "a")),))]
    assert sent(effects, A) == []
    assert engine.is_busy()
    engine.handle([e.RoutesInstalled(1)], timer.at)
    assert not engine.is_busy()


def test_a_restarted_router_is_silent_until_every_table_has_come():
    engine = PathVectorEngine("me", Options())
    ups = [e.NeighborUp(each, 1, "") for each in (A, B)]
    effects = engine.handle([e.Restarted(), *ups, offer(A, 0, "a")], 0)
    effects += engine.handle([e.Received(A, Paths(complete=True)), e.NeighborsBack()], 1)
    timer = effects.pop()
    assert effects == [e.Send(A, Paths()), e.Send(B, Paths())]
    assert timer.at == Options().reply_timeout
    effects = engine.handle([e.Received(B, Paths(complete=True))], 2)
    assert (effects[0].sweep, list(effects[0].prefixes)) == (True, [PREFIX])
    assert sent(effects, B) == [Paths((Offer((PREFIX,), "1", ("me", "a")),), complete=True)]


def test_messages_fit_a_frame_with_the_longest_paths_and_many_prefixes():
    prefixes = [Prefix(n.to_bytes(16) + b"\x80") for n in range(60_000)]
    path = ("a", *(f"{n:03}" + "é" * 126 for n in range(MAX_PATH - 2)))
    offers = [Offer(tuple(prefixes[5:]), "0", ("a",))]
    offers += (Offer((prefixes[n],), str(n + 1), path) for n in range(5))
    engine = router({A: 1})
    engine.handle([e.Received(A, Paths(tuple(offers))), e.RoutesInstalled(1)], 0)
    table = sent(engine.handle([e.NeighborUp(B, 1, "")], 0), B)
    withdrawal = sent(engine.handle([e.NeighborDown(A), e.RoutesInstalled(2)], 0), B)
    frames = list(map(CODEC.encode, table + withdrawal))
    assert max(map(len, frames)) < 1 << 20
    assert len(frames) < 15
    assert CODEC.decode(frames[0]) == table[0]
    assert sorted(p for message in table for x in message.offers for p in x.prefixes) == prefixes
    assert sorted(p for message in withdrawal for p in message.withdrawn) == prefixes
    assert [message.complete for message in table] == [False] * (len(table) - 1) + [True]

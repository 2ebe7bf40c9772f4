"""Real protocols, through the link model and through scripts."""

import random
from itertools import pairwise, permutations

import networkx as nx
import pytest

from sidestep.errors import InputError
from sidestep.maintenance.events import Stage
from sidestep_lab.sim.experiment import simulate
from sidestep_lab.sim.link_model import MODELS, generate
from sidestep_lab.sim.script import DAY
from sidestep_lab.sim.settings import Settings
from sidestep_lab.sim.wiring import Wiring
from tests.lab.sim.runs import replay, wired
from tests.memory.topologies import random_topology

ABILENE = wired("abilene")


def stays(model, days):
    """How long links stayed down, and how long up."""
    entries = generate(ABILENE, MODELS[model], days * DAY, 1).entries
    down, up = [], []
    for arc in {entry.action.arc for entry in entries}:
        for first, second in pairwise(each for each in entries if each.action.arc == arc):
            assert first.action.up != second.action.up
            (up if first.action.up else down).append(second.at - first.at)
    return down, up


def test_a_standard_link_fails_once_a_day_for_an_hour():
    down, up = stays("standard", 300)
    assert sum(down) / len(down) == pytest.approx(3600, rel=0.06)
    assert sum(up) / len(up) == pytest.approx(DAY, rel=0.06)


def test_a_flapping_link_fails_less_often_but_makes_as_many_events():
    down, up = stays("flapping", 300)
    assert len(down) == pytest.approx(len(stays("standard", 300)[0]), rel=0.2)
    assert sum(stay < 200 for stay in up) / len(up) == pytest.approx(0.8, abs=0.03)


def test_a_longer_script_begins_with_the_shorter_and_another_seed_differs():
    short, long, other = (
        generate(ABILENE, MODELS["standard"], days * DAY, seed).entries
        for days, seed in ((1, 1), (2, 1), (1, 2))
    )
    assert long[: len(short)] == short != other


@pytest.mark.parametrize("protocol", ["ls", "dv", "dv+p", "lv", "xl", "dbf", "mpda"])
def test_every_protocol_rests_on_shortest_paths(protocol):
    script = generate(ABILENE, MODELS["standard"], DAY, 3)
    result = simulate(ABILENE, script, Settings(protocol=protocol))
    assert (result.quality.max_stretch, result.quality.faulty_quiet_states) == (1, 0)
    assert 0 < result.total.messages <= result.total.records < result.total.bytes
    quick = simulate(ABILENE, script, Settings(protocol=protocol, messages_only=True))
    assert (quick.total, quick.quality) == (result.total, None)


def test_more_flooding_costs_more_and_epsilon_saves_within_its_bound():
    script = generate(ABILENE, MODELS["flapping"], 3 * DAY, 1)
    loose, exact, mixed, flooded = (
        simulate(ABILENE, script, Settings(**settings))
        for settings in ({"epsilon": 0.5}, {}, {"flooding_share": 0.5}, {"protocol": "ls"})
    )
    assert loose.total < exact.total < mixed.total < flooded.total
    assert 1 < loose.quality.max_stretch <= 1.5
    assert (len(mixed.flooding), mixed.quality.max_stretch) == (6, 1)


def test_final_routes_follow_parallel_links_costs_and_lost_routers():
    wiring = wired(("a", "b", 1), ("a", "b", 9), ("b", "c", 1), ("a", "c", 2), ("c", "d", 1))

    def routes(*events):
        return replay(wiring, *events, routes=True, multipath=True, partition=False).routes

    assert routes()["a"] == {"b": ["b"], "c": ["b", "c"], "d": ["b", "c"]}
    assert routes("1 down a b parallel 2")["a"]["b"] == ["b"]
    assert routes("1 down b a parallel 1")["a"]["b"] == ["c"]
    one_way = routes("1 cost a b 7 parallel 1 one-way")
    assert (one_way["a"]["b"], one_way["b"]["a"]) == (["c"], ["a"])
    assert routes("1 lose c") == {"a": {"b": ["b"]}, "b": {"a": ["a"]}, "c": {}, "d": {}}
    assert routes("1 lose c", "1.1 back c", "1.2 restart a", "1.3 restart a") == routes()
    assert routes("1 lose c", "2 down c d", "3 back c")["d"] == {}


@pytest.mark.parametrize("what", ["link DNVR KSCY", "router KSCY"])
def test_a_drain_loops_in_one_step_and_never_by_plan(what):
    def drained(how, seed):
        events = f"1 drain {what} {how}", f"100 undrain {what} {how}"
        return replay(ABILENE, *events, seed=seed, multipath=True)

    for seed in range(2):
        planned = drained("", seed)
        assert [each.progress.stage for each in planned.operations] == [Stage.DONE] * 2
        assert planned.quality.unreachable_total == planned.quality.looping_total == 0
    assert any(drained("one-step", seed).quality.looping_total > 0 for seed in range(5))


def test_a_drain_outlasts_the_script_and_a_restart():
    for events in (["duration 1"], ["60 restart DNVR"]):
        result = replay(ABILENE, "1 drain link DNVR KSCY", *events, routes=True)
        assert result.operations[0].progress.stage is Stage.DONE
        assert result.routes["DNVR"]["KSCY"] != ["KSCY"]
        assert result.quality.max_stretch == 1


def test_a_drain_at_a_router_that_is_lost_is_reported_as_failed():
    events = "1 drain router KSCY", "1.2 lose KSCY", "5 undrain router KSCY"
    details = [each.progress.detail for each in replay(ABILENE, *events).operations]
    assert details[0].startswith("KSCY stopped")
    assert details[1] == "the router is lost"


def test_stale_routes_end_with_a_flush_or_a_lower_epsilon():
    def routes(*events, **settings):
        flap = "1 down DNVR KSCY", "20 up DNVR KSCY", "duration 300"
        return replay(ABILENE, *flap, *events, routes=True, **settings).routes

    exact = routes()
    assert routes(epsilon=2) != exact
    assert routes("0 epsilon 2") != exact
    assert routes("50 flush ATLA", epsilon=2) == exact
    assert routes("50 epsilon 0", epsilon=2) == exact
    assert routes(epsilon=2, flush_interval=100) == exact
    assert routes(epsilon=2, adaptive=True) == exact


def test_an_epsilon_in_a_script_costs_flooding_routers_nothing():
    assert replay(ABILENE, "1 epsilon 0.5").total.messages > 0
    assert replay(ABILENE, "1 epsilon 0.5", protocol="ls").total.messages == 0
    assert replay(ABILENE, "1 epsilon 0.5 at KSCY", flooding=("KSCY",)).total.messages == 0


def test_a_distance_vector_cannot_drain_or_mix():
    with pytest.raises(InputError, match=r"events\.txt:2: dv cannot drain"):
        replay(ABILENE, "1 drain router KSCY", protocol="dv")
    with pytest.raises(InputError, match="--flooding needs a link-state"):
        replay(ABILENE, protocol="dv", flooding=("KSCY",))


def test_infinity_is_above_every_loop_free_path_and_within_twice_the_longest():
    for seed in range(40):
        wiring = Wiring(random_topology(random.Random(seed), most=6))
        graph = nx.MultiDiGraph()
        graph.add_edges_from((arc.source, arc.target, n) for n, arc in enumerate(wiring.arcs))
        longest = max(
            sum(wiring.arcs[arc].metric for *_, arc in path)
            for ends in permutations(graph, 2)
            for path in nx.all_simple_edge_paths(graph, *ends)
        )
        assert longest < wiring.infinity([arc.metric for arc in wiring.arcs]) <= 2 * longest
    assert replay(wired(("a", "b", 1)), "1 cost b a 50 one-way", protocol="dv").infinity == 51

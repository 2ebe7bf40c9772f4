"""OSPF in the simulator: the daemon's engine, exchanging real packets."""

import json
import random

import networkx as nx
import pytest

from sidestep.errors import InputError
from sidestep.maintenance.events import Stage
from sidestep.protocols.ospf import packets
from sidestep.protocols.ospf.envelope import unseal
from sidestep.protocols.ospf.settings import Settings as OspfSettings
from sidestep_lab.sim.driver import Driver
from sidestep_lab.sim.wiring import Wiring
from tests.lab.sim.runs import invoke, replay, wired
from tests.memory.topologies import random_topology

PAIR = wired(("a", "b", 1))
TRIANGLE = wired(("a", "b", 1), ("b", "c", 1), ("a", "c", 1))
RING = wired(*((f"r{n}", f"r{(n + 1) % 6}", 10) for n in range(6)))


def ospf(wiring, *events, **settings):
    return replay(wiring, *events, protocol="ospf", routes=True, **settings)


def shortest_next_hops(graph):
    """Of a networkx MultiDiGraph, in the form of a result's routes."""
    distance = dict(nx.all_pairs_dijkstra_path_length(graph))
    return {
        router: {
            target: sorted(
                {
                    neighbor
                    for _, neighbor, metric in graph.out_edges(router, data="weight")
                    if metric + distance[neighbor][target] == length
                }
            )
            for target, length in distance[router].items()
            if target != router
        }
        for router in graph
    }


def random_faults(rng, wiring):
    """Events that overlap one another's convergence, and the graph that they leave."""
    metrics, down, lost = [arc.metric for arc in wiring.arcs], set(), set()
    now, events = 0, []
    for _ in range(12):
        now += rng.choice([0, 0.1, 0.3, 2, 20])
        verb = rng.choice(["down", "up", "cost", "lose", "back", "restart"])
        if verb in ("lose", "back", "restart"):
            router = rng.choice(sorted(lost) if verb == "back" and lost else wiring.names)
            lost = lost | {router} if verb == "lose" else lost - {router}
            events.append(f"{now:.1f} {verb} {router}")
            continue
        number = rng.choice(sorted(down) if verb == "up" and down else range(len(metrics)))
        arc = wiring.arcs[number]
        ends = f"{wiring.names[arc.source]} {wiring.names[arc.target]}"
        siblings = [each for each in wiring.arcs if each[:2] == arc[:2]]
        which = f"parallel {siblings.index(arc) + 1}" if len(siblings) > 1 else ""
        if verb == "cost":
            metrics[number] = rng.randint(1, 12)
            events.append(f"{now:.1f} cost {ends} {metrics[number]} one-way {which}")
        else:
            cable = {number, number ^ 1}
            down = down | cable if verb == "down" else down - cable
            events.append(f"{now:.1f} {verb} {ends} {which}")
    graph = nx.MultiDiGraph()
    graph.add_nodes_from(wiring.names)
    for number, arc in enumerate(wiring.arcs):
        ends = wiring.names[arc.source], wiring.names[arc.target]
        if number not in down and lost.isdisjoint(ends):
            graph.add_edge(*ends, weight=metrics[number])
    return [*events, f"duration {now + 0.1:.1f}"], graph


@pytest.mark.parametrize("seed", range(25))
def test_routes_are_those_of_networkx_after_any_faults(seed):
    rng = random.Random(seed)
    wiring = Wiring(random_topology(rng, most=6))
    events, graph = random_faults(rng, wiring)
    result = ospf(wiring, *events, multipath=True, seed=seed)
    assert result.routes == shortest_next_hops(graph)
    assert (result.quality.max_stretch, result.quality.faulty_quiet_states) == (1, 0)


def test_one_next_hop_is_used_unless_multipath_is_asked_for():
    assert ospf(RING).routes["r0"]["r3"] == ["r1"]
    assert ospf(RING, multipath=True).routes["r0"]["r3"] == ["r1", "r5"]


def test_a_failure_loops_packets_for_a_moment_and_a_restart_loses_them_for_seconds():
    assert 0 < ospf(RING, "1 down r0 r1").quality.looping_max < 1
    # Its first LSA has no links, and the next must wait for MinLSInterval.
    assert 5 < ospf(RING, "1 restart r0").quality.unreachable_max < 12


@pytest.mark.parametrize("gap", [0.1, 0.2, 0.3, 0.4, 0.5])
def test_an_adjacency_forms_even_if_a_restart_swallows_the_answer_to_a_hello(gap):
    events = "1 down a b", "10 up a b", f"{10 + gap} restart a", f"duration {10 + gap}"
    result = ospf(PAIR, *events)
    assert result.routes == {"a": {"b": ["b"]}, "b": {"a": ["a"]}}
    assert result.seconds < 40


def test_the_counts_are_of_the_packets_on_the_cables_but_for_hellos(monkeypatch):
    def tap(driver, receiver, adjacency, packet):
        if driver.counting:
            opened = unseal(OspfSettings(router_id=1), packet.payload)
            seen.append((packets.decode(opened.kind, opened.body), len(packet.payload)))
        transmit(driver, receiver, adjacency, packet)

    seen, transmit = [], Driver.transmit
    monkeypatch.setattr(Driver, "transmit", tap)
    result = ospf(TRIANGLE, "1 down a b", "20 up a b", "40 restart c")
    assert len({type(packet) for packet, _ in seen}) == 5
    sizes = [size for packet, size in seen if not isinstance(packet, packets.Hello)]
    lsas = sum(len(packet.lsas) for packet, _ in seen if isinstance(packet, packets.Update))
    assert result.total == (len(sizes), lsas, sum(sizes))


def test_a_stable_network_costs_only_its_refreshes():
    idle = ospf(PAIR, "duration 1700")
    assert (idle.total.messages, idle.iterations) == (0, 0)
    # Each router refreshes its LSA every 30 minutes, and the other acknowledges it.
    day = ospf(PAIR, "duration 86400")
    assert (day.total.records, day.total.messages) == (2 * 48, 4 * 48)
    assert day.quality.unreachable_total == 0


@pytest.mark.parametrize("what", ["link r0 r1", "router r0"])
def test_a_drain_loops_in_one_step_and_never_by_plan(what):
    def drained(how, seed):
        events = f"1 drain {what} {how}", f"200 undrain {what} {how}"
        return ospf(RING, *events, seed=seed, multipath=True)

    at_rest = ospf(RING, multipath=True).routes
    for seed in range(2):
        planned = drained("", seed)
        for operation in planned.operations:
            assert operation.progress.stage is Stage.DONE
            assert operation.ended - operation.began > 15 * len(operation.progress.steps) > 15
        assert planned.quality.unreachable_total == planned.quality.looping_total == 0
        assert (planned.routes, planned.quality.max_stretch) == (at_rest, 1)
        assert drained("one-step", seed).quality.looping_total > 0


def test_a_link_is_drained_from_each_end_in_turn_and_can_then_fail_at_no_cost():
    half = ospf(RING, "1 drain link r0 r1", "200 down r0 r1")
    assert half.quality.unreachable_total > 0
    whole = ospf(RING, "1 drain link r0 r1", "100 drain link r1 r0", "200 down r0 r1")
    assert whole.quality.unreachable_total == 0


@pytest.mark.parametrize("what", ["link r0 r1", "router r1"])
@pytest.mark.parametrize("restart", [10, 200], ids=["during", "after"])
def test_a_drain_outlasts_the_script_and_a_restart(what, restart):
    events = f"1 drain {what}", f"{restart} restart {what.split()[1]}", f"duration {restart}"
    result = ospf(RING, *events, multipath=True)
    assert (result.routes["r0"]["r2"], result.routes["r5"]["r2"]) == (["r5"], ["r4"])
    assert result.quality.max_stretch == 1


def test_a_drain_may_take_longer_than_a_busy_network_is_given(monkeypatch):
    monkeypatch.setattr("sidestep_lab.sim.experiment.MAX_TIMEOUT", 20)
    (drain,) = ospf(RING, "1 drain link r0 r1", "duration 1").operations
    assert drain.progress.stage is Stage.DONE
    assert drain.ended > 40


def test_the_highest_metric_is_65535():
    assert ospf(wired(("a", "b", 65_535))).routes["a"] == {"b": ["b"]}
    with pytest.raises(InputError, match='"a" to "b" has a metric of 65,536, and ospf allows'):
        ospf(wired(("a", "b", 65_536)))


@pytest.mark.parametrize(
    ("events", "settings", "complaint"),
    [
        (["1 cost a b 65536"], {}, "events.txt:2: the metric is 65,536, and ospf allows at most"),
        (["1 flush a"], {}, "events.txt:2: a flush needs xl or ls, not ospf"),
        (["1 epsilon 0.5"], {}, "events.txt:2: ospf is simulated without suppression"),
        ([], {"epsilon": 0.5}, "ospf is simulated without suppression"),
        ([], {"flooding": ("a",)}, "--flooding needs xl or ls"),
        ([], {"flush_interval": 60}, "--flush-interval needs xl or ls"),
    ],
)
def test_what_ospf_cannot_do_is_refused(events, settings, complaint):
    with pytest.raises(InputError, match=complaint):
        ospf(PAIR, *events, **settings)


def test_a_run_says_what_it_counts_and_that_a_drain_moves_one_direction():
    events = "sidestep-script 1\n1 drain link DNVR KSCY\n200 drain link KSCY DNVR"
    text = invoke("run", "abilene", "--protocol", "ospf", "--script", "-", input=events)
    first, second = (line for line in text.splitlines() if "drain link" in line)
    assert first.endswith("done: only this end has changed; do the same from the other end")
    assert second.endswith("done")
    assert "all packets but hellos are counted" in text


@pytest.mark.parametrize("model", [("standard", "--days", 0.2), ("costs", "--k", 1)])
def test_it_is_compared_with_flooding_under_either_kind_of_model(model):
    command = ("compare", "ring-5", "--protocol", "ospf", "--runs", 1, "--jobs", 1, "--model")
    _, result = json.loads(invoke(*command, *model, "--json"))["results"]
    assert (result["protocol"], result["error"]) == ("ospf", None)
    assert result["relative"]["messages"] > 1
    assert "all packets but hellos are counted" in invoke(*command, *model)

"""MDVA and path-vector in the simulator, and what the simulator promises such engines."""

import json

import pytest

from sidestep.errors import InputError
from sidestep.maintenance.events import Stage
from sidestep.protocols import engine as e
from sidestep_lab.sim.tables import Tables
from tests.lab.sim.runs import attempt, invoke, replay, wired
from tests.lab.sim.test_driver import PAIR, engines, times_of
from tests.support import ROOT

ABILENE = wired("abilene")
TRIANGLE = wired(("a", "b", 1), ("b", "c", 1), ("a", "c", 1))
both = pytest.mark.parametrize("protocol", ["mdva", "pathvector"])


def towards(wiring, router, neighbor):
    (adjacency,) = (each for each in wiring.ports[router] if each.neighbor == neighbor)
    return e.Route(0, (e.NextHop(adjacency),))


def test_a_reset_ends_a_session_for_a_second_and_packets_still_cross():
    def react(event, now):
        match event:
            case e.NeighborUp(adjacency):
                far = PAIR.prefixes[PAIR.numbers[adjacency.neighbor]]
                return [e.ChangeRoutes(1, {0: e.Route(0, (e.NextHop(adjacency),))}, {far: 0})]
            case e.CostChanged(adjacency):
                return [e.ResetNeighbor(adjacency, "it is silent")] * 2

    log = []
    result = replay(PAIR, "1 cost a b 2 one-way", factory=engines(react, log))
    downs = [event for *_, batch in log for event in batch if isinstance(event, e.NeighborDown)]
    assert [each.may_forward for each in downs] == [True, True]
    _, _, again, _ = times_of(e.NeighborUp, log)
    assert again - times_of(e.NeighborDown, log)[0] == pytest.approx(1, abs=0.1)
    assert result.quality.unreachable_total == 0


@pytest.mark.parametrize(
    ("events", "told"),
    [
        (["1 restart a"], [e.Restarted, e.PrefixesChanged, e.NeighborUp, e.NeighborsBack]),
        (["1 lose a", "2 back a"], [e.PrefixesChanged, e.NeighborUp]),
    ],
)
def test_a_router_is_told_of_a_restart_only_if_its_neighbors_never_saw_it_go(events, told):
    log = []
    replay(PAIR, *events, factory=engines(lambda event, now: None, log))
    assert [list(map(type, batch)) for name, _, batch in log if name == "a"][-1] == told


def test_routes_from_before_a_restart_stay_until_they_are_replaced_or_swept():
    tables, (_, b, c) = Tables(TRIANGLE), TRIANGLE.prefixes
    tables.install(
        0, e.ChangeRoutes(1, {"key": towards(TRIANGLE, 0, "b")}, {b: "key", c: "key"}), 0
    )
    tables.mark_stale(0)
    tables.install(0, e.ChangeRoutes(1, {"key": towards(TRIANGLE, 0, "c")}, {c: "key"}), 1)
    assert tables.routes()["a"] == {"b": ["b"], "c": ["c"]}
    tables.install(0, e.ChangeRoutes(2, {}, {}, sweep=True), 2)
    assert tables.routes()["a"] == {"c": ["c"]}


def test_mdva_forwards_through_a_restart_and_then_sweeps():
    assert replay(ABILENE, "1 restart KSCY", protocol="mdva").quality.unreachable_total == 0
    gone = replay(ABILENE, "1 restart KSCY", "1 lose STTL", protocol="mdva", routes=True)
    assert "STTL" not in gone.routes["KSCY"]
    assert gone.quality.looping_total == 0


@both
def test_they_rest_on_shortest_paths_whatever_happens(protocol):
    events = (
        "1 down DNVR KSCY",
        "1.2 lose HSTN",
        "9 back HSTN",
        "9.3 restart LOSA",
        "20 up DNVR KSCY",
    )
    quality = replay(ABILENE, *events, protocol=protocol).quality
    assert (quality.max_stretch, quality.faulty_quiet_states) == (1, 0)
    assert quality.unreachable_total > 0


@both
@pytest.mark.parametrize("what", ["link DNVR KSCY", "router KSCY"])
def test_a_drain_moves_the_traffic_and_an_undrain_brings_it_back(protocol, what):
    drained = replay(ABILENE, f"1 drain {what}", protocol=protocol, routes=True)
    assert drained.routes["DNVR"]["IPLS"] != ["KSCY"]
    back = replay(ABILENE, f"1 drain {what}", f"60 undrain {what}", protocol=protocol, routes=True)
    assert back.routes["DNVR"]["IPLS"] == ["KSCY"]
    assert [each.progress.stage for each in back.operations] == [Stage.DONE] * 2
    assert back.quality.max_stretch == 1
    if protocol == "mdva":
        assert back.quality.unreachable_total == 0


def test_they_cannot_flush():
    with pytest.raises(InputError, match=r"events\.txt:3: a flush needs a link-state protocol"):
        replay(ABILENE, "1 drain router KSCY", "2 flush KSCY", protocol="mdva")


def test_max_stretch_bounds_the_longest_path_in_use():
    def stretch(*options):
        run = ("run", "abilene", "--protocol", "mdva", "--multipath", "--days", 0.3, "--json")
        return json.loads(invoke(*run, *options))["max_stretch"]

    assert 1 == stretch("--max-stretch", 1) < stretch("--max-stretch", 1.5) <= 1.5 < stretch()


def test_a_policy_is_followed_and_what_it_forbids_is_no_fault():
    example = ROOT / "deploy/examples/valley-free"
    run = (
        "run",
        f"{example}.txt",
        "--protocol",
        "pathvector",
        "--routes",
        "--json",
        "--script",
        "-",
    )
    script = "sidestep-script 1\n1 down tier1-a tier1-b\n"
    result = attempt(*run, "--policy", f"{example}.toml", input=script)
    report = json.loads(result.stdout)
    assert "home" not in report["routes"]["east"]  # though shop joins them
    assert (report["faulty_quiet_states"], result.stderr) == (0, "")


def test_a_loop_is_a_fault_even_under_a_policy():
    def react(event, now):
        if isinstance(event, e.CostChanged):
            route = e.Route(0, (e.NextHop(event.adjacency),))
            return [e.ChangeRoutes(1, {0: route}, {TRIANGLE.prefixes[2]: 0})]
        return None

    for events, faults in [(["1 cost a b 2 one-way"], False), (["1 cost a b 2"], True)]:
        result = replay(TRIANGLE, *events, factory=engines(react), policy="policy.toml")
        assert bool(result.quality.faulty_quiet_states) == faults


@pytest.mark.parametrize(
    ("options", "complaint"),
    [
        (("--protocol", "mdva", "--epsilon", 0.5), "its bound is --max-stretch"),
        (("--protocol", "pathvector", "--epsilon", 0.5), "pathvector has no ε"),
        (("--multipath", "--max-stretch", 2), "add --protocol mdva"),
        (("--policy", "policy.toml"), "add --protocol pathvector"),
        (
            ("--protocol", "pathvector", "--policy", ROOT / "deploy/examples/valley-free.toml"),
            "valley-free.toml: .*the topology has no router",
        ),
    ],
)
def test_options_that_do_not_apply_are_refused(options, complaint):
    with pytest.raises(InputError, match=complaint):
        invoke("run", "abilene", *options)

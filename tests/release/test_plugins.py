"""Plugins and scripts that were written for the release still run."""

from sidestep.graph.loading import load_topology
from sidestep.graph.parts import largest_component, two_core
from sidestep_lab.sim.experiment import simulate
from sidestep_lab.sim.link_model import MODELS, generate
from sidestep_lab.sim.settings import Settings
from sidestep_lab.sim.wiring import Wiring
from tests.release.facts import assert_holds
from tests.release.programs import GIVEN, spawn, with_plugins
from tests.release.tools import TOPOLOGY


def run(folder, *arguments):
    return spawn("sidestep", *arguments, env=with_plugins(folder))


def test_a_topology_reader(tmp_path):
    outcome = run(tmp_path, "topology", "export", GIVEN / "network.arrows", "--area", "level-1")
    topology = outcome.json()
    links = {(link["from"], link["to"]): link["metric"] for link in topology["links"]}
    assert links == {
        **dict.fromkeys([("a", "b"), ("b", "a"), ("b", "c"), ("c", "b")], 3),
        ("x", "y"): 4,
        ("y", "x"): 5,
    }
    routers = {each["name"]: each.get("overloaded", False) for each in topology["routers"]}
    assert routers == {**dict.fromkeys(["a", "b", "c", "lone", "x"], False), "y": True}
    announcement = {"prefix": "192.0.2.0/24", "router": "x", "cost": 6}
    assert_holds(topology, {"area": "level-1", "max_metric": 63, "announcements": [announcement]})
    assert "arrows have been read" in outcome.stderr


def test_a_driver(tmp_path):
    link = ("--link", "a", "b", "--parallel", 2)
    lines = run(tmp_path, "plan", TOPOLOGY, *link, "--emit", "acme").stdout.splitlines()
    assert lines[0].startswith("%")
    assert "ospf 0.0.0.7 ab2 cost 60000" in lines


def test_an_algebra(tmp_path):
    policy = tmp_path / "policy.toml"
    policy.write_text('algebra = "weakest"\n[routers]\na = { d = "2", b = "" }\nb = { d = "7" }')
    routes = run(tmp_path, "policy", "trace", policy, "--to", "d", "--json").json()["routes"]
    weights = {route["router"]: route["weight"] for route in routes}
    assert weights == {"a": "4 bars", "b": "7 bars", "d": "9 bars"}
    assert "a minimum never rises" in run(tmp_path, "policy", "check", policy, "--json").stdout


def test_a_protocol(tmp_path):
    script = tmp_path / "script.txt"
    script.write_text("sidestep-script 1\nduration 10\n")
    options = ("--protocol", "gossip", "--script", script, "--routes", "--json")
    result = run(tmp_path, "sim", "run", GIVEN / "script.edges", *options).json()
    assert result["routes"]["b"]["New York"] == ["a"]
    assert (result["max_stretch"], result["faulty_quiet_states"]) == (1, 0)


def test_the_simulator_from_python():
    wiring = Wiring(load_topology(["ring-4"]))
    script = generate(wiring, MODELS["standard"], duration=86_400, seed=1)
    result = simulate(wiring, script, Settings(protocol="xl", epsilon=0.5))
    assert result.total.messages > 0
    assert 1 <= result.quality.max_stretch <= 1.5


def test_parts_of_a_topology_from_python(tmp_path):
    file = tmp_path / "network.txt"
    file.write_text("a b 1\nb c 1\nc a 1\nc leaf 1\nx y 1\n")
    topology = load_topology([str(file)])
    assert set(largest_component(topology).routers) == {"a", "b", "c", "leaf"}
    assert set(two_core(topology).routers) == {"a", "b", "c"}

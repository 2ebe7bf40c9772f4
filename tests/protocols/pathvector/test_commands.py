"""`sidestep policy`, and the files that it reads."""

import json

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from sidestep.config.settings import SettingError
from sidestep.errors import InputError
from sidestep.graph.loading import load_topology
from sidestep.speakers.pathvector.policy_file import read_policy_file
from sidestep.speakers.pathvector.settings import PathVector, build_policies
from tests.protocols.pathvector.scenarios import EXAMPLES, as_json, invoke
from tests.support import sidestep

VALLEY_FREE, GADGET = EXAMPLES / "valley-free.toml", EXAMPLES / "bad-gadget.toml"
LINE = 'algebra = "shortest"\ndestination = "a"\n[routers]\nb.a = ""\nc.b = "add 2"\n'
CONFIG = 'name = "r1"\nprotocol = "pathvector"\n[pathvector]\nalgebra = "levels"\n'


def paths(*arguments, **options):
    routes = as_json("trace", *arguments, **options)["routes"]
    return {each["router"]: each["path"] and " ".join(each["path"]) for each in routes}


def test_check_proves_the_presets_and_says_how():
    result = as_json("check", VALLEY_FREE)
    assert (result["safe"], result["proved"], result["distributive"]) == (True, True, True)
    assert {each["basis"] for each in result["laws"]} == {"exhaustive"}
    policies = {each["policy"]: len(each["settings"]) for each in result["policies"]}
    assert policies == {"reject": 1, "peer": 4, "customer": 6, "provider": 6}


def test_a_policy_that_is_not_distributive_passes_with_a_counterexample():
    result = invoke("check", EXAMPLES / "shortest-widest.toml")
    assert result.exit_code == 0
    assert "by the algebra's own argument" in result.stdout
    assert "(3, 1) is better than (2, 0), but they become (1, 2) and (1, 1)" in result.stdout
    assert not as_json("check", "-", text='algebra = "hops"\ndefault = "accept 2"')["distributive"]


def test_a_leak_in_a_daemons_configuration_fails_the_check_and_is_refused():
    leak = CONFIG + 'neighbors.r2 = "<0, 0>"'
    result = sidestep("policy", "check", "-", "--json", input=leak)
    assert result.returncode == 1
    assert result.stderr == 'routes might never converge: "<0, 0>" is not increasing\n'
    assert not json.loads(result.stdout)["safe"]
    with pytest.raises(SettingError, match=r"^pathvector.neighbors.r2: .*: 1 becomes 0, which is"):
        build_policies(PathVector("levels", neighbors={"r2": "<0, 0>"}))
    with pytest.raises(InputError, match=r"bad-gadget.toml: routers.a.b: .* is not increasing"):
        read_policy_file(str(GADGET), print)


def test_the_example_avoids_the_valley_that_shortest_paths_take():
    topology = ("--topology", EXAMPLES / "valley-free.txt")
    shortest = paths("-", "--to", "home", *topology, text='algebra = "shortest"')
    assert shortest["east"] == "east shop west home"
    assert paths(VALLEY_FREE, *topology) == paths(VALLEY_FREE)
    assert paths(VALLEY_FREE)["east"] == "east tier1-a tier1-b west home"
    assert paths(VALLEY_FREE, "--to", "shop")["north"] == "north east shop"


def test_a_failure_starts_from_the_settled_routes_unless_cold():
    arguments = (VALLEY_FREE, "--to", "shop", "--without", "shop", "west")
    warm, cold = as_json("trace", *arguments), as_json("trace", *arguments, "--cold")
    assert warm["routes"] == cold["routes"]
    assert paths(*arguments)["home"] == "home west tier1-b tier1-a east shop"
    assert {each["router"] for each in warm["rounds"][0] if each["junk"]} == {
        "west",
        "home",
        "tier1-b",
    }
    assert [each["router"] for each in cold["rounds"][0]] == ["shop"]


def test_a_starting_state_is_traced_from_and_its_junk_is_marked():
    text = LINE + '[start.c]\nweight = "0"\n'
    assert "0      c       0       c, a     start, junk" in invoke("trace", "-", text=text).stdout
    assert paths("-", text=text)["c"] == "c b a"
    assert "is not used" in invoke("trace", "-", "--to", "b", text=text).stderr


def test_a_trace_that_does_not_settle_stops_and_fails():
    result = invoke("trace", GADGET)
    assert str(result.exception) == "the routes never converge: round 3 repeats round 1"
    assert "is not increasing" in result.stderr
    cut = ("trace", "-", "--without", "a", "b")
    assert as_json(*cut, text=LINE)["iterations"] == 2
    counting = as_json(*cut, "--no-paths", "--max-rounds", 50, text=LINE)
    assert (counting["outcome"], counting["iterations"]) == ("stopped", 50)


@pytest.mark.parametrize(
    ("text", "options", "error"),
    [
        ("", (), "<stdin>: algebra: this setting is required"),
        ('algebra = "level"', (), 'algebra: no algebra "level"; did you mean "levels"?'),
        ('algebra = "hops"\nversion = 2', (), "version: this release knows only 1"),
        ('algebra = "hops"\nrouter.a.b = ""', (), 'did you mean "routers"?'),
        ('algebra = "hops"', (), "it has no routers"),
        ('algebra = "hops"\nrouters.a.b = ""', (), "it has no destination"),
        ('algebra = "hops"\ndefault = "accept 3-1"', (), "the range 3-1 is empty"),
        ('algebra = "levels"\ndefault = "costumer"', (), 'did you mean "customer"?'),
        (
            'algebra = "levels"\ndefault = "<metric>"',
            (),
            "not a policy on a link whose metric is, say, 1000",
        ),
        (LINE + 'd.a = "add -1"', (), 'routers.d.a: "add -1" is not a policy: expected a number'),
        (LINE + "d.a = 5", (), "routers.d.a: expected a string"),
        (LINE + 'd.d = ""', (), "routers.d.d: a router is not its own neighbor"),
        (LINE + 'd."" = ""', (), "a name must be printable"),
        (LINE + '[start.c]\nweight = "x"', (), "start.c.weight: expected a number"),
        (LINE + '[start.z]\nweight = "1"', (), 'start.z: no router "z"'),
        (LINE + '[start.a]\nweight = "1"', (), "start.a: the destination needs no route"),
        (LINE + '[start.c]\nweight = "1"\npath = ["b", "a"]', (), 'must lead from "c" to "a"'),
        (LINE + '[start.c]\nweight = "1"\npath = ["c", "c", "a"]', (), "visit a router twice"),
        (LINE, ("--to", "A"), '--to: no router "A"; did you mean "a"?'),
        (LINE, ("--without", "a", "c"), '--without: no link between "a" and "c"'),
        (LINE, ("--topology", "ring-4"), 'destination: the topology has no router "a"'),
        (LINE + "".join(f'n{n}.a = ""\n' for n in range(998)), (), "at most 1,000 routers"),
    ],
    ids=lambda value: str(value)[-30:],
)
def test_a_mistake_is_named_with_its_place(text, options, error):
    exception = invoke("trace", "-", *options, text=text).exception
    assert isinstance(exception, InputError)
    assert error in str(exception)


@pytest.mark.parametrize(
    "arguments", [(), (GADGET, "--quadratic", 5), ("--quadratic", 2), (GADGET, "--cold")]
)
def test_bad_usage_exits_with_2(arguments):
    assert invoke("trace", *arguments).exit_code == 2


def test_check_says_when_a_configuration_has_no_policies():
    assert "has no such table" in str(invoke("check", "-", text='name = "r1"').exception)


def test_a_policy_for_a_link_that_the_topology_lacks_is_refused(tmp_path):
    path = tmp_path / "policy.toml"
    path.write_text(VALLEY_FREE.read_text() + 'east = "peer"\n')
    topology = load_topology([EXAMPLES / "valley-free.txt"])
    with pytest.raises(
        InputError, match=r'^x: routers.home.east: .* no link from "home" to "east"'
    ):
        read_policy_file(str(path), print).require_fits(topology, "x")


@settings(max_examples=150, derandomize=True, database=None, deadline=None)
@given(st.integers(0, 150), st.integers(0, 12), st.text('abc."=[]{}\n 1-', max_size=4))
def test_a_damaged_file_is_traced_or_refused_as_bad_input(position, length, patch):
    text = LINE + 'a.c = "add metric"\n[start.c]\nweight = "1"\npath = ["c", "b", "a"]\n'
    result = invoke("trace", "-", text=text[:position] + patch + text[position + length :])
    assert "Converged" in result.stdout or isinstance(result.exception, InputError)

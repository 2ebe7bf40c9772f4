"""The release's files open whole: each field of each is seen to arrive, with its value."""

import json

import pytest
from google.protobuf.json_format import MessageToDict

from tests.release import internals, tools
from tests.release.facts import assert_holds
from tests.release.programs import GIVEN, RECORDED, call, spawn, with_plugins
from tests.release.tools import TOPOLOGY

WIRE = {k: bytes.fromhex(v) for k, v in json.loads((RECORDED / "wire.json").read_text()).items()}


def load(path):
    return json.loads(path.read_text())


def stored_plan(name):
    return load(RECORDED / "plans" / f"{name}.json")


def verify(plan):
    arguments = ("verify", TOPOLOGY, "--plan", "-", "--json")
    return call("sidestep", *arguments, input=json.dumps(plan), status=None)


def in_one_jump(plan):
    return {**plan, "steps": plan["steps"][-1:]}


def metrics(changes):
    return {(each["from"], each["interface"]): each["metric"] for each in changes}


def topology_with(folder, changed):
    """A file of the recorded topology, with other metrics for some interfaces."""
    topology = load(TOPOLOGY)
    for link in topology["links"]:
        link["metric"] = changed.get((link["from"], link["interface"]), link["metric"])
    (folder / "live.json").write_text(json.dumps(topology))
    return folder / "live.json"


def test_a_topology():
    exported = call("sidestep", "topology", "export", TOPOLOGY).json()
    assert_holds(exported, load(TOPOLOGY))
    assert_holds(exported, load(GIVEN / "topology.json"))


@pytest.mark.parametrize("name", tools.PLANS)
def test_a_plan_verifies(name):
    plan = stored_plan(name)
    assert_holds(verify(plan).json(), {"loop_free": True, "steps": len(plan["steps"])})


@pytest.mark.parametrize("name", ["link", "undrain", "metric"])
def test_a_plan_loops_without_its_first_steps(name):
    assert verify(in_one_jump(stored_plan(name))).json()["loop_free"] is False


@pytest.mark.parametrize("key", ["parallel", "interface", "address"])
def test_each_key_of_a_change_can_choose_among_parallel_links(key):
    """Of the two links from a to b, only the second carries packets, and so can loop."""
    plan = stored_plan("link")
    change = plan["steps"][-1]["changes"][0]
    chosen = {"parallel": 1} | {name: change[name] for name in ("from", "to", "metric", key)}
    assert verify({"steps": [{"changes": [chosen]}]}).json()["loop_free"] is False
    other = {name: chosen[name] for name in ("from", "to", "metric")} | {"parallel": 1}
    assert verify({"steps": [{"changes": [other]}]}).json()["loop_free"] is True


def test_the_action_of_a_plan_decides_whether_its_start_counts():
    jump = in_one_jump(stored_plan("undrain"))
    assert verify(jump).status == 1
    assert verify({**jump, "action": "drain"}).status == 0


@pytest.mark.parametrize(("key", "other"), [("protocol", "isis"), ("area", "0.0.0.9")])
def test_a_plan_for_another_protocol_or_area_gets_a_notice(key, other):
    assert other not in verify(stored_plan("link")).stderr
    assert other in verify({**stored_plan("link"), key: other}).stderr


def test_a_plan_is_applied_with_every_metric(tmp_path):
    steps = tools.apply(tmp_path, RECORDED / "plans" / "link.json").json()["steps"]
    assert_holds(steps, [{"changes": applied(step)} for step in stored_plan("link")["steps"]])


def applied(step):
    keys = ("from", "to", "parallel", "interface", "metric")
    return [{key: change[key] for key in keys} for change in step["changes"]]


def test_a_plan_is_undone_to_its_start(tmp_path):
    plan = stored_plan("router")
    drained = topology_with(tmp_path, metrics(plan["steps"][-1]["changes"]))
    undone = tools.apply(tmp_path, RECORDED / "plans" / "router.json", "--undo", database=drained)
    changes = [change for step in undone.json()["steps"] for change in step["changes"]]
    assert metrics(changes) == metrics(plan["start"])


def test_the_checksums_of_a_plan_notice_a_changed_network(tmp_path):
    changed = topology_with(tmp_path, {("a", "ab1"): 399})
    refused = tools.apply(tmp_path, RECORDED / "plans" / "link.json", database=changed, status=None)
    assert refused.status == 1


def test_an_inventory(tmp_path):
    environment = with_plugins(tmp_path, GIVEN / "network.arrows")
    arguments = ("topology", "fetch", "--inventory", GIVEN / "inventory.toml")
    outcome = spawn("sidestep", *arguments, env=environment)
    assert outcome.json()["area"] == "level-1"
    assert "answer: a,acme-shell,identity,isis,\n" in outcome.stderr
    assert "answer: b,other-shell,-N,b 2,identity,isis,\n" in outcome.stderr
    assert "answer: c,third-shell 'c 3' identity isis,\n" in outcome.stderr
    assert "vtysh -c 'show isis hostname'," in outcome.stderr


def test_a_policy_file():
    """Its trace begins at `start`, and every policy, the default too, leaves its mark on it."""
    trace = call("sidestep", "policy", "trace", GIVEN / "policy.toml", "--json").json()
    assert_holds(trace, load(RECORDED / "policy-trace.json"))


def events(script):
    lines = script.read_text().splitlines()
    return [sorted(line.split()) for line in lines if line and not line.startswith("#")]


@pytest.mark.parametrize("folder", [RECORDED, GIVEN], ids=["written", "accepted"])
def test_an_event_script(folder, tmp_path):
    result = tools.replay(folder / "script.txt", "--save-script", tmp_path / "again.txt").json()
    assert events(tmp_path / "again.txt") == events(RECORDED / "script.txt")
    assert (result["seconds"], result["events"]) == (900.5, 19)
    done = [each["at"] for each in result["operations"] if each["done"]]
    assert done == [100, 150, 200, 250, 300, 350, 400, 450, 750]


def fields(message):
    return MessageToDict(message, preserving_proto_field_name=True)


def test_a_hello():
    given = load(GIVEN / "wire.json")["hello"]
    assert_holds(fields(internals.read_hello(WIRE["hello"], given["protocol"])), given)


@pytest.mark.parametrize("kind", sorted(WIRE.keys() - {"hello"}))
def test_a_message_between_routers(kind):
    again = internals.Frame.FromString(internals.through_codec(WIRE[kind]))
    assert_holds(fields(again), {kind: load(GIVEN / "wire.json")[kind]})


def test_no_recorded_file_names_the_machine_that_made_it():
    files = [path for path in RECORDED.rglob("*") if path.is_file()]
    assert files
    for path in files:
        assert not any(root in path.read_text() for root in ("/tmp/", "/home/", "/root/")), path

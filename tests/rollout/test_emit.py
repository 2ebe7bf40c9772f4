"""`plan --emit`, and the plans that are made for routers that advertise metrics one by one."""

import json
import os
import random
import re

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from sidestep.planner.routers import plan_router
from sidestep.planner.serial import backward, one_at_a_time
from sidestep.planner.verifier import find_loops
from tests.memory.topologies import random_topology
from tests.support import ROOT, sidestep

LINK = ("plan", "abilene", "--link", "KSCY", "IPLS")


def emitted(*arguments, **options):
    result = sidestep(*arguments, "--json", **options)
    assert result.returncode == 0, result.stderr
    return json.loads(result.stdout)


@settings(max_examples=200, derandomize=True, deadline=None, database=None)
@given(st.integers(0, 2**32), st.booleans())
def test_a_serial_plan_and_its_way_back_are_loop_free_and_end_where_they_should(seed, undrain):
    topology = random_topology(random.Random(seed))
    steps = plan_router(topology, "r0", undrain)
    drained = {i: topology.max_metric for i, k in enumerate(topology.links) if k.source == "r0"}
    start, end = topology, topology.with_metrics(drained)
    if undrain:
        start, end = end, start
    serial = one_at_a_time(start, steps)
    for origin, course, goal in ((start, serial, end), (end, backward(start, serial), start)):
        assert {len(step) for step in course} == {1}
        assert find_loops(origin, course) == []
        assert origin.with_metrics(dict(change for step in course for change in step)) == goal


def test_merely_typing_a_router_plan_line_by_line_does_loop():
    def loops(seed):
        topology = random_topology(random.Random(seed))
        typed = [(change,) for step in plan_router(topology, "r0") for change in step]
        return find_loops(topology, typed)

    assert any(map(loops, range(50)))


@pytest.mark.parametrize(
    ("vendor", "protocol", "line"),
    [
        ("frr", "ospf", " ip ospf cost 65535"),
        ("frr", "isis", " isis metric level-2 16777214"),
        ("bird", "ospf", '#   interface "<KSCY-to-IPLS>" { cost 65535; };'),
        (
            "ios-xr",
            "ospf",
            "router ospf <process> area 0.0.0.0 interface <KSCY-to-IPLS> cost 65535",
        ),
        ("ios-xr", "isis", "<KSCY-to-IPLS> address-family ipv4 unicast metric 16777214 level 2"),
        ("junos", "ospf", "set protocols ospf area 0.0.0.0 interface <KSCY-to-IPLS> metric 65535"),
        ("junos", "isis", "set protocols isis interface <KSCY-to-IPLS> level 2 metric 16777214"),
    ],
)
def test_each_vendor_gets_the_protocols_maximum_and_a_way_back(vendor, protocol, line):
    result = sidestep(*LINK, "--emit", vendor, "--protocol", protocol)
    there, back = result.stdout.split("THE WAY BACK")
    assert line + "\n" in there
    assert line + "\n" not in back
    assert len(re.findall(r" 548\b", back)) == 2
    assert "<KSCY-to-IPLS>" in result.stderr


def test_only_frr_gets_a_router_drain_one_interface_at_a_time():
    def widths(vendor):
        plan = emitted("plan", "abilene", "--router", "KSCY", "--emit", vendor)
        assert (
            len(plan["commands"]["forward"]) == len(plan["commands"]["back"]) == len(plan["steps"])
        )
        lines = (step[0]["lines"] for step in plan["commands"]["forward"])
        return {sum("interface" in line for line in step) for step in lines}

    assert widths("frr") == {1}
    assert 3 in widths("junos")


def test_names_cannot_become_commands():
    names = ["a\nreload", "b; reboot", "c"]
    links = [
        {"from": a, "to": b, "metric": 1, "interface": "eth0; shutdown"}
        for a in names
        for b in names
        if a != b
    ]
    network = {**emitted("topology", "show", "ring-3"), "links": links}
    network["routers"] = [{"name": name} for name in names]
    result = sidestep("plan", "-", "--link", *names[:2], "--emit", "frr", input=json.dumps(network))
    assert result.returncode == 0, result.stderr
    commands = {line for line in result.stdout.splitlines() if line and line[0] != "!"}
    assert commands == {
        "configure terminal",
        "interface <a_reload-to-b__reboot>",
        "interface <b__reboot-to-a_reload>",
        " ip ospf cost 65535",
        " ip ospf cost 1",
        "end",
    }


def test_a_vendor_that_is_unknown_or_lacks_the_protocol_is_refused():
    for options, message in [
        (("--emit", "juniper"), 'no driver "juniper"; '),
        (("--emit", "bird", "--protocol", "isis"), "--emit bird: it does not run isis"),
    ]:
        result = sidestep(*LINK, *options)
        assert (result.returncode, result.stdout) == (2, "")
        assert result.stderr.startswith(message)


def test_the_manuals_driver_works(tmp_path):
    manual = (ROOT / "docs/other-routers.md").read_text()
    (tmp_path / "acme.py").write_text(re.search(r"```python\n(.*?)```", manual, re.DOTALL)[1])
    (tmp_path / "acme-1.dist-info").mkdir()
    (tmp_path / "acme-1.dist-info/METADATA").write_text("Name: acme\nVersion: 1\n")
    (tmp_path / "acme-1.dist-info/entry_points.txt").write_text("[sidestep.drivers]\nacme = acme\n")
    result = sidestep(*LINK, "--emit", "acme", env={**os.environ, "PYTHONPATH": str(tmp_path)})
    assert "cost <KSCY-to-IPLS> 65535\n" in result.stdout

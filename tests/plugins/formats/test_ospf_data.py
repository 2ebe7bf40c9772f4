"""The OSPF dumps of real routers, each checked against something that the reader does not use."""

import json
import re
from collections import Counter

import pytest

from sidestep.errors import InputError
from sidestep.graph.documents import read_document
from sidestep.graph.formats import Match
from sidestep.graph.loading import load_topology
from sidestep.graph.routing import Routing
from sidestep_plugins.formats import ospf
from tests.support import shared_data

LAB = ["lab/frr-ospf-router.txt", "lab/frr-ospf-router.json", "lab/bird-ospf-state.txt"]
MESH = "bird-ospf-state-2023-04-16.txt"
IOS = "ios-ospf-topolograph-demo.txt"
XE = ["iosxe-ospf-router-genie.txt", "iosxe-ospf-network-genie.txt"]
XR = ["iosxr-ospf-router-genie.txt", "iosxr-ospf-network-genie.txt"]


def load(*names, **options):
    return load_topology([shared_data(f"lsdb/{name}") for name in names], **options)


@pytest.fixture(scope="module")
def lab():
    truth = json.loads(shared_data("lsdb/lab/topology.json").read_text())
    ids = {node["name"]: node["router_id"] for node in truth["nodes"]}
    ends = [
        (ids[link[near]], ids[link[far]], link["cost"], link[f"{near}_addr"].partition("/")[0])
        for link in truth["links"]
        for near, far in ("ab", "ba")
    ]
    return ids, ends


def test_only_the_ospf_dumps_are_recognized():
    paths = [path for path in shared_data("lsdb").rglob("*") if path.is_file()]
    claimed = {p for p in paths if ospf.recognize(read_document(str(p), print)) != Match.NO}
    assert claimed == {p for p in paths if "ospf" in p.name and "LICENSE" not in p.name}


@pytest.mark.parametrize("name", LAB)
def test_a_lab_dump_gives_the_labs_network(lab, name):
    ids, ends = lab
    notices = []
    topology = load(name, notify=notices.append)
    assert sorted(topology.routers) == sorted(ids.values())
    assert sorted((*link[:3], link.address) for link in topology.links) == sorted(
        (*end[:3], "" if "bird" in name else end[3]) for end in ends
    )
    assert set(Counter(link.subnet for link in topology.links).values()) == {2}
    assert notices == []


@pytest.mark.parametrize("name", LAB)
def test_next_hops_equal_the_labs_kernel_routes(lab, name):
    ids, ends = lab
    owners = {address: router for router, _, _, address in ends}
    topology = load(name)
    routing = Routing(topology)
    prefixes = {announcement.prefix for announcement in topology.announcements}
    tables = json.loads(shared_data("lsdb/lab/kernel-routes.json").read_text())
    for router, routes in tables.items():
        kernel = {
            route["dst"] + "/32" * ("/" not in route["dst"]): {
                owners[hop["gateway"]] for hop in route.get("nexthops", [route])
            }
            for route in routes
            if route["protocol"] == "ospf"
        }
        own = {each.prefix for each in topology.announcements if each.router == ids[router]}
        assert kernel == {
            prefix: {topology.links[i].target for i in routing.toward(prefix)[ids[router]].links}
            for prefix in prefixes - own
        }


def test_distances_in_the_mesh_equal_those_that_bird_printed():
    text = shared_data(f"lsdb/{MESH}").read_text()
    printed = dict(re.findall(r"\n\trouter (\S+)\n\t\tdistance (\d+)", text))
    viewer = next(router for router, distance in printed.items() if distance == "0")
    topology = load(MESH)
    routing = Routing(topology)
    assert len(printed) == 592
    assert printed == {r: str(routing.toward(r)[viewer].distance) for r in topology.routers}
    assert sum(not link.lan for link in topology.links) == text.count("\t\trouter ") - 15
    assert len({link.lan for link in topology.links} - {""}) == 3
    # The fourth default route is of type 2, and loses to these.
    assert [each.cost for each in topology.announcements if each.prefix == "0.0.0.0/0"] == [1] * 3


def test_the_ios_areas_agree_with_the_summaries_that_their_border_routers_made():
    areas = [load(IOS, area=area) for area in "012"]
    assert len({router for area in areas for router in area.routers}) == 14
    backbone = areas[0]
    checked = 0
    for area in areas[1:]:
        routing, borders = Routing(backbone), set(area.routers) & set(backbone.routers)
        inner = {each.prefix for each in backbone.announcements if each.router not in borders}
        for prefix, router, cost in area.announcements:
            if router in borders and prefix in inner:
                assert routing.toward(prefix)[router].distance == cost, (prefix, router)
                checked += 1
    assert checked > 100


@pytest.mark.parametrize(("xe", "xr", "size"), [("1/0", "0", (4, 10)), ("1", "VRF1", (6, 12))])
def test_ios_xe_and_ios_xr_see_the_same_network(xe, xr, size):
    topology = load(*XE, area=xe)
    assert topology == load(*XR, area=xr)
    assert (len(topology.routers), len(topology.links)) == size


@pytest.mark.parametrize(
    ("names", "area", "cause"),
    [
        ([IOS], None, "--area: 0.0.0.0, 0.0.0.1, 0.0.0.2"),
        (XE, "0", "--area: 1/0.0.0.0, 3/0.0.0.0"),
        (XE[:1], "1", "no network LSAs for this area; add all that `show ip ospf database net"),
        (XR[:1], "1", "add all that `show ospf vrf VRF1 database network` prints"),
        (XE[1:], None, "has no router LSAs; add the output of `show ip ospf database router`"),
        (XR[1:], None, "has no router LSAs; add the output of `show ospf database router`"),
        (["junos-ospf-extensive-genie.txt"], None, "should have 206 links, but lists 10"),
        (["junos-ospf-topolograph-small.txt"], None, "should have 7 links, but lists 6"),
    ],
)
def test_a_partial_or_ambiguous_dump_is_refused_for_its_true_reason(names, area, cause):
    with pytest.raises(InputError, match=re.escape(cause)):
        load(*names, area=area)

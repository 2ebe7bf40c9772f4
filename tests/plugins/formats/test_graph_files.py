from collections import Counter

import networkx
import pytest
from hypothesis import given
from hypothesis import strategies as st

from sidestep.errors import InputError
from sidestep.graph.loading import load_topology
from sidestep_plugins.formats import containerlab, graphs
from tests.plugins.formats.reading import (
    both,
    check_sound_or_refused,
    damaged,
    links,
    notices,
    read,
    seeded,
)
from tests.support import shared_data

GML = """Creator "a test"
graph [
  # two routers share a label
  node [ id 1 label "R&amp;D" graphics [ x 1.5 ] ]
  node [ id 2 label "Oslo" ]
  node [ id 3 label "Oslo" ]
  node [ id 4 label "" ]
  edge [ source 1 target 2 cost 5 weight 0.25 ]
  edge [ source 1 target 2 cost 7 ]
  edge [ source 2 target 3 cost 2 ]
]
"""
GRAPHML = """<?xml version="1.0"?>
<graphml xmlns="http://graphml.graphdrawing.org/xmlns">
  <key id="n" for="node" attr.name="label"/>
  <key id="c" for="edge" attr.name="IGP_Metric"><default>2</default></key>
  <graph edgedefault="undirected">
    <node id="1"><data key="n">R&amp;D</data></node>
    <node id="2"><data key="n">Oslo</data></node>
    <node id="3"><data key="n"><![CDATA[Oslo]]></data></node>
    <node id="4"/>
    <edge source="1" target="2"><data key="c">5.0</data></edge>
    <edge source="1" target="2"><data key="c">7</data></edge>
    <edge source="2" target="3"/>
  </graph>
</graphml>
"""
REPETITA = """NODES 2
label x y
a 0.0 0.0
b 1.0 1.0

EDGES 2
label src dest weight bw delay
e0 0 1 4 100 1
e1 1 0 9 100 1
"""
LAB = """name: test
topology:
  groups:
    switches: {kind: bridge}
  nodes:
    r1: &router
      kind: linux
    no:
      <<: *router
    010:
    left: {group: switches}
    right: {kind: ovs-bridge}
  links:
    - endpoints: ["r1:eth1", "no:eth1"]
      vars: {metric: 5}
    - type: veth
      endpoints:
        - {node: "010", interface: e1}
        - {node: left, interface: p1}
    - endpoints: ["right:p1", "r1:eth2"]
    - endpoints: ["left:p2", "right:p2"]
    - endpoints: ["r1:eth3", "host:r1"]
    - type: dummy
      endpoint: {node: r1, interface: d0}
"""
ZOO = "Abilene Arpanet19728 Cogentco Colt Columbus DeutscheTelekom Geant2012 Internet2"


@pytest.mark.parametrize("text", [GML, GRAPHML, "\n\n" + GRAPHML], ids=["gml", "graphml", "spaced"])
def test_labels_name_routers_without_merging_any(text):
    topology = read(text)
    assert topology.routers == ("R&D", "Oslo@2", "Oslo@3", "4")
    assert links(topology) == both(
        ("R&D", "Oslo@2", 5), ("R&D", "Oslo@2", 7), ("Oslo@2", "Oslo@3", 2)
    )
    assert 'as in "Oslo@2"' in notices(text)


@pytest.mark.parametrize("generate", [networkx.generate_gml, networkx.generate_graphml])
def test_a_directed_graph_from_networkx_keeps_its_directions(generate):
    graph = networkx.MultiDiGraph()
    graph.add_weighted_edges_from([("é", "b", 3), ("b", "é", 4), ("b", "c", 5), ("c", "c", 1)])
    text = "\n".join(generate(graph))
    assert links(read(text)) == [("é", "b", 3), ("b", "é", 4), ("b", "c", 5)]
    assert "taken as a one-way link" in notices(text)
    assert "from a node to itself was left out" in notices(text)


def test_missing_metrics_are_pointed_out():
    assert ':9: an edge has no "cost", so its metric is 1' in notices(GML.replace("cost 7", ""))
    assert "has no metrics" in notices(GRAPHML.replace("IGP_Metric", "speed"))


def test_yed_groups_are_flattened_and_its_labels_found():
    node = '<node id="{0}"><data key="g"><y:S><y:NodeLabel>{1}</y:NodeLabel></y:S></data></node>'
    text = (
        '<graphml xmlns:y="y"><graph><node id="site"><graph>'
        + node.format("n0", "a")
        + node.format("n1", "b")
        + '</graph></node><edge source="n0" target="n1"/></graph></graphml>'
    )
    assert read(text).routers == ("a", "b")


def test_a_declared_encoding_is_honored():
    text = GRAPHML.replace('"1.0"', '"1.0" encoding="ISO-8859-2"').replace("R&amp;D", "Łódź")
    assert read(text.encode("iso-8859-2")).routers[0] == "Łódź"


def test_repetita_has_a_line_for_each_direction():
    assert links(read(REPETITA)) == [("a", "b", 4), ("b", "a", 9)]


def test_bridges_of_a_lab_make_a_lan_and_names_are_never_numbers_or_booleans():
    topology = read(LAB)
    assert topology.routers == ("r1", "no", "010")
    assert [(*link[:4], link.lan) for link in topology.links] == [
        ("r1", "no", 5, "eth1", ""),
        ("no", "r1", 5, "eth1", ""),
        ("r1", "010", 1, "eth2", "right"),
        ("010", "r1", 1, "e1", "right"),
    ]
    assert ":16: this link has no metric" in notices(LAB)


def test_yaml_aliases_are_not_expanded_without_limit(monkeypatch):
    def bomb(template):
        levels = [f"a{n + 1}: &a{n + 1} " + template.format(f"*a{n}, " * 9) for n in range(12)]
        return "\n".join(["a0: &a0 {kind: linux}", *levels, "topology:", "  nodes: {r: *a12}"])

    monkeypatch.setattr(containerlab, "MAX_ENTRIES", 10_000)
    assert read(bomb("{{env: [{}]}}")).routers == ("r",)
    with pytest.raises(InputError, match="aliases expand to more than the limit"):
        read(bomb("{{<<: [{}]}}"))


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (GML[:-3], ':2: "graph" has no closing "]"; is the file complete'),
        (GML.replace("target 3", "target 9"), ':10: no node has the id "9"'),
        (GML.replace("id 3", "id 2"), ':6: the node id "2" was already used on line 5'),
        (GML.replace("cost 2", "cost NAN"), ':10: the metric "NAN" is not a number'),
        (GML + GML, ":13: a second graph"),
        ("graph [ " + "a [ " * 200, "nested more than 100 deep"),
        (GRAPHML[:-30], "the XML is damaged: .*; is the file complete"),
        ('<!DOCTYPE g [<!ENTITY a "aa"><!ENTITY b "&a;&a;">]><graphml>&b;</graphml>', "entity"),
        ('<!DOCTYPE g [<!ENTITY a SYSTEM "other.xml">]><graphml>&a;</graphml>', "entity"),
        ("<graphml>" + "<a>" * 200, "nested more than 100 deep"),
        (REPETITA.rpartition("e1")[0], ":6: 2 edges are announced, but 1 follow"),
        (REPETITA.partition("EDGES")[0], "no EDGES section"),
        ("DEMANDS 1\nlabel src dest bw\nd0 0 1 5", "this is a traffic matrix"),
        (LAB.replace("no:eth1", "r11:eth1"), ':14: no node "r11"; did you mean "r1"'),
        (LAB.replace("    010:", "    r1:"), ':10: "r1" is given twice'),
        (LAB + "{{ range $i }}\n- x", "if this is a template"),
        ("topology:\n  nodes: &n {<<: *n}", "merges a mapping into itself"),
        ("topology:\n  nodes:\n    " + "- " * 2000, "nested too deeply"),
        (LAB + "#" * (2 << 20), "larger than the limit of 2 MiB"),
    ],
    ids=lambda value: value[-20:],
)
def test_a_flawed_file_is_refused_with_line_and_cause(text, message):
    with pytest.raises(InputError, match=message):
        read(text)


@pytest.mark.parametrize("limit", ["MAX_ROUTERS", "MAX_LINKS"])
def test_limits_hold_while_a_graph_is_still_being_read(monkeypatch, limit):
    monkeypatch.setattr(graphs, limit, 2)
    with pytest.raises(InputError, match="more than the limit of 2"):
        read(GML[:-3])


@pytest.mark.parametrize("name", ZOO.split())
def test_zoo_twins_agree_with_each_other_and_with_networkx(name):
    path = shared_data(f"zoo/{name}.graphml")
    topology, twin = load_topology([path]), load_topology([shared_data(f"zoo/{name}.gml")])
    assert topology.routers == twin.routers
    assert Counter(topology.links) == Counter(twin.links)
    graph = networkx.read_graphml(path, force_multigraph=True)
    names = dict(zip(graph, topology.routers, strict=True))
    assert all(names[node].startswith(label.strip()) for node, label in graph.nodes("label", ""))
    assert Counter(links(topology)) == Counter(
        both(*((names[a], names[b], 1) for a, b in graph.edges()))
    )


def test_repetita_maps_are_those_that_they_were_made_from():
    ebone = load_topology([shared_data("repetita/rf1755_real_hard.graph")])
    original = load_topology([shared_data("rocketfuel/1755.weights.intra")])
    assert sorted(links(ebone)) == sorted((a, b, 50 * metric) for a, b, metric in links(original))
    cogent = load_topology([shared_data("repetita/Cogentco.graph")])
    assert (len(cogent.routers), len(cogent.links)) == (197, 490)


@pytest.mark.parametrize(("name", "routers", "cables"), [("clos02", 14, 16), ("frr01", 6, 6)])
def test_published_labs_have_all_their_nodes_and_interfaces(name, routers, cables):
    topology = load_topology([shared_data(f"containerlab/{name}.clab.yml")])
    assert (len(topology.routers), len(topology.cables())) == (routers, cables)
    assert all(link.interface for link in topology.links)


@seeded
@given(st.data())
@pytest.mark.parametrize("format", ["gml", "graphml", "repetita", "containerlab"])
def test_a_damaged_file_gives_a_sound_network_or_a_message(format, data):
    text = {"gml": GML, "graphml": GRAPHML, "repetita": REPETITA, "containerlab": LAB}[format]
    chosen = data.draw(st.sampled_from([None, format]))
    check_sound_or_refused(data.draw(damaged(text)), format=chosen)

import os
import subprocess
import sys
from itertools import combinations
from xml.etree import ElementTree

import pytest
from click.testing import CliRunner

from sidestep.errors import InputError, SidestepError, printable
from sidestep.graph.builtin import builtin_topology
from sidestep.graph.loading import load_topology
from sidestep.graph.topology import Link, Topology
from sidestep_cli.planning.draw import draw
from sidestep_cli.report.chart import Chart, label, text_width
from sidestep_cli.report.svg import standalone_svg
from tests.cli.report.plans import AWKWARD, mixed, ring
from tests.planner.oracle import random_network
from tests.support import ROOT, shared_data


def layers(topology):
    root = ElementTree.fromstring(standalone_svg(topology).encode())
    assert root.tag == "{http://www.w3.org/2000/svg}svg"
    return {group.get("class"): list(group) for group in root.findall("*[@class='world']/*")}


def texts(elements):
    return [element.text for element in elements]


def run(*arguments):
    return CliRunner().invoke(draw, list(map(str, arguments)), catch_exceptions=False)


def test_draw_writes_the_same_picture_to_a_file_or_to_standard_output(tmp_path):
    assert run("abilene", "--output", tmp_path / "map.svg").output == ""
    assert run("abilene").output == (tmp_path / "map.svg").read_text()
    drawn = layers(builtin_topology("abilene"))
    assert texts(drawn["names"]) == list(builtin_topology("abilene").routers)
    assert len(drawn["wires"]) == len(drawn["metrics"]) == 14


def test_a_lan_is_one_node_and_every_metric_is_shown_once():
    drawn = layers(mixed())
    kinds = [node.get("class") for node in drawn["nodes"]]
    assert (kinds.count("lan"), kinds.count("overloaded"), kinds.count("router")) == (1, 1, 9)
    assert len({wire.get("d") for wire in drawn["wires"]}) == 8 + 1 + 4
    assert sum("stroke-dasharray" in wire.attrib for wire in drawn["wires"]) == 1
    metrics = sorted(map(int, texts(drawn["metrics"])))
    assert metrics == [10, 11, 12, 13, 14, 15, 16, 21, 22, 23, 24, 31, 40, 77]


def test_uneven_metrics_lie_near_the_ends_that_they_leave():
    drawn = layers(Topology(("a", "b"), (Link("a", "b", 3), Link("b", "a", 70))))
    x = {text.text: float(text.get("x")) for text in drawn["names"] + drawn["metrics"]}
    assert sorted(x, key=x.get) in (["a", "3", "70", "b"], ["b", "70", "3", "a"])


def test_components_are_drawn_apart():
    chart = Chart(mixed())
    main = [chart.points[chart.number[name]] for name in (*"abcdef", "busy")]
    for name in ("x", "y", "alone"):
        point = chart.points[chart.number[name]]
        assert all(point.imag > p.imag for p in main) or all(point.real > p.real for p in main)


def test_awkward_names_stay_text_in_valid_xml():
    names = (*AWKWARD, "\ud800\uffff", "long" * 100)
    drawn = layers(ring(names))
    assert texts(drawn["names"])[:-1] == [printable(name) for name in names[:-1]]
    assert len(drawn["names"][-1].text) == 32
    assert drawn["nodes"][-1][0].text == names[-1]


def check_room(chart):
    widths = [text_width(label(node.name)) for node in chart.nodes]
    for point, width in zip(chart.points, widths, strict=True):
        assert width / 2 < point.real < chart.corner.real - width / 2
        assert 20 < point.imag < chart.corner.imag - 20
    for (a, wide), (b, width) in combinations(zip(chart.points, widths, strict=True), 2):
        assert abs(a.real - b.real) > (wide + width) / 2 or abs(a.imag - b.imag) > 40


def test_no_name_covers_another_or_leaves_the_page_on_sprint():
    check_room(Chart(load_topology([shared_data("rocketfuel/1239.weights.intra")])))


def test_odd_shapes_have_room_for_every_name():
    leaves = [f"leaf{n}" for n in range(40)]
    star = Topology(("hub", *leaves), tuple(Link("hub", leaf, 1) for leaf in leaves))
    lone = Topology(("alone",), ())
    for topology in (star, lone, builtin_topology("ring-400"), *map(random_network, range(30))):
        check_room(Chart(topology))


def test_the_picture_does_not_depend_on_hashing():
    code = (
        "from tests.cli.report.plans import mixed;"
        "from sidestep_cli.report.svg import standalone_svg;"
        "print(standalone_svg(mixed()), end='')"
    )
    environment = {**os.environ, "PYTHONHASHSEED": "1"}
    other = subprocess.check_output([sys.executable, "-c", code], cwd=ROOT, env=environment)
    assert other.decode() == standalone_svg(mixed())


def test_a_network_beyond_the_limit_is_refused(tmp_path):
    with pytest.raises(SidestepError, match="2,001 routers, and a drawing can hold 2,000"):
        run("ring-2001", "--output", tmp_path / "map.svg")
    assert not (tmp_path / "map.svg").exists()


def test_an_unwritable_path_is_a_clear_error(tmp_path):
    with pytest.raises(InputError, match=r'cannot write ".*map.svg": no such folder'):
        run("ring-4", "--output", tmp_path / "missing" / "map.svg")

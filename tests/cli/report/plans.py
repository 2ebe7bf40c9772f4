"""Plans and networks for the tests of explanations, drawings and reports."""

from sidestep.graph.topology import Link, Topology
from sidestep.planner.explain import explain
from sidestep.planner.links import plan_links
from sidestep_cli.report.page import write_report
from sidestep_cli.topology_input import find_cable

AWKWARD = (
    "<script>",
    "</script><img src=x>",
    "a\"b'&amp;",
    "\x1b[2J\x00\u202e",
    "<!--$data",
    "東京",
)


def link_drain(topology, a, b):
    return plan_links(topology, dict.fromkeys(find_cable(topology, a, b), topology.max_metric))


def report(folder, start, steps, commands=None, subject="link A - B", action="drain"):
    path = folder / "report.html"
    write_report(path, start, action, steps, explain(start, steps), commands, subject)
    return path


def ring(names):
    pairs = list(zip(names, names[1:] + names[:1], strict=True))
    links = [link for a, b in pairs for link in (Link(a, b, 1), Link(b, a, 1))]
    return Topology(tuple(names), tuple(links))


def mixed():
    """One of everything: a LAN, parallel, uneven and one-way links, an overload, and islands."""
    cables = [("a", "b", 10, 10), ("b", "c", 11, 11), ("b", "c", 12, 12), ("c", "d", 13, 31)]
    cables += [("d", "busy", 14, 14), ("busy", "a", 15, 15), ("x", "y", 16, 16), ("e", "c", 40, 40)]
    links = [link for a, b, to, back in cables for link in (Link(a, b, to), Link(b, a, back))]
    links.append(Link("f", "b", 77))
    ports = {"a": 21, "d": 22, "e": 23, "f": 24}
    links += [Link(a, b, ports[a], "eth0", lan="office") for a in ports for b in ports if a != b]
    routers = (*"abcdef", "busy", "x", "y", "alone")
    return Topology(routers, tuple(links), overloaded=frozenset({"busy"}))

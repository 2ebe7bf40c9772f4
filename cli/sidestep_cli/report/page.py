"""Puts a report together: one file, which loads nothing and runs only its own script."""

import base64
import hashlib
import os
from collections.abc import Collection, Iterator, Sequence
from pathlib import Path
from string import Template

from sidestep.graph.routing import Routing
from sidestep.graph.topology import Topology
from sidestep.planner.explain import Explanation
from sidestep.planner.plan import Step
from sidestep.planner.plan_file import Action
from sidestep.rollout.runbook import Runbook
from sidestep_cli.output import counted, write_text
from sidestep_cli.report import runbook, traces
from sidestep_cli.report.chart import Chart, label, neighborhood, too_large
from sidestep_cli.report.loops import distinct_loops
from sidestep_cli.report.markup import Markup, join, names, table, tag
from sidestep_cli.report.svg import drawing

NEIGHBORHOOD = 150  # routers on the map of a network that is too large to draw
CLOSE_UP = 12  # routers in the picture of a loop
LOOPS = 40  # rows of the table
_LEGIBLE = 1_500  # the widest chart whose names can be read when it fits the page

_SCRIPTS = ("map.js", "labels.js", "steps.js")  # joined into one module
_VERBS = {"drain": "Drain", "undrain": "Undrain", "metric": "Change the metric of"}


def write_report(
    path: str | os.PathLike[str],
    start: Topology,
    action: Action,
    steps: Sequence[Step],
    explanation: Explanation,
    commands: Runbook | None,
    subject: str,
) -> None:
    """Write the page for a plan that has passed the verifier. `subject` is like "router KSCY"."""
    plan = runbook.settings(start, steps)
    changed = dict.fromkeys(link for step in steps for link, _ in step)
    ends = [start.links[link].source for link in changed]
    ends += [start.links[link].target for link in changed]
    notes = []
    if excess := too_large(start):
        looping = [router for routers, _ in distinct_loops(explanation) for router in routers]
        center = [*ends, *looping] or start.routers[:1]
        chart = Chart(start, neighborhood(start, center, NEIGHBORHOOD))
        notes.append(f"The map shows only {len(chart.number)} routers near the change: {excess}.")
    else:
        chart = Chart(start)
    data = traces.page_data(chart, plan, explanation)
    if (held := len(data["traces"])) < (affected := len(explanation.switches)):
        notes.append(
            f"To stay small, this page has the paths to {held} of {affected:,} destinations."
        )

    style, script = _asset("page.css"), "\n".join(map(_asset, _SCRIPTS))
    nothing = [tag("p", "Nothing to do: the metrics are already at their targets.")]
    page = Template(_asset("page.html")).substitute(
        policy=f"default-src 'none'; style-src {_digest(style)}; script-src {_digest(script)}; "
        "img-src data:; base-uri 'none'; form-action 'none'",
        style=style,
        script=script,
        data=traces.as_script(data),
        title=join([f"{_VERBS[action]} {subject}"]),
        summary=join(_summary(start, steps, explanation)),
        notes=join(tag("p", note, class_="note") for note in notes),
        map=_map(chart, changed, ends),
        loops=join(_loops(start, changed, explanation)),
        forward=join(runbook.forward(plan, explanation, commands) if steps else nothing, "\n"),
        back=join(runbook.back(plan, commands) if steps else nothing, "\n"),
    )
    write_text(path, page)


def _asset(name: str) -> str:
    return Path(__file__).with_name(name).read_text(encoding="utf-8")


def _digest(text: str) -> str:
    return f"'sha256-{base64.b64encode(hashlib.sha256(text.encode()).digest()).decode()}'"


def _summary(start: Topology, steps: Sequence[Step], explanation: Explanation) -> Iterator[Markup]:
    risky = len(explanation.loops)
    verdict = f"{counted(len(steps), 'step')}, verified loop-free. " if steps else "Nothing to do. "
    if risky:
        verdict += f"Going in one step could loop packets for {counted(risky, 'destination')}."
    elif steps:
        verdict += "Going in one step risks no loop."
    yield tag("p", verdict, class_="verdict")
    protocol = {"ospf": "OSPF", "isis": "IS-IS"}.get(start.protocol, start.protocol)
    figures = {
        "Steps": f"{len(steps):,}",
        "Routers that move": f"{len(set().union(*explanation.moves)):,} of {len(start.routers):,}",
        "Destinations rerouted": f"{len(explanation.switches):,}",
        "Destinations kept from looping": f"{risky:,}",
        **({"Protocol": f"{protocol} {start.area}"} if protocol else {}),
    }
    yield tag(
        "dl", *(tag("div", tag("dt", name), tag("dd", figure)) for name, figure in figures.items())
    )


def _map(chart: Chart, changed: Collection[int], ends: Sequence[str]) -> Markup:
    """The map as it is without scripts. A large one names the link or the router in large type."""
    width, height = chart.corner.real, chart.corner.imag
    zoom = max(width, 1.6 * height) / _LEGIBLE
    named = list(dict.fromkeys(ends))
    if len(named) > 2:  # A router's links change, and it comes first.
        named = named[:1]
    nodes = [chart.number[name] for name in named if name in chart.number]
    nodes.sort(key=lambda node: chart.points[node].imag)
    callouts = []
    for node, offset in zip(nodes, (-18, 32), strict=False):  # above the upper, below the lower
        point = chart.points[node]
        text = label(chart.nodes[node].name)
        callouts.append(tag("text", text, x=point.real, y=point.imag + zoom * offset))
    return tag(
        "svg",
        drawing(chart, changed, metrics=zoom <= 1),
        tag("g", *(callouts if zoom > 1 else ()), class_="callouts", font_size=20 * zoom),
        id="map",
        class_=("dense" if zoom > 1 else "roomy") + (" many" if len(changed) > 8 else ""),
        viewBox=f"0 0 {width:.0f} {height:.0f}",
        role="img",
        aria_label=f"A map of {counted(len(chart.number), 'router')}, with the change marked",
    )


def _loops(start: Topology, changed: Collection[int], explanation: Explanation) -> Iterator[Markup]:
    cycles = distinct_loops(explanation)
    if not cycles:
        yield tag("p", "None: no packet could loop, even if the change were made in one step.")
        return
    yield tag(
        "p",
        "Routers react to a change at different moments. If it were made in one step, one that "
        "has moved could send packets to one that has not, which would send them back.",
    )
    rows = (
        (_cycle(routers), f"{len(trapped):,}", names(trapped, 4))
        for routers, trapped in cycles[:LOOPS]
    )
    listed = [table(("Loop", "Count", "Destinations"), rows, "loops")]
    if len(cycles) > LOOPS:
        more = f"And {counted(len(cycles) - LOOPS, 'more loop')}, which "
        listed.append(tag("p", more, tag("code", "--json"), " lists."))
    routers, (destination, *_) = cycles[0]
    yield _close_up(start, changed, explanation, routers, destination)
    yield from listed


def _cycle(routers: Sequence[str]) -> Markup:
    shown = routers if len(routers) <= CLOSE_UP else [*routers[: CLOSE_UP - 2], "…", routers[-1]]
    return join((tag("bdi", router) for router in [*shown, routers[0]]), " → ")


def _close_up(
    start: Topology,
    changed: Collection[int],
    explanation: Explanation,
    routers: Sequence[str],
    destination: str,
) -> Markup:
    """Picture one loop, with the routers that follow it on the old and the new paths."""
    at_start = traces.in_use(Routing(start), destination)
    shown = dict.fromkeys(routers[:CLOSE_UP])
    for used in (at_start, traces.at_end(explanation, destination, at_start)):
        next_hop = dict(start.links[link][:2] for link in sorted(used))
        router = routers[0]
        for _ in range(CLOSE_UP // 2):
            router = next_hop.get(router, router)
            shown[router] = None
    chart = Chart(start, shown)
    loop = traces.loop_links(start, explanation, destination, at_start)
    legend = ". Yellow marks a link that changes, shown with its metric at the start."
    caption = join(
        ["Packets for ", tag("bdi", destination), " could circle ", _cycle(routers), legend]
    )
    picture = tag(
        "svg",
        drawing(chart, changed, loop),
        viewBox=f"0 0 {chart.corner.real:.0f} {chart.corner.imag:.0f}",
        width=chart.corner.real,
        role="img",
        aria_label="The first loop, and the routers on the old and new paths from it",
    )
    return tag("figure", picture, tag("figcaption", caption), class_="close-up")

"""Draws a chart. Looks are set by attributes, which every viewer reads and a page can override."""

from collections.abc import Collection, Iterator, Sequence

from sidestep.errors import SidestepError
from sidestep.graph.topology import Topology
from sidestep_cli.output import counted
from sidestep_cli.report.chart import Chart, Wire, label, text_width, too_large
from sidestep_cli.report.layout import Boxes
from sidestep_cli.report.markup import Markup, join, tag

INK, WIRE, CHANGED, LOOP = "#1c2733", "#a3adb8", "#f7cf6b", "#c81e3c"
FONT = "Helvetica, Arial, sans-serif"


def standalone_svg(topology: Topology) -> str:
    if excess := too_large(topology):
        raise SidestepError(f"{excess}; `topology export` writes it for another drawing tool")
    chart = Chart(topology)
    key = list(_key(chart))
    width = max([chart.corner.real, *(text_width(line) + 24 for line in key)])
    height = chart.corner.imag + 18 * len(key)
    lines = (tag("text", line, x=12, y=height - 10 - 18 * up) for up, line in enumerate(key[::-1]))
    picture = tag(
        "svg",
        tag("title", f"A network of {counted(len(topology.routers), 'router')}"),
        tag("rect", width="100%", height="100%", fill="white"),
        drawing(chart),
        tag("g", *lines, font_family=FONT, font_size=11, fill="#56616d"),
        xmlns="http://www.w3.org/2000/svg",
        viewBox=f"0 0 {width:.0f} {height:.0f}",
        width=round(width),
        height=round(height),
        role="img",
    )
    return f'<?xml version="1.0" encoding="UTF-8"?>\n{picture}\n'


def _key(chart: Chart) -> Iterator[str]:
    """Explain those conventions that this map uses."""
    kinds = {node.kind for node in chart.nodes}
    if any(len(set(chart.metrics(wire))) > 1 for wire in chart.wires):
        yield "A metric near one end of a link is the cost of leaving from that end."
    if any(_is_one_way(chart, wire) for wire in chart.wires):
        yield "A dashed link goes one way only."
    if "lan" in kinds:
        yield "A square is a LAN."
    if "overloaded" in kinds:
        yield "A crossed router is overloaded, and carries no transit."


def _is_one_way(chart: Chart, wire: Wire) -> bool:
    return not wire.back and chart.nodes[wire.b].kind != "lan"


def drawing(
    chart: Chart, changed: Collection[int] = (), loop: Sequence[int] = (), metrics: bool = True
) -> Markup:
    """Draw the map, marking the links that a plan changes and those that form a loop."""
    marked = [wire for wire in chart.wires if any(n in changed for n in wire.forward + wire.back)]
    marks = (tag("path", d=_curve(chart, wire)) for wire in marked)
    wires = (
        tag(
            "path",
            d=_curve(chart, wire),
            stroke_dasharray="6 4" if _is_one_way(chart, wire) else None,
        )
        for wire in chart.wires
    )
    arrows = (_arrow(chart, *part) for link in loop for part in chart.course.get(link, ()))
    halo = {"stroke": "white", "stroke_width": 3, "paint_order": "stroke"}
    numbers = _metrics(chart) if metrics else ()
    layers = [
        tag("g", *marks, class_="changed", fill="none", stroke=CHANGED, stroke_width=11),
        tag("g", *wires, class_="wires", fill="none", stroke=WIRE, stroke_width=1.2),
        tag("g", *arrows, class_="loop", fill="none", stroke=LOOP, stroke_width=2.5),
        tag("g", *numbers, class_="metrics", font_size=10.5, fill="#56616d", **halo),
        tag("g", *_nodes(chart), class_="nodes", fill="white", stroke=INK, stroke_width=1.5),
        tag("g", *_names(chart), class_="names", font_size=12, fill=INK, **halo),
    ]
    looks = {"font_family": FONT, "text_anchor": "middle", "stroke_linejoin": "round"}
    return tag("g", join(layers, "\n"), class_="world", **looks)


def _at(point: complex) -> str:
    return f"{point.real:.0f} {point.imag:.0f}"


def _through(start: complex, middle: complex, end: complex) -> str:
    return f"M{_at(start)}Q{_at(2 * middle - (start + end) / 2)} {_at(end)}"


def _curve(chart: Chart, wire: Wire) -> str:
    a, b = chart.points[wire.a], chart.points[wire.b]
    return _through(a, chart.along(wire, 0.5), b) if wire.bend else f"M{_at(a)}L{_at(b)}"


def _arrow(chart: Chart, index: int, forward: bool) -> Markup:
    """An arrow that keeps to its right, so that an opposite one shows too."""
    wire = chart.wires[index]
    start, middle, end = (chart.along(wire, t if forward else 1 - t) for t in (0.1, 0.5, 0.9))
    ahead = (end - start) / (abs(end - start) or 1)
    start, middle, end = (point + 8j * ahead for point in (start, middle, end))
    head = f"M{_at(end - ahead * (9 + 5j))}L{_at(end)} {_at(end - ahead * (9 - 5j))}"
    return tag("path", d=_through(start, middle, end) + head)


def _nodes(chart: Chart) -> Iterator[Markup]:
    for node, point in zip(chart.nodes, chart.points, strict=True):
        if node.kind == "lan":
            shape, title = tag("path", d="M-4-4h8v8h-8z", fill=WIRE), f"LAN {node.name}"
        elif node.kind == "overloaded":
            cross = tag("path", d="M-4-4 4 4M4-4-4 4")
            shape, title = join([tag("circle", r=6), cross]), f"{node.name} (overloaded)"
        else:
            shape, title = tag("circle", r=6), node.name
        place = f"translate({_at(point)})"
        yield tag("g", tag("title", title), shape, class_=node.kind, transform=place)


def _name_spots(chart: Chart) -> list[complex]:
    """Put each name below its node, or above if its wires leave downward and there is room."""
    pull = [0.0] * len(chart.nodes)
    for wire in chart.wires:
        way = chart.points[wire.b] - chart.points[wire.a]
        down = (way.imag / (abs(way) or 1)) ** 3
        pull[wire.a] += down
        pull[wire.b] -= down
    boxes = Boxes()
    widths = [text_width(label(node.name)) for node in chart.nodes]
    for point, width in zip(chart.points, widths, strict=True):
        boxes.take(point + 8j, width, 30)
    spots = []
    for point, width, down in zip(chart.points, widths, pull, strict=True):
        above = down > 0 and boxes.is_free(point - 16j, width, 16)
        spots.append(point - 16j if above else point + 17j)
        boxes.take(spots[-1], width, 16)
    return spots


def _names(chart: Chart) -> Iterator[Markup]:
    for node, spot in zip(chart.nodes, _name_spots(chart), strict=True):
        style = "italic" if node.kind == "lan" else None
        yield tag("text", label(node.name), x=spot.real, y=spot.imag + 4, font_style=style)


def _metrics(chart: Chart) -> Iterator[Markup]:
    """Write one metric midway if both directions have it, and otherwise each near its source."""
    boxes = Boxes()
    for node, point, spot in zip(chart.nodes, chart.points, _name_spots(chart), strict=True):
        boxes.take(point, 16, 16)
        boxes.take(spot, text_width(label(node.name)), 14)
    # Places to try, as shares of the way along a wire.
    midway = [0.5, 0.44, 0.56]
    near = [0.27, 0.21, 0.33, 0.15]
    far = [1 - share for share in near]
    for wire in chart.wires:
        forward, back = chart.metrics(wire)
        labels = [(forward, midway)] if forward == back else [(forward, near), (back, far)]
        for metric, shares in labels:
            if metric is not None:
                width = 6 * len(str(metric)) + 3
                spots = [chart.along(wire, share) for share in shares]
                spot = next((s for s in spots if boxes.is_free(s, width, 11)), spots[0])
                boxes.take(spot, width, 11)
                yield tag("text", str(metric), x=round(spot.real), y=round(spot.imag + 4))

"""Where to put each node of a map, the same every time. A point is a complex number.

Each component is laid out so that distances on the page match distances in the graph, by
stochastic gradient descent on their stress (Zheng, Pawar and Goodman). Nodes then move to the
nearest spot at which their labels overlap nothing, and the components are packed in rows.
"""

import cmath
import math
import random
import statistics
from collections.abc import Iterable, Iterator, Sequence

from sidestep.graph.paths import Adjacency, Paths

ROW = 46  # the height that a node needs with its label
MARGIN = 36
_PAIRS = 50_000  # how many pairs of nodes a round of descent adjusts, at most
_ROUNDS = 24

Pair = tuple[int, int, float, float]  # two nodes, their ideal distance, and its weight


class Boxes:
    """Rectangles that are taken, filed by the cells of a grid so that a test is local."""

    def __init__(self) -> None:
        self._cells: dict[tuple[int, int], list[tuple[complex, float, float]]] = {}

    def is_free(self, center: complex, width: float, height: float) -> bool:
        return not any(
            2 * abs(center.real - other.real) < width + wide
            and 2 * abs(center.imag - other.imag) < height + high
            for cell in self._cover(center, width, height)
            for other, wide, high in self._cells.get(cell, ())
        )

    def take(self, center: complex, width: float, height: float) -> None:
        for cell in self._cover(center, width, height):
            self._cells.setdefault(cell, []).append((center, width, height))

    @staticmethod
    def _cover(center: complex, width: float, height: float) -> Iterator[tuple[int, int]]:
        x, y = center.real, center.imag
        for column in range(int(x - width / 2) // 128, int(x + width / 2) // 128 + 1):
            for row in range(int(y - height / 2) // 64, int(y + height / 2) // 64 + 1):
                yield column, row


def lay_out(
    widths: Sequence[float], edges: Iterable[tuple[int, int]]
) -> tuple[list[complex], complex]:
    """Place nodes whose labels have these widths. Also give the far corner of the page."""
    neighbors: list[set[int]] = [set() for _ in widths]
    for a, b in edges:
        if a != b:
            neighbors[a].add(b)
            neighbors[b].add(a)
    parts = []
    for members in sorted(_components(neighbors), key=len, reverse=True):
        local = {node: index for index, node in enumerate(members)}
        near = [{local[other] for other in neighbors[node]} for node in members]
        wide = [widths[node] for node in members]
        points = _separate(_level(_descend(near)), near, wide)
        left = min(point.real - width / 2 for point, width in zip(points, wide, strict=True))
        right = max(point.real + width / 2 for point, width in zip(points, wide, strict=True))
        top, bottom = min(p.imag for p in points), max(p.imag for p in points)
        size = complex(right - left + MARGIN, bottom - top + ROW + MARGIN)
        parts.append((members, [point - complex(left, top) for point in points], size))

    placed = [0j] * len(widths)
    limit = 1.3 * math.sqrt(sum(size.real * size.imag for _, _, size in parts))
    x = y = page_right = page_bottom = 0.0
    for members, points, size in parts:
        if x and x + size.real > max(limit, page_right):
            x, y = 0, page_bottom
        for node, point in zip(members, points, strict=True):
            placed[node] = complex(round(point.real + x + MARGIN), round(point.imag + y + ROW))
        x += size.real
        page_right, page_bottom = max(page_right, x), max(page_bottom, y + size.imag)
    return placed, complex(math.ceil(page_right + MARGIN), math.ceil(page_bottom + MARGIN / 2))


def _components(neighbors: Sequence[set[int]]) -> Iterator[list[int]]:
    seen: set[int] = set()
    for start in range(len(neighbors)):
        if start not in seen:
            seen.add(start)
            members = [start]
            for node in members:
                fresh = sorted(neighbors[node] - seen)
                members += fresh
                seen.update(fresh)
            yield members


def _pairs(neighbors: Sequence[set[int]], rng: random.Random) -> list[Pair]:
    """Choose all pairs of nodes, or in a large graph the nearest and a sample of the others."""
    size = len(neighbors)
    ends = [(a, b) for a, near in enumerate(neighbors) for b in sorted(near)]
    # Longer edges between hubs open up the core, where most of the links are.
    lengths = [round(10 * len(neighbors[a] ^ neighbors[b]) ** 0.4) for a, b in ends]
    paths = Paths(Adjacency(size, [a for a, _ in ends], [b for _, b in ends], lengths))
    share = _PAIRS // size // 2
    pairs = []
    for a in range(size):
        paths.solve({a: 0})
        distance = list(paths.distance)
        if size * (size - 1) <= 2 * _PAIRS:
            pairs += [(a, b, float(distance[b]), distance[b] ** -2.0) for b in range(a)]
            continue
        ranked = sorted(range(size), key=distance.__getitem__)
        pairs += [(a, b, distance[b], distance[b] ** -2.0) for b in ranked[1 : share + 1]]
        for b in rng.sample(ranked[share + 1 :], share):  # Each stands for many.
            pairs.append((a, b, distance[b], size / share / 4 * distance[b] ** -2.0))
    return pairs


def _descend(neighbors: Sequence[set[int]]) -> list[complex]:
    size = len(neighbors)
    if size < 3:
        return [complex(node) for node in range(size)]
    rng = random.Random(0)
    pairs = _pairs(neighbors, rng)
    weights = [weight for *_, weight in pairs]
    fastest, slowest = 1 / min(weights), 0.05 / max(weights)

    def attempt() -> list[complex]:
        points = [complex(rng.random(), rng.random()) for _ in range(size)]
        for done in range(_ROUNDS):
            if done % 6 == 0:  # A shuffle costs as much as a round.
                rng.shuffle(pairs)
            pairs.reverse()
            rate = fastest * (slowest / fastest) ** (done / (_ROUNDS - 1))
            for a, b, ideal, weight in pairs:
                gap = points[a] - points[b] or 1e-6
                pull = weight * rate
                move = gap * ((1 - ideal / abs(gap)) * (0.5 if pull > 1 else pull / 2))
                points[a] -= move
                points[b] += move
        return points

    def stress(points: list[complex]) -> float:
        return sum(w * (abs(points[a] - points[b]) - ideal) ** 2 for a, b, ideal, w in pairs)

    # A small graph can afford several tries, and one crossing in it is easy to see.
    tries = max(1, min(6, 3000 // len(pairs)))
    return min((attempt() for _ in range(tries)), key=stress)


def _level(points: list[complex]) -> list[complex]:
    """Turn the drawing so that its long axis is level, and widen it if it is round."""
    center = sum(points) / len(points)
    turn = cmath.rect(1, -cmath.phase(sum((point - center) ** 2 for point in points)) / 2)
    points = [(point - center) * turn for point in points]
    wide, high = math.hypot(*(p.real for p in points)), math.hypot(*(p.imag for p in points))
    stretch = max(1, 1.4 * high / wide) if wide else 1
    return [complex(point.real * stretch, point.imag) for point in points]


def _separate(
    points: list[complex], neighbors: Sequence[set[int]], widths: Sequence[float]
) -> list[complex]:
    """Enlarge the drawing, and move the nodes that still have no room. Hubs choose first."""
    if len(points) == 1:
        return points
    typical = statistics.fmean(widths)
    edge = statistics.median(
        abs(points[a] - points[b]) for a, near in enumerate(neighbors) for b in near
    )
    radius = statistics.median(map(abs, points))
    # Half of the nodes lie within the radius, and should cover no more than a sixth of its disk.
    room = math.sqrt(3 * len(points) * (typical + 20) * ROW / math.pi)
    scale = max(max(120, typical + 50) / edge, room / radius)
    boxes, placed = Boxes(), list(points)
    for node in sorted(range(len(points)), key=lambda node: -len(neighbors[node])):
        width = widths[node] + 14
        placed[node] = next(
            spot for spot in _spiral(points[node] * scale) if boxes.is_free(spot, width, ROW)
        )
        boxes.take(placed[node], width, ROW)
    return placed


def _spiral(center: complex) -> Iterator[complex]:
    """Spots ever farther from a center, and ever sparser, so that a crowd is left quickly."""
    turn = 0
    while True:
        yield center + cmath.rect(12 * turn**0.75, 2.4 * turn)
        turn += 1

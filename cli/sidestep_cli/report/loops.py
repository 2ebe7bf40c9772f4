"""The loops that a plan avoids, for the page and for the terminal."""

from sidestep.planner.explain import Explanation


def distinct_loops(explanation: Explanation) -> list[tuple[tuple[str, ...], list[str]]]:
    """Give each cycle of routers with the destinations that it traps, the most harmful first."""
    cycles: dict[tuple[str, ...], list[str]] = {}
    for loop in explanation.loops:
        cycles.setdefault(loop.routers, []).append(loop.destination)
    return sorted(cycles.items(), key=lambda cycle: -len(cycle[1]))

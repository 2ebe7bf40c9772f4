"""A plan's explanation, in a few lines for the terminal and in full as JSON."""

from collections.abc import Sequence

from sidestep.errors import listing
from sidestep.graph.topology import Topology
from sidestep.planner.explain import Explanation
from sidestep.planner.plan import Step
from sidestep_cli.output import counted, table
from sidestep_cli.report.loops import distinct_loops

# The terminal is shown at most so many loops, steps, and names in a list.
LOOPS = 5
STEPS = 12
NAMES = 4


def explanation_lines(
    start: Topology, steps: Sequence[Step], explanation: Explanation
) -> list[str]:
    """Give lines for `say`, however large the plan no more than about 25; none without steps."""
    if not steps:
        return []
    return [*_loop_lines(explanation), "", *_move_lines(explanation)]


def _loop_lines(explanation: Explanation) -> list[str]:
    if not explanation.loops:
        return ["Going in one step risks no loop."]
    cycles = distinct_loops(explanation)
    lines = [f"One step could loop packets for {counted(len(explanation.loops), 'destination')}:"]
    for routers, destinations in cycles[:LOOPS]:
        shown = routers if len(routers) <= 2 * NAMES else (*routers[:NAMES], "...", routers[-1])
        lines.append(f"  {' -> '.join([*shown, routers[0]])}, for {listing(destinations, NAMES)}")
    if len(cycles) > LOOPS:
        lines.append(f"  and {counted(len(cycles) - LOOPS, 'more loop')}, which --json lists")
    return lines


def _move_lines(explanation: Explanation) -> list[str]:
    if not any(explanation.moves):
        return ["No router changes its next hops."]
    rows = [
        (number, listing(list(moves), NAMES) or "none")
        for number, moves in enumerate(explanation.moves[:STEPS], 1)
    ]
    lines = table(("Step", "Routers that change next hops"), rows)
    if (left := len(explanation.moves) - STEPS) > 0:
        lines.append(f"and {counted(left, 'more step')}, which --json lists")
    return lines


def explanation_json(
    start: Topology, steps: Sequence[Step], explanation: Explanation
) -> dict[str, object]:
    """Give keys to merge into the plan's JSON."""
    return {
        "loops_avoided": [
            {"destination": loop.destination, "routers": list(loop.routers)}
            for loop in explanation.loops
        ],
        "moves": [list(moves) for moves in explanation.moves],
    }

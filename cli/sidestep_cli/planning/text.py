"""Plans and loops as text."""

from collections.abc import Iterator, Sequence

from sidestep.graph.names import LinkNames
from sidestep.planner.verifier import Loop
from sidestep_cli.output import counted, print_table, say
from sidestep_cli.planning.request import Planned

ROWS = 10  # of a ranking or a list of loops; --json has them all
WIDTH = 100  # fixed, so that a plan reads the same in a terminal and in a ticket

Column = list[str]


def describe_loop(loop: Loop) -> str:
    cycle = " -> ".join([*loop.routers, loop.routers[0]])
    return f"step {loop.step + 1}: packets for {loop.destination} can loop: {cycle}"


def print_plan(planned: Planned) -> None:
    start, action, steps, ports, router = planned
    if not steps:
        if router:
            say(f"Nothing to do: {router} has no link below the maximum metric.")
        else:
            say("Nothing to do: the link already has that metric.")
        return
    verb = {"drain": "Drain", "undrain": "Undrain", "metric": "Change the metric"}[action]
    subject = f"{verb} {router}" if router else verb
    say(f"{subject} in {counted(len(steps), 'step')}, verified loop-free.")

    names = LinkNames(start)
    labels = [names.port_label(port) for port in ports]
    links = [port[0] for port in ports]  # All the links of a port have one metric.
    states = [["start", *(str(start.links[link].metric) for link in links)]]
    for number, metrics in enumerate(map(dict, steps), 1):
        states.append([str(number), *(str(metrics.get(link, "-")) for link in links)])
    if router:
        _print_sideways(labels, [start.links[link].interface for link in links], states)
    else:
        say()
        print_table(("Step", *labels), states)

    advice = []
    if router and len(ports) > 1:
        advice.append("Make each step's changes in one advertisement.")
    if len(steps) > 1:
        advice.append("Let every router converge after each step.")
    if advice:
        say()
        say(" ".join(advice))


def _print_sideways(labels: list[str], interfaces: list[str], states: list[Column]) -> None:
    """A router has too many links for columns, so each link gets a row, and the steps wrap.

    Each block of steps shows only the links that have a metric in it.
    """
    fixed = [["Step", *labels]]
    if any(interfaces):
        fixed.append(["", *interfaces])
    for block in _blocks(states, WIDTH - sum(map(_width, fixed))):
        header, *rows = zip(*fixed, *block, strict=True)
        say()
        print_table(header, (row for row in rows if set(row[len(fixed) :]) != {"-"}))


def _blocks(columns: Sequence[Column], room: int) -> Iterator[list[Column]]:
    block: list[Column] = []
    for column in columns:
        if block and sum(map(_width, block)) + _width(column) > max(room, WIDTH // 2):
            yield block
            block = []
        block.append(column)
    yield block


def _width(column: Column) -> int:
    return max(map(len, column)) + 2

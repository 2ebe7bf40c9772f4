"""Plans and loops as text, and what else the planning commands say alike."""

from collections.abc import Iterator, Sequence

from sidestep.graph.names import LinkNames
from sidestep.graph.native import is_compiled
from sidestep.planner.verifier import Loop
from sidestep_cli.output import counted, notice, print_table, say
from sidestep_cli.planning.request import Planned

TOPOLOGY_HELP = (
    "TOPOLOGY is one or more files, -, a built-in name such as abilene or ring-8, "
    "or live for the area of a daemon that runs OSPF."
)
ROWS = 10  # of a ranking or a list of loops; --json has them all
WIDTH = 100  # fixed, so that a plan reads the same in a terminal and in a ticket

Column = list[str]


def warn_if_slow() -> None:
    if not is_compiled():
        notice("The kernels are not compiled, so this is slow. Reinstall with a C compiler.")


def describe_loop(loop: Loop) -> str:
    cycle = " -> ".join([*loop.routers, loop.routers[0]])
    return f"step {loop.step + 1}: packets for {loop.destination} can loop: {cycle}"


def print_plan(planned: Planned) -> None:
    start, action, steps, ports, router = planned
    if not steps:
        state = f"{router} has no link below the maximum" if router else "the link already has that"
        say(f"Nothing to do: {state} metric.")
        return
    verb = {"drain": "Drain", "undrain": "Undrain", "metric": "Change the metric"}[action]
    subject = f"{verb} {router}" if router else verb
    say(f"{subject} in {counted(len(steps), 'step')}, verified loop-free.")
    names = LinkNames(start)
    labels = [names.port_label(port) for port in ports]
    states = [["start", *(str(start.links[port[0]].metric) for port in ports)]]
    for number, step in enumerate(map(dict, steps), 1):
        states.append([str(number), *(str(step.get(port[0], "-")) for port in ports)])
    if router:
        # A router has too many links for columns, so its table is turned on its side, and
        # wrapped. Each part shows only the links that have something in it.
        fixed = [["Step", *labels]]
        if any(interfaces := [start.links[port[0]].interface for port in ports]):
            fixed.append(["", *interfaces])
        for block in _blocks(states, WIDTH - sum(map(_width, fixed))):
            header, *rows = zip(*fixed, *block, strict=True)
            say()
            print_table(header, (row for row in rows if set(row[len(fixed) :]) != {"-"}))
    else:
        say()
        print_table(("Step", *labels), states)
    advice = ["Make each step's changes in one advertisement."] if router and len(ports) > 1 else []
    if len(steps) > 1:
        advice.append("Let every router converge after each step.")
    if advice:
        say()
        say(" ".join(advice))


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

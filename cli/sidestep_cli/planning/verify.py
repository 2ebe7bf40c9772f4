"""`sidestep verify`: checks any plan, ours or not, against a topology."""

import click

from sidestep.errors import SidestepError, listing
from sidestep.graph.documents import read_document
from sidestep.graph.topology import Topology
from sidestep.planner.plan_file import read_plan
from sidestep.planner.verifier import find_loops
from sidestep_cli.output import counted, json_option, notice, print_json, say
from sidestep_cli.planning.text import ROWS, describe_loop
from sidestep_cli.topology_input import TOPOLOGY_HELP, topology_input, warn_if_slow


@click.command(epilog=TOPOLOGY_HELP)
@click.option("--plan", "path", required=True, metavar="FILE", help="The plan as JSON, or -.")
@topology_input()
@json_option
def verify(topology: Topology, path: str, as_json: bool) -> None:
    """Check that no step of a plan can make packets loop."""
    warn_if_slow()
    start, steps = read_plan(read_document(path, notice), topology, notice)
    loops = find_loops(start, steps)
    if as_json:
        found = [loop._replace(step=loop.step + 1)._asdict() for loop in loops]
        print_json({"loop_free": not loops, "steps": len(steps), "loops": found})
    elif not loops:
        say(f"Loop-free: {counted(len(steps), 'step')} checked for every destination.")
    else:
        for loop in loops[:ROWS]:
            say(describe_loop(loop))
        if len(loops) > ROWS:
            say(f"and {len(loops) - ROWS:,} more, which --json lists")
    if loops:
        unsafe = [str(step + 1) for step in sorted({loop.step for loop in loops})]
        noun = "step" if len(unsafe) == 1 else "steps"
        raise SidestepError(f"the plan is not safe: packets can loop in {noun} {listing(unsafe)}")

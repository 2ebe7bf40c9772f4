"""`sidestep show path`."""

import click

from sidestep.errors import SidestepError, printable
from sidestep.graph.topology import MAX_METRIC
from sidestep_api.v1 import router_pb2 as pb
from sidestep_cli.daemon import connect, message_json
from sidestep_cli.output import json_option, print_json, say


@click.command()
@click.argument("destination", metavar="ADDRESS-OR-ROUTER")
@json_option
def path(destination: str, as_json: bool) -> None:
    """The paths to a destination, as this router sees them."""
    with connect() as daemon:
        answer = daemon.path(printable(destination))
    if as_json:
        print_json(message_json(answer))
    else:
        if answer.paths:
            say(f"To {answer.prefix or destination}:")
        for each in answer.paths:
            hops = "".join(f"{_link(hop)} > {hop.target}" for hop in each.hops)
            say(f"  {answer.router}{hops}{'' if each.complete else ' > ...'}")
        for note in answer.notes:
            say(f"Note: {note}.")
    if not answer.paths:
        raise SidestepError(f"no path to {destination}")


def _link(hop: pb.Hop) -> str:
    metric = "drained" if hop.metric == MAX_METRIC else hop.metric
    return f" ({hop.interface}, {metric})" if hop.interface else ""

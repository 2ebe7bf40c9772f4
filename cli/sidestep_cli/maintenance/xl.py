"""`sidestep xl`: steer the XL protocol on a running daemon."""

import click

from sidestep_api.v1.xl_pb2 import FlushRequest, SetEpsilonRequest
from sidestep_cli.daemon import PATIENCE, connect, plain
from sidestep_cli.output import counted, json_option, notice, print_json, say


@click.group()
def xl() -> None:
    """Change a router's epsilon, or flush the network."""


@xl.command()
@click.argument("value", type=float, metavar="E")
@click.option("--adaptive", is_flag=True, help="Use it only while links flap, and 0 otherwise.")
def epsilon(value: float, adaptive: bool) -> None:
    """Let paths be up to 1 + E times the shortest, until this router restarts."""
    if adaptive and not value:
        raise click.UsageError("--adaptive needs an E above 0, to use while links flap")
    with connect() as daemon:
        daemon.xl.SetEpsilon(SetEpsilonRequest(epsilon=value, adaptive=adaptive), timeout=PATIENCE)
    when = "while links flap" if adaptive else "at all times"
    notice(f"Epsilon is {value:g} {when}, until a restart.")


@xl.command()
@json_option
def flush(as_json: bool) -> None:
    """Have every router send what it withheld, and move to shortest paths without a loop."""
    with connect() as daemon:
        reply = daemon.xl.Flush(FlushRequest())
    if as_json:
        print_json(plain(reply))
    else:
        say(f"Flushed: {counted(reply.routers, 'router')} on shortest paths.")

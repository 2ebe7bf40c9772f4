"""`sidestep xl`: steer the XL protocol on a running daemon."""

import click

from sidestep_cli.daemon import connect, message_json
from sidestep_cli.output import counted, json_option, notice, print_json, say


@click.group()
def xl() -> None:
    """Tune XL's suppression of updates, or send what it withheld."""


@xl.command()
@click.argument("value", type=float, metavar="E")
@click.option("--adaptive", is_flag=True, help="Use it only while links flap, and 0 otherwise.")
def epsilon(value: float, adaptive: bool) -> None:
    """Let paths be up to 1 + E times the shortest. It lasts until this router restarts."""
    if adaptive and not value:
        raise click.UsageError("--adaptive needs an E above 0, to use while links flap")
    with connect() as daemon:
        daemon.set_epsilon(value, adaptive=adaptive)
    when = "while links flap" if adaptive else "at all times"
    notice(f"Epsilon is {value:g} {when}, until a restart.")


@xl.command()
@json_option
def flush(as_json: bool) -> None:
    """Have every router send the updates that it withheld.

    All routers then move to shortest paths, without a loop.
    """
    with connect() as daemon:
        reply = daemon.flush()
    if as_json:
        print_json(message_json(reply))
    else:
        say(f"Flushed: {counted(reply.routers, 'router')} on shortest paths.")

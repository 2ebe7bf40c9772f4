"""`sidestep show history`."""

import click

from sidestep.errors import printable
from sidestep_cli.daemon import connect, message_json
from sidestep_cli.output import json_option, print_json, print_table


@click.command()
@click.argument("kind", required=False, default="")
@click.option("--last", type=click.IntRange(1, 2**32 - 1), metavar="N", help="Only the latest N.")
@json_option
def history(kind: str, last: int | None, as_json: bool) -> None:
    """A log of adjacencies, drains and commits, oldest first.

    KIND is neighbor, drain, undrain, metric, abort, commit, announce, withdraw or daemon.
    """
    with connect() as daemon:
        entries = daemon.history(kind=printable(kind), last=last or 0)
    if as_json:
        print_json({"history": [message_json(each) for each in entries]})
    else:
        print_table(
            ("Time", "Kind", "Who", "What"),
            ((each.time, each.kind, each.who or "-", each.detail) for each in entries),
        )

"""`sidestep abort`: stop a drain, an undrain or a metric change where it is."""

import click

from sidestep_api.v1 import maintenance_pb2 as pb
from sidestep_cli.daemon import connect, message_json
from sidestep_cli.output import json_option, print_json, say
from sidestep_cli.show.maintenance import operation_name


@click.command()
@json_option
def abort(as_json: bool) -> None:
    """Stop a running drain, undrain or metric change.

    The metric stays at the step that it has reached, which is safe.
    """
    with connect() as daemon:
        last = daemon.abort()
    if as_json:
        print_json(message_json(last))
    elif last.aborted_by:
        say(f"The {operation_name(last)} was {last.detail}.")
    else:
        end = "finished" if last.stage == pb.STAGE_DONE else "failed"
        detail = f": {last.detail}" if last.detail else ""
        say(f"The {operation_name(last)} {end} before it could be stopped{detail}.")

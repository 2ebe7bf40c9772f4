"""`sidestep show neighbor`."""

from datetime import timedelta

import click

from sidestep.errors import printable
from sidestep_api.v1.router_pb2 import Neighbor
from sidestep_cli.daemon import connect, message_json
from sidestep_cli.output import counted, json_option, print_json, print_table


@click.command()
@click.argument("name", required=False, default="", metavar="[NEIGHBOR-OR-INTERFACE]")
@json_option
def neighbor(name: str, as_json: bool) -> None:
    """Adjacencies, and why any is down or refused."""
    with connect() as daemon:
        neighbors = daemon.neighbors(printable(name))
    if as_json:
        print_json({"neighbors": [message_json(each) for each in neighbors]})
        return
    print_table(
        ("Neighbor", "Interface", "State", "Metric", "Uptime", "Address", "Note"),
        (
            (
                each.name or "-",
                each.interface,
                _state(each),
                each.metric or "-",
                timedelta(seconds=int(each.uptime_seconds)) if _is_up(each) else "-",
                each.address or "-",
                neighbor_note(each, in_full=bool(name)),
            )
            for each in neighbors
        ),
    )


def _is_up(neighbor: Neighbor) -> bool:
    return neighbor.metric > 0


def _state(neighbor: Neighbor) -> str:
    state: str = message_json(neighbor)["state"]
    return f"{state} ({neighbor.ospf_state})" if neighbor.ospf_state else state


def neighbor_note(neighbor: Neighbor, in_full: bool = False) -> str:
    """Why it is not up, first; then whatever else is unusual about it."""
    notes = [neighbor.reason]
    if neighbor.drained:
        notes.append("drained")
    elif _is_up(neighbor) and neighbor.metric != neighbor.configured_metric:
        notes.append(f"configured metric {neighbor.configured_metric}")
    if neighbor.lost_time and (in_full or not _is_up(neighbor)):
        when = f"{neighbor.lost_time[:19]}Z"  # to the second
        lost = f"last down at {when}" if _is_up(neighbor) else f"down since {when}"
        cause = "" if neighbor.lost_reason == neighbor.reason else f" ({neighbor.lost_reason})"
        notes.append(lost + cause)
    if neighbor.resets:
        notes.append(f"reset {counted(neighbor.resets, 'time')}: {neighbor.reset_reason}")
    return "; ".join(filter(None, notes))

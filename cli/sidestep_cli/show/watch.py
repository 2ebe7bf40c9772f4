"""`sidestep watch`: a snapshot, and then each change as a line."""

import contextlib
import json
from collections.abc import Iterator
from typing import Any

import click

from sidestep_api.v1 import maintenance_pb2
from sidestep_api.v1 import router_pb2 as pb
from sidestep_cli.daemon import connect, message_json
from sidestep_cli.output import notice, say
from sidestep_cli.show.maintenance import link_state, summary
from sidestep_cli.show.neighbor import neighbor_note
from sidestep_cli.show.route import next_hops


@click.command()
@click.argument("topics", nargs=-1, type=click.Choice(["neighbor", "route", "maintenance"]))
@click.option("--json", "as_json", is_flag=True, help="Print one JSON object per line.")
def watch(topics: tuple[str, ...], as_json: bool) -> None:
    """Follow neighbors, routes and maintenance as they change.

    It prints the present state, and then each change, until Ctrl-C.
    """
    print_reply = _print_json if as_json else _print_text
    with connect() as daemon, contextlib.suppress(KeyboardInterrupt):
        for reply in daemon.watch(
            neighbors="neighbor" in topics,
            routes="route" in topics,
            maintenance="maintenance" in topics,
        ):
            print_reply(reply)


def _print_json(reply: pb.WatchResponse) -> None:
    items: list[tuple[str, bool, dict[str, Any] | None]] = [
        *(("neighbor", True, message_json(each)) for each in reply.removed_neighbors),
        *(("neighbor", False, message_json(each)) for each in reply.neighbors),
        *(("route", True, {"prefix": each}) for each in reply.removed_routes),
        *(("route", False, message_json(each)) for each in reply.routes),
    ]
    if reply.HasField("maintenance"):
        items.append(("maintenance", False, message_json(reply.maintenance)))
    if reply.synced:
        items.append(("synced", False, None))
    for kind, removed, value in items:
        line = {"time": reply.time, "type": kind, "snapshot": reply.snapshot, "removed": removed}
        click.echo(json.dumps({**line, "value": value}))


def _print_text(reply: pb.WatchResponse) -> None:
    for topic, text in _lines(reply):
        say(f"{reply.time}  {topic:11}  {text}")
    if reply.synced:
        notice("Watching for changes; Ctrl-C stops.")


def _lines(reply: pb.WatchResponse) -> Iterator[tuple[str, str]]:
    for each in reply.removed_neighbors:
        if each.name or each.address:  # The row of a silent interface goes when someone is heard.
            yield "neighbor", f"{_sender(each)}: no longer listed"
    for each in reply.neighbors:
        state = message_json(each)["state"] + (f", metric {each.metric}" if each.metric else "")
        if note := neighbor_note(each):
            state += f"; {note}"
        yield "neighbor", f"{_sender(each)}: {state}"
    for prefix in reply.removed_routes:
        yield "route", f"{prefix}: removed"
    for route in reply.routes:
        measure = f"distance {route.distance}"
        if route.path:
            measure = f"weight {route.weight}, path {' > '.join(route.path)}"
        yield "route", f"{route.prefix}: {next_hops(route)}, {measure}"
    if reply.HasField("maintenance"):
        yield "maintenance", _maintenance(reply.maintenance)


def _sender(neighbor: pb.Neighbor) -> str:
    return f"{neighbor.name or neighbor.address or 'no neighbor'} on {neighbor.interface}"


def _maintenance(state: maintenance_pb2.GetMaintenanceResponse) -> str:
    links = (
        f"{link.interface}: {link_state(link, state)}, at metric {link.metric}."
        for link in state.links
    )
    return " ".join((*links, *summary(state)))

"""`sidestep show`: what a running daemon knows."""

from datetime import timedelta

import click

from sidestep.errors import printable
from sidestep_api.v1 import router_pb2
from sidestep_cli.daemon import PATIENCE, connect, plain
from sidestep_cli.output import counted, json_option, print_json, print_table, say
from sidestep_cli.show.config import announced, commits, config
from sidestep_cli.show.maintenance import history, maintenance
from sidestep_cli.show.protocol import protocol
from sidestep_cli.show.route import path, route


@click.group(commands=[route, path, maintenance, history, protocol, config, commits, announced])
def show() -> None:
    """Show what a daemon knows."""


@show.command()
@click.argument("name", required=False, default="", metavar="[NEIGHBOR-OR-INTERFACE]")
@json_option
def neighbor(name: str, as_json: bool) -> None:
    """Adjacencies, and why a neighbor is down or a sender is refused."""
    with connect() as daemon:
        request = router_pb2.ListNeighborsRequest(link=printable(name))
        pages = daemon.router.ListNeighbors(request, timeout=PATIENCE)
        neighbors = [each for page in pages for each in page.neighbors]
    if as_json:
        print_json({"neighbors": [plain(each) for each in neighbors]})
        return
    print_table(
        ("Neighbor", "Interface", "State", "Metric", "Uptime", "Address", "Note"),
        (
            (
                each.name or "-",
                each.interface,
                plain(each)["state"] + (each.ospf_state and f" ({each.ospf_state})"),
                each.metric or "-",
                timedelta(seconds=int(each.uptime_seconds)) if each.metric else "-",
                each.address or "-",
                neighbor_note(each, in_full=bool(name)),
            )
            for each in neighbors
        ),
    )


def neighbor_note(neighbor: router_pb2.Neighbor, in_full: bool = False) -> str:
    notes = [neighbor.reason]
    since = f"{neighbor.lost_time[:19]}Z: {neighbor.lost_reason}"
    if neighbor.drained:
        notes.append("drained")
    elif neighbor.metric != neighbor.configured_metric:
        notes.append(f"its configured metric is {neighbor.configured_metric}")
    if neighbor.lost_time and not neighbor.metric:
        notes = [f"since {since}", f"now {neighbor.reason}"]
    elif neighbor.lost_time and in_full:
        notes.append(f"last lost at {since}")
    if neighbor.resets:
        notes.append(f"reset {counted(neighbor.resets, 'time')}: {neighbor.reset_reason}")
    return "; ".join(filter(None, notes))


@show.command()
@json_option
def database(as_json: bool) -> None:
    """The links and prefixes in this router's view; under OSPF, its LSAs."""
    with connect() as daemon:
        pages = list(daemon.router.ListDatabase(router_pb2.ListDatabaseRequest(), timeout=PATIENCE))
    links = [each for page in pages for each in page.links]
    prefixes = [each for page in pages for each in page.prefixes]
    lsas = [each for page in pages for each in page.lsas]
    if as_json:
        print_json(
            plain(router_pb2.ListDatabaseResponse(links=links, prefixes=prefixes, lsas=lsas))
        )
        return
    if lsas:
        print_table(
            ("Type", "ID", "Router", "Sequence", "Age", "Checksum", "Says"),
            (
                (k.type, k.id, k.router, f"{k.sequence:#x}", k.age, f"{k.checksum:#06x}", k.detail)
                for k in lsas
            ),
        )
        return
    print_table(
        ("From", "To", "Interface", "Metric", "Version"),
        ((k.source, k.target, k.interface, k.metric or "down", k.version) for k in links),
    )
    say()
    print_table(
        ("Prefix", "Router", "Cost", "Version"),
        ((each.prefix, each.router, each.cost, each.version) for each in prefixes),
    )

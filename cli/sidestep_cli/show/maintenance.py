"""`sidestep show maintenance` and `show history`."""

import click

from sidestep.errors import printable
from sidestep.graph.topology import HIGHEST_METRIC
from sidestep_api.v1 import maintenance_pb2 as pb
from sidestep_api.v1 import router_pb2
from sidestep_cli.daemon import PATIENCE, connect, plain
from sidestep_cli.output import json_option, print_json, print_table, say


@click.command()
@json_option
def maintenance(as_json: bool) -> None:
    """Drained links, the lease, and the latest drain, undrain or metric change."""
    with connect() as daemon:
        state = daemon.maintenance.GetMaintenance(pb.GetMaintenanceRequest(), timeout=PATIENCE)
    if as_json:
        print_json(plain(state))
        return
    if state.links:
        print_table(
            ("Neighbor", "Interface", "Metric", "State"),
            ((k.target or "-", k.interface, k.metric, link_state(k, state)) for k in state.links),
        )
    if state.links and state.max_metric == HIGHEST_METRIC["ospf"]:
        say("These are our directions only. Traffic still comes in unless the far end is drained.")
    for line in summary(state):
        say(line)


def link_state(link: pb.Change, state: pb.GetMaintenanceResponse) -> str:
    latest = state.operation
    is_subject = (latest.neighbor, latest.interface) == (link.target, link.interface)
    if link.metric != state.max_metric and is_subject and latest.metric_change:
        return "short of its new metric"
    return _drained(link.metric, state) + (", but IN USE" if link in state.in_use else "")


def summary(state: pb.GetMaintenanceResponse) -> list[str]:
    """All but the links."""
    lines = []
    if state.router_drained:
        lowest = min((each.metric for each in state.router_links), default=state.max_metric)
        lines.append(f"This router is {_drained(lowest, state)}.")
    elif not state.links:
        lines.append("No link of this router is drained.")
    if state.lease_holder:
        lines.append(f"{state.lease_holder} holds the maintenance lease.")
    if state.HasField("operation"):
        latest = state.operation
        stage = pb.Stage.Name(latest.stage).removeprefix("STAGE_").lower()
        if latest.stage == pb.STAGE_STEPPING and latest.steps:
            how = "timed" if latest.timed else "confirmed"
            stage += f", {latest.confirmed} of {len(latest.steps)} {how}"
        outcome = f"{stage}: {latest.detail}" if latest.detail else stage
        outcome = latest.detail if latest.aborted_by else outcome
        lines.append(f"Latest: {operation_name(latest)} by {latest.who}, {outcome}.")
    return lines


def operation_name(progress: pb.Progress) -> str:
    verb = "metric change" if progress.metric_change else "undrain" if progress.undrain else "drain"
    subject = f"the link on {progress.interface}" if progress.interface else "the router"
    return f"{verb} of {subject}"


def _drained(metric: int, state: pb.GetMaintenanceResponse) -> str:
    return "drained" if metric == state.max_metric else "partly drained"


@click.command()
@click.argument("kind", required=False, default="")
@click.option("--last", type=click.IntRange(1, 2**32 - 1), metavar="N", help="Only the latest N.")
@json_option
def history(kind: str, last: int | None, as_json: bool) -> None:
    """Adjacencies, drains and commits, with who and when; oldest first.

    KIND is neighbor, drain, undrain, metric, abort, commit, announce, withdraw or daemon.
    """
    with connect() as daemon:
        request = router_pb2.ListHistoryRequest(kind=printable(kind), last=last or 0)
        pages = daemon.router.ListHistory(request, timeout=PATIENCE)
        entries = [each for page in pages for each in page.entries]
    if as_json:
        print_json({"history": [plain(each) for each in entries]})
    else:
        print_table(
            ("Time", "Kind", "Who", "What"),
            ((each.time, each.kind, each.who or "-", each.detail) for each in entries),
        )

"""`sidestep show maintenance`."""

import click

from sidestep.graph.topology import HIGHEST_METRIC
from sidestep_api.v1 import maintenance_pb2 as pb
from sidestep_cli.daemon import connect, message_json
from sidestep_cli.output import json_option, print_json, print_table, say, say_lines

AT_REST = (pb.STAGE_UNSPECIFIED, pb.STAGE_DONE, pb.STAGE_FAILED)


@click.command()
@json_option
def maintenance(as_json: bool) -> None:
    """What is drained, and the latest operation."""
    with connect() as daemon:
        state = daemon.maintenance()
    if as_json:
        print_json(message_json(state))
        return
    if state.links:
        print_table(
            ("Neighbor", "Interface", "Metric", "State"),
            (
                (link.target or "-", link.interface, link.metric, link_state(link, state))
                for link in state.links
            ),
        )
    if state.links and state.max_metric == HIGHEST_METRIC["ospf"]:
        say("These are our directions only. Traffic still comes in unless the far end is drained.")
    say_lines(summary(state))


def link_state(link: pb.Change, state: pb.GetMaintenanceResponse) -> str:
    for goal in state.metric_changes:
        if (goal.target, goal.interface) == (link.target, link.interface):
            return f"metric change unfinished (committed: {goal.metric})"
    drained = _drained(link.metric, state)
    return f"{drained}, but IN USE" if link in state.in_use else drained


def summary(state: pb.GetMaintenanceResponse) -> list[str]:
    """What there is to say about maintenance, apart from the list of links."""
    lines = []
    if state.router_drained:
        lines.append(f"This router is {_drained(lowest_router_metric(state), state)}.")
    elif not state.links:
        lines.append("No link of this router is drained.")
    if state.metric_changes and state.operation.stage in AT_REST:
        lines.append("`undrain link` takes a link the rest of the way to its committed metric.")
    if state.lease_holder:
        lines.append(f"Maintenance is locked by {state.lease_holder}.")
    if state.HasField("operation"):
        latest = state.operation
        lines.append(f"Latest: {operation_name(latest)} by {latest.who}, {_outcome(latest)}.")
    return lines


def lowest_router_metric(state: pb.GetMaintenanceResponse) -> int:
    """A router's drain is complete once this is the maximum."""
    return min((link.metric for link in state.router_links), default=state.max_metric)


def _outcome(progress: pb.Progress) -> str:
    if progress.aborted_by:
        return progress.detail
    stage = pb.Stage.Name(progress.stage).removeprefix("STAGE_").lower()
    if progress.stage == pb.STAGE_STEPPING and progress.steps:
        how = "timed" if progress.timed else "confirmed"
        stage += f", {progress.confirmed} of {len(progress.steps)} {how}"
    return f"{stage}: {progress.detail}" if progress.detail else stage


def operation_name(progress: pb.Progress) -> str:
    subject = f"the link on {progress.interface}" if progress.interface else "the router"
    if progress.metric_change:
        return f"metric change of {subject}"
    return f"undrain of {subject}" if progress.undrain else f"drain of {subject}"


def _drained(metric: int, state: pb.GetMaintenanceResponse) -> str:
    return "drained" if metric == state.max_metric else "partly drained"

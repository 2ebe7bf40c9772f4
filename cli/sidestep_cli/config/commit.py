"""`commit`, `confirm`, `rollback`, `reload` and `metric`: the commands that make commits."""

import functools
import sys
from collections.abc import Callable
from typing import Any

import click

from sidestep.errors import SidestepError
from sidestep.graph.topology import MAX_METRIC
from sidestep_api.connection import Connection
from sidestep_api.v1 import config_pb2 as pb
from sidestep_cli.config.candidate import difference_lines, differences
from sidestep_cli.daemon import PATIENCE, connect, plain
from sidestep_cli.output import counted, json_option, notice, print_json, require_consent, say


def _commits(ask: Callable[..., pb.Outcome]) -> Callable[..., None]:
    """Make a command of a function that is given a connection and the options of a commit."""

    @click.option("--comment", default="", metavar="TEXT", help="Why, for the history.")
    @click.option(
        "--confirmed",
        type=click.IntRange(1, 86_400),
        metavar="SECONDS",
        help="Roll back after this long, unless `confirm` comes first.",
    )
    @click.option(
        "--one-step", is_flag=True, help="Under XL or OSPF, jump to new metrics. Packets may loop."
    )
    @json_option
    @functools.wraps(ask)
    def command(
        comment: str, confirmed: int | None, one_step: bool, as_json: bool, **arguments: Any
    ) -> None:
        options = pb.CommitOptions(
            comment=comment, confirm_seconds=confirmed or 0, one_step=one_step
        )
        with connect() as daemon:
            try:
                outcome = ask(daemon, options, **arguments)
            except KeyboardInterrupt:
                raise SidestepError("detached, but it goes on; see `show commits`") from None
        if as_json:
            print_json(plain(outcome))
        else:
            _describe(outcome)
        if outcome.warnings:
            raise SidestepError("; ".join(outcome.warnings))

    return command


def _describe(outcome: pb.Outcome) -> None:
    record = outcome.commit
    if outcome.changes:
        say(f"Commit {record.number}: {counted(outcome.changes, 'change')}.")
    else:
        say(f"No changes; commit {record.number} is in force.")
    for each in outcome.metrics:
        if each.steps:
            steps = counted(len(each.steps), "timed step" if each.timed else "loop-free step")
            far, metrics = f" to {each.neighbor}" * bool(each.neighbor), map(str, each.steps)
            say(f"The metric{far} on {each.interface} moved in {steps}: {', '.join(metrics)}.")
    if record.HasField("rollback_in_seconds"):
        say(f"It is rolled back in {record.rollback_in_seconds:.0f} s, unless you `confirm`.")


@click.command()
@_commits
def commit(daemon: Connection, options: pb.CommitOptions) -> pb.Outcome:
    """Make the candidate the running configuration: all of it, or if anything is wrong, none."""
    return daemon.config.Commit(pb.CommitRequest(options=options)).outcome


@click.command()
@click.argument("number", type=click.IntRange(1, 2**32 - 1), required=False, metavar="[COMMIT]")
@click.option("--yes", "-y", is_flag=True, help="Do not ask first, as it does at a terminal.")
@_commits
def rollback(
    daemon: Connection, options: pb.CommitOptions, number: int | None, yes: bool
) -> pb.Outcome:
    """Go back at once to the commit before this one, or to one that `show commits` lists."""
    if not yes and sys.stdin and sys.stdin.isatty():  # On Junos, this word only loads a candidate.
        pages = list(daemon.config.ListCommits(pb.ListCommitsRequest(), timeout=PATIENCE))
        number = number or pages[0].commits[0].number - 1
        if undone := number and differences(daemon, number):
            notice(f"Going back to commit {number} changes the running configuration at once:")
            for line in difference_lines(undone, backwards=True):
                notice(line)
            require_consent()
    return daemon.config.Rollback(pb.RollbackRequest(options=options, commit=number or 0)).outcome


@click.command()
@click.option("--force", is_flag=True, help="Commit it even if unchanged, undoing later commits.")
@_commits
def reload(daemon: Connection, options: pb.CommitOptions, force: bool) -> pb.Outcome:
    """Read the keys again, and commit the configuration file if it has changed."""
    reply = daemon.config.Reload(pb.ReloadRequest(options=options, force=force))
    notice("The keys were read again.")
    if reply.differs:
        notice("The file has not changed, so later commits stay in force; --force undoes them.")
    return reply.outcome


@click.group()
def metric() -> None:
    """Change a metric without a loop, and commit it."""


@metric.command("link")
@click.argument("name", metavar="NEIGHBOR-OR-INTERFACE")
@click.argument("value", type=click.IntRange(1, MAX_METRIC - 1), metavar="METRIC")
@_commits
def metric_link(daemon: Connection, options: pb.CommitOptions, name: str, value: int) -> pb.Outcome:
    """Set the metric of the direction that leaves this router."""
    request = pb.SetMetricRequest(options=options, link=name, metric=value)
    reply = daemon.config.SetMetric(request)
    if reply.drained:
        notice("The link is drained, so this applies once it is undrained.")
    return reply.outcome


@click.command()
@json_option
def confirm(as_json: bool) -> None:
    """Keep a commit that was made with --confirmed."""
    with connect() as daemon:
        record = daemon.config.Confirm(pb.ConfirmRequest(), timeout=PATIENCE).commit
    if as_json:
        print_json(plain(record))
    else:
        say(f"Commit {record.number} is confirmed.")

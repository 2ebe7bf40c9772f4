"""`commit`, `confirm`, `rollback`, `reload` and `metric`: the commands that make commits."""

import functools
import sys
from collections.abc import Callable
from typing import Any

import click

from sidestep.errors import SidestepError
from sidestep.graph.topology import MAX_METRIC
from sidestep_api.client import Client
from sidestep_api.errors import UnreachableError
from sidestep_api.methods.configuring import Terms
from sidestep_api.v1 import config_pb2 as pb
from sidestep_cli.config.candidate import difference_lines
from sidestep_cli.daemon import connect, message_json
from sidestep_cli.options import COMMIT_NUMBER
from sidestep_cli.output import counted, json_option, notice, print_json, require_consent, say


def _committing(call: Callable[..., pb.Outcome]) -> Callable[..., None]:
    """Make a command of a function that is given a client and the terms of a commit."""

    @click.option("--comment", default="", metavar="TEXT", help="A comment, for `show commits`.")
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
    @functools.wraps(call)
    def command(
        comment: str, confirmed: int | None, one_step: bool, as_json: bool, **arguments: Any
    ) -> None:
        terms = Terms(comment=comment, confirm_seconds=confirmed or 0, one_step=one_step)
        with connect() as daemon:
            try:
                outcome = call(daemon, terms, **arguments)
            except KeyboardInterrupt:
                raise SidestepError("detached; the commit continues. See `show commits`") from None
            except UnreachableError as error:
                raise SidestepError(
                    f"{error}; the commit may stand. See `show commits` and `show maintenance`"
                ) from None
        if as_json:
            print_json(message_json(outcome))
        else:
            _describe(outcome)
        _warn_of_loops(outcome)
        if outcome.warnings:
            raise SidestepError("; ".join(outcome.warnings))

    return command


def _describe(outcome: pb.Outcome) -> None:
    record = outcome.commit
    if outcome.changes:
        say(f"Commit {record.number}: {counted(outcome.changes, 'change')}.")
    else:
        say(f"No changes; commit {record.number} is still active.")
    for each in outcome.metrics:
        if each.steps:
            steps = counted(len(each.steps), "timed step" if each.timed else "loop-free step")
            toward = f" to {each.neighbor}" if each.neighbor else ""
            metrics = ", ".join(map(str, each.steps))
            say(f"The metric{toward} on {each.interface} moved in {steps}: {metrics}.")
    if record.HasField("rollback_in_seconds"):
        say(f"It will be rolled back in {record.rollback_in_seconds:.0f} s, unless you `confirm`.")


def _warn_of_loops(outcome: pb.Outcome) -> None:
    if any(each.timed for each in outcome.metrics):
        notice("A link's own subnet took its new cost at once, so packets to it may have looped.")
    if outcome.metrics and outcome.commit.HasField("rollback_in_seconds"):
        notice("Until you `confirm`, a restart takes the metrics back in one step, which may loop.")


@click.command()
@_committing
def commit(daemon: Client, terms: Terms) -> pb.Outcome:
    """Apply the candidate configuration. If any of it is wrong, none of it is applied."""
    return daemon.commit(**terms)


@click.command()
@click.argument("number", type=COMMIT_NUMBER, required=False, metavar="[COMMIT]")
@click.option("--yes", "-y", is_flag=True, help="Do not ask first. Only a terminal is asked.")
@_committing
def rollback(daemon: Client, terms: Terms, number: int | None, yes: bool) -> pb.Outcome:
    """Return to an earlier configuration, and commit it at once.

    COMMIT is a number from `show commits`. By default, the latest commit is undone.
    """
    if not yes and sys.stdin and sys.stdin.isatty():  # On Junos, this word only loads a candidate.
        number = number or daemon.latest_commit().number - 1
        undone = daemon.compare(number) if number else []
        if undone:
            for line in difference_lines(undone, backwards=True):
                notice(line)
            require_consent(f"Roll back to commit {number}, and apply these changes now?")
    return daemon.rollback(number or 0, **terms)


@click.command()
@click.option("--force", is_flag=True, help="Commit it even if unchanged, undoing later commits.")
@_committing
def reload(daemon: Client, terms: Terms, force: bool) -> pb.Outcome:
    """Reload the configuration file and the keys. The file is committed if it has changed."""
    reply = daemon.reload(force=force, **terms)
    notice("Reloaded the keys.")
    if reply.differs:
        notice("The file has not changed, so later commits stay active. Use --force to undo them.")
    return reply.outcome


@click.group()
def metric() -> None:
    """Change a metric without a loop, and commit it."""


@metric.command("link")
@click.argument("name", metavar="NEIGHBOR-OR-INTERFACE")
@click.argument("value", type=click.IntRange(1, MAX_METRIC - 1), metavar="METRIC")
@_committing
def metric_link(daemon: Client, terms: Terms, name: str, value: int) -> pb.Outcome:
    """Set the metric of the direction that leaves this router."""
    reply = daemon.set_metric(name, value, **terms)
    if reply.drained:
        notice("The link is drained, so the metric applies once it is undrained.")
    return reply.outcome


@click.command()
@json_option
def confirm(as_json: bool) -> None:
    """Keep a commit that was made with --confirmed."""
    with connect() as daemon:
        record = daemon.confirm()
    if as_json:
        print_json(message_json(record))
    else:
        say(f"Commit {record.number} is confirmed.")

"""`sidestep show config`, `show commits` and `show announced`."""

import math
from typing import Any

import click

from sidestep_api.v1 import config_pb2 as pb
from sidestep_cli.daemon import PATIENCE, connect, plain
from sidestep_cli.output import json_option, print_json, print_table, say


@click.command()
@click.option("--candidate", is_flag=True, help="With the changes that are not committed yet.")
@click.option("--commit", type=click.IntRange(1, 2**32 - 1), metavar="N", help="As it was then.")
@json_option
def config(candidate: bool, commit: int | None, as_json: bool) -> None:
    """The running configuration, with its keys hidden."""
    if candidate and commit:
        raise click.UsageError("give --candidate or --commit, not both")
    request = (
        pb.GetConfigRequest(commit=commit) if commit else pb.GetConfigRequest(candidate=candidate)
    )
    with connect() as daemon:
        text = "".join(each.text for each in daemon.config.GetConfig(request, timeout=PATIENCE))
    if as_json:
        import tomllib

        print_json(tomllib.loads(text, parse_float=_finite))
    else:
        for line in text.split("\n")[:-1]:
            say(line)


def _finite(text: str) -> Any:
    return None if math.isinf(float(text)) else float(text)


@click.command()
@json_option
def commits(as_json: bool) -> None:
    """The history of the configuration, newest first."""
    with connect() as daemon:
        pages = daemon.config.ListCommits(pb.ListCommitsRequest(), timeout=PATIENCE)
        records = [plain(each) for page in pages for each in page.commits]
    if as_json:
        print_json({"commits": records})
        return
    print_table(
        ("Commit", "Time", "Who", "Comment"),
        ((each["number"], each["time"], each["who"], each["comment"]) for each in records),
    )
    if (left := records[0]["rollback_in_seconds"]) is not None:
        say(f"Commit {records[0]['number']} is rolled back in {left:.0f} s, unless you `confirm`.")


@click.command()
@json_option
def announced(as_json: bool) -> None:
    """The prefixes that this router announces, and where each comes from."""
    with connect() as daemon:
        pages = daemon.config.ListAnnounced(pb.ListAnnouncedRequest(), timeout=PATIENCE)
        prefixes = [plain(each) for page in pages for each in page.prefixes]
    if as_json:
        print_json({"prefixes": prefixes})
    else:
        print_table(("Prefix", "Cost", "Source"), (list(each.values()) for each in prefixes))

"""`sidestep show config`, `show commits` and `show announced`."""

import math

import click

from sidestep_cli.daemon import connect, message_json
from sidestep_cli.options import COMMIT_NUMBER
from sidestep_cli.output import json_option, print_json, print_table, say, say_lines


@click.command()
@click.option("--candidate", is_flag=True, help="With the changes that are not committed yet.")
@click.option("--commit", type=COMMIT_NUMBER, metavar="N", help="As it was at this commit.")
@json_option
def config(candidate: bool, commit: int | None, as_json: bool) -> None:
    """The running configuration, with its keys hidden."""
    if candidate and commit:
        raise click.UsageError("give --candidate or --commit, not both")
    with connect() as daemon:
        text = daemon.config(candidate=candidate, commit=commit or 0)
    if as_json:
        import tomllib

        print_json(tomllib.loads(text, parse_float=_finite))
    else:
        say_lines(text.split("\n")[:-1])


def _finite(text: str) -> float | None:
    """JSON has no infinity."""
    return None if math.isinf(float(text)) else float(text)


@click.command()
@json_option
def commits(as_json: bool) -> None:
    """The history of the configuration, newest first."""
    with connect() as daemon:
        records = daemon.commits()
    if as_json:
        print_json({"commits": [message_json(each) for each in records]})
        return
    print_table(
        ("Commit", "Time", "Who", "Comment"),
        ((each.number, each.time, each.who, each.comment) for each in records),
    )
    latest = records[0]
    if latest.HasField("rollback_in_seconds"):
        left = f"{latest.rollback_in_seconds:.0f} s"
        say(f"Commit {latest.number} will be rolled back in {left}, unless you `confirm`.")


@click.command()
@json_option
def announced(as_json: bool) -> None:
    """The prefixes that this router announces, and their sources."""
    with connect() as daemon:
        prefixes = daemon.announced()
    if as_json:
        print_json({"prefixes": [message_json(each) for each in prefixes]})
    else:
        print_table(
            ("Prefix", "Cost", "Source"),
            ((each.prefix, each.cost, each.source) for each in prefixes),
        )

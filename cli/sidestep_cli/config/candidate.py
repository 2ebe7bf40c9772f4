"""`set`, `delete`, `compare`, `validate` and `discard`: the candidate configuration."""

import tomllib
from collections.abc import Iterator

import click

from sidestep.errors import SidestepError
from sidestep_api.connection import Connection
from sidestep_api.v1 import config_pb2 as pb
from sidestep_cli.daemon import PATIENCE, connect, plain
from sidestep_cli.output import counted, json_option, notice, print_json, say

_TAKES_NEGATIVES = {"ignore_unknown_options": True}


def _complete(context: click.Context, parameter: click.Parameter, start: str) -> list[str]:
    from sidestep.config.edits import next_words

    try:
        with context.scope(cleanup=False), connect() as daemon:
            pieces = daemon.config.GetConfig(pb.GetConfigRequest(candidate=True), timeout=2)
            tree = tomllib.loads("".join(each.text for each in pieces))
    except SidestepError:
        tree = {}
    words = next_words(context.params.get("words") or (), tree)
    return [word for word in words if word.startswith(start)]


def _edit(words: tuple[str, ...], delete: bool) -> None:
    with connect() as daemon:
        request = pb.EditConfigRequest(edits=[pb.Edit(words=words, delete=delete)])
        daemon.config.EditConfig(request, timeout=PATIENCE)


@click.command("set", context_settings=_TAKES_NEGATIVES)
@click.argument(
    "words", nargs=-1, required=True, metavar="SETTING... [VALUE...]", shell_complete=_complete
)
def set_(words: tuple[str, ...]) -> None:
    """Change a setting in the candidate, as in `set timers hello 2`. It waits for `commit`."""
    _edit(words, delete=False)


@click.command()
@click.argument("words", nargs=-1, required=True, metavar="SETTING...", shell_complete=_complete)
def delete(words: tuple[str, ...]) -> None:
    """Remove a setting or a table from the candidate. It waits for `commit`."""
    _edit(words, delete=True)


@click.command()
@click.argument("number", type=click.IntRange(1, 2**32 - 1), required=False, metavar="[COMMIT]")
@json_option
def compare(number: int | None, as_json: bool) -> None:
    """Show what `commit` would change, or what has changed since an earlier commit."""
    with connect() as daemon:
        found = differences(daemon, number or 0)
    if as_json:
        print_json({"differences": list(map(plain, found))})
        return
    for line in difference_lines(found):
        say(line)
    if not found:
        notice("No changes.")


def differences(daemon: Connection, commit: int) -> list[pb.Difference]:
    pages = daemon.config.CompareConfig(pb.CompareConfigRequest(commit=commit), timeout=PATIENCE)
    return [each for page in pages for each in page.differences]


def difference_lines(found: list[pb.Difference], backwards: bool = False) -> Iterator[str]:
    for each in found:
        values = (each.new, each.old) if backwards else (each.old, each.new)
        for sign, value in zip("-+", values, strict=True):
            if value:
                yield f"{sign} {' '.join(each.setting)} {value}".removesuffix(" {}")


@click.command()
@json_option
def validate(as_json: bool) -> None:
    """Check the candidate as `commit` would, and change nothing."""
    with connect() as daemon:
        reply = daemon.config.ValidateConfig(pb.ValidateConfigRequest(), timeout=PATIENCE)
    if as_json:
        print_json(plain(reply))
    else:
        say(f"The candidate is valid, with {counted(reply.changes, 'change')}.")


@click.command()
@json_option
def discard(as_json: bool) -> None:
    """Drop the changes that have not been committed, whoever made them."""
    with connect() as daemon:
        reply = daemon.config.DiscardConfig(pb.DiscardConfigRequest(), timeout=PATIENCE)
    if as_json:
        print_json(plain(reply))
    else:
        say(f"Discarded {counted(reply.changes, 'change')}.")

"""`set`, `delete`, `compare`, `validate` and `discard`: the candidate configuration."""

import shlex
import tomllib
from collections.abc import Iterator

import click

from sidestep.errors import SidestepError
from sidestep_api.v1 import config_pb2 as pb
from sidestep_cli.daemon import PROMPT_TIMEOUT, connect, message_json
from sidestep_cli.options import COMMIT_NUMBER
from sidestep_cli.output import counted, json_option, notice, print_json, say, say_lines
from sidestep_cli.target import target_of

_TAKES_NEGATIVES = {"ignore_unknown_options": True}


def _complete(context: click.Context, parameter: click.Parameter, start: str) -> list[str]:
    from sidestep.config.edits import next_words
    from sidestep.speakers.registry import SCHEMA

    try:
        with connect(target_of(context), PROMPT_TIMEOUT) as daemon:
            tree = tomllib.loads(daemon.config(candidate=True))
    except SidestepError:
        tree = {}
    words = next_words(SCHEMA, context.params.get("words") or (), tree)
    return [word for word in words if word.startswith(start)]


def _edit(*words: str) -> None:
    with connect() as daemon:
        daemon.edit(shlex.join(words))


@click.command("set", context_settings=_TAKES_NEGATIVES)
@click.argument(
    "words", nargs=-1, required=True, metavar="SETTING... [VALUE...]", shell_complete=_complete
)
def set_(words: tuple[str, ...]) -> None:
    """Change a setting in the candidate configuration.

    For example, `set timers hello 2`. It takes effect at `commit`.
    """
    _edit("set", *words)


@click.command()
@click.argument("words", nargs=-1, required=True, metavar="SETTING...", shell_complete=_complete)
def delete(words: tuple[str, ...]) -> None:
    """Remove a setting from the candidate configuration.

    A whole table can be removed too. It takes effect at `commit`.
    """
    _edit("delete", *words)


@click.command()
@click.argument("number", type=COMMIT_NUMBER, required=False, metavar="[COMMIT]")
@json_option
def compare(number: int | None, as_json: bool) -> None:
    """Show what `commit` would change. With COMMIT, show what has changed since that one."""
    with connect() as daemon:
        found = daemon.compare(number or 0)
    if as_json:
        print_json({"differences": list(map(message_json, found))})
        return
    say_lines(difference_lines(found))
    if not found:
        notice("No changes.")


def difference_lines(found: list[pb.Difference], backwards: bool = False) -> Iterator[str]:
    for each in found:
        setting = " ".join(each.setting)
        removed, added = (each.new, each.old) if backwards else (each.old, each.new)
        for sign, value in (("-", removed), ("+", added)):
            if value == "{}":  # an empty table
                yield f"{sign} {setting}"
            elif value:
                yield f"{sign} {setting} {value}"


@click.command()
@json_option
def validate(as_json: bool) -> None:
    """Check the candidate configuration, without committing it."""
    with connect() as daemon:
        reply = daemon.validate()
    if as_json:
        print_json(message_json(reply))
    else:
        say(f"The candidate is valid, with {counted(reply.changes, 'change')}.")


@click.command()
@json_option
def discard(as_json: bool) -> None:
    """Discard all uncommitted changes, whoever made them."""
    with connect() as daemon:
        reply = daemon.discard()
    if as_json:
        print_json(message_json(reply))
    else:
        say(f"Discarded {counted(reply.changes, 'change')}.")

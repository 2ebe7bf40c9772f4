"""What may come next on a command line, for the shell and for bash, zsh and fish alike."""

from collections.abc import Sequence
from typing import NamedTuple

import click

from sidestep_cli.shell.names import live_names
from sidestep_cli.target import Target


class Position(NamedTuple):
    """Where the words so far have led."""

    context: click.Context  # of the innermost command
    parameter: click.Parameter | None  # that would take the next word
    runnable: bool  # nothing that is required is missing
    options: bool  # the next word may be an option


def locate(context: click.Context, words: Sequence[str]) -> Position | None:
    """Follow the words from the context's command. None if one of them names no command."""
    command = context.command
    takes_value = {
        name: each
        for each in command.params
        if isinstance(each, click.Option) and not (each.is_flag or each.count)
        for name in each.opts
    }
    option = None  # the latest that takes values
    owed = 0  # values that it has yet to get
    given = 0  # arguments so far
    options = True  # until `--`
    for index, word in enumerate(words):
        if owed:
            owed -= 1
        elif options and word.startswith("-") and word != "-":
            option, options = takes_value.get(word), word != "--"
            owed = option.nargs if option else 0
        elif isinstance(command, click.Group):
            if not (inner := command.get_command(context, word)):
                return None
            rest = words[index + 1 :]
            return locate(inner.make_context(word, [*rest], context, resilient_parsing=True), rest)
        else:
            given += 1
    if owed:
        return Position(context, option, runnable=False, options=False)
    for each in command.params:
        if isinstance(each, click.Argument):
            if each.nargs < 0 or given < each.nargs:
                return Position(context, each, given > 0 or not each.required, options)
            given -= each.nargs
    return Position(context, None, not isinstance(command, click.Group), options)


def locate_from_root(root: click.Command, words: Sequence[str]) -> Position | None:
    """As `locate`, for a line that may begin by naming its target."""
    context = root.make_context("sidestep", [*words], resilient_parsing=True)
    given = context.params
    context.obj = Target(
        given["socket"], given["at"], given["lab"] or "default", given["address"], given["tls"]
    )
    return locate(context, words)


def candidates(position: Position, start: str, described: bool = True) -> dict[str, str]:
    """The words that begin with `start`, each with a line about it.

    Describing a command means importing it, so ask for that only if it will be shown.
    """
    context, parameter = position.context, position.parameter
    found: dict[str, str] = {}
    if position.options and start.startswith("-"):
        found = options(context, start)
    elif parameter:
        # Click itself completes a path with the word as it stands, and marks it as not plain.
        items = parameter.shell_complete(context, start)
        found = {each.value: each.help or "" for each in items if each.type == "plain"}
        if getattr(parameter, "_custom_shell_complete", None) is None:
            found = found or live_names(context, parameter, start)
    elif isinstance(group := context.command, click.Group):
        for name in group.list_commands(context):
            if name.startswith(start):
                command = group.get_command(context, name) if described else None
                found[name] = command.get_short_help_str(200) if command else ""
    return {word: about for word, about in found.items() if word.isprintable()}


def options(context: click.Context, start: str) -> dict[str, str]:
    return {
        name: each.help or ""
        for each in context.command.params
        if isinstance(each, click.Option) and not each.hidden
        for name in (*each.opts, *each.secondary_opts)
        if name.startswith("--") and name.startswith(start)
    }

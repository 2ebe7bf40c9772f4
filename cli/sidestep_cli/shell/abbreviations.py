"""Spells out abbreviated words. Only the shell takes them: a new command may make one ambiguous."""

from collections.abc import Sequence

import click

from sidestep.errors import InputError, listing, suggestion
from sidestep_cli.shell.aliases import translate, translate_arguments
from sidestep_cli.shell.names import metavar


def choose(word: str, names: Sequence[str], kind: str) -> str:
    """The name that equals the word, or else the only one that begins with it."""
    fitting = [word] if word in names else [name for name in names if name.startswith(word)]
    if len(fitting) == 1:
        return fitting[0]
    if fitting and word:
        raise InputError(f'"{word}" is ambiguous: {listing(sorted(fitting))}')
    shown = word if len(word) <= 20 else f"{word[:8]}..."  # It may be a key, pasted by mistake.
    remedy = suggestion(word[:40], names) or "; type ? for a list"
    raise InputError(f'unknown {kind} "{shown}"{remedy}')


def spell_out(
    context: click.Context, words: Sequence[str]
) -> tuple[list[str], click.Command, list[str]]:
    """The names that lead to a command, that command, and its arguments."""
    path: list[str] = []
    command, rest = context.command, list(words)
    if rest[:1] == ["conf"]:  # From `conf t`; nobody means `confirm` by it.
        rest[0] = "configure"
    while isinstance(command, click.Group) and rest and not rest[0].startswith("-"):
        names = command.list_commands(context)
        is_ours = any(name.startswith(rest[0]) for name in names)
        if not is_ours and (translated := translate([*path, *rest])):
            return spell_out(context, translated)
        path.append(choose(rest.pop(0), names, " ".join([*path, "command"])))
        inner = command.get_command(context, path[-1])
        assert inner
        command = inner
    if len(path) == 1 and (translated := translate_arguments(path[0], rest)):
        return spell_out(context, translated)
    if any(metavar(each).startswith("SETTING") for each in command.params):
        rest = _settings(rest)
    elif path == ["watch"]:
        topics = command.params[0].type
        assert isinstance(topics, click.Choice)
        rest = [
            word if word.startswith("-") else choose(word, topics.choices, "topic") for word in rest
        ]
    return path, command, rest


def _settings(words: list[str]) -> list[str]:
    """With no configuration to look in, the names of interfaces and prefixes stay as typed."""
    from sidestep.config.edits import next_words
    from sidestep.speakers.registry import SCHEMA

    for index, word in enumerate(words[:8]):  # No setting lies deeper.
        if words[:index] == ["authentication"]:
            break  # `key SECRET` must not become `key_files SECRET`, which is shown and stored.
        names = next_words(SCHEMA, words[:index], {})
        if word and any(name.startswith(word) for name in names):
            words[index] = choose(word, names, "setting")
    return words

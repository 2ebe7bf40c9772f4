"""Spells out abbreviated words. Only the shell takes them: a new command may make one ambiguous."""

import re
from collections.abc import Sequence

import click

from sidestep.errors import InputError, listing, suggestion
from sidestep_cli.shell.names import metavar

# What fingers trained elsewhere type, and what does that here.
HABITS = {
    r"sh\w* ip(v6)? ro\w*": "show route",
    r"sh\w* (ip )?(ospf|isis) (nei|adj)\w*": "show neighbor",
    r"sh\w* (ip )?(ospf|isis) da\w*": "show database",
    r"sh\w* (run[\w-]*|configuration)": "show config",
    r"sh\w* (int\w*|neighbors)": "show neighbor",
    r"sh\w* ver\w*": "show protocol",
    r"sh\w* log\w*": "show history",
    r"commit confirmed": "commit --confirmed SECONDS",
    r"commit comment": "commit --comment TEXT",
    r"commit check": "validate",
    r"rollback 0": "discard",
    r"wr(ite)?": "commit",
    r"no": "delete SETTING",
    r"monitor": "watch",
}


def choose(word: str, names: Sequence[str], kind: str) -> str:
    """The name that the word is, or else the only one that it begins."""
    fitting = [word] if word in names else [name for name in names if name.startswith(word)]
    if len(fitting) == 1:
        return fitting[0]
    if fitting and word:
        raise InputError(f'"{word}" is ambiguous: {listing(sorted(fitting))}')
    shown = word if len(word) <= 20 else f"{word[:8]}..."  # It may be a key, pasted by mistake.
    raise InputError(f'no {kind} "{shown}"{suggestion(word[:40], names) or "; ? lists them"}')


def refuse_habits(words: Sequence[str]) -> None:
    for pattern, ours in HABITS.items():
        if re.match(f"(?:{pattern})( |$)", " ".join(words[:4])):
            raise InputError(f"here that is `{ours}`")


def spell_out(
    context: click.Context, words: Sequence[str]
) -> tuple[list[str], click.Command, list[str]]:
    """The names that lead to a command, that command, and its arguments."""
    path: list[str] = []
    command, rest = context.command, list(words)
    if rest[:1] == ["conf"]:  # From `conf t`; nobody means `confirm` by it.
        rest[0] = "configure"
    while isinstance(command, click.Group) and rest and not rest[0].startswith("-"):
        path.append(
            choose(rest.pop(0), command.list_commands(context), " ".join([*path, "command"]))
        )
        inner = command.get_command(context, path[-1])
        assert inner
        command = inner
    if any(metavar(each).startswith("SETTING") for each in command.params):
        rest = _settings(rest)
    elif path == ["watch"]:
        topics = command.params[0].type
        assert isinstance(topics, click.Choice)
        rest = [k if k.startswith("-") else choose(k, topics.choices, "topic") for k in rest]
    return path, command, rest


def _settings(words: list[str]) -> list[str]:
    """With no configuration to look in, the names of interfaces and prefixes stay as typed."""
    from sidestep.config.edits import next_words

    for index, word in enumerate(words[:8]):  # No setting lies deeper.
        if words[:index] == ["authentication"]:
            break  # `key SECRET` must not become `key_files SECRET`, which is shown and stored.
        names = next_words(words[:index], {})
        if word and any(name.startswith(word) for name in names):
            words[index] = choose(word, names, "setting")
    return words

"""Tab, `?` and `help`."""

import glob
import os
import shutil
import textwrap
from collections.abc import Sequence
from typing import NamedTuple

import click

from sidestep.errors import InputError, printable
from sidestep_cli.commands import ROUTER_COMMANDS, TOOLS
from sidestep_cli.output import say
from sidestep_cli.shell.abbreviations import choose, spell_out
from sidestep_cli.shell.candidates import candidates, locate, options
from sidestep_cli.shell.names import metavar
from sidestep_cli.shell.pipes import FILTERS, TAKE_A_PATTERN
from sidestep_cli.shell.syntax import quote, scan

MAX_LISTED = 200
MODE_ESCAPES = ("do", "run")  # as vtysh and Junos need in configuration mode
_PATHS = {"FILE", "FILES", "PATH", "PLAN", "FOLDER", "TOPOLOGY"}
_KEYS = """\
Tab completes, and ? says what may come next. Any unique beginning of a command will do: `sh ro`.
Filter with | match PATTERN, | except PATTERN, | count, | json and | no-more.
`help COMMAND` explains a command."""


class Offer(NamedTuple):
    words: dict[str, str]  # that Tab may insert
    notes: dict[str, str]  # that only `?` shows


def _offer(context: click.Context, text: str, described: bool) -> Offer:
    line = scan(text)
    words = line.stages[-1]
    start = words.pop() if line.last else ""
    if line.comment:
        return Offer({}, {})
    if len(line.stages) > 1:
        if not words:
            return Offer({name: FILTERS[name] for name in FILTERS if name.startswith(start)}, {})
        if choose(words[0], list(FILTERS), "filter") in TAKE_A_PATTERN:
            return Offer({}, {"PATTERN": "A regular expression; quote it if it has ? or |."})
        return Offer({}, {"<Enter>": "Run the command."})
    if words and words[0] in MODE_ESCAPES:
        del words[0]
    path, _, rest = spell_out(context, words)
    if path == ["help"]:
        path, _, rest = spell_out(context, rest)
    if not (position := locate(context, path + rest)):
        return Offer({}, {})
    found, notes = candidates(position, start, described), {}
    if (parameter := position.parameter) and not start.startswith("-"):
        if metavar(parameter) in _PATHS:
            found |= _files(start)
        if not (found and start):
            command = position.context.command
            about = getattr(parameter, "help", None) or command.get_short_help_str(200)
            notes[parameter.make_metavar(position.context)] = about
    if not start and position.options and path:
        notes |= options(position.context, "")
    if not start and position.runnable:
        notes |= {"|": "Filter the output.", "<Enter>": "Run the command."}
    return Offer(found, notes)


def _files(start: str) -> dict[str, str]:
    paths = filter(str.isprintable, sorted(glob.glob(glob.escape(start) + "*")))
    return {(f"{path}/" if os.path.isdir(path) else path): "" for path in paths}


def complete(context: click.Context, text: str) -> str:
    """The text with its last word completed as far as that is certain."""
    try:
        words = list(_offer(context, text, described=False).words)
    except InputError:
        return text
    line = scan(text)
    before = text.removesuffix(line.last)
    common = os.path.commonprefix(words)  # noqa: RUF071 (by character is what is wanted)
    if len(words) == 1:
        return before + quote(common) + ("" if common.endswith("/") else " ")
    start = line.stages[-1][-1] if line.last else ""
    return before + quote(common).removesuffix('"') if len(common) > len(start) else text


def hint(context: click.Context, text: str) -> None:
    """Print what may come after the text."""
    words, notes = _offer(context, text, described=True)
    if not text.strip():
        _list_commands(words)
        return
    shown = {quote(word): words[word] for word in list(words)[:MAX_LISTED]}
    if len(words) > MAX_LISTED:
        shown["..."] = f"And {len(words) - MAX_LISTED:,} more; type the beginning of one."
    # What to type comes first, as in ADDRESS; then the live words; then options and keys.
    placeholders = {name: notes[name] for name in notes if not name.startswith(("-", "|", "<"))}
    entries = placeholders | shown | notes
    _list(entries or {"(none)": "No valid completions."})


def explain(context: click.Context, words: Sequence[str]) -> None:
    path, _, _ = spell_out(context, words)
    if path:
        position = locate(context, path)
        assert position
        click.echo(position.context.get_help())
    else:
        hint(context, "")
        click.echo(f"\n{_KEYS}")


def _list_commands(commands: dict[str, str]) -> None:
    sections = {
        "On this router:": list(ROUTER_COMMANDS),
        "Tools that need no daemon:": list(TOOLS),
        "In the shell:": [name for name in commands if name not in ROUTER_COMMANDS | TOOLS],
    }
    for heading, names in sections.items():
        say(heading)
        _list({name: commands[name] for name in names}, max(map(len, commands)))


def _list(entries: dict[str, str], width: int = 0) -> None:
    width = max(width, *map(len, entries))
    room = max(shutil.get_terminal_size().columns - width - 5, 20)
    for word, about in entries.items():
        for number, line in enumerate(textwrap.wrap(printable(about), room) or [""]):
            say(f"  {'' if number else word:{width}}  {line}".rstrip())

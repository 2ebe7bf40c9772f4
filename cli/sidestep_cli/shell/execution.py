"""Runs one line, and turns whatever goes wrong into a message and an exit status."""

import contextlib
import signal
import subprocess
import sys
from collections.abc import Callable, Iterator
from typing import NamedTuple, TextIO, cast

import click

from sidestep.errors import InputError, SidestepError
from sidestep_cli.commands import TOOLS
from sidestep_cli.output import exit_status, notice, os_error_text
from sidestep_cli.shell.abbreviations import spell_out
from sidestep_cli.shell.assistance import MODE_ESCAPES, hint
from sidestep_cli.shell.pager import Pager, PagerQuit
from sidestep_cli.shell.pipes import Filtered, Pipes
from sidestep_cli.shell.session import Session
from sidestep_cli.shell.syntax import scan, split

PAGED = ("show", "compare", "help")  # The others report as they go, and must not be held up.


class Request(NamedTuple):
    path: list[str]  # the command's names, spelled out
    arguments: list[str]
    pipes: Pipes


def parse(session: Session, text: str) -> Request | None:
    """None if there is nothing to run."""
    words, *filters = split(text)
    if not words:
        return None
    if words[0] in MODE_ESCAPES and words[1:]:
        del words[0]
    if words[0] in ("-h", "--help"):
        words[0] = "help"
    elif words[0].startswith("-"):
        raise InputError(
            "a line cannot begin with an option; to change the router, use `connect ROUTER`"
        )
    path, command, arguments = spell_out(session.context(), words)
    if path == ["show"] and not arguments:
        if filters and _is_compare(filters[0][0]):  # Junos's `show | compare`
            (_, *commit), *others = filters
            return _request(session, ["compare", *commit], others)
        if session.configuring:
            return _request(session, ["show", "config", "--candidate"], filters)
    if isinstance(command, click.Group) and not arguments:
        names = ", ".join(command.list_commands(session.context()))
        raise InputError(f"`{' '.join(path)}` needs one of: {names}")
    return _request(session, path + arguments, filters)


def _is_compare(word: str) -> bool:
    return word.startswith("com") and "compare".startswith(word)  # `co` may be `count`.


def _request(session: Session, words: list[str], filters: list[list[str]]) -> Request:
    path, command, arguments = spell_out(session.context(), words)
    pipes = Pipes(filters)
    if "json" in pipes.names:
        if not any("--json" in each.opts for each in command.params):
            raise InputError(f"`{' '.join(path)}` has no JSON form")
        arguments.insert(0, "--json")
    return Request(path, arguments, pipes)


def asks_for_help(text: str) -> bool:
    line = scan(text)
    return line.last.endswith("?") and not line.open_quote


def show_hint(session: Session, text: str) -> int:
    with _output(Pipes([]), paged=session.interactive):
        hint(session.context(), text)
    return 0


def execute(session: Session, request: Request) -> int:
    path, arguments, pipes = request
    if path[0] in TOOLS:
        return _in_a_child(session, request)
    context = session.context()
    command = session.commands.get_command(context, path[0])
    assert command
    paged = session.interactive and path[0] in PAGED and "no-more" not in pipes.names
    with (
        _output(pipes, paged),
        context,
        command.make_context(path[0], path[1:] + arguments, context) as inner,
    ):
        command.invoke(inner)
    return 0


@contextlib.contextmanager
def _output(pipes: Pipes, paged: bool) -> Iterator[None]:
    if not (paged or pipes.filtering):
        yield
        return
    output = Filtered(pipes, Pager(paged).show)
    with contextlib.redirect_stdout(cast(TextIO, output)):
        yield
    output.finish()


def _in_a_child(session: Session, request: Request) -> int:
    """Tools fork, exec and handle signals, none of which the shell's own process would survive."""
    line = [sys.executable, "-Pm", "sidestep_cli", *session.target.options()]
    previous = signal.signal(signal.SIGINT, session.note_interrupt)
    try:
        with (
            _output(request.pipes, paged=False),
            subprocess.Popen(
                [*line, *request.path, *request.arguments],
                stdin=None if session.interactive else subprocess.DEVNULL,
                stdout=subprocess.PIPE if request.pipes.filtering else None,
                errors="replace",
            ) as child,
        ):
            for text in child.stdout or ():
                sys.stdout.write(text)
    finally:
        signal.signal(signal.SIGINT, previous)
    return child.returncode if child.returncode in (0, 2) else 1


def guarded(action: Callable[[], int], place: str = "") -> int:
    """The action's exit status. Only the loss of standard output gets past this."""
    try:
        return action()
    except PagerQuit:
        return 0
    except click.exceptions.Exit as error:
        return error.exit_code
    except SystemExit as error:
        return error.code if isinstance(error.code, int) else int(bool(error.code))
    except (KeyboardInterrupt, click.Abort):
        return 1
    except click.ClickException as error:
        message, status = " ".join(error.format_message().split()), error.exit_code
    except SidestepError as error:
        message, status = str(error), exit_status(error)
    except BrokenPipeError:
        raise
    except OSError as error:
        message, status = os_error_text(error), 1
    except Exception as error:
        message, status = f"internal error: {error!r}", 1
    notice(place + message)
    return status

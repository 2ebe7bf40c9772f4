"""Runs commands from standard input, when that is not a terminal."""

import functools
import io
import sys
from collections.abc import Iterator
from typing import BinaryIO

from sidestep.errors import InputError
from sidestep_cli.commands import TOOLS
from sidestep_cli.output import notice
from sidestep_cli.shell.builtins import warn_of_changes
from sidestep_cli.shell.execution import asks_for_help, execute, guarded, parse, show_hint
from sidestep_cli.shell.session import Session

MAX_LINE = 1 << 20  # bytes


def run_script(session: Session) -> int:
    """Run lines until one fails, since the rest may depend on it, and return its exit status."""
    source = sys.stdin.buffer if sys.stdin else io.BytesIO()
    sys.stdin = io.StringIO()  # A question gets no answer, rather than the next command.
    number, edited = 0, False

    def run(text: str) -> int:
        nonlocal edited
        if asks_for_help(text):
            return show_hint(session, text[:-1])
        if not (request := parse(session, text)):
            return 0
        name = request.path[0]
        if "-" in request.arguments and name not in TOOLS:
            raise InputError("- cannot be read: standard input holds the commands")
        edited |= name in ("set", "delete")
        return execute(session, request)

    for number, text in enumerate(_lines(source), 1):
        status = guarded(functools.partial(run, text), f"<stdin>:{number}: ")
        if session.interrupted:
            return max(status, 1)
        if status:
            notice(f"Stopped at line {number}.")
            if edited:  # Anyone's next commit would take half of this change with it.
                warn_of_changes(session.target)
            return status
        if session.ended:
            break
    if not number:
        notice("No command was given, here or on standard input; see `sidestep --help`.")
    return 0


def _lines(source: BinaryIO) -> Iterator[str]:
    while line := source.readline(MAX_LINE + 1):
        if len(line) > MAX_LINE:
            raise InputError(f"<stdin>: a line is longer than the limit of {MAX_LINE >> 20} MiB")
        for each in line.splitlines():  # A carriage return alone ends a line too.
            yield each.decode("utf-8-sig", "surrogateescape")

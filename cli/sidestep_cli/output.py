"""Results go to standard output; notices and progress go to standard error."""

import contextlib
import json
import os
import sys
import time
from collections.abc import Callable, Iterable, Iterator, Sequence

import click

from sidestep.errors import InputError, SidestepError, printable

REDRAW = 0.1  # seconds, for a progress line that changes often
_ERASE_LINE = "\r\x1b[K"

json_option = click.option("--json", "as_json", is_flag=True, help="Print the result as JSON.")


def say(line: str = "") -> None:
    click.echo(printable(line))


def notice(line: str) -> None:
    click.echo(printable(line), err=True)


def say_lines(lines: Iterable[str]) -> None:
    for line in lines:
        say(line)


@contextlib.contextmanager
def progress_line(interval: float = 0) -> Iterator[Callable[[str], None]]:
    """A line that each call replaces, and "" erases. Only a terminal sees it.

    Text that comes within `interval` seconds of the last is dropped.
    """
    is_terminal = sys.stderr and sys.stderr.isatty() and os.environ.get("TERM") != "dumb"
    due = 0.0

    def show(line: str) -> None:
        nonlocal due
        if not is_terminal or (line and time.monotonic() < due):
            return
        due = time.monotonic() + interval
        columns = os.get_terminal_size(sys.stderr.fileno()).columns or 80
        click.echo(_ERASE_LINE + printable(line)[: columns - 3], nl=False, err=True)

    try:
        yield show
    finally:
        show("")


def require_consent(question: str = "Go ahead?") -> None:
    click.echo(f"{printable(question)} [y/N] ", nl=False, err=True)
    answer = sys.stdin.readline() if sys.stdin else ""
    if not answer:
        notice("")
        raise InputError("no answer, so nothing was changed; use --yes in scripts")
    if answer.strip().lower() not in ("y", "yes"):
        raise SidestepError("cancelled; nothing was changed")


def exit_status(error: SidestepError) -> int:
    return 2 if isinstance(error, InputError) else 1


def os_error_text(error: OSError) -> str:
    return f"{error.filename or 'sidestep'}: {error.strerror or error}"


def print_json(result: object) -> None:
    click.echo(json.dumps(result, indent=2))


def table(header: Sequence[str], rows: Iterable[Sequence[object]]) -> list[str]:
    """Lay rows out in columns."""
    cells = [[printable(str(cell)) for cell in row] for row in (header, *rows)]
    widths = [max(map(len, column)) for column in zip(*cells, strict=True)]
    return ["  ".join(map(str.ljust, row, widths)).rstrip() for row in cells]


def print_table(header: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    click.echo("\n".join(table(header, rows)))


def counted(count: int, noun: str, plural: str = "") -> str:
    return f"1 {noun}" if count == 1 else f"{count:,} {plural or noun + 's'}"


def write_text(path: str | os.PathLike[str], text: str) -> None:
    try:
        with open(path, "w", encoding="utf-8") as file:
            file.write(text)
    except FileNotFoundError:
        raise InputError(f'cannot write "{os.fspath(path)}": no such folder') from None
    except OSError as error:
        raise InputError(f'cannot write "{os.fspath(path)}": {error.strerror}') from None

"""Stops after each screen of output, as a router's console does."""

import math
import os
import shutil
import sys
from typing import TextIO

import click

MORE = "--More-- (Space: a screen, Enter: a line, a: all, q: quit)"


class PagerQuit(BaseException):
    """The reader wants no more. Like an interrupt, it is not for commands to catch."""


class Pager:
    def __init__(self, wanted: bool) -> None:
        self._output: TextIO = sys.stdout
        self._paging = wanted and self._output.isatty()
        self._columns, rows = shutil.get_terminal_size()
        self._screen = self._room = max(rows - 1, 1)

    def show(self, line: str) -> None:
        rows = max(1, math.ceil(len(line) / self._columns))
        if self._paging and rows > self._room:
            self._ask()
        self._room -= rows
        click.echo(line, self._output)

    def _ask(self) -> None:
        from prompt_toolkit.input import create_input

        # Raw before the question shows, or a quick answer would be echoed and held for a newline.
        with create_input().raw_mode():
            click.echo(MORE[: self._columns - 1], self._output, nl=False)
            key = os.read(sys.stdin.fileno(), 16)[:1]
        click.echo("\r" + " " * min(len(MORE), self._columns - 1) + "\r", self._output, nl=False)
        if key in (b"q", b"Q", b"\x03", b"\x04", b""):
            raise PagerQuit
        self._paging = key != b"a"
        self._room = 1 if key in (b"\r", b"\n") else self._screen

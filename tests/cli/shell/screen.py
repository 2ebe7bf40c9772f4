"""A program in a real pseudo-terminal, and the screen that a user would see."""

import os
import re
import signal
import sys
from pathlib import Path

import pexpect
import pyte

from tests.support import eventually


class Screen:
    def __init__(self, command, home, rows=50, **variables):
        environment = {
            **{k: v for k, v in os.environ.items() if not k.startswith(("XDG_", "NO_COLOR"))},
            "PATH": f"{Path(sys.executable).parent}:{os.environ['PATH']}",
            "HOME": str(home),
            "TERM": "xterm",
            **variables,
        }
        environment.pop("LINES", None)
        environment.pop("COLUMNS", None)
        self.process = pexpect.spawn(
            "env",
            list(command),
            env=environment,
            dimensions=(rows, 100),
            # A suite that runs as a background job inherits an ignored SIGINT.
            preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
        )
        self.process.delaybeforesend = None
        self.process.ptyproc.delayafterclose = 0.01
        self.raw = b""
        self.cells = pyte.Screen(100, rows)
        self.cells.write_process_input = self.process.send  # It is asked where the cursor is.
        self._stream = pyte.ByteStream(self.cells)
        self._lines = [""] * rows

    def lines(self):
        try:
            data = self.process.read_nonblocking(1 << 16, 0)
        except (pexpect.TIMEOUT, pexpect.EOF):
            return self._lines
        self.raw += data
        self._stream.feed(data)
        rows = (self.cells.buffer[y] for y in range(self.cells.lines))
        self._lines = ["".join(row[x].data for x in range(100)).rstrip() for row in rows]
        return self._lines

    def text(self):
        return "\n".join(self.lines())

    def type(self, keys):
        self.process.send(keys)

    def until(self, condition):
        try:
            return eventually(condition)
        except AssertionError:
            raise AssertionError(f"the screen stayed at:\n{self.text()}") from None

    def shows(self, pattern):
        return self.until(lambda: re.search(pattern, self.text(), re.MULTILINE))

    def status(self, pattern):
        self.until(lambda: re.search(pattern, self.lines()[-1]))

    def at(self, line, below=-1):
        """Wait until the cursor's line reads so, up to the cursor."""
        cursor = self.cells.cursor
        self.until(
            lambda: self.lines()[cursor.y].ljust(100)[: cursor.x] == line and cursor.y > below
        )

    def clear(self, prompt):
        self.type("\x15\x0c")
        self.until(lambda: self.lines()[0] == prompt.rstrip() and not any(self.lines()[1:-1]))

    def run(self, line, prompt="ams> ", then=None):
        """Enter a line on a clear screen, and return what it printed."""
        self.clear(prompt)
        self.type(line + "\r")
        self.at(then or prompt, below=0)
        return "\n".join(self.lines()[1 : self.cells.cursor.y])

    def ended(self):
        self.until(lambda: self.lines() and not self.process.isalive())
        return self.process.exitstatus

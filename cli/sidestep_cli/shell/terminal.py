"""The prompt: keys, the status line, and the loop that reads and runs lines."""

import functools
import os
import sys
from dataclasses import dataclass

from prompt_toolkit import PromptSession
from prompt_toolkit.document import Document
from prompt_toolkit.filters import is_searching
from prompt_toolkit.formatted_text import StyleAndTextTuples
from prompt_toolkit.key_binding import KeyBindings, KeyPressEvent
from prompt_toolkit.output import ColorDepth, create_output
from prompt_toolkit.styles import Style

from sidestep_cli.output import notice
from sidestep_cli.shell.assistance import complete
from sidestep_cli.shell.execution import asks_for_help, execute, guarded, parse, show_hint
from sidestep_cli.shell.history import SafeHistory
from sidestep_cli.shell.session import Session
from sidestep_cli.shell.status import Status
from sidestep_cli.shell.syntax import scan

_STYLE = Style.from_dict({"prompt": "bold", "trouble": "ansired"})


@dataclass
class _Help(Exception):
    """Ends the prompt for a moment, to list what may come next."""

    typed: Document


class Terminal:
    def __init__(self, session: Session) -> None:
        self._session = session
        self._history = SafeHistory()
        plain = os.environ.get("NO_COLOR") or not sys.stdout.isatty()
        self._prompt: PromptSession[str] = PromptSession(
            self._message,
            bottom_toolbar=self._status_line,
            history=self._history,
            key_bindings=self._keys(),
            style=_STYLE,
            color_depth=ColorDepth.MONOCHROME if plain else None,
            output=create_output(always_prefer_tty=True),
            enable_suspend=True,
        )
        self._status = Status(session.target, self._prompt.app.invalidate)

    def run(self) -> None:
        self._status.resume()
        self._status.known.wait(0.5)
        notice("Sidestep. Type ? for help, Tab to complete, and exit to leave.")
        if self._status.trouble:
            notice(f"{self._status.trouble}. In a lab, use `connect ROUTER`.")
        typed = Document()
        try:
            while not self._session.ended:
                try:
                    typed = self._turn(typed)
                except KeyboardInterrupt:
                    typed = Document()
        finally:
            self._status.close()

    def _turn(self, typed: Document) -> Document:
        """Read and run one entry. Return the text that the next prompt starts with."""
        if self._status.target != self._session.target:
            self._status.close()
            self._status = Status(self._session.target, self._prompt.app.invalidate)
        try:
            entry = self._read(typed)
        except _Help as asked:
            text = asked.typed.current_line_before_cursor
            guarded(functools.partial(show_hint, self._session, text))
            return asked.typed
        except EOFError:
            guarded(functools.partial(self._run, "exit", saved=False))
            return Document()
        lines = entry.strip().split("\n")  # A paste may bring several.
        self._session.interrupted = False
        for number, line in enumerate(lines, 1):
            status = guarded(functools.partial(self._run, line))
            if (status or self._session.interrupted) and number < len(lines):
                notice("The rest of the pasted lines were not run.")
                break
            if self._session.ended:
                break
        return Document()

    def _read(self, typed: Document) -> str:
        self._status.resume()
        try:
            return self._prompt.prompt(default=typed)
        finally:
            self._status.pause()

    def _run(self, line: str, saved: bool = True) -> int:
        if asks_for_help(line):
            return show_hint(self._session, line[:-1])
        if not (request := parse(self._session, line)):
            return 0
        status = guarded(functools.partial(execute, self._session, request))
        # A line that was not understood could be anything, such as a key in the wrong place.
        is_edit = request.path[0] in ("set", "delete")
        understood = status == 0 or (status == 1 and not is_edit)
        if saved and understood:
            self._history.save(line.strip())
        return status

    def _message(self) -> str:
        return self._status.name + ("# " if self._session.configuring else "> ")

    def _status_line(self) -> StyleAndTextTuples:
        status = self._status
        text = f" {status.name} | {status.text}"[: self._prompt.output.get_size().columns - 1]
        return [("class:trouble" if status.trouble else "", text)]

    def _keys(self) -> KeyBindings:
        keys = KeyBindings()

        def ask(event: KeyPressEvent, mark: str) -> None:
            typed = event.current_buffer.document
            event.current_buffer.insert_text(mark)
            event.app.exit(exception=_Help(typed))

        @keys.add("?", filter=~is_searching)
        def _(event: KeyPressEvent) -> None:
            line = scan(event.current_buffer.document.current_line_before_cursor)
            if line.open_quote or line.comment:
                event.current_buffer.insert_text("?")
            else:
                ask(event, "?")

        @keys.add("tab", filter=~is_searching)
        def _(event: KeyPressEvent) -> None:
            buffer = event.current_buffer
            before = buffer.document.current_line_before_cursor
            try:
                after = complete(self._session.context(), before)
            except Exception:  # The listing meets the same fault, and can report it.
                after = before
            if after == before:
                ask(event, "")
            else:
                buffer.delete_before_cursor(len(before))
                buffer.insert_text(after)

        return keys

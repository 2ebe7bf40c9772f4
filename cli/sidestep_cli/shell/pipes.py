"""The filters after `|`. They work line by line, so that `watch | match` shows events at once."""

import io
import re
from collections.abc import Callable, Sequence

from sidestep.errors import InputError
from sidestep_cli.output import counted
from sidestep_cli.shell.abbreviations import choose

FILTERS = {
    "match": "Show only the lines that match a regular expression, ignoring case.",
    "include": "The same as match.",
    "except": "Hide the lines that match a regular expression.",
    "count": "Count the lines.",
    "json": "Print the result as JSON.",
    "no-more": "Do not stop after each screen.",
}
TAKE_A_PATTERN = ("match", "include", "except")


class Pipes:
    def __init__(self, stages: Sequence[Sequence[str]]) -> None:
        self.names: list[str] = []
        self._patterns: list[tuple[re.Pattern[str], bool]] = []
        for word, *rest in stages:
            if self._patterns and not any(name.startswith(word) for name in FILTERS):
                raise InputError(
                    f'unknown filter "{word[:20]}"; put a pattern that has | in quotes'
                )
            name = choose(word, list(FILTERS), "filter")
            if "count" in self.names and name != "no-more":
                raise InputError(f"| {name} goes before | count")
            if name in TAKE_A_PATTERN:
                self._patterns.append((_pattern(name, " ".join(rest)), name != "except"))
            elif rest:
                raise InputError(f"| {name} takes nothing after it")
            self.names.append(name)

    @property
    def filtering(self) -> bool:
        return bool(self._patterns) or "count" in self.names

    def keeps(self, line: str) -> bool:
        return all(bool(pattern.search(line)) == wanted for pattern, wanted in self._patterns)


def _pattern(name: str, text: str) -> re.Pattern[str]:
    if not text:
        raise InputError(f"| {name} needs a pattern")
    try:
        return re.compile(text, re.IGNORECASE)
    except (re.error, OverflowError, RecursionError) as error:
        raise InputError(f"| {name}: not a regular expression: {error}") from None


class Filtered(io.TextIOBase):
    """Stands in for standard output while a command runs."""

    encoding = "utf-8"
    errors = "strict"

    def __init__(self, pipes: Pipes, show: Callable[[str], None]) -> None:
        self._pipes, self._show = pipes, show
        self._unfinished = ""
        self._count = 0

    def write(self, text: str) -> int:
        *lines, self._unfinished = (self._unfinished + text).split("\n")
        for line in filter(self._pipes.keeps, lines):
            self._count += 1
            if "count" not in self._pipes.names:
                self._show(line)
        return len(text)

    def finish(self) -> None:
        if self._unfinished:
            self.write("\n")
        if "count" in self._pipes.names:
            self._show(f"Count: {counted(self._count, 'line')}")

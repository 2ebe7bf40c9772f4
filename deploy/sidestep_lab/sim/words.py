"""One line of an event script, taken word by word."""

import re
from collections import deque

from sidestep.errors import InputError
from sidestep.graph.documents import quoted

MAX_LINE = 2000  # characters

_WORD = re.compile(
    r"""
    \s* (?:
        \#.*                              # a comment
        | "((?:[^"\\]|\\.)*)" (?!\S)      # in quotes, with escapes
        | “([^”]*)” (?!\S)                # in quotes that a word processor has curled
        | ([^\s"“]\S*)                    # bare
        | (\S)                            # a quote that is never closed
    )
    """,
    re.VERBOSE,
)
_NUMBER = re.compile(r"([0-9]+\.?[0-9]*|\.[0-9]+)([eE][-+]?[0-9]{1,3})?")


def as_word(name: str) -> str:
    """A name, in quotes if it needs them."""
    if re.fullmatch(r'[^\s"“#]\S*', name):
        return name
    return '"' + re.sub(r'["\\]', r"\\\g<0>", name) + '"'


class Words:
    def __init__(self, line: str) -> None:
        if len(line) > MAX_LINE:
            raise InputError(f"the line is longer than the limit of {MAX_LINE:,} characters")
        self.form = "TIME EVENT ..."  # what the line should look like, as far as is known
        self._words: deque[str] = deque()
        for match in _WORD.finditer(line):
            plain, curled, bare, stray = match.groups()
            if stray:
                raise InputError("a quoted name must end with a quote, and then a space")
            if plain is not None:
                self._words.append(re.sub(r'\\(["\\])', r"\1", plain))
            elif (word := bare or curled) is not None:
                self._words.append(word)

    def __bool__(self) -> bool:
        return bool(self._words)

    def error(self, cause: str) -> InputError:
        return InputError(f"{cause}; write: {self.form}")

    def take(self, what: str) -> str:
        if not self._words:
            raise self.error(f"{what} is missing")
        return self._words.popleft()

    def keyword(self) -> str:
        return self.take("the event").lower()

    def accept(self, keyword: str) -> bool:
        found = bool(self._words) and self._words[0].lower() == keyword
        if found:
            self._words.popleft()
        return found

    def number(self, what: str, least: float, most: int) -> float:
        word = self.take(what)
        if not (_NUMBER.fullmatch(word) and least <= float(word) <= most):
            wanted = f"a number from {least} to {most}, with a point for decimals"
            raise self.error(f"{what} must be {wanted}, not {quoted(word)}")
        return float(word)

    def integer(self, what: str, most: int) -> int:
        word = self.take(what)
        if not (re.fullmatch("[0-9]{1,18}", word) and 1 <= int(word) <= most):
            raise self.error(f"{what} must be a whole number from 1 to {most}, not {quoted(word)}")
        return int(word)

    def options(self, *allowed: str) -> dict[str, str]:
        """Take the rest of the line, in any order. "at ROUTER" is an option that has a value."""
        has_value = {each.split()[0]: " " in each for each in allowed}
        found: dict[str, str] = {}
        while self._words:
            word = self._words.popleft()
            if (name := word.lower()) not in has_value or name in found:
                raise self.error(f"{quoted(word)} does not belong here")
            found[name] = self.take(f'the value of "{name}"') if has_value[name] else ""
        return found
